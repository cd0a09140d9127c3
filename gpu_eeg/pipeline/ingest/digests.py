"""Know a file again: by its size and time where those are unchanged, and else by its content."""

import hashlib
import os
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from gpu_eeg.readers.open_recording import member_files
from gpu_eeg.store.recordings import Source

_GLANCE_BYTES = 2**14


def stat_source(path: Path) -> Source:
    """Describe all the files of a recording, and read none of them."""
    members = {member: _stat(member) for member in _members(path)}
    if list(members) == [path]:
        return members[path]
    states = {member: (source.size, source.modified_ns) for member, source in members.items()}
    sizes, times = zip(*states.values(), strict=True)
    return Source(str(path), sum(sizes), max(times), {}, members=_digest_by_name(path, states))


def is_untouched(source: Source, stored: Source) -> bool:
    return source == replace(stored, options={}, sha256="", sidecars="", samples="")


def with_digests(source: Source, known: Collection[str] = ()) -> Source:
    """Read a recording's files. `known` holds the digests of the study's recordings."""
    path = Path(source.path)
    members = _members(path)
    if members == [path]:
        return replace(source, sha256=_file_digest(path))
    digests = {member: _file_digest(member) if member.is_file() else "" for member in members}
    # The digest of release 0.1.0 depends on the recording's name. It is kept where it is known.
    sha256 = _digest_by_name(path, digests)
    if sha256 not in known:
        roles = [os.path.relpath(m, path) if path.is_dir() else m.suffix for m in members]
        sha256 = _digest(sorted(zip(roles, digests.values(), strict=True)))
    main = sample_file(path)
    samples = f"{main.stat().st_size}:{digests[main]}" if main else ""
    return replace(source, sha256=sha256, samples=samples)


def sample_file(path: Path) -> Path | None:
    """Of a header and the files beside it, return the one that is most of the recording."""
    sizes = {} if path.is_dir() else {member: _stat(member).size for member in _members(path)}
    return next((m for m, size in sizes.items() if 2 * size > sum(sizes.values()) > 0), None)


def glance(path: Path) -> bytes:
    """Hash a little of a recording. Where two of these differ, so do the recordings."""
    digest, main = hashlib.sha256(), sample_file(path)
    for member in [main] if main else sorted(_members(path), key=lambda m: -_stat(m).size)[:3]:
        if member.is_file():
            with member.open("rb") as file:
                file.seek(member.stat().st_size // 2)
                digest.update(file.read(_GLANCE_BYTES))
    return digest.digest()


def identify_companion(path: Path, stored: Sequence[Source]) -> Source:
    source = _stat(path)
    for known in stored:
        if is_untouched(source, known):
            return known
    try:
        return replace(source, sha256=_file_digest(path)) if path.is_file() else source
    except OSError:
        return source


def _members(path: Path) -> list[Path]:
    return sorted(member_files(path)) or [path]


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _digest(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()


def _digest_by_name(path: Path, members: dict[Path, Any]) -> str:
    """Hash the members under relative names, so that moving them together changes nothing."""
    return _digest([(os.path.relpath(m, path.parent), value) for m, value in members.items()])


def _stat(path: Path) -> Source:
    try:
        status = path.stat()
    except OSError:
        # Opening it reports the cause, under its name.
        return Source(str(path), -1, 0, {})
    # A program can set the time of modification back, but not the time of change.
    return Source(str(path), status.st_size, max(status.st_mtime_ns, status.st_ctime_ns), {})
