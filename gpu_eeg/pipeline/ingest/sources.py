"""Match the inputs of a call with the recordings that a study already holds."""

import os
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from gpu_eeg.errors import RecordingError
from gpu_eeg.pipeline.ingest import digests
from gpu_eeg.pipeline.ingest.mne_inputs import MemoryInput, is_in_memory
from gpu_eeg.pipeline.ingest.naming import name_recordings, suits
from gpu_eeg.readers.hypnograms.locate import Companions, find_companions
from gpu_eeg.readers.metadata.bids import BidsReader
from gpu_eeg.readers.metadata.bids_sidecars import Sidecars
from gpu_eeg.readers.open_recording import open_recording
from gpu_eeg.store.changes.renaming import Renaming
from gpu_eeg.store.recordings import Origins, Source, StoredRecording
from gpu_eeg.store.tree import Metadata


@dataclass(frozen=True)
class Holdings:
    """What a study holds before a call."""

    recordings: list[StoredRecording]
    rereading: Mapping[str, Metadata] = field(default_factory=dict)
    """By name, the path, options and metadata of each recording whose replacement broke off."""
    foreign: Collection[str] = ()
    """The names of the user's own groups among the recordings."""


@dataclass(frozen=True)
class Match:
    """An input, the name of its recording, and what is stored of it, perhaps under another name."""

    name: str
    path: Path
    source: Source
    """Its `sha256` is set only if the stored samples are known to be this file's."""
    stored: StoredRecording | None
    origins: Origins
    """The metadata that the study has for it."""
    beside: Companions
    companions: tuple[Source, ...]
    """The files of `beside` as they are now, with their digests."""
    sidecars: Sidecars
    in_memory: MemoryInput | None = None


@dataclass(frozen=True)
class Matching:
    matches: list[Match]
    copies: dict[str, str]
    """For each input that repeats a recording, by path, the name of that recording."""
    renamings: list[Renaming]


def match_sources(
    paths: Sequence[Path], objects: Sequence[MemoryInput], options: dict[str, Any], held: Holdings
) -> Matching:
    """Know an input by its content, and failing that by its path. Reading options carry over."""
    by_path = {recording.source.path: recording for recording in held.recordings}
    stored_names = {recording.name for recording in held.recordings}
    unfinished: dict[str, Metadata] = {
        one["path"]: one | {"name": name}
        for name, one in held.rereading.items()
        if name not in stored_names
    }

    def options_for(path: str, known: StoredRecording | None) -> dict[str, Any]:
        earlier = known.source.options if known else unfinished.get(path, {}).get("options", {})
        return earlier | options

    in_memory = {
        one.source.path: one.read_with(options_for(one.source.path, by_path.get(one.source.path)))
        for one in objects
    }
    sources = _identify(paths, by_path) | {key: one.source for key, one in in_memory.items()}
    places = {str(path): path for path in paths} | {key: one.path for key, one in in_memory.items()}
    owners, copies = _find_owners(sources, held.recordings, options)

    kept = {known.name for known in owners.values() if known}
    # Another recording's file has been moved over the file of each of these.
    displaced = [r for r in held.recordings if r.name not in kept and r.source.path in owners]
    resumed = {k: unfinished[k]["name"] for k in owners if k in unfinished and not owners[k]}
    names = resumed | {
        key: known.name
        for key, known in owners.items()
        if known and (key == known.source.path or suits(known.name, places[key]))
    }
    taken = stored_names - kept - {recording.name for recording in displaced}
    unnamed = [key for key in owners if key not in names]
    wanted = [places[key] for key in unnamed]
    wanted += [Path(r.source.path).with_name(f"{r.name}_replaced.edf") for r in displaced]
    given = name_recordings(wanted, {*taken, *names.values(), *held.foreign})
    names |= dict(zip(unnamed, given, strict=False))

    renamings = [
        Renaming(known, names[key], key)
        for key, known in owners.items()
        if known and key != known.source.path and known.name != names[key]
    ]
    for old, name in zip(displaced, given[len(unnamed) :], strict=True):
        reason = f"Another recording's file replaced {os.path.basename(old.source.path)}."
        renamings.append(Renaming(old, name, f"{old.source.path} (replaced)", reason))

    beside, trees = find_companions(paths), BidsReader()
    matches = []
    for key in filter(owners.__contains__, sources):
        path, known, one = places[key], owners[key], in_memory.get(key)
        near, sidecars = (Companions(), Sidecars()) if one else (beside[path], trees.sidecars(path))
        source = replace(sources[key], options=options_for(key, known), sidecars=sidecars.digest)
        if not (known and known.source.content == source.content):
            source = replace(source, sha256="")
        before = known.companions if known else ()
        companions = tuple(digests.identify_companion(file, before) for file in near.paths)
        origins = known.origins if known else unfinished.get(key, {}).get("origins", {})
        matches.append(
            Match(names[key], path, source, known, origins, near, companions, sidecars, one)
        )
    new_names = {one.recording.name: one.name for one in renamings}
    repeated = {
        key: names[first] if isinstance(first, str) else new_names.get(first.name, first.name)
        for key, first in copies.items()
    }
    return Matching(matches, repeated, renamings)


def _identify(paths: Sequence[Path], by_path: Mapping[str, StoredRecording]) -> dict[str, Source]:
    """Describe each file. Only one that may equal a recording or another input is read whole."""
    stored = [recording.source for recording in by_path.values()]
    known = {source.sha256 for source in stored}
    sizes = {source.size for source in stored}
    sizes |= {int(source.samples.partition(":")[0]) for source in stored if source.samples}

    def look(path: Path) -> tuple[Source, tuple[int, bytes] | None]:
        source, before = digests.stat_source(path), by_path.get(str(path))
        if before and digests.is_untouched(source, before.source):
            return before.source, None
        try:
            size = (digests.sample_file(path) or path).stat().st_size
            return source, (source.size if path.is_dir() else size, digests.glance(path))
        except OSError:
            return source, None

    def read(source: Source, outline: tuple[int, bytes] | None) -> Source:
        if outline and (outlines[outline] > 1 or sizes.intersection([source.size, outline[0]])):
            with suppress(OSError):
                return digests.with_digests(source, known)
        return source

    with ThreadPoolExecutor(4) as threads:
        looks = list(threads.map(look, paths))
        outlines = Counter(outline for _, outline in looks)
        return {source.path: source for source in threads.map(lambda one: read(*one), looks)}


def _find_owners(
    sources: Mapping[str, Source], stored: Sequence[StoredRecording], options: dict[str, Any]
) -> tuple[dict[str, StoredRecording | None], dict[str, StoredRecording | str]]:
    """Return the recording of each input that counts, and what each of the others repeats."""
    by_path = {recording.source.path: recording for recording in stored}
    by_digest: dict[str, list[StoredRecording]] = {}
    for recording in stored:
        for digest in recording.source.digests:
            by_digest.setdefault(digest, []).append(recording)

    def twins(key: str) -> list[StoredRecording]:
        return [r for digest in sources[key].digests for r in by_digest.get(digest, ())]

    owners: dict[str, StoredRecording | None] = {
        key: by_path[key] for key in sources if any(r.source.path == key for r in twins(key))
    }
    claimed = {known.name for known in owners.values() if known}

    def has_moved(recording: StoredRecording, key: str) -> bool:
        old = recording.source
        if recording.name in claimed or is_in_memory(key):
            return False
        # A cohort that is copied to another disk keeps its names, and is used from there on.
        is_namesake = os.path.basename(old.path) == os.path.basename(key)
        is_gone = old.path in sources or digests.stat_source(Path(old.path)).size != old.size
        return is_namesake or is_gone

    def precedence(key: str) -> tuple[bool, int]:
        """A copy is usually named by adding to the name of its original."""
        name = os.path.basename(key)
        is_namesake = any(os.path.basename(r.source.path) == name for r in twins(key))
        return not is_namesake, 0 if is_in_memory(key) else len(name)

    copies: dict[str, StoredRecording | str] = {}
    firsts: dict[str, str] = {}
    unknown = []
    for key in sorted((key for key in sources if key not in owners), key=precedence):
        own = sources[key].digests
        if moved := next((r for r in twins(key) if has_moved(r, key)), None):
            owners[key] = moved
            claimed.add(moved.name)
        elif twins(key):
            copies[key] = twins(key)[0]
        elif (first := next(filter(None, map(firsts.get, own)), None)) and _opens(first, options):
            copies[key] = first
        else:
            firsts |= dict.fromkeys(own, key)
            unknown.append(key)
    for key in unknown:
        replaced = by_path.get(key)
        owners[key] = replaced if replaced and replaced.name not in claimed else None
    return {key: owners[key] for key in sources if key in owners}, copies


def _opens(path: str, options: dict[str, Any]) -> bool:
    """A copy of an unreadable file is tried too, so that each is named among the failures."""
    try:
        return is_in_memory(path) or bool(open_recording(Path(path), **options))
    except RecordingError:
        return False
