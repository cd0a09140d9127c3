"""``superseded/<analysis>_<time>``: results for parameters that a later run has changed."""

from collections.abc import Sequence
from datetime import UTC, datetime

from gpu_eeg.store.changes import journal
from gpu_eeg.store.metrics import is_analysis, list_analyses
from gpu_eeg.store.recordings import StoredRecording
from gpu_eeg.store.root import begin_change
from gpu_eeg.store.rows import align_group
from gpu_eeg.store.tree import Metadata, ZarrTree

SUPERSEDED = "superseded"


def analysis_of(path: str) -> str:
    """Return the name of the analysis in a group, whether it is current or set aside.

    >>> analysis_of("metrics/word_graph"), analysis_of("superseded/word_graph_20260101T120000Z")
    ('word_graph', 'word_graph')
    """
    parent, _, name = path.partition("/")
    return name.rpartition("_")[0] if parent == SUPERSEDED else name


def list_superseded(tree: ZarrTree) -> dict[str, Metadata]:
    """The attributes of each group that is set aside, by path. An analysis's newest is first."""
    paths = [f"{SUPERSEDED}/{name}" for name in reversed(tree.children(SUPERSEDED))]
    found = {path: tree.attributes(path) for path in paths}
    return {p: a for p, a in found.items() if a and is_analysis(analysis_of(p), a)}


def all_results(tree: ZarrTree) -> dict[str, Metadata]:
    """The attributes of every group of results, current or set aside, by path."""
    current = {f"metrics/{name}": attributes for name, attributes in list_analyses(tree).items()}
    return current | list_superseded(tree)


def set_aside(tree: ZarrTree, name: str) -> str:
    """Move an analysis's group out of ``metrics``, and return its new path."""
    path = f"{SUPERSEDED}/{name}_{datetime.now(UTC):%Y%m%dT%H%M%S%fZ}"
    begin_change(tree)
    tree.ensure_group(SUPERSEDED)
    journal.carry_out(tree, [(journal.move, f"metrics/{name}", path)])
    return path


def restore(tree: ZarrTree, path: str, recordings: Sequence[StoredRecording]) -> None:
    """Put a group that was set aside in the place of its analysis's."""
    begin_change(tree)
    # The rows of files that have changed meanwhile must be gone before anyone can read them.
    align_group(tree, path, tree.attributes(path) or {}, recordings)
    journal.carry_out(tree, [(journal.move, path, f"metrics/{analysis_of(path)}")])


def erase_superseded(tree: ZarrTree) -> None:
    begin_change(tree)
    journal.carry_out(tree, [(journal.remove, SUPERSEDED)])
