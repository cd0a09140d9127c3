"""Split a call's inputs into paths, and MNE objects in memory."""

import hashlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpu_eeg.errors import RecordingError, UsageError
from gpu_eeg.pipeline.ingest.naming import safe_name
from gpu_eeg.readers.recording import Recording
from gpu_eeg.store.recordings import CHUNK_SAMPLES, Source

_PREFIX = "memory:"


@dataclass(frozen=True)
class MemoryInput:
    """An MNE object as a recording. It is never sent to a worker; a digest detects changes."""

    path: Path
    """Its file, or a path made up from its key. Names, patterns and tables use this."""
    source: Source
    recording: Recording
    key: str
    value: Any

    def read_with(self, options: dict[str, Any]) -> "MemoryInput":
        is_same = options == self.source.options
        return self if is_same else _memory_input(self.key, self.value, options)


def is_in_memory(path: str) -> bool:
    return path.startswith(_PREFIX)


def split_inputs(inputs: Any, options: dict[str, Any]) -> tuple[list[Path], list[MemoryInput]]:
    """Take a path, an object, a list of either, or objects by name."""
    if isinstance(inputs, Mapping):
        keyed = [(str(key), value) for key, value in inputs.items()]
        if not all(key.strip() for key, _ in keyed):
            raise UsageError("A key of the inputs is blank. Each key is its recording's name.")
    else:
        is_one = isinstance(inputs, str | bytes | os.PathLike) or hasattr(inputs, "shape")
        is_one = is_one or hasattr(inputs, "ch_names") or not isinstance(inputs, Iterable)
        keyed = [("", value) for value in ([inputs] if is_one else inputs)]
    paths: list[Path] = []
    objects: dict[str, MemoryInput] = {}
    for key, value in keyed:
        if isinstance(value, str | os.PathLike) and not key:
            paths.append(Path(value))
            continue
        one = _memory_input(key, value, options)
        if objects.setdefault(one.source.path, one).source != one.source:
            raise UsageError(
                f"Two different objects would both be {one.source.path.removeprefix(_PREFIX)}. "
                'Name them, as in ge.ingest({"first": raw_1, "second": raw_2}, ...).'
            )
    return paths, list(objects.values())


def _memory_input(key: str, value: Any, options: dict[str, Any]) -> MemoryInput:
    import mne

    from gpu_eeg.readers.binary.mne_objects import from_mne

    if not isinstance(value, mne.io.BaseRaw | mne.BaseEpochs):
        raise UsageError(
            f"An input is a {type(value).__name__}. Give paths, MNE Raw or Epochs objects, or a "
            "dict of such objects by name. mne.io.RawArray makes a Raw of an array."
        )
    files = getattr(value, "filenames", None) or [getattr(value, "filename", None)]
    file = files[0] if isinstance(files[0], str | os.PathLike) else None
    try:
        recording = from_mne(value, unit=options.get("unit"), sfreq=options.get("sfreq"))
        digest = _digest(recording)
    except RecordingError as error:
        raise UsageError(f"{key or file or 'The MNE object'}: {error}") from error
    if file and not key:
        path = Path(file).absolute()
        name = str(path)
    else:
        # With nothing to name it by, one object must not replace another.
        name = key = (
            key or f"{'raw' if isinstance(value, mne.io.BaseRaw) else 'epochs'}_{digest[:8]}"
        )
        path = Path("/memory", f"{safe_name(key)}.mne")
    size = 8 * sum(channel.sample_count for channel in recording.channels)
    return MemoryInput(
        path, Source(_PREFIX + name, size, 0, options, digest), recording, key, value
    )


def _digest(recording: Recording) -> str:
    channels = recording.channels
    # Plain numbers, whose text does not depend on NumPy's version.
    described = (
        [(c.name, str(c.label), c.kind, c.unit, float(c.sfreq)) for c in channels],
        [(float(s.start), float(s.duration)) for s in recording.segments],
        [(float(e.onset), float(e.duration), str(e.description)) for e in recording.events],
        str(recording.start_time),
    )
    digest = hashlib.sha256(ascii(described).encode())
    count, width = channels[0].sample_count, max(1, CHUNK_SAMPLES // len(channels))
    for start in range(0, count, width):
        block = recording.read(range(len(channels)), start, min(start + width, count))
        digest.update(np.ascontiguousarray(block.T).data)
    return digest.hexdigest()
