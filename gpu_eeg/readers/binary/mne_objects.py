"""Describe MNE's Raw and Epochs objects as recordings."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import RecordingError, UsageError
from gpu_eeg.readers.binary.assemble import Contents, Mark, Stretch, assemble, break_notes, split_at
from gpu_eeg.readers.edf.redaction import without_person
from gpu_eeg.readers.limits import within_limits
from gpu_eeg.readers.recording import Recording

# FIF's codes for units.
_UNITS = {107: "V", 112: "T", 201: "T/m", 114: "degC", 110: "S", 6: "mol", 3: "s"}
_JOINS = ("edge boundary", "bad boundary", "boundary", "new segment/")


def from_mne(source: Any, *, unit: str | None = None, sfreq: float | None = None) -> Recording:
    """Describe an MNE Raw or Epochs. It is not changed, and its samples are not copied.

    Parameters
    ----------
    source
        Each of its epochs, or each stretch between its joins and skips, becomes a segment.
    unit
        The true unit of the EEG's numbers, where they are not the volts that MNE takes them for.
    sfreq
        The true rate in Hz.

    Examples
    --------
    >>> import mne
    >>> info = mne.create_info(["Cz"], 100, "eeg")
    >>> raw = mne.io.RawArray([[2e-6, -1e-6]], info, verbose="error")
    >>> from_mne(raw).read([0], 0, 2)
    array([[ 2., -1.]])
    """
    name = f"The MNE {type(source).__name__}"
    recording = assemble(name, mne_contents(source), unit=unit, sfreq=sfreq)
    return within_limits(name, without_subject(recording, source.info))


def mne_contents(source: Any) -> Contents:
    """What a Raw or an Epochs holds, in the numbers that MNE gives."""
    import mne

    if isinstance(source, mne.io.BaseRaw):
        return _raw_contents(source)
    if isinstance(source, mne.BaseEpochs):
        # Which epochs are rejected is known only once they have been looked at.
        return _epochs_contents(source if source.preload else source.copy().drop_bad(verbose=False))
    raise UsageError(f"{type(source).__name__} is not an MNE Raw or Epochs. Give one of those.")


def without_subject(recording: Recording, info: Any) -> Recording:
    """Mask the subject's full name and birth date where events repeat them."""
    subject = info.get("subject_info") or {}
    name = " ".join(str(subject.get(f"{part}_name") or "") for part in ("first", "middle", "last"))
    born = subject.get("birthday")
    events, notes = without_person(recording.events, name, born if isinstance(born, date) else None)
    return replace(recording, events=tuple(events), notes=(*recording.notes, *notes))


def _channel_fields(source: Any) -> dict[str, Any]:
    info = source.info
    types = source.get_channel_types()
    # MNE calls an EDF channel volts even where it did not know the unit, and so did not scale it.
    stated = source._orig_units if type(source).__name__ in ("RawEDF", "RawBDF") else {}
    units = [
        ""
        if kind == "stim" or stated.get(channel["ch_name"]) in ("n/a", "")
        else _UNITS.get(int(channel["unit"]), "")
        for channel, kind in zip(info["chs"], types, strict=True)
    ]
    return {
        "labels": [_unescaped(label) for label in source.ch_names],
        "units": units,
        "types": types,
        "sfreq": float(info["sfreq"]),
        "bad": {i for i, label in enumerate(source.ch_names) if label in info["bads"]},
    }


def _unescaped(text: str) -> str:
    """FIF's text is Latin-1, and MNE writes other letters as XML does, but does not read them so.

    >>> _unescaped("&#1060;&#1086;&#1085; &#9;")
    'Фон &#9;'
    """

    def letter(found: re.Match[str]) -> str:
        code = int(found[1])
        return chr(code) if 255 < code < 0x110000 and chr(code).isprintable() else found[0]

    return re.sub(r"&#([0-9]{3,7});", letter, str(text))


def _projector_notes(info: Any) -> list[str]:
    if all(projector["active"] for projector in info["projs"]):
        return []
    return ["The file's projectors are not applied. To use them, call apply_proj() in MNE first."]


def _real(block: NDArray[Any]) -> NDArray[np.float64]:
    if np.iscomplexobj(block):
        raise RecordingError("The samples are complex numbers. Give the signal itself.")
    return block


def _raw_contents(raw: Any) -> Contents:
    rate, length = raw.info["sfreq"], int(raw.n_times)
    marks: list[Mark] = []
    joins, skips = [], []
    annotations = raw.annotations
    # Onsets count from the start of the acquisition, which may precede the first sample.
    onsets = (annotations.onset - raw.first_time) * rate
    for onset, seconds, text in zip(
        onsets.tolist(), annotations.duration.tolist(), annotations.description, strict=True
    ):
        if not math.isfinite(onset):
            continue
        duration = seconds * rate if 0 < seconds < math.inf else 0
        if text.casefold() == "bad_acq_skip":
            # In an MFF file, MNE starts a skip half a sample early.
            first = math.floor(onset + 0.75)
            skips.append((first, first + round(duration)))
        elif text.casefold() in _JOINS:
            # EEGLAB's boundary lies half way between two samples.
            joins.append(math.floor(onset + 0.75) if text == "boundary" else round(onset))
        else:
            marks.append((_snap_to_sample(onset), duration, _unescaped(text)))

    pieces = split_at([*joins, *(end for skip in skips for end in skip)], length)
    kept = _without_skips(pieces, skips)
    origin = kept[0][0] if kept else 0
    firsts = np.cumsum([0, *(stop - first for first, stop in kept)])

    def read(channels: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        block = np.empty((len(channels), stop - start))
        picks, rows = np.unique(channels, return_inverse=True)
        for i in range(np.searchsorted(firsts, start, "right") - 1, np.searchsorted(firsts, stop)):
            low, high = int(max(start, firsts[i])), int(min(stop, firsts[i + 1]))
            shift = int(kept[i][0] - firsts[i])
            samples = raw.get_data(picks, low + shift, high + shift)
            block[:, low - start : high - start] = _real(samples)[rows]
        return block

    notes = break_notes(kept, "joins")
    if skipped := length - int(firsts[-1]):
        notes = [f"The acquisition skipped {skipped:,} samples, which are left as gaps."]
    began = raw.info["meas_date"]
    elapsed = timedelta(seconds=raw.first_time + origin / rate)
    return Contents(
        format="MNE Raw",
        stretches=[(first - origin, stop - origin) for first, stop in kept],
        read=read,
        marks=[(onset - origin, duration, text) for onset, duration, text in marks],
        start_time=began and began.replace(tzinfo=None) + elapsed,
        notes=[*notes, *_projector_notes(raw.info)],
        **_channel_fields(raw),
    )


def _snap_to_sample(onset: float) -> float:
    """MNE rounds times to microseconds, and FIF to 24 bits: put them back on their samples."""
    return round(onset) if abs(onset - round(onset)) < 0.02 + 1.2e-7 * abs(onset) else onset


def _without_skips(pieces: Sequence[Stretch], skips: Sequence[Stretch]) -> list[Stretch]:
    firsts = [first for first, _ in pieces]
    begun = np.searchsorted(sorted(first for first, _ in skips), firsts, "right")
    ended = np.searchsorted(sorted(stop for _, stop in skips), firsts, "right")
    return [piece for piece, inside in zip(pieces, begun > ended, strict=True) if not inside]


def _epochs_contents(epochs: Any) -> Contents:
    points = len(epochs.times)
    zero = round(-epochs.times[0] * epochs.info["sfreq"])
    # An event outside its own epoch gets a gap to lie in, and so never falls in a neighbour.
    stride = max(points, zero + 1) - min(zero, 0)
    names = {code: _unescaped(name) for name, code in epochs.event_id.items()}
    codes = epochs.events[:, 2].tolist()
    stretches = [(i * stride, i * stride + points) for i in range(len(codes))]

    def read(channels: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        first = start // points
        picks, rows = np.unique(channels, return_inverse=True)
        chosen = slice(first, -(-stop // points))
        samples = _real(epochs.get_data(picks, item=chosen, verbose="error"))
        joined = np.concatenate(samples, axis=1, dtype=np.float64)
        return joined[rows, start - first * points : stop - first * points]

    return Contents(
        format="MNE Epochs",
        stretches=stretches,
        read=read,
        marks=[(i * stride + zero, 0, str(names.get(code, code))) for i, code in enumerate(codes)],
        notes=[*break_notes(stretches, "epochs"), *_projector_notes(epochs.info)],
        **_channel_fields(epochs),
    )
