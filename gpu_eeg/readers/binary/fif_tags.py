"""Scan a FIF file's tags to learn what it holds, before MNE trusts its sizes and links."""

import gzip
import os
import struct
import zlib
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from gpu_eeg.errors import RecordingError

_TAG = struct.Struct(">iIii")
_FILE_ID, _BLOCK_START, _BLOCK_END = 100, 104, 105
_ROLE, _FILE_NUMBER, _FILE_NAME = 115, 117, 118
_NEXT_FILE = 2
_BLOCKS = {102: "raw", 112: "raw", 119: "raw", 373: "epochs"}


@dataclass(frozen=True)
class Outline:
    """What one FIF file holds, which file continues it, and whether it was closed."""

    holds: str | None
    """``raw``, ``epochs``, or None for ICA, averages, covariances and the rest."""
    next_part: str | None = None
    is_complete: bool = True


def is_compressed(path: Path) -> bool:
    return path.suffix.lower() == ".gz"


def read_outline(path: Path, *, whole: bool = True) -> Outline:
    """Read the tags' headers. If `whole` is false, stop where the samples begin."""
    try:
        return _walk(path, whole)
    except (ValueError, EOFError, struct.error, zlib.error, gzip.BadGzipFile) as error:
        raise RecordingError(
            f"{path.name} is not a FIF file, or is damaged or cut short. Copy or export it again."
        ) from error


def _walk(path: Path, whole: bool) -> Outline:
    holds = role = next_part = None
    position = depth = 0
    with gzip.open(path) if is_compressed(path) else path.open("rb", buffering=0) as file:
        while head := file.read(_TAG.size):
            kind, _, size, following = _TAG.unpack(head)
            end = position + _TAG.size + size
            if size < 0 or 0 < following < end or (position == 0 and kind != _FILE_ID):
                raise ValueError
            if kind in (_BLOCK_START, _ROLE, _FILE_NUMBER):
                (value,) = struct.unpack(">i", file.read(4))
                if kind == _BLOCK_START:
                    holds, role, depth = holds or _BLOCKS.get(value), None, depth + 1
                elif kind == _ROLE:
                    role = value
                elif role == _NEXT_FILE and next_part is None:
                    stem, _, extension = path.name.partition(".")
                    first = stem.removesuffix(f"-{value - 1}")
                    next_part = f"{first}-{value}.{extension}"
            elif kind == _FILE_NAME and role == _NEXT_FILE:
                next_part = file.read(min(size, 4096)).decode("latin-1")
            depth -= kind == _BLOCK_END
            if holds and not whole:
                break
            if file.tell() < end:
                file.seek(end - 1)
                if not file.read(1):
                    raise EOFError
            if following < 0:
                break
            position = file.seek(following or end)
    if not position:
        raise EOFError
    return Outline(holds, next_part, depth <= 0)


def later_parts(path: Path) -> list[Path]:
    """List the files that continue a split recording. The last of them may be missing."""
    parts = [path]
    while parts[-1].is_file() and (name := read_outline(parts[-1]).next_part):
        if name != PureWindowsPath(name).name or "\0" in name or path.parent / name in parts:
            raise RecordingError(
                f"{parts[-1].name} continues in an earlier part, or outside its folder. "
                "Load it in MNE and save it again."
            )
        parts.append(path.parent / name)
    return parts[1:]


def fif_files(path: Path) -> list[Path]:
    """List the later parts of a split recording that exist."""
    # Walking a compressed file means unpacking it, so look for a second part's name first.
    if is_compressed(path) and not any(
        "-1.fif" in name or "split-" in name for name in os.listdir(path.parent)
    ):
        return []
    return [part for part in later_parts(path) if os.path.lexists(part)]
