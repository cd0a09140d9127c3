"""A study in a folder, written in an order that survives a power cut.

A new file is flushed later, together with others, which is several times cheaper than one by one.
Whatever replaces or deletes a file waits until all earlier changes are on the disk. So a ledger
never reaches the disk before the results that it lists.
"""

import asyncio
import errno
import os
import shutil
import sys
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from zarr.storage import LocalStore

_THREADS = 16
# Some file systems cannot flush a folder, and a user may not be allowed to read a study's parent.
_CANNOT_FLUSH = (errno.EINVAL, errno.ENOTSUP, errno.EACCES, errno.ENOENT, errno.ENOTDIR)

# The files and folders that this process has changed since its last flush.
_unflushed: set[Path] = set()
_flushing = threading.Lock()


def flush() -> None:
    """Wait until all that this process has written to a study is on the disk."""
    with _flushing:
        paths = [_unflushed.pop() for _ in range(len(_unflushed))]
        if len(paths) == 1:
            _flush_path(paths[0])
        elif paths:
            with ThreadPoolExecutor(min(_THREADS, len(paths))) as threads:
                list(threads.map(_flush_path, paths))


def _flush_path(path: Path) -> None:
    try:
        descriptor = os.open(path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_FLUSH:
            raise


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        if not folder.parent.exists():
            _make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        _unflushed.add(folder.parent)


def _write(path: Path, content: Any) -> None:
    if replaces := path.exists():
        flush()
    _make_folder(path.parent)
    # Empty metadata would make a whole group unreadable, so it is never left for later.
    is_urgent = replaces or path.name == "zarr.json"
    partial = path.with_suffix(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            if is_urgent:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    except BaseException:
        partial.unlink(missing_ok=True)
        raise
    _unflushed.update([path.parent] if is_urgent else [path, path.parent])


def _delete(path: Path) -> None:
    if os.path.lexists(path):
        flush()
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)
        _unflushed.add(path.parent)


def _move(source: Path, target: Path) -> None:
    _make_folder(target.parent)
    flush()
    source.rename(target)
    _unflushed.update([source.parent, target.parent])


class DiskStore(LocalStore):
    async def set(self, key: str, value: Any) -> None:
        await asyncio.to_thread(_write, self.root / key, value.as_buffer_like())

    async def set_if_not_exists(self, key: str, value: Any) -> None:
        _make_folder((self.root / key).parent)
        await super().set_if_not_exists(key, value)
        _unflushed.update([self.root / key, (self.root / key).parent])

    async def delete(self, key: str) -> None:
        await asyncio.to_thread(_delete, self.root / key)

    async def delete_dir(self, prefix: str) -> None:
        await asyncio.to_thread(_delete, self.root / prefix)

    async def move_group(self, source: str, target: str) -> None:
        await asyncio.to_thread(_move, self.root / source, self.root / target)

    async def entries(self, prefix: str) -> dict[str, bool]:
        """Say of each name in a folder whether it is a folder."""
        try:
            with os.scandir(self.root / prefix) as found:
                return {entry.name: entry.is_dir() for entry in found}
        except (FileNotFoundError, NotADirectoryError):
            return {}

    async def sizes(self, prefix: str) -> dict[str, int]:
        """Return the bytes of every file under a folder, by key."""
        files = (Path(top, name) for top, _, names in os.walk(self.root / prefix) for name in names)
        return {file.relative_to(self.root).as_posix(): file.lstat().st_size for file in files}
