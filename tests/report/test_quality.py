"""What the report says of data quality, of one recording's signals, and of sleep stages."""

import mne
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import signal

import gpu_eeg as ge
from gpu_eeg.analyses.common.montage import AS_RECORDED
from gpu_eeg.epochs.blocks import channel_blocks
from gpu_eeg.figures.quality import draw_lost_shares
from gpu_eeg.report.figures.recording import draw_traces
from gpu_eeg.report.html import Page
from gpu_eeg.report.sections.quality import add_quality
from gpu_eeg.report.sections.stages import add_stages
from gpu_eeg.results import signal_overview
from gpu_eeg.results.stages import find_staging
from gpu_eeg.results.summary import summarise
from gpu_eeg.store.artefacts.marks import Marks
from gpu_eeg.store.recordings import read_recording
from gpu_eeg.store.tree import ZarrTree
from tests.figures.test_cohort import CELL, cohort
from tests.readers.files import Signal, stamp, write
from tests.report.test_findings import text_of


def test_losses_are_shown_by_recording_and_channel_with_a_remedy():
    metrics = cohort()
    metrics.quality[1, :3], metrics.quality[3, 0, :2], metrics.quality[4, 3, 0] = 64, 64, 2
    metrics["artefact"] = (CELL, np.where(metrics.quality == 64, 4, 0).astype(np.uint8))
    summary, page = summarise(metrics, ()), Page("")
    shares = draw_lost_shares(summary, [1, 3]).axes[0].images[0].get_array()
    assert shares.tolist() == [[100, 100, 100, 0], [50, 0, 0, 0]]
    add_quality(page, [], {"complexity": summary})
    text = text_of(page)
    assert "blink 15%. By condition, the shares are: rest (2.1%), task (29%)" in text
    assert "0_1 75 blink Fz, C3, C4 1_1 12.5 blink Fz 2_0 6.25 clipped Pz" in text
    for remedy in ("very different shares", "--remove-blinks", "half of their epochs: 0_1."):
        assert remedy in text


def overview(study, name, start, stop):
    tree = ZarrTree(study)
    recording = read_recording(tree, name)
    (block,) = channel_blocks(recording, recording.channels, AS_RECORDED)
    return signal_overview.read_overview(tree, recording, block, start, stop)


def test_the_spectrum_is_welchs_and_traces_keep_each_spike(client, tmp_path, monkeypatch):
    microvolts = np.random.default_rng(0).normal(500, 10, (2, 6000))
    microvolts[0, 4321], microvolts[1, 1000:1100] = 1500, np.nan
    raw = mne.io.RawArray(microvolts / 1e6, mne.create_info(["O1", "O2"], 100, "eeg"), verbose=0)
    study = ge.ingest({"a": raw}, tmp_path / "s.zarr", client=client)
    _, spectrum = overview(study, "a", 0, 60)
    assert_allclose(spectrum.density[0], signal.welch(microvolts[0], 100, nperseg=200)[1], 1e-6)
    assert np.isfinite(spectrum.density).all()

    monkeypatch.setattr(signal_overview, "_VALUES_AT_ONCE", 2500)
    traces, _ = overview(study, "a", 0, 60)
    assert traces.times[traces.high[0].argmax()] == pytest.approx(43.21, abs=0.03)
    assert traces.high[0].max() == pytest.approx(1000, rel=0.03)
    assert_allclose(traces.times[np.isnan(traces.low[1])][[0, -1]], [10, 11], atol=0.05)

    marks = Marks(*map(np.array, (["O2", ""], [43.0, 5.0], [1.0, 2.0], [2, 1])))
    shaded = [
        (one.get_gid(), *one.get_paths()[0].get_extents().bounds)
        for one in draw_traces(traces, ["O1", "O2"], marks, 100).axes[0].collections
    ]
    assert shaded == [
        ("annotated", 5, -0.5, 2, 1),
        ("annotated", 5, 0.5, 2, 1),
        ("amplitude", 43, 0.5, 1, 1),
    ]


def test_traces_leave_a_gap_empty(client, tmp_path):
    noise = np.random.default_rng(0).integers(-200, 200, (4, 100))
    stamps = [stamp(second) for second in (0, 1, 10, 11)]
    write(tmp_path / "a.edf", [Signal("O1", noise)], stamps, reserved="EDF+D")
    study = ge.ingest(tmp_path / "a.edf", tmp_path / "s.zarr", client=client)
    traces, _ = overview(study, "a", 1, 12)
    assert (np.isnan(traces.low[0]) == ((traces.times > 2) & (traces.times < 10))).all()


def stage_table(metrics):
    summary, page = summarise(metrics, ["sample_entropy"]), Page("")
    add_stages(page, metrics, summary, summary.measures, None)
    return text_of(page)


def test_measures_are_averaged_by_stage_without_flagged_epochs():
    metrics = cohort(["night"])
    assert "stage" not in stage_table(metrics)
    metrics.sample_entropy[:] += np.array([0, 1, 3, 50])
    metrics.quality[..., 3] = 64
    metrics.coords["scored_stage"] = (("recording", "epoch"), [["W", "N3", "N3", "N3"]] * 3)
    assert "W 3 10 (5 to 15) N1 0 — N2 0 — N3 3 12 (7 to 17)" in stage_table(metrics)
    assert "W 1 0 N1 0 — N2 0 — N3 2 2 (1.5 to 2.5)" in stage_table(metrics.isel(recording=[0]))


@pytest.mark.parametrize(
    ("expert", "source", "codes"),
    [([5, -1], "expert", [3, 3, -1, -1]), ([-2, -2], "combined", [0, 0, 4, -1])],
)
def test_without_scored_stages_those_of_the_sleep_analysis_are_taken(expert, source, codes):
    metrics = cohort(["night"], subjects=1).assign_attrs(parameters={"epoch_seconds": 10})
    metrics.coords["epoch_start"] = (("recording", "epoch"), [[0, 20, 30, 60]])
    sleep = xr.Dataset(
        {
            "stage": ((*CELL, "method"), [[[[-2], [-2]], [[0], [4]]]]),
            "expert_stage": (("recording", "epoch"), [expert]),
            "finished": (CELL[:2], [[False, True]]),
            "epoch_start": (("recording", "epoch"), [[0, 30]]),
        },
        {"recording": ["0_0"], "method": ["combined"]},
        {"parameters": {"epoch_seconds": 30}},
    )
    staging = find_staging(metrics, sleep)
    assert (staging.source, staging.codes.tolist()) == (source, [codes])
