"""Find the hypnograms and BIDS events that lie beside a recording: its companions."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from gpu_eeg.readers.edf.header import signal_labels
from gpu_eeg.readers.hypnograms.xml_files import is_scoring_xml
from gpu_eeg.readers.metadata.bids import BidsReader
from gpu_eeg.readers.metadata.name_patterns import recording_stem

_GAP = r"[._ -]+"
_WORD = (
    r"(?:(?:sleep[._ -]?)?(?:hypnogram+e?s?|hypno|hyp|stages?|staging|scoring)"
    r"|sleep[._ -]?(?:scores?|profile)|schlafprofil|eannot)"
)
_EXTENSIONS = ("txt", "csv", "tsv", "hyp", "hypno", "hypnogram", "stages", "eannot", "edf", "bdf")
_SPREADSHEETS = ("xls", "xlsx", "ods")
_XML_OWNER = re.compile(rf"(.+?)(?:{_GAP}(?:nsrr|profusion|annotations?|{_WORD}))?\.xml")
# NSRR keeps edfs/visit1/NAME.edf apart from annotations-events-nsrr/visit1/NAME-nsrr.xml.
_NSRR_FOLDERS = ("annotations-events-nsrr", "annotations-events-profusion")
_WORD_AS_SUFFIX = re.compile(rf"{_GAP}{_WORD}(?={_GAP}|\d|$)")
_WORD_AS_PREFIX = re.compile(rf"{_WORD}{_GAP}(.+)")
# Names that do not say whether the file is a hypnogram, such as night_labels.txt.
_VAGUE = re.compile(rf"(.+?)(?:{_GAP}(?:annotations?|annot|labels?|scores?|events|base))?")
_VAGUE_EXTENSIONS = ("txt", "csv", "tsv", "edf", "annot")
# ISRUC's two scorers are NAME_1.txt and NAME_2.txt.
_SCORER = re.compile(r"(.+)_[12]\.txt")
_RECORDING = re.compile(
    r"(.+)\.(?:(?:edf|bdf|rec)\+?|vhdr|set|fif|fif\.gz|gdf|cnt|mff|eeg|xdf|npy|nc|zarr|hea)"
)
_MODALITY = re.compile(rf"{_GAP}(?:psg|i?eeg)$")
_NOT_A_SIGNAL = re.compile(r"annotations|hypno|stage", re.IGNORECASE)
_MOST_VAGUE_BYTES = 4_000_000
# The headings of what `export` and `compare` write.
_RESULTS = re.compile(
    r'"recording",.*("epoch_start","sfreq"|"channel",("epoch",)?"method")'
    r'|"subject",.*"event","(channel|other_event)"|"analysis","metric",'
)


@dataclass(frozen=True)
class Companions:
    """The files beside one recording that say what happened in it."""

    hypnograms: tuple[Path, ...] = ()
    """Files that are named as hypnograms, the shortest name first."""
    events: Path | None = None
    possible: tuple[Path, ...] = ()
    """Files such as NAME.txt, which are hypnograms only if their content shows it."""

    @property
    def paths(self) -> list[Path]:
        return [*self.hypnograms, *filter(None, [self.events]), *self.possible]


def find_companions(recordings: Iterable[Path]) -> dict[Path, Companions]:
    """Find each recording's companions by their names, listing each folder once."""
    folders: dict[Path, _Folder] = {}
    trees = BidsReader()
    found = {}
    for path in recordings:
        if path.parent not in folders:
            folders[path.parent] = _Folder(path.parent)
        found[path] = folders[path.parent].companions(path)
        if not found[path].hypnograms and (apart := _in_nsrr_tree(path)):
            found[path] = replace(found[path], hypnograms=(apart,), possible=())
        if not found[path].events and (tables := trees.inherited(path, "events.tsv")):
            found[path] = replace(found[path], events=tables[-1])
    return found


def _in_nsrr_tree(recording: Path) -> Path | None:
    for folder in recording.parents:
        if folder.name == "edfs":
            for name in _NSRR_FOLDERS:
                ending = name.rpartition("-")[2]
                beside = folder.parent / name / recording.relative_to(folder)
                if os.path.isfile(path := beside.with_name(f"{recording.stem}-{ending}.xml")):
                    return path
    return None


def is_companion(path: Path) -> bool:
    """Whether a file is named as a hypnogram or as BIDS events, and holds no signals."""
    return path.name.casefold().endswith("_events.tsv") or _is_hypnogram(path)


def is_named_as_hypnogram(path: Path) -> bool:
    """Whether a table's name says that it is a hypnogram, even if it names no recording."""
    stem, _, extension = path.name.casefold().rpartition(".")
    if extension in _SPREADSHEETS:
        return bool(_owners(f"{stem}.csv") or re.fullmatch(_WORD, stem))
    return extension in ("txt", "csv", "tsv") and bool(re.fullmatch(_WORD, stem))


def _is_hypnogram(path: Path) -> bool:
    name = path.name.casefold()
    if name.endswith(".xml"):
        # A damaged file with such a name is reported, and any other XML is left alone.
        return name.endswith(("-nsrr.xml", "-profusion.xml")) or is_scoring_xml(path)
    return bool(_owners(name)) and not _holds_signals(path)


def _holds_signals(path: Path) -> bool:
    try:
        labels = signal_labels(path) if path.is_file() else []
    except OSError:
        labels = []
    if labels:
        return not all(_NOT_A_SIGNAL.search(label) for label in labels)
    # A damaged "night_stage_2.edf" may well be a recording, and is then reported as one.
    return bool(_RECORDING.fullmatch(path.name.casefold())) and "hyp" not in path.name.casefold()


def holds_results(path: Path) -> bool:
    """Our own stages, exported as night_stages.csv, must not come back as an expert's."""
    if path.suffix.casefold() != ".csv" or not path.is_file():
        return False
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            return bool(_RESULTS.match(file.readline(2**16)))
    except OSError:
        return False


def _owners(name: str) -> list[str]:
    """The names of the recordings whose hypnogram this file could be, the most specific first."""
    stem, _, extension = name.rpartition(".")
    if found := _XML_OWNER.fullmatch(name):
        return [_without_extension(found[1])]
    if extension not in _EXTENSIONS or name.endswith("_events.tsv"):
        return []
    owners = [stem] if re.fullmatch(_WORD, extension) else []
    for word in reversed(list(_WORD_AS_SUFFIX.finditer(stem))):
        # night_hypno_2.txt is night_2's if there is one, and else a second scoring of night.
        owners += [stem[: word.start()] + stem[word.end() :], stem[: word.start()]]
    if before := _WORD_AS_PREFIX.fullmatch(stem):
        owners.append(before[1])
    return [_without_extension(owner) for owner in owners if owner]


def _without_extension(name: str) -> str:
    return found[1] if (found := _RECORDING.fullmatch(name)) else name


class _Folder:
    def __init__(self, folder: Path) -> None:
        try:
            names = sorted(name for name in os.listdir(folder) if not name.startswith("."))
        except OSError:
            names = []
        hypnograms = [name for name in names if _is_hypnogram(folder / name)]
        others = sorted(set(names) - set(hypnograms))
        self._stems = {m[1] for name in others if (m := _RECORDING.fullmatch(name.casefold()))}
        known = self._stems | {_MODALITY.sub("", stem) for stem in self._stems}
        self._hypnograms: dict[str, list[Path]] = {}
        self._events: dict[str, list[Path]] = {}
        self._possible: dict[str, list[Path]] = {}
        for name in hypnograms:
            owners = _owners(name.casefold())
            owner = next((owner for owner in owners if owner in known), None)
            if owner is None and re.search(r"[a-z]{2}-hypnogram\.edf$", name.casefold()):
                # Sleep-EDF puts the scorer's letter where the recording has a 0.
                owner = f"{owners[0][:-1]}0-psg"
            self._hypnograms.setdefault(owner or owners[-1], []).append(folder / name)
        for name in others:
            stem, _, extension = name.casefold().rpartition(".")
            if name.casefold().endswith("_events.tsv"):
                self._events.setdefault(stem.removesuffix("_events"), []).append(folder / name)
            elif is_named_as_hypnogram(folder / name) and extension not in _SPREADSHEETS:
                # A name such as "Sleep profile.txt" is clear only beside a single recording.
                if len(self._stems) == 1:
                    self._hypnograms.setdefault(min(self._stems), []).append(folder / name)
            elif (scorer := _SCORER.fullmatch(name.casefold())) and (
                scorer[1] in known and stem not in known
            ):
                self._possible.setdefault(scorer[1], []).append(folder / name)
            elif extension in _VAGUE_EXTENSIONS and (vague := _VAGUE.fullmatch(stem)):
                is_own_name = extension == "edf" and vague[1] == stem
                if not is_own_name:
                    self._possible.setdefault(vague[1], []).append(folder / name)

    def companions(self, recording: Path) -> Companions:
        stem = recording_stem(recording).casefold()
        short = _MODALITY.sub("", stem)
        keys = [stem] if short == stem or short in self._stems else [stem, short]

        def among(index: dict[str, list[Path]]) -> list[Path]:
            paths = [path for key in keys for path in index.get(key, ()) if path != recording]
            paths = [path for path in paths if not holds_results(path)]
            return sorted(paths, key=lambda path: (len(path.stem), path.name))

        hypnograms = among(self._hypnograms)
        possible = [] if hypnograms else filter(_may_hold_stages, among(self._possible))
        return Companions(tuple(hypnograms), next(iter(among(self._events)), None), tuple(possible))


def _may_hold_stages(path: Path) -> bool:
    try:
        is_small = path.is_file() and path.stat().st_size <= _MOST_VAGUE_BYTES
        return is_small and not (signal_labels(path) and _holds_signals(path))
    except OSError:
        return False
