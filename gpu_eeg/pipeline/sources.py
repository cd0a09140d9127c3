"""Match the files of a call with the recordings that a study already holds."""

import hashlib
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gpu_eeg.pipeline.naming import name_recordings
from gpu_eeg.pipeline.objects import Held
from gpu_eeg.readers.bids import Trees
from gpu_eeg.readers.bids_sidecars import Sidecars
from gpu_eeg.readers.companions import Companions, find_companions
from gpu_eeg.readers.formats import member_files
from gpu_eeg.store.recordings import Source, StoredRecording


@dataclass(frozen=True)
class Match:
    """An input, the name of its recording, and what is stored under that name."""

    name: str
    path: Path
    source: Source
    """Has its digest only where the stored samples are known to be the file's."""
    stored: StoredRecording | None
    beside: Companions
    companions: tuple[Source, ...]
    """The files of `beside` as they are now, with their digests."""
    sidecars: Sidecars
    held: Held | None = None


def digest(path: str) -> str:
    """A file's SHA-256; or, for a recording of several files, that of their names and digests."""
    members = _members(Path(path))
    if members == [Path(path)]:
        return _file_digest(Path(path))
    return _digest_of(Path(path), {m: _file_digest(m) if m.is_file() else "" for m in members})


def _members(path: Path) -> list[Path]:
    return sorted(member_files(path)) or [path]


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _digest_of(path: Path, members: dict[Path, Any]) -> str:
    """By relative names, which a move of the whole keeps."""
    named = [(os.path.relpath(member, path.parent), value) for member, value in members.items()]
    return hashlib.sha256(ascii(named).encode()).hexdigest()


def match_sources(
    paths: Sequence[Path],
    objects: Sequence[Held],
    options: dict[str, Any],
    stored: Sequence[StoredRecording],
) -> list[Match]:
    """Know a file by its path; or, after a move, by its name and content."""
    by_path = {recording.source.path: recording for recording in stored}
    given = set(map(str, paths))
    elsewhere: dict[tuple[str, int], list[StoredRecording]] = {}
    for recording in stored:
        if recording.source.path not in given:
            key = os.path.basename(recording.source.path), recording.source.size
            elsewhere.setdefault(key, []).append(recording)

    def identify(path: Path) -> Source:
        source = _look_at_all(path, options)
        known = by_path.get(source.path)
        if known and replace(known.source, sha256="", sidecars="", options=options) == source:
            return replace(source, sha256=known.source.sha256)
        key = os.path.basename(source.path), source.size
        may_be_stored = known.source.size == source.size if known else key in elsewhere
        try:
            return replace(source, sha256=digest(source.path)) if may_be_stored else source
        except OSError:
            return source

    with ThreadPoolExecutor(4) as threads:
        sources = list(threads.map(identify, paths))

    found = []
    for source in sources:
        known = by_path.get(source.path)
        candidates = elsewhere.get((os.path.basename(source.path), source.size), [])
        if not known:
            known = next((r for r in candidates if r.source.sha256 == source.sha256), None)
            if known:
                candidates.remove(known)
        found.append(known)

    new = [path for path, known in zip(paths, found, strict=True) if not known]
    new += [held.path for held in objects if held.source.path not in by_path]
    names = iter(name_recordings(new, [recording.name for recording in stored]))

    def match(path: Path, source: Source, known: StoredRecording | None, *more: Any) -> Match:
        is_same = known and known.source.content == source.content
        checked = source if is_same else replace(source, sha256="")
        return Match(known.name if known else next(names), path, checked, known, *more)

    beside, trees = find_companions(paths), Trees()
    matches = []
    for path, source, known in zip(paths, sources, found, strict=True):
        sidecars = trees.sidecars(path)
        source = replace(source, sidecars=sidecars.digest)
        before = known.companions if known else ()
        companions = tuple(_identify_companion(file, before) for file in beside[path].paths)
        matches.append(match(path, source, known, beside[path], companions, sidecars))
    for held in objects:
        known = by_path.get(held.source.path)
        matches.append(match(held.path, held.source, known, Companions(), (), Sidecars(), held))
    return matches


def _identify_companion(path: Path, stored: Sequence[Source]) -> Source:
    source = _look_at(path, {})
    for known in stored:
        if replace(known, sha256="") == source:
            return known
    try:
        return replace(source, sha256=_file_digest(path)) if path.is_file() else source
    except OSError:
        return source


def _look_at_all(path: Path, options: dict[str, Any]) -> Source:
    members = {member: _look_at(member, options) for member in _members(path)}
    if list(members) == [path]:
        return members[path]
    states = {member: (source.size, source.modified_ns) for member, source in members.items()}
    sizes, times = zip(*states.values(), strict=True)
    return Source(str(path), sum(sizes), max(times), options, members=_digest_of(path, states))


def _look_at(path: Path, options: dict[str, Any]) -> Source:
    try:
        status = path.stat()
    except OSError:
        # Opening it reports the cause, under its name.
        return Source(str(path), -1, 0, options)
    # A program can set the time of modification back, but not the time of change.
    return Source(str(path), status.st_size, max(status.st_mtime_ns, status.st_ctime_ns), options)
