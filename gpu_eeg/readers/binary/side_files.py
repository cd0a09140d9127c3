"""Find the files that a header points to, and read their samples."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import RecordingError

_BUFFER_BYTES = 2**23


def find_beside(path: Path, name: str) -> Path | None:
    """The entry of that name in a file's own folder, in whatever case it is written."""
    if name in ("", ".", "..") or "\0" in name:
        return None
    if os.path.lexists(path.parent / name):
        return path.parent / name
    try:
        names = sorted(os.listdir(path.parent))
    except OSError:
        return None
    return next((path.parent / n for n in names if n.casefold() == name.casefold()), None)


def side_file(header: Path, stated: str, extensions: Sequence[str]) -> Path | None:
    """Find the file that a header names, and never outside the header's folder.

    People rename and copy files without editing the header, so the stated name may now be another
    recording's. The file with the header's own name is therefore tried first, with the stated
    extension or the first of `extensions` only: notes in a .txt must not be read as samples.
    """
    name = PureWindowsPath(stated).name
    own = PureWindowsPath(name).suffix
    is_usual = own.lower() in extensions
    names = [header.stem + own, name] if is_usual else [name]
    for candidate in (*names, header.stem + extensions[0]):
        found = find_beside(header, candidate)
        # A file of another type is this recording's only if it shares the header's name.
        if (
            found
            and found != header
            and (found.suffix.lower() in extensions or (found.stem == header.stem))
        ):
            return found
    return None


def data_file(header: Path, stated: str, extensions: Sequence[str]) -> tuple[Path, list[str]]:
    """Find a header's file of samples, with a note if it is not the stated one."""
    found = side_file(header, stated, extensions)
    name = PureWindowsPath(stated).name or header.stem + extensions[0]
    if found is None or not found.is_file():
        raise RecordingError(
            f"{header.name} needs its data file {name}, which is not beside it. Put both in one "
            f"folder, as {header.name} and {header.stem}{extensions[0]}."
        )
    with found.open("rb") as file:
        if file.read(23) == b"version https://git-lfs":
            raise RecordingError(
                f"{found.name}, the data file of {header.name}, is a Git LFS pointer. Fetch it "
                "with 'git lfs pull'."
            )
    if found.name.casefold() == name.casefold():
        return found, []
    return found, ["The header names another data file; the one with the header's name is read."]


def stamp(path: Path) -> tuple[int, int]:
    """A file's size and modification time, which show whether it has been written to."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def check_unchanged(path: Path, before: tuple[int, int]) -> None:
    """Raise RecordingError if a file has changed or gone since its stamp was taken."""
    if not path.exists() or stamp(path) != before:
        raise changed_error(path)


def changed_error(path: Path) -> RecordingError:
    return RecordingError(
        f"{path.name} changed while it was being read. Run again once it is complete."
    )


@dataclass(frozen=True)
class BinaryMatrix:
    """A file of bare numbers: sample after sample, or channel after channel."""

    path: Path
    stamp: tuple[int, int]
    dtype: np.dtype
    channel_count: int
    channel_length: int | None = None
    """The samples in each channel, if the file stores channel after channel; else None."""
    offset: int = 0
    padding: int = 0
    """The bytes of other data between one sample's values and the next one's."""

    def __call__(self, channels: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        check_unchanged(self.path, self.stamp)
        block = np.empty((len(channels), stop - start))
        size = self.dtype.itemsize
        with self.path.open("rb") as file, np.errstate(invalid="ignore"):
            if self.channel_length is not None:
                for row, channel in zip(block, channels, strict=True):
                    file.seek(self.offset + (channel * self.channel_length + start) * size)
                    row[:] = np.fromfile(file, self.dtype, stop - start)
                return block
            stride = size * self.channel_count + self.padding
            step = max(1, _BUFFER_BYTES // stride)
            file.seek(self.offset + start * stride)
            for first in range(0, stop - start, step):
                count = min(step, stop - start - first)
                shape, raw = (count, self.channel_count), file.read(count * stride)
                frames: NDArray[Any] = np.ndarray(shape, self.dtype, raw, strides=(stride, size))
                block[:, first : first + count] = frames[:, list(channels)].T
        return block


def count_samples(
    data: Path, size: int, frame_bytes: int, promised: int | None
) -> tuple[int, list[str]]:
    """How many samples of every channel `size` bytes hold, with a note on any loss."""
    held, rest = divmod(max(size, 0), frame_bytes)
    if promised is not None and held < promised:
        return held, [f"The data file is cut short: it holds {held:,} of {promised:,} samples."]
    if promised is not None and held > promised:
        raise RecordingError(
            f"{data.name} holds {held:,} samples per channel, but its header gives {promised:,}, "
            "so the two may not belong together. Copy or export the recording again."
        )
    return held, ["The data file ends within a sample, which is left out."] if rest else []
