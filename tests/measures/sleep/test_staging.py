import edfio
import numpy as np
import pytest
from scipy import fft
from scipy.signal import resample_poly

from gpu_eeg.errors import UsageError
from gpu_eeg.measures.preprocessing.filtering import fft_filter
from gpu_eeg.measures.series import Series
from gpu_eeg.measures.sleep.agreement import agreement
from gpu_eeg.measures.sleep.features import FEATURES, epoch_features
from gpu_eeg.measures.sleep.single_measure_stager import smooth
from gpu_eeg.measures.sleep.slow_waves import SlowWaves, fit_rule, slow_waves
from gpu_eeg.measures.sleep.staging import stage_night

CODES = {"W": 0, "S1": 1, "S2": 2, "S3": 3, "S4": 3, "REM": 4}
# Every stage, in few epochs.
EXCERPT = np.r_[170:180, 235:275, 700:740]


def read(path):
    labels = path.with_suffix(".hypnogram.txt").read_text().split()
    signal = edfio.read_edf(path).signals[0]
    size = round(30 * signal.sampling_frequency)
    epochs = signal.data[: len(labels) * size].reshape(-1, size)
    return epochs, np.array([CODES[label] for label in labels])


def measure(epochs, sfreq=128):
    """The features, and in two more columns the slow waves."""
    filtered = fft_filter(epochs, sfreq)
    features = epoch_features(Series(filtered, "cpu"), sfreq)
    return np.column_stack([features, *slow_waves(filtered, sfreq)])


def stage(measured, scheme="aasm", is_in_microvolts=False):
    features, waves = measured[:, :-2], SlowWaves(*measured[:, -2:].T)
    rule = fit_rule(waves, features, is_in_microvolts)
    return stage_night(features, 30.0 * np.arange(len(features)), 30.0, scheme, rule)


@pytest.fixture(scope="module")
def night(data):
    epochs, expert = read(data / "sleep/night/ucddb018.edf")
    return epochs, measure(epochs), expert


def test_the_night_meets_its_floors_with_artefacts_counted_as_errors(night):
    _, features, expert = night
    stages, probability = stage(features)
    assert ((stages == expert[:, None]).mean(axis=0) >= [0.522, 0.65, 0.65, 0.8]).all()
    assert agreement(expert, stages[:, 3])["kappa"] >= 0.7
    assert (stages[expert == 4, 3] == 4).mean() >= 0.4
    staged = stages[:, 3] >= 0
    np.testing.assert_allclose(probability[staged].sum(axis=1), 1)
    np.testing.assert_array_equal(probability[staged].argmax(axis=1), stages[staged, 3])


@pytest.mark.parametrize(
    "order",
    [np.r_[0:190, 0:190, 0:822, 770:822, 0:190], np.r_[0:822, *[np.r_[690:745]] * 6]],
    ids=["hours of wake", "more REM"],
)
def test_combined_holds_when_the_stages_have_other_shares(night, order):
    _, features, expert = night
    assert (stage(features[order])[0][:, 3] == expert[order]).mean() >= 0.8


@pytest.mark.parametrize("gain", [1e-6, -37.0])
def test_gain_and_polarity_change_nothing(night, gain):
    epochs, features, _ = night
    scaled, usual = stage(measure(gain * epochs[EXCERPT])), stage(features[EXCERPT])
    np.testing.assert_array_equal(scaled[0], usual[0])
    np.testing.assert_allclose(scaled[1], usual[1], atol=1e-6)


@pytest.mark.parametrize("sfreq", [100, 200, 256, 500])
def test_combined_does_not_shift_with_the_rate(night, sfreq):
    epochs, features, _ = night
    resampled = resample_poly(epochs[EXCERPT], sfreq, 128, axis=-1, padtype="reflect")
    found, usual = stage(measure(resampled, sfreq))[0], stage(features[EXCERPT])[0]
    assert (found[:, 3] == usual[:, 3]).mean() >= 0.97


@pytest.mark.parametrize(
    ("first", "last"), [(0, 190), (0, 245), (415, 475), (545, 690), (400, 822)]
)
def test_no_deep_sleep_is_invented_in_a_nap(night, first, last):
    _, features, expert = night
    assert 3 not in expert[first:last]
    assert 3 not in stage(features[first:last])[0][:, 3]


@pytest.mark.parametrize("subject", ["003", "005", "009", "011", "019", "021"])
def test_no_deep_sleep_is_invented_in_other_subjects_wake(data, subject):
    epochs, expert = read(data / f"sleep/wake_deep/ucddb{subject}.edf")
    awake = epochs[(expert == 0) & (np.ptp(epochs, axis=1) > 0)][::2]
    assert 3 not in stage(measure(awake))[0][:, 3]


def test_waking_eeg_is_wake_with_eyes_open_shut_or_blinking(data):
    found = []
    for path in [*sorted(data.glob("eegmat/*_1.edf"))[:3], *data.glob("eegmmidb/*/*R0[123].edf")]:
        for signal in edfio.read_edf(path).signals:
            if signal.label.removeprefix("EEG ").strip(".") in ("Fp1", "C3", "O1"):
                size = round(30 * signal.sampling_frequency)
                epochs = signal.data[: len(signal.data) // size * size].reshape(-1, size)
                found.extend(stage(measure(epochs, signal.sampling_frequency))[0][:, 3])
    assert set(found) <= {0, 1}
    assert found.count(0) >= 0.9 * len(found) > 50


@pytest.fixture(scope="module")
def excerpt(data):
    """84 calibrated minutes from another laboratory, which begin in sleep."""
    path = data / "sleep-more/prerau.edf"
    if not path.exists():
        pytest.skip(f"{path} is absent")
    return read(path)


@pytest.mark.parametrize(
    ("gain", "tilt", "sfreq"),
    [(1, 0, 100), (0.6, 0, 100), (1.5, 0, 100), (1e3, 0, 100), (1, -0.4, 100), (1, 0.4, 200)],
)
def test_another_laboratorys_sleep_holds_under_gain_slope_and_rate(excerpt, gain, tilt, sfreq):
    epochs, expert = excerpt
    hertz = np.maximum(np.arange(3000) / 60, 0.5)
    changed = gain * fft.idct(fft.dct(epochs) * (hertz / 4) ** (tilt / 2))
    changed = resample_poly(changed, sfreq, 100, axis=-1, padtype="reflect")
    found = stage(measure(changed, sfreq), is_in_microvolts=True)[0][:, 3]
    assert (found == expert).mean() >= 0.82
    assert (found[expert == 3] == 3).mean() >= 0.8


def test_half_hours_that_begin_in_any_stage_are_staged(excerpt):
    measured, expert = measure(excerpt[0], 100), excerpt[1]
    crops = [slice(first, first + 60) for first in range(0, 108, 21)]
    agrees = [stage(measured[c], is_in_microvolts=True)[0][:, 3] == expert[c] for c in crops]
    assert np.mean(agrees) >= 0.82


def test_hours_of_wake_are_not_called_n1(data, excerpt):
    for path in data.glob("sleep-more/wake_*.edf"):
        epochs = read(path)[0]
        found = stage(measure(epochs[np.ptp(epochs, axis=1) > 0], 100), is_in_microvolts=True)[0][
            :, 3
        ]
        assert (found == 0).mean() >= 0.97


def test_a_calibrated_stage_iv_has_slow_waves_in_over_half_the_epoch(excerpt):
    measured = measure(excerpt[0], 100)
    found = stage(measured, "rk", is_in_microvolts=True)[0][:, 3]
    assert measured[found == 3, -2].max() <= 0.5 < measured[found == 5, -2].min()


def test_rechtschaffen_and_kales_only_splits_deep_sleep(night):
    features = night[1][200:450]
    aasm, split = stage(features)[0], stage(features, "rk")[0]
    np.testing.assert_array_equal(np.where(split == 5, 3, split), aasm)
    slow = features[:, FEATURES.index("slow_power")]
    for method in split.T:
        assert slow[method == 5].mean() > slow[method == 3].mean()


def test_movement_time_needs_artefact_in_a_quarter_of_the_epoch():
    rng = np.random.default_rng(0)
    epochs = rng.normal(size=(12, 3000))
    epochs[3, 1000:1800] *= 20
    epochs[6, 1000:1400] *= 20
    epochs[9, 1000:2200] = 0
    stages, probability = stage(measure(epochs, 100))
    for marked in (*(stages == -1).T, np.isnan(probability[:, 0])):
        assert np.flatnonzero(marked).tolist() == [3, 9]


@pytest.mark.parametrize("measured", [[], [0], [1], [0, 0], [1, 1], [0, 1, 0], [1, 0, 1, 1]])
def test_any_few_epochs_are_staged_where_they_were_measured(measured):
    measured = np.array(measured, bool)
    row = measure(np.random.default_rng(0).normal(size=(1, 3000)), 100)
    stages, probability = stage(np.where(measured[:, None], row, np.nan))
    assert (stages.shape, stages.dtype) == ((len(measured), 4), np.int8)
    assert ((stages >= 0) == measured[:, None]).all()
    assert (np.isfinite(probability) == measured[:, None]).all()


def test_smoothing_drops_outliers_and_stops_at_gaps():
    values = np.array([1, 1, 50, 1, np.nan, 1, 7, 7])
    follows = ~np.isin(np.arange(8), [0, 6])
    np.testing.assert_array_equal(smooth(values, follows), [1, 1, 1, 1, np.nan, 1, 7, 7])


def test_an_unknown_scheme_is_refused():
    with pytest.raises(UsageError, match="scheme"):
        stage(np.zeros((1, len(FEATURES) + 2)), "AASM")
