import numpy as np
import pytest
from scipy.signal import find_peaks, hilbert, welch

from gpu_eeg.cli.simulation import write_cohort
from gpu_eeg.readers.open_recording import open_recording

SITES = ["Fp1", "Fp2", "C3", "C4", "P3", "P4", "O1", "O2"]
SUBJECTS = [f"simulated-0{number}" for number in range(1, 7)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "new" / "cohort"
    write_cohort(folder)
    return folder


@pytest.fixture(scope="module")
def cohort(folder):
    return {p.stem: open_recording(p).read(range(9), 0, 96 * 128) for p in folder.iterdir()}


def test_every_subject_has_both_conditions_and_says_that_it_is_simulated(folder):
    paths = sorted(folder.iterdir())
    assert [path.name for path in paths] == [
        f"{subject}_eyes-{state}.edf" for subject in SUBJECTS for state in ("closed", "open")
    ]
    for path in paths:
        recording = open_recording(path)
        assert [(c.name, c.kind) for c in recording.channels] == [
            *((site, "eeg") for site in SITES),
            ("ECG", "ecg"),
        ]
        assert {(c.sfreq, c.sample_count, c.unit) for c in recording.channels} == {
            (128, 96 * 128, "uV")
        }
        assert recording.notes == ()
        header = path.read_bytes()
        assert b"simulated" in header[8:88]
        assert b"simulated" in header[88:168]


def test_the_files_are_the_same_every_time(folder, tmp_path):
    write_cohort(tmp_path)
    assert all(p.read_bytes() == (tmp_path / p.name).read_bytes() for p in folder.iterdir())


def test_amplitudes_and_heart_rates_are_plausible(cohort):
    for samples in cohort.values():
        deviations = samples[:8].std(axis=1)
        assert 8 < deviations.min() < deviations.max() < 40
        assert np.abs(samples[:8]).max() < 150
        assert 55 < find_peaks(samples[8], height=600)[0].size * 60 / 96 < 85


def test_alpha_is_occipital_with_eyes_closed_and_differs_between_subjects(cohort):
    peaks = set()
    for subject in SUBJECTS:
        hertz, closed = welch(cohort[f"{subject}_eyes-closed"][:8], 128, nperseg=512)
        _, opened = welch(cohort[f"{subject}_eyes-open"][:8], 128, nperseg=512)
        band = (hertz >= 8) & (hertz <= 13)
        alpha = closed[:, band].sum(axis=1)
        assert alpha[6:].min() > alpha[:6].max()
        assert alpha[6] > 5 * opened[6, band].sum()
        assert opened[0, hertz == 2] > 5 * opened[0, hertz == 40]
        peaks.add(hertz[closed[6].argmax()])
    assert len(peaks) >= 3
    assert 8 <= min(peaks) < max(peaks) <= 13


def test_alpha_waxes_and_wanes(cohort):
    envelope = np.abs(hilbert(cohort["simulated-01_eyes-closed"][6])).reshape(-1, 64).mean(axis=1)
    assert envelope.max() > 3 * envelope.min()


def test_one_channel_is_flat_for_its_first_35_seconds(cohort):
    flat = [
        (name, SITES[channel], second)
        for name, samples in cohort.items()
        for channel, second in np.argwhere(np.ptp(samples[:8].reshape(8, 96, 128), axis=2) == 0)
    ]
    assert flat == [("simulated-03_eyes-open", "C4", second) for second in range(35)]
