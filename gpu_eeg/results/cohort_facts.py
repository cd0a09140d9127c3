"""What `gpu-eeg info` and the report both say about a study's recordings."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from gpu_eeg.epochs.channels import stored_channels
from gpu_eeg.phrases import abbreviate
from gpu_eeg.results.groups import natural_order
from gpu_eeg.store.recordings import USUAL_FACTORS, StoredRecording

# A leading zero marks an identifier, and a few distinct numbers are usually codes.
_NUMBER = re.compile(r"[-+]?((0|[1-9]\d{0,14})(\.\d*)?|\.\d+)([eE][-+]?\d\d?)?")
_MOST_CODES = 4


def span(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def sampling_rates(recordings: Sequence[StoredRecording]) -> list[str]:
    return [f"{rate:g}" for rate in sorted({s.sfreq for r in recordings for s in r.signals})]


def metadata_keys(recordings: Sequence[StoredRecording]) -> list[str]:
    return list(dict.fromkeys(key for recording in recordings for key in recording.metadata))


def is_about_subjects(recordings: Sequence[StoredRecording], key: str) -> bool:
    """Whether a column describes people: subjects are named, and none has two values."""
    subjects = {r.metadata.get("subject") for r in recordings}
    given = {
        (r.metadata.get("subject"), r.metadata[key]) for r in recordings if r.metadata.get(key)
    }
    return any(subjects) and len({subject for subject, _ in given if subject}) == len(given)


def column_values(recordings: Sequence[StoredRecording], key: str, by_subject: bool) -> list[str]:
    """Return a value for each recording, or for each subject. It is empty where none is given."""
    found: dict[tuple[str, str], str] = {}
    for r in recordings:
        subject = r.metadata.get("subject", "") if by_subject else ""
        owner = (subject, "" if subject else r.name)
        found[owner] = found.get(owner) or r.metadata.get(key, "")
    return list(found.values())


def is_quantity(key: str, values: Sequence[str]) -> bool:
    given = set(values) - {""}
    if key in USUAL_FACTORS or not all(map(_NUMBER.fullmatch, given)):
        return False
    return len(given) > (1 if "age" in key.split("_") else _MOST_CODES)


def describe_values(values: Sequence[str], as_numbers: bool) -> str:
    """Summarise a quantity, or else count each value.

    >>> describe_values(["20", "30", "70", ""], True)
    'mean 40 (SD 26.5), median 30, range 20 to 70; not given for 1'
    >>> describe_values(["M", "F", "F"], False)
    'F (2), M (1)'
    """
    given = [value for value in values if value]
    if as_numbers and len(given) > 1:
        numbers = np.array(given, float)
        mean, spread, middle = map(
            _rounded, (numbers.mean(), numbers.std(ddof=1), np.median(numbers))
        )
        text = f"mean {mean} (SD {spread}), median {middle}, "
        text += f"range {numbers.min():g} to {numbers.max():g}"
    else:
        counts = Counter(given)
        text = abbreviate([f"{v} ({counts[v]:,})" for v in sorted(counts, key=natural_order)], 8)
    missing = len(values) - len(given)
    return "; ".join(filter(None, [text, f"not given for {missing:,}" if missing else ""]))


def _rounded(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"


def channels_by_kind(recordings: Sequence[StoredRecording]) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    for kind, name in dict.fromkeys(
        (c.kind, c.name) for r in recordings for c in stored_channels(r)
    ):
        names.setdefault(kind, []).append(name)
    return names


def recordings_by_note(recordings: Sequence[StoredRecording]) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    for recording in recordings:
        for note in recording.notes:
            names.setdefault(note, []).append(recording.name)
    return names


def describe_unflagged(analysis: str, recordings: Sequence[str]) -> list[str]:
    """Return a warning if there are recordings whose flags are due."""
    text = (
        f"The artefact flags of {analysis} are missing or out of date for "
        f"{abbreviate(recordings)}, so blinks may count as EEG. `gpu-eeg analyze` adds them, and "
        "recomputes no measure."
    )
    return [text] if recordings else []
