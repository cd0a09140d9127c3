"""Fit and store the channel matrices that a run needs and the study lacks."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from gpu_eeg.analyses.common.montage import Montage
from gpu_eeg.console import Console
from gpu_eeg.epochs.channel_matrix import fit_matrix
from gpu_eeg.phrases import abbreviate, pluralise
from gpu_eeg.pipeline.cleaning.submit import for_each_recording
from gpu_eeg.pipeline.scheduling.cluster import Cluster
from gpu_eeg.pipeline.scheduling.task_window import TaskWindow
from gpu_eeg.store.artefacts.marks import matrix_path, write_matrix
from gpu_eeg.store.recordings import StoredRecording
from gpu_eeg.store.root import begin_change
from gpu_eeg.store.tree import Metadata, ZarrTree

if TYPE_CHECKING:
    from distributed import Future


def fit_matrices(
    tree: ZarrTree,
    recordings: Sequence[StoredRecording],
    montage: Montage,
    cluster: Cluster,
    console: Console,
) -> dict[str, str]:
    """Return why some recordings cannot have this montage."""
    if montage.is_as_recorded:
        return {}
    stored = tree.read_many(matrix_path(r.name, montage.suffix) for r in recordings)
    lacking = {
        recording.name: recording
        for recording, found in zip(recordings, stored, strict=True)
        if not found or found["attributes"]["revision"] != _revision(recording, montage)
    }
    facts: dict[str, Metadata] = {}

    def submit(window: TaskWindow, name: str) -> "Future":
        return window.submit("matrix", name, partial(_fit, tree, lacking[name], montage))

    if lacking:
        begin_change(tree)
    failures = for_each_recording(
        [*lacking], submit, facts.__setitem__, "Montage", cluster, console
    )
    _announce(dict(sorted(facts.items())), console)
    return failures


def _revision(recording: StoredRecording, montage: Montage) -> str:
    return recording.annotated_revision if montage.remove_blinks else recording.revision


def _fit(tree: ZarrTree, recording: StoredRecording, montage: Montage) -> Metadata:
    matrix, facts = fit_matrix(tree, recording, montage)
    facts |= {"montage": montage._asdict(), "revision": _revision(recording, montage)}
    write_matrix(tree, recording.name, montage.suffix, matrix, facts)
    return {key: facts[key] for key in ("bad_channels", "removed_components") if key in facts}


def _announce(facts: dict[str, Metadata], console: Console) -> None:
    if bad := [
        f"{name} ({abbreviate(f['bad_channels'])})"
        for name, f in facts.items()
        if f["bad_channels"]
    ]:
        console.say(f"Bad channels stay out of the montage in {abbreviate(bad)}.")
    counts = {
        name: f["removed_components"] for name, f in facts.items() if "removed_components" in f
    }
    if removed := [count for count in counts.values() if count]:
        console.say(
            f"Blinks: ICA removed {pluralise(sum(removed), 'component')} from "
            f"{pluralise(len(removed), 'recording')}."
        )
    if unchanged := [name for name, count in counts.items() if not count]:
        console.say(
            f"Blinks: no component follows the eyes in {abbreviate(unchanged)}, so none is removed."
        )
