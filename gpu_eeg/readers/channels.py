"""Turn amplifiers' labels into names that match across a cohort, and find each channel's kind."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from gpu_eeg.phrases import abbreviate
from gpu_eeg.readers.recording import Channel
from gpu_eeg.readers.units import is_other_quantity, microvolts_per

# The rows of the 10-05 system, nasion to inion, with the ears (A) and mastoids (M).
_ROWS = "N NFp Fp AFp AF AFF F FFC FFT FC FT FCC FTT C T CCP TTP CP TP CPP TPP P PPO PO POO O OI I"
EARS = ("A1", "A2", "M1", "M2")
_ELECTRODES = {
    name.casefold(): name
    for name in (
        *(f"{row}z" for row in _ROWS.split()),
        *(f"{row}{n}{half}" for row in _ROWS.split() for n in range(1, 11) for half in ("", "h")),
        *EARS,
        *("Cb1", "Cb2"),
    )
} | {"t3": "T7", "t4": "T8", "t5": "P7", "t6": "P8"}

# Labels typed on a Russian keyboard mix in the Cyrillic look-alikes of A, C, M, O, P and T.
_CYRILLIC_TO_LATIN = str.maketrans("\u0430\u0441\u043c\u043e\u0440\u0442", "acmopt")

_SIGNAL_TYPE = re.compile(r"^(?:eeg|ээг|pol(?= )|raw(?=[_ ]))[\s_:.-]*|[ _]eeg$", re.IGNORECASE)
_COMMON_REFERENCE = re.compile(
    r"\s*[-_:/ ]\s*(?:ref\d?|le|avg?|ave|average|ar|car|org)$", re.IGNORECASE
)
_SEPARATOR = re.compile(r"\s*[-:/_ ]\s*")
# Some caps give an electrode both its names, as in T7/T3 or T3 (T7).
_BOTH_NAMES = {
    new: re.compile(rf"\b(?:{new} ?[-/_ (] ?{old}|{old} ?[-/_ (] ?{new})\b\)?", re.IGNORECASE)
    for old, new in (("T3", "T7"), ("T4", "T8"), ("T5", "P7"), ("T6", "P8"))
}
_BRACKETED = re.compile(r"^([^(]*?) ?\((.+)\)$")
_JOINED_TO_EAR = re.compile(r"(.+)([am][12])", re.IGNORECASE)
_NUMBERED = re.compile(r"[A-I](?:[1-9]|[12]\d|3[0-2])|E[1-9]\d{0,2}", re.IGNORECASE)
_REPEAT = re.compile(r"(.+)(#\d+)")

# Tried in order on the label's words; they outrank an "EEG" prefix, which some systems put on
# every input ("EEG EKG1-REF").
_KINDS = tuple(
    (kind, re.compile(pattern))
    for kind, pattern in (
        ("ecg", r"e[ck]g|экг|\bheart$"),
        ("eog", r"eog|эог|\b(loc|roc|luc|rlc|[hv]eo[lru]?|(left|right)?eye)\b"),
        ("emg", r"emg|эмг|\b(chin|[lr]?leg|(sub)?ment|tib)|\b[lr]at\b"),
        ("resp", r"resp|flow|дых|\b(thor|abd|chest|nasal|breath|cannula|ribcage)"),
        ("stim", r"trig|\b(status|sti|stim|events?|mark|markers?|mkr)\b"),
        (
            "misc",
            r"\b(exg|aux|dc|s[ap]o|pleth|pulse|ppg|hr|temp|gsr|eda|photic|ibi|bursts|suppr|"
            r"snore|cq|quality|imp|impedance|acc[xyz]?|accel[a-z]*|gyro[xyz]?|counter)\b",
        ),
    )
)


def canonical_name(label: str) -> str:
    """Spell a label in the 10-20 system where it names electrodes; else keep it.

    >>> [canonical_name(label) for label in ("EEG FP1-REF", "Fcz.", "T3", "EEG C3-A2", "SpO2")]
    ['Fp1', 'FCz', 'T7', 'C3-A2', 'SpO2']
    """
    label = " ".join(label.split())
    if repeat := _REPEAT.fullmatch(label):
        return canonical_name(repeat[1]) + repeat[2]
    site = _bare_label(label)
    if ends := _electrodes_in(site):
        return "-".join(ends)
    return site.upper() if _NUMBERED.fullmatch(site) else label


def channel_names(labels: Sequence[str]) -> list[str]:
    """Give each channel of one recording a name of its own.

    >>> channel_names(["EEG F1-Ref", "F1", "T3", "T7", ""])
    ['F1', 'F1#2', 'T7#2', 'T7', 'channel 5']
    """
    names = [canonical_name(label) or f"channel {i + 1}" for i, label in enumerate(labels)]
    has_old_name = [_bare_label(label).casefold() in ("t3", "t4", "t5", "t6") for label in labels]
    wanted = {name.casefold() for name in names}
    repeats: dict[str, int] = {}
    for i in sorted(range(len(names)), key=has_old_name.__getitem__):
        key = names[i].casefold()
        repeats[key] = repeats.get(key, 0) + 1
        if repeats[key] > 1:
            while f"{key}#{repeats[key]}" in wanted:
                repeats[key] += 1
            names[i] += f"#{repeats[key]}"
    return names


def channel_kinds(labels: Sequence[str], units: Sequence[str]) -> list[str]:
    """Tell what each channel of one recording measures.

    The whole montage is needed: A1 is an ear unless A3 is there too, and E1 an eye unless E3 is.

    >>> channel_kinds(["A1", "E1-M2", "C3-A2", "O2"], ["uV", "uV", "uV", "%"])
    ['reference', 'eog', 'eeg', 'misc']
    """
    sites = {_SEPARATOR.split(_bare_label(label))[0].upper() for label in labels}
    banks = {
        site[0]
        for site in sites
        if _NUMBERED.fullmatch(site) and int(site[1:]) > 2 and site.casefold() not in _ELECTRODES
    }
    kinds = [_kind(label, banks) for label in labels]
    return [
        "misc" if kind in ("eeg", "reference") and is_other_quantity(unit) else kind
        for kind, unit in zip(kinds, units, strict=True)
    ]


def declared_kinds(labels: Sequence[str], units: Sequence[str], types: Sequence[str]) -> list[str]:
    """Tell what each channel measures in a format that has types, which may be blank.

    Programs call a channel EEG by default, so a label that says otherwise outranks that type.
    With no type, an unknown label is EEG unless most of the montage is known to be.

    >>> declared_kinds(["Fp1", "ECG", "X1", "Cz"], ["uV"] * 4, ["eog", "eeg", "eeg", "misc"])
    ['eog', 'ecg', 'eeg', 'misc']
    >>> declared_kinds(["1", "2", "GSR"], ["uV"] * 3, [""] * 3)
    ['eeg', 'eeg', 'misc']
    """
    by_label = channel_kinds(labels, units)
    is_unknown = [
        kind == "misc" and not _kind_by_keyword(label) and microvolts_per(unit) is not None
        for label, unit, kind in zip(labels, units, by_label, strict=True)
    ]
    is_mostly_unknown = sum(is_unknown) > by_label.count("eeg")
    has_eeg = "eeg" in types

    def kind(labelled: str, declared: str, unknown: bool) -> str:
        if declared in ("eog", "ecg", "emg", "resp", "stim"):
            return declared
        if unknown and (declared == "eeg" or (not declared and not has_eeg and is_mostly_unknown)):
            return "eeg"
        # A file in which everything is "misc" was given no types at all.
        is_other = declared not in ("", "eeg") and (has_eeg or declared != "misc")
        return "misc" if is_other and labelled == "eeg" else labelled

    return list(map(kind, by_label, types, is_unknown))


def naming_notes(labels: Sequence[str], names: Sequence[str]) -> list[str]:
    """Warn of names that may mislead: those of repeated labels, and of numbered banks."""
    notes = []
    repeats = [
        f"{label!r} is {name}"
        for label, name in zip(labels, names, strict=True)
        if label.strip() and name != canonical_name(label)
    ]
    if repeats:
        notes.append(f"Channels that share a name are told apart: {abbreviate(repeats)}.")
    if is_numbered_by_bank(names):
        notes.append(
            "The electrodes are numbered by bank (A1, A2, ...), so a name such as C3 is not the "
            "10-20 position of that name."
        )
    return notes


def is_numbered_by_bank(names: Sequence[str]) -> bool:
    """On such a cap, a name like C3 is not the 10-20 position of that name."""
    return {"A3", "B3", "C3"} <= set(names)


def standard_montage() -> Any:
    """MNE's positions of the 10-05 system. It renamed them, and warns of the older name."""
    from mne.channels import get_builtin_montages, make_standard_montage

    is_renamed = "colin27_1005" in get_builtin_montages()
    return make_standard_montage("colin27_1005" if is_renamed else "standard_1005")


def unit_notes(channels: Sequence[Channel]) -> Iterator[str]:
    """Ask for the unit of EEG that has no known one."""
    # Where nothing is known to be EEG, the user may go on to choose any channel.
    eeg = [c for c in channels if c.kind == "eeg"] or [c for c in channels if c.kind == "misc"]
    unknown = [c for c in eeg if c.unit != "uV" and not is_other_quantity(c.unit)]
    for unit in dict.fromkeys(channel.unit for channel in unknown):
        what = f"{unit!r}, which is not a known voltage" if unit else "blank"
        yield (
            f"The unit of {abbreviate([c.name for c in unknown if c.unit == unit])} is {what}, so "
            "the numbers are kept as they are; give the unit with --unit."
        )


def _bare_label(label: str) -> str:
    """Strip the signal type, the padding and a common reference."""
    text = _SIGNAL_TYPE.sub("", " ".join(label.split())).strip(". ")
    for name, both in _BOTH_NAMES.items():
        text = both.sub(name, text)
    text = _BRACKETED.sub(r"\1 \2", text).strip()
    return _COMMON_REFERENCE.sub("", text).strip(". _-")


def _electrode(text: str) -> str | None:
    return _ELECTRODES.get(text.strip(".").casefold().translate(_CYRILLIC_TO_LATIN))


def _electrodes_in(site: str) -> list[str]:
    """The one electrode that a bare label names, or both of a bipolar pair; else nothing."""
    if electrode := _electrode(site):
        return [electrode]
    parts = _SEPARATOR.split(site, maxsplit=1)
    if len(parts) == 1 and (joined := _JOINED_TO_EAR.fullmatch(site)):
        parts = list(joined.groups())
    if len(parts) == 2 and (first := _electrode(parts[0])):
        if second := _electrode(parts[1]):
            return [first, second]
        if "-" in site:  # a reference with no standard name: C3-A1+A2, Fp1-G2
            return [first, parts[1]]
    return []


def _words(label: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+", label.casefold()))


def _kind_by_keyword(label: str) -> str | None:
    words = _words(label)
    return next((kind for kind, pattern in _KINDS if pattern.search(words)), None)


def _kind(label: str, banks: set[str]) -> str:
    if kind := _kind_by_keyword(label):
        return kind
    site = _bare_label(label)
    first = _SEPARATOR.split(site)[0].upper()
    if _NUMBERED.fullmatch(first) and first[0] in banks:
        return "eeg"
    if re.fullmatch(r"E[12]([AM][12])?", first):
        return "eog"
    ends = _electrodes_in(site)
    if ends and ends[0] in EARS:
        return "eeg" if _electrode(ends[-1]) not in (*EARS, None) else "reference"
    if ends or _electrode(first):
        return "eeg"
    if re.fullmatch(r"V?REF\d?|GND|GROUND|CMS|DRL", first):
        return "reference"
    return "eeg" if re.search(r"\b(eeg|ээг)", _words(label)) else "misc"
