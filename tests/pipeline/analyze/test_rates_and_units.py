import numpy as np
import pytest

import gpu_eeg as ge
from gpu_eeg.measures.preprocessing.filtering import resample
from gpu_eeg.measures.preprocessing.quality_flags import Quality
from tests.cohorts import eeg, metrics, record
from tests.readers.files import Signal, write


def rhythms(sfreq, seconds=8):
    time = (np.arange(seconds * sfreq) + 0.5) / sfreq
    return sum(np.sin(2 * np.pi * hz * time + hz) / hz for hz in (2.3, 6.1, 10.4, 17.7, 23.9))


@pytest.mark.parametrize(("source", "target"), [(500, 128), (100, 256)])
def test_resampling_keeps_the_signal_and_aliases_nothing(source, target):
    hum = np.cos(2 * np.pi * 110 * (np.arange(8 * source) + 0.5) / source) * (source > 220)
    found = resample(rhythms(source) + hum, 8 * target)
    np.testing.assert_allclose(found[20:-20], rhythms(target)[20:-20], atol=2e-3)


def test_mixed_rates_are_warned_of_and_resampling_evens_them(run, tmp_path, capsys):
    (tmp_path / "raw").mkdir()
    for sfreq in (100, 250):
        digital = (2000 * rhythms(sfreq)).round().reshape(8, -1)
        write(tmp_path / f"raw/{sfreq}.edf", [Signal("Cz", digital)])
    slow, fast = metrics(run(analyses="rqa"), "rqa").mean_diagonal_length.values
    assert "--resample 100" in capsys.readouterr().err
    assert (fast > 1.3 * slow).all()

    m = metrics(run(analyses="rqa", parameters={"rqa": {"resample": 100}}), "rqa")
    assert capsys.readouterr().err == ""
    np.testing.assert_allclose(*m.mean_diagonal_length.values, rtol=0.02)
    assert (m.sfreq == 100).all()


def test_millivolts_that_are_really_microvolts_are_flagged(run, client, tmp_path, capsys):
    (tmp_path / "raw").mkdir()
    write(tmp_path / "raw/a.edf", [Signal("Cz", eeg(), "mV"), Signal("Pz", eeg(), "uV")])
    m = metrics(run(analyses="rqa"), "rqa").squeeze()
    assert "amplitude of Cz is of the order of 10000 uV" in capsys.readouterr().err
    assert m.quality.values.tolist() == [[Quality.IMPLAUSIBLE] * 3, [0] * 3]
    np.testing.assert_allclose(*m.determinism.values)

    study = ge.ingest(tmp_path / "raw", tmp_path / "study.zarr", unit="uV", client=client)
    assert (metrics(ge.analyze(study, "rqa", client=client), "rqa").quality == 0).all()


def test_a_recording_too_short_to_measure_has_no_say_in_the_rate(run, tmp_path, capsys):
    record(tmp_path / "raw/long.edf", ["Cz"], seconds=4, sfreq=250)
    record(tmp_path / "raw/short.edf", ["Cz"], seconds=1, sfreq=100)
    run(analyses="rqa")
    said = capsys.readouterr().err
    assert "short: left out of rqa. It lasts 1 s" in said
    assert "--resample" not in said
