"""Match the files of a call with the recordings that a study already holds."""

import hashlib
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gpu_eeg.pipeline.naming import name_recordings
from gpu_eeg.readers.companions import Companions, find_companions
from gpu_eeg.store.recordings import Source, StoredRecording


@dataclass(frozen=True)
class Match:
    """A file, the name of its recording, and what is stored under that name."""

    name: str
    source: Source
    """Has its digest only where the stored samples are known to be the file's."""
    stored: StoredRecording | None
    beside: Companions
    companions: tuple[Source, ...]
    """The files of `beside` as they are now, with their digests."""


def digest(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def match_sources(
    paths: Sequence[Path], options: dict[str, Any], stored: Sequence[StoredRecording]
) -> list[Match]:
    """Know a file by its path; or, after a move, by its name and content."""
    by_path = {recording.source.path: recording for recording in stored}
    given = set(map(str, paths))
    elsewhere: dict[tuple[str, int], list[StoredRecording]] = {}
    for recording in stored:
        if recording.source.path not in given:
            key = os.path.basename(recording.source.path), recording.source.size
            elsewhere.setdefault(key, []).append(recording)

    def identify(source: Source) -> Source:
        known = by_path.get(source.path)
        if known and replace(known.source, sha256="", options=options) == source:
            return replace(source, sha256=known.source.sha256)
        key = os.path.basename(source.path), source.size
        may_be_stored = known.source.size == source.size if known else key in elsewhere
        try:
            return replace(source, sha256=digest(source.path)) if may_be_stored else source
        except OSError:
            return source

    with ThreadPoolExecutor(4) as threads:
        sources = list(threads.map(identify, [_look_at(path, options) for path in paths]))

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
    names = iter(name_recordings(new, [recording.name for recording in stored]))
    beside = find_companions(paths)
    matches = []
    for path, source, known in zip(paths, sources, found, strict=True):
        is_same = known and (known.source.sha256, known.source.options) == (source.sha256, options)
        name = known.name if known else next(names)
        before = known.companions if known else ()
        companions = tuple(_identify_companion(file, before) for file in beside[path].paths)
        checked = source if is_same else replace(source, sha256="")
        matches.append(Match(name, checked, known, beside[path], companions))
    return matches


def _identify_companion(path: Path, stored: Sequence[Source]) -> Source:
    source = _look_at(path, {})
    for known in stored:
        if replace(known, sha256="") == source:
            return known
    try:
        return replace(source, sha256=digest(source.path)) if path.is_file() else source
    except OSError:
        return source


def _look_at(path: Path, options: dict[str, Any]) -> Source:
    try:
        status = path.stat()
    except OSError:
        # Opening it reports the cause, under its name.
        return Source(str(path), -1, 0, options)
    # A program can set the time of modification back, but not the time of change.
    return Source(str(path), status.st_size, max(status.st_mtime_ns, status.st_ctime_ns), options)
