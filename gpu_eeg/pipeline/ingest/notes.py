"""Warnings about a cohort that has changed: copies, files that are gone, and new metadata."""

import os
from collections.abc import Collection, Iterator, Sequence

from gpu_eeg.phrases import abbreviate, join_words
from gpu_eeg.pipeline.ingest.mne_inputs import is_in_memory
from gpu_eeg.pipeline.ingest.sources import Match, Matching
from gpu_eeg.store.recordings import Origins, StoredRecording, merge_origins

_MOST = 20


def describe_changes(
    entries: Sequence[tuple[Match, Origins]], without_pattern: Collection[str]
) -> Iterator[str]:
    """Name the values of metadata that change, and those that a rename may have left behind."""
    changes = []
    for match, origins in entries:
        new = merge_origins(origins)
        for key, old in merge_origins(match.origins).items():
            if old and new.get(key, old) != old:
                changes.append(f"{key} of {match.name} from {old!r} to {new[key]!r}")
    if changes:
        yield f"Metadata changes: {abbreviate(changes, _MOST)}."
    renamed = {
        m.name for m, o in entries if m.stored and m.stored.name != m.name and "pattern" in o
    }
    if stale := sorted(renamed.intersection(without_pattern)):
        yield (
            f"The metadata of {abbreviate(stale)} is still that of the earlier file name. Give a "
            "--pattern that fits the new one."
        )


def describe_leftovers(matching: Matching, stored: Sequence[StoredRecording]) -> Iterator[str]:
    """Name the inputs that are no recording, and the recordings that have no input."""
    if matching.copies:
        pairs = [f"{path} (a copy of {name})" for path, name in matching.copies.items()]
        yield f"Not stored, so that nobody counts twice: {abbreviate(pairs, _MOST)}."
    for one in matching.renamings:
        if one.exclusion:
            yield f"{one.exclusion} What it held before is kept as {one.name}, and is excluded."

    matched = {match.stored.name for match in matching.matches if match.stored}
    matched |= {one.recording.name for one in matching.renamings}
    counted = [recording for recording in stored if recording.exclusion is None]
    gone = [
        r
        for r in counted
        if r.name not in matched and (r.source.path in matching.copies or is_gone(r))
    ]
    if gone:
        yield (
            f"The file of {abbreviate([r.name for r in gone], _MOST)} is gone. The study keeps the "
            "samples and results, and they still count. To take them out, use `gpu-eeg exclude` or "
            "`gpu-eeg remove`."
        )
    # A file that has both moved and changed cannot be told from another of the same name.
    new = {m.path.name: m.name for m in matching.matches if not (m.stored or m.in_memory)}
    files = {r.name: os.path.basename(r.source.path) for r in gone}
    if pairs := [f"{new[file]} beside {name}" for name, file in files.items() if file in new]:
        yield (
            "Stored as new, though an earlier file had the same name and is gone: "
            f"{abbreviate(pairs)}. Their contents differ, and both count in the results. If one "
            "replaces the other, take that out with `gpu-eeg remove`."
        )
    replaced = {m.stored.name for m in matching.matches if m.stored and not m.source.sha256}
    yield from describe_twins([r for r in stored if r.name not in replaced])


def describe_twins(recordings: Sequence[StoredRecording]) -> Iterator[str]:
    """Release 0.1.0 stored a copied or renamed file a second time."""
    names: dict[str, list[str]] = {}
    for recording in recordings:
        if recording.exclusion is None:
            names.setdefault(recording.source.sha256, []).append(recording.name)
    if twins := [join_words(some) for some in names.values() if len(some) > 1]:
        yield (
            f"The same file is stored more than once, and counts each time: {'; '.join(twins)}. "
            "Keep one, and take the others out with `gpu-eeg exclude` or `gpu-eeg remove`."
        )


def is_gone(recording: StoredRecording) -> bool:
    return not (is_in_memory(recording.source.path) or os.path.exists(recording.source.path))
