"""The ledger and the coordinates of a large cohort are rewritten only where they change."""

import pytest

from gpu_eeg.analyses.catalogue import choose
from gpu_eeg.store.metrics import Ledger, create_metrics
from gpu_eeg.store.recordings import Source, StoredRecording
from gpu_eeg.store.root import writing
from gpu_eeg.store.tree import LABEL_CHUNK, ZarrTree
from tests.cohorts import snapshot

COUNT = 2 * LABEL_CHUNK + 5


def cohort(count):
    source = Source("", 0, 0, {})
    return [StoredRecording(f"r{n}", source, (), (), {"age": str(n)}, ()) for n in range(count)]


@pytest.fixture
def tree(tmp_path):
    with writing(tree := ZarrTree(tmp_path)):
        create_metrics(tree, choose("rqa", {}, {})[0].layout, 2, 3)
        Ledger(tree, "rqa").align(cohort(COUNT), ["O1", "O2"], 3)
    return tree


def chunks_written(before, tree):
    after = snapshot(tree.location)
    changed = [name for name in after if "/c/" in name and after[name] != before.get(name)]
    return sorted(name.removeprefix("metrics/rqa/") for name in changed)


def test_finishing_a_recording_writes_one_chunk(tree):
    before, ledger = snapshot(tree.location), Ledger(tree, "rqa")
    ledger.mark_finished(f"r{LABEL_CHUNK}", ["O2"])
    ledger.save()
    assert chunks_written(before, tree) == ["finished/c/1/0"]
    assert Ledger(tree, "rqa").finished_channels(cohort(COUNT)[LABEL_CHUNK]) == {"O2"}
    assert Ledger(tree, "rqa").rows_with_results() == [f"r{LABEL_CHUNK}"]


def test_adding_a_recording_writes_the_last_chunk_of_each_coordinate(tree):
    before = snapshot(tree.location)
    Ledger(tree, "rqa").align(cohort(COUNT + 1))
    expected = [
        "age/c/2",
        "excluded/c/2",
        "finished/c/2/0",
        "flag_revision/c/2",
        "recording/c/2",
        "revision/c/2",
    ]
    assert chunks_written(before, tree) == expected
    assert tree.values("metrics/rqa/age").tolist() == list(map(str, range(COUNT + 1)))
