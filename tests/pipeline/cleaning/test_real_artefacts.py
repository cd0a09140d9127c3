"""The detectors and the removal of blinks, on public recordings."""

import numpy as np
import pytest

import gpu_eeg as ge
from gpu_eeg.measures.artefacts.detectors import Reason
from tests.cohorts import metrics
from tests.pipeline.cleaning.caps import analyse, flagged, measured_samples

# The cheapest analysis, since these tests are about the flags.
CHEAP = {"resample": 20, "filter": False}


def measure(paths, tmp_path, client, common=CHEAP, **options):
    ge.ingest(paths, tmp_path / "s.zarr", client=client)
    return analyse({}, tmp_path, client, common, **options)


def test_little_of_cleaned_eeg_is_flagged_but_its_jump_is(data, tmp_path, client):
    paths = [data / f"eegmat/Subject0{subject}_2.edf" for subject in range(10)]
    m = metrics(measure(paths, tmp_path, client), "rqa")
    assert (m.artefact > 0).sum() < 0.05 * (m.quality < 128).sum()
    jump = m.artefact.sel(recording="Subject01_2", channel="O2", epoch=45 // 4)
    assert jump & Reason.AMPLITUDE.value


def test_deep_sleep_is_spared(data, tmp_path, client):
    study = measure(data / "sleep/night", tmp_path, client, CHEAP | {"epoch_seconds": 30})
    m = metrics(study, "rqa").squeeze()
    deep = m.artefact.values[m.scored_stage.values == "N3"]
    assert deep.size > 50
    assert (deep > 0).mean() < 0.1


@pytest.mark.parametrize("subject", ["S001", "S002"])
def test_blinks_are_flagged_at_the_front_and_can_be_removed(data, tmp_path, client, subject):
    import mne

    raw = mne.io.read_raw(data / f"eegmmidb/{subject}/{subject}R01.edf", verbose="error")
    sections = {"rqa-clean": {"remove_blinks": True}}
    study = analyse(raw, tmp_path, client, None, "rqa,rqa-clean", "Fp1,O1", **sections)
    front, back, clean_front, clean_back = (
        measured_samples(study, channel, name).reshape(15, -1)
        for name in ("rqa", "rqa-clean")
        for channel in ("Fp1", "O1")
    )
    # Nothing but the eyes reaches 300 uV here.
    with_blinks = {("Fp1", epoch) for epoch in np.flatnonzero(np.ptp(front, axis=1) > 300)}
    assert len(with_blinks) >= 7
    assert with_blinks <= flagged(study, Reason.BLINK)
    assert {name for name, _ in flagged(study, Reason.BLINK)} == {"Fp1"}
    assert flagged(study, Reason.BLINK, "rqa-clean") == set()
    entropy = [ge.sample_entropy(x).mean() for x in (front, clean_front, back, clean_back)]
    assert entropy[1] > entropy[0] + 0.2
    assert entropy[3] == pytest.approx(entropy[2], abs=0.02)
