"""Results that are set aside, and recordings that are excluded or removed."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpu_eeg as ge
from gpu_eeg.analyses.catalogue import choose
from gpu_eeg.analyses.config_file import parse_assignments
from gpu_eeg.pipeline.analyze.superseding import command_for
from gpu_eeg.store.chunks import Chunks
from gpu_eeg.store.tree import ZarrTree
from tests.cohorts import record, snapshot
from tests.faults.studies import OPTIONS, assert_undisturbed, load
from tests.pipeline.analyze.test_trials import record_run
from tests.study.test_any_order import dying_after


def test_forgotten_parameters_cost_no_results(command, study, reference):
    said = command("analyze", study, *OPTIONS, "--set", "rqa.dimension=2", "--channels", "O1").text
    way_back = re.search("set aside. To return to them: gpu-eeg (.*)", said)[1]
    listed = command("info", study).text
    assert (
        re.search(r"superseded/rqa_\w+: [\d.]+ kB\n +to return: gpu-eeg (.*)", listed)[1]
        == way_back
    )
    returned = command(*shlex.split(way_back), "--no-report").text
    assert ("rqa is restored" in returned, "Dask:" in returned) == (True, False)
    assert_undisturbed(study, reference)
    assert "Erased" in command("remove", study, "--superseded").text
    assert not (study / "superseded").exists()
    assert_undisturbed(study, reference)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("rqa", {"radius": 5, "filter": False, "max_epochs": 3, "norm": "euclidean"}),
        ("rqa", {"recurrence_rate": 0.05, "filter": {"high": False}, "reference": ["A1", "A2"]}),
        ("rqa-x", {"events": ["eyes shut"], "resample": 50, "surrogates": 19}),
        ("complexity", {"correlation_dimension": {"radius": [1, 2, 4, 8]}}),
        ("word_graph", {"decimals": 5, "word_length": 10}),
        ("sleep", {"codes": {"0": "W", "1": "N1"}}),
    ],
)
def test_the_way_back_gives_exactly_the_earlier_parameters(name, settings):
    both = [choose(name, {name: given}, {})[0] for given in (settings, {"epoch_seconds": 20})]
    for wanted, current in (both, both[::-1]):
        words = shlex.split(command_for(wanted, current, "s.zarr"))
        stored = {"parameters": current.values, "automatic": [], "pooled_channels": None}
        [found] = choose(name, parse_assignments(words[6::2]), {name: stored})
        assert found.values == wanted.values


def test_chosen_parameters_come_back_without_being_chosen_again(command, study):
    words = ["analyze", study, "--analyses", "word_graph", "--no-report", "--set"]
    assert "choosing" in command(*words, "word_graph.epoch_seconds=4").text
    command(*words, "word_graph.epoch_seconds=2")
    assert "Dask:" not in command(*words, "word_graph.epoch_seconds=4").text


def test_an_exclusion_lasts_and_is_shown_and_can_be_undone(command, study, reference):
    def exported():
        return set(pd.read_csv(ge.export(study, "rqa", "t.csv")).recording)

    assert command("exclude", study, "b", "z").status == 2
    assert command("exclude", study, "b.edf", "--reason", "fell <asleep>").status == 0
    assert "Excluded" in command("run", reference.raw, "--out", study, *OPTIONS).text
    assert load(study, "metrics/rqa").excluded.values.tolist() == [False, True, False]
    assert "b: fell <asleep>" in command("info", study).text
    assert exported() == {"a", "c"}
    page = ge.write_report(study).read_text()
    assert "fell &lt;asleep&gt;" in page
    assert "The cohort has 2 recordings" in page
    assert "has no results for" not in page
    assert command("exclude", study, "b", "--undo").status == 0
    assert "asleep" not in study.with_suffix(".html").read_text()
    assert exported() == {"a", "b", "c"}
    assert_undisturbed(study, reference)


def test_compare_leaves_out_the_excluded(command, tmp_path):
    for seed in range(7):
        record(tmp_path / f"raw/{seed}_{'xy'[seed % 2]}.edf", ["O1"], seconds=4, seed=seed)
    command("run", "raw", "--out", "s.zarr", "--pattern", "{subject}_{group}", *OPTIONS)
    command("exclude", "s.zarr", "0_x")
    table = ge.compare("s.zarr", "group", metrics="determinism")
    values = load("s.zarr", "metrics/rqa").determinism.values.ravel()
    assert table.n_a.item() == 3
    assert table.difference.item() == pytest.approx(values[1::2].mean() - values[2::2].mean())


def test_metadata_keeps_the_name_excluded_until_it_is_needed(study, reference, client, command):
    table = pd.DataFrame({"recording": [*"abc"], "excluded": ["no", "yes", "no"]})
    ge.ingest(reference.raw, study, metadata=table, client=client)
    assert load(study, "metrics/rqa").excluded.values.tolist() == ["no", "yes", "no"]
    command("exclude", study, "a")
    found = load(study, "metrics/rqa")
    assert found.excluded.values.tolist() == [True, False, False]
    assert found.excluded_metadata.values.tolist() == ["no", "yes", "no"]


def all_text(study):
    """Every file's name and bytes, with chunks of text unpacked."""
    tree = ZarrTree(study)
    for key in tree.sizes(""):
        yield key.encode() + tree.get(key)
        metadata = tree.read(key.rpartition("/c/")[0]) if "/c/" in key else None
        if metadata and metadata["data_type"] == "string":
            yield " ".join(Chunks.of(metadata).decode(tree.get(key)).ravel()).encode()


def test_remove_erases_every_trace_and_nothing_else(command, tmp_path):
    for seed, name in enumerate(["Alice_1", "Alice_2", "Bob_1", "Carol_1"]):
        record_run(tmp_path / f"raw/{name}.edf", seed, seconds=8)
    Path("t.csv").write_text("subject,town\nAlice,Aliceville\nBob,x\nCarol,y\n")
    run = ["run", "raw", "--out", "s.zarr", "--pattern", "{subject}_{run}", *OPTIONS]
    run += ["--analyses", "rqa,trials", "--set", "trials.background=0"]
    run += ["--set", "trials.filter=false", "--set", "trials.permutations=19"]
    command(*run, "--metadata", "t.csv")
    # This leaves a failure of each recording, in the root and in the record of the run.
    assert command(*run, "--set", "rqa.epoch_seconds=60").status == 1
    command(*run, "--set", "rqa.dimension=2", "--set", "trials.permutations=9")
    command("exclude", "s.zarr", "Alice_2", "--reason", "Alice moved")
    assert "1 subject computed" in command("analyze", "s.zarr", "--analyses", "trials").text
    Path(f"s.zarr/metrics/rqa/recording/c/0.{'0' * 32}.partial").write_text("Alice_1")
    groups = [str(p.relative_to("s.zarr")) for p in Path("s.zarr").glob("[ms]*/*/")]
    before = {group: load("s.zarr", group) for group in groups}
    assert len(before) == 4

    removed = command("remove", "s.zarr", "Alice_1", "raw/Alice_2.edf")
    assert (removed.status, "is still there" in removed.text) == (0, True)
    assert [text[:200] for text in all_text("s.zarr") if b"Alice" in text] == []
    assert "Alice" not in Path("s.html").read_text()
    assert command("info", "s.zarr", "--verify").status == 0
    for group, old in before.items():
        new = load("s.zarr", group)
        row = "subject" if "subject" in new.dims else "recording"
        assert new.sizes[row] == 2
        assert new.equals(old.sel({row: new[row].values}))
        assert not list(Path("s.zarr", group).glob("*/c/[23]"))
    for file in tmp_path.glob("raw/Alice*"):
        file.unlink()
    assert "Dask:" not in command(*run).text


@pytest.mark.parametrize("writes", [1, 3, 12, 30, 50, 70])
def test_a_removal_that_breaks_off_is_done_wholly_or_not_at_all(
    command, study, reference, client, writes
):
    with dying_after(writes, client):
        assert command("remove", study, "a").status == 1
    left = ge.open_study(study).recordings.index.tolist()
    assert left == ["a", "b", "c"][writes > 3 :]
    found = load(study, "metrics/rqa").sortby("recording")
    assert found.equals(reference.groups["metrics/rqa"].sel(recording=left))


def test_the_last_recording_can_be_removed(command, study, reference):
    assert command("remove", study).status == 2
    assert command("remove", study, *"abc").status == 0
    assert command("info", study).status == 0
    assert command("run", reference.raw, "--out", study, *OPTIONS).status == 0
    assert_undisturbed(study, reference)


@pytest.mark.filterwarnings("ignore:Consolidated metadata|The data type")
def test_the_users_own_groups_are_left_alone(command, study, reference):
    own = load(study, "metrics/rqa").drop_encoding().assign_attrs(missing=np.nan)
    for group in ("metrics/mine", "metrics/walsh", "recordings/mine"):
        own[["determinism"]].reset_coords(drop=True).to_zarr(study, group=group, mode="a")
    before = [snapshot(path) for path in study.glob("*/[mw]*")]
    assert "left alone: mine, walsh" in command("info", study).text
    run = ["run", reference.raw, "--out", study, *OPTIONS]
    assert command(*run, "--set", "rqa.dimension=2").status == 0
    refused = command("analyze", study, "--analyses", "walsh")
    assert (refused.status, "not written by gpu_eeg" in refused.text) == (2, True)
    assert command("remove", study, "mine").status == 2
    for words in (["remove", "a"], ["export", "--out", "t.csv"], ["info", "--repair"]):
        assert command(words[0], study, *words[1:]).status == 0
    assert [snapshot(path) for path in study.glob("*/[mw]*")] == before
