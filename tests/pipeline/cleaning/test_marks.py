"""Artefacts are found, flag the epochs that they overlap, and cost no measure."""

import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_eeg as ge
from gpu_eeg.epochs.marks import overlapping
from gpu_eeg.measures.artefacts.detectors import Reason
from gpu_eeg.pipeline.cleaning import flagging
from gpu_eeg.pipeline.repair import repair
from gpu_eeg.pipeline.verification import find_damage
from gpu_eeg.store.artefacts.marks import Marks
from gpu_eeg.store.tree import ZarrTree
from tests.cohorts import metrics, snapshot
from tests.pipeline.cleaning.caps import (
    CAP,
    SFREQ,
    TIME,
    analyse,
    as_raw,
    blinks,
    bump,
    cap,
    flagged,
)

ANY = 255


def planted():
    x, random = cap() + blinks(6, 33.5), np.random.default_rng(1)
    x[CAP.index("O2")] += 900 * bump(10, 0.2)
    x[CAP.index("P3")] += 250 * (TIME > 17.5)
    x[CAP.index("T7")] += random.normal(0, 25, len(TIME)) * (np.abs(TIME - 26) < 1)
    x[CAP.index("P8")] = random.normal(0, 12, len(TIME))
    x[CAP.index("T8")] *= 12
    return x


@pytest.mark.parametrize("gain", [1, 0.05])
def test_each_planted_artefact_is_found_and_nothing_else(tmp_path, client, gain):
    study = analyse(as_raw(gain * planted(), events=[(41, 0.5, "BAD_door")]), tmp_path, client)
    assert flagged(study, Reason.ANNOTATED) == {(name, 10) for name in CAP}
    assert flagged(study, Reason.AMPLITUDE) - {("T7", 6)} == {("O2", 2), ("P3", 4)}
    assert flagged(study, Reason.MUSCLE) - {("P3", 4)} == {("T7", 6)}
    assert flagged(study, Reason.BAD_CHANNEL) == {(c, k) for c in ("P8", "T8") for k in range(12)}
    found = flagged(study, Reason.BLINK)
    assert {epoch for _, epoch in found} == {1, 8}
    assert {(name, k) for name in CAP[:7] for k in (1, 8)} <= found
    assert not {name for name, _ in found} & {"Pz", "O1", "O2"}
    assert np.isfinite(metrics(study, "rqa").determinism).all()


def test_slow_waves_and_k_complexes_are_not_artefacts(tmp_path, client):
    towards_the_front = np.linspace(1, 0.5, len(CAP))[:, None]
    k_complex = -160 * bump(6, 0.12) + 100 * bump(6.5, 0.2)
    slow_waves = 110 * np.sin(2 * np.pi * 0.9 * TIME) * np.clip((TIME - 28) / 3, 0, 1)
    raw = as_raw(cap() + towards_the_front * (k_complex + slow_waves))
    assert flagged(analyse(raw, tmp_path, client), ANY) == set()


def test_a_bad_channel_of_the_user_is_flagged_when_it_is_named(tmp_path, client):
    raw = as_raw(cap())
    raw.info["bads"] = ["Cz"]
    study = analyse(raw, tmp_path, client, channels="Cz,Pz")
    assert (
        flagged(study, ANY) == flagged(study, Reason.BAD_CHANNEL) == {("Cz", k) for k in range(12)}
    )


def test_a_new_threshold_flags_every_analysis_anew_and_recomputes_none(tmp_path, client):
    scales = {"word_graph": {"decimals": 5, "word_length": 10}}
    study = analyse(as_raw(planted()), tmp_path, client, None, "rqa,word_graph", "Fp1,O2", **scales)
    before = snapshot(tmp_path / "s.zarr/metrics/rqa/determinism")
    assert flagged(study, ANY, "word_graph") == {("Fp1", 1), ("Fp1", 8), ("O2", 2)}
    for sections in ({"artefacts": {"blink": False}}, {}):
        analyse({}, tmp_path, client, channels="Fp1,O2", **sections)
        assert flagged(study, ANY) == flagged(study, ANY, "word_graph") == {("O2", 2)}
    assert snapshot(tmp_path / "s.zarr/metrics/rqa/determinism") == before
    page = ge.write_report(study).read_text()
    assert "a change within 10 ms" in page
    assert "a blink whose" not in page


def test_marks_depend_neither_on_the_other_channels_nor_on_the_tasks(tmp_path, client, monkeypatch):
    whole = flagged(analyse(as_raw(planted()), tmp_path / "whole", client), ANY)
    monkeypatch.setattr(flagging, "SCAN_SAMPLES", 100)
    analyse(as_raw(planted()), tmp_path, client, channels="F3")
    study = analyse({}, tmp_path, client, channels="F3,P3,P8")
    assert flagged(study, ANY) == {cell for cell in whole if cell[0] in ("F3", "P3", "P8")}


def test_a_gap_or_missing_samples_make_no_mark(tmp_path, client):
    x = cap()
    x[:, 20 * SFREQ :] += 5000
    x[3, 30 * SFREQ : 31 * SFREQ] = np.nan
    study = analyse(as_raw(x, events=[(20, 0, "BAD boundary")]), tmp_path, client)
    assert flagged(study, ANY) == set()


def test_compare_leaves_flagged_epochs_out_and_the_run_warns_of_it(tmp_path, client, capsys):
    raws = {f"{s}_open": as_raw(cap(s) + blinks(*range(2, 38, 4))) for s in range(3)}
    raws |= {f"{s}_closed": as_raw(cap(s + 3)) for s in range(3)}
    ge.ingest(raws, tmp_path / "s.zarr", pattern="{subject}_{condition}", client=client)
    study = analyse({}, tmp_path, client, channels="Fp1,O1")
    said, warned = capsys.readouterr()
    assert "rqa: 19% of 144 channel-epochs (blink 19%)" in said
    assert "By channel: Fp1 38%." in said
    assert "By condition: open 38%, closed 0%." in said
    for phrase in ("open loses 38%", "left of Fp1 in condition open", "--remove-blinks"):
        assert phrase in warned
    table = ge.compare(study, "condition", paired="subject", metrics="determinism", channels="Fp1")
    m = metrics(study, "rqa").sel(channel="Fp1")
    clean = m.determinism.sel(epoch=slice(9, None)).where(m.condition == "open")
    assert table.mean_b.item() == pytest.approx(clean.mean().item())
    exported = pd.read_csv(ge.export(study, "rqa", tmp_path / "rqa.csv"))
    assert exported.artefact.value_counts().to_dict() == {0: 117, Reason.BLINK: 27}


def test_results_whose_flags_are_due_give_a_warning(tmp_path, client, monkeypatch):
    raws = {f"{s}_{c}": as_raw(cap(s + 3 * c)) for s in range(3) for c in range(2)}
    ge.ingest(raws, tmp_path / "s.zarr", pattern="{subject}_{condition}", client=client)
    with monkeypatch.context() as patch:
        patch.setattr(flagging.Flagging, "finish", lambda *arguments: 1 / 0)
        with pytest.warns(UserWarning, match="artefacts of 0_0: ZeroDivisionError"):
            study = analyse({}, tmp_path, client, channels="O1")
    assert list(find_damage(ZarrTree(study))) == []
    with pytest.warns(UserWarning, match="flags of rqa are missing or out of date"):
        ge.compare(study, "condition", paired="subject")
    assert analyse({}, tmp_path, client, channels="O1").failures == {}
    ge.compare(study, "condition", paired="subject")


def test_damaged_marks_and_matrices_cost_no_sample_and_no_result(tmp_path, client):
    common = {"reference": "average"}
    study = analyse(as_raw(planted()), tmp_path, client, common, channels="O2")
    before, tree = snapshot(tmp_path / "s.zarr/metrics/rqa/determinism"), ZarrTree(study)
    for chunks in (tmp_path / "s.zarr/recordings/a").glob("*_*/[ow]*/c"):
        shutil.rmtree(chunks)
    damage = list(find_damage(tree))
    assert len(damage) == 2
    repair(tree)
    analyse({}, tmp_path, client, common, channels="O2", artefacts={"blink": False})
    assert ("O2", 2) in flagged(study, Reason.AMPLITUDE)
    assert snapshot(tmp_path / "s.zarr/metrics/rqa/determinism") == before


def test_metadata_may_be_named_like_a_new_variable(tmp_path, client):
    ge.ingest({"a": as_raw(cap())}, tmp_path / "s.zarr", pattern="{artefact}", client=client)
    m = metrics(analyse({}, tmp_path, client, channels="O1"), "rqa")
    assert (m.artefact.ndim, m.artefact_metadata.values.tolist()) == (3, ["a"])


halves = st.integers(0, 40).map(lambda n: n / 2)


@given(
    st.lists(st.tuples(st.sampled_from(["", "a", "b"]), halves, halves, st.sampled_from(Reason)))
)
def test_an_epoch_has_the_reasons_of_just_the_marks_that_it_overlaps(rows):
    times, names = np.arange(0, 20, 1.5), ["b", "c", "a"]
    columns = list(zip(*rows, strict=True)) or [()] * 4
    marks = Marks(*map(np.array, columns, (str, float, float, np.uint8)))
    expected = np.zeros((3, len(times)), np.uint8)
    for channel, onset, duration, reason in rows:
        for (row, epoch), _ in np.ndenumerate(expected):
            overlaps = onset < times[epoch] + 2 and onset + max(duration, 0.01) > times[epoch]
            expected[row, epoch] |= reason.value * (overlaps and channel in ("", names[row]))
    np.testing.assert_array_equal(overlapping(marks, names, times, 2), expected)


def test_trials_that_the_user_marked_are_named_and_can_be_dropped(tmp_path, client, capsys):
    events = [(t, 1, "ab"[k % 2]) for k, t in enumerate(range(1, 41, 2))]
    raws, counts = as_raw(cap(), events=[*events, (3.5, 4, "BAD_")]), []
    for skip in (False, True):
        trials = {"background": "a", "permutations": 19, "epoch_seconds": 1, "skip_annotated": skip}
        m = metrics(analyse(raws, tmp_path, client, None, "trials", "Cz", trials=trials), "trials")
        counts.append((m.trial_count.item(), m.background_count.item()))
    assert counts == [(10, 10), (8, 9)]
    assert "Of b, 2 trials overlap a stretch marked bad, and are kept" in capsys.readouterr().err
