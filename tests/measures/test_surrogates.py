import numpy as np
import pytest
from scipy import fft, stats

from gpu_eeg.measures import surrogates
from gpu_eeg.measures.series import Series
from gpu_eeg.measures.surrogates import KINDS, copies, z_score, z_scores
from validation.calibration.surrogate_rejection import SIGNALS, linear_noise


def made(values, kind, count=3, seed=0):
    return np.array(list(copies(values, kind, count, seed)))


@pytest.fixture(params=[1000, 1001])
def epoch(request):
    return 7 + SIGNALS["skewed-filtered"](1, request.param, 500)[0]


def test_phase_copies_keep_every_cosines_amplitude_and_the_mean(epoch):
    for copy in made(epoch, "phase"):
        np.testing.assert_allclose(np.abs(fft.dct(copy)), np.abs(fft.dct(epoch)), atol=1e-8)
        assert copy.mean() == pytest.approx(epoch.mean())
        assert abs(np.corrcoef(copy, epoch)[0, 1]) < 0.7


def test_iaaft_copies_keep_the_spectrum_and_add_nothing_outside_the_band(epoch):
    def power(values):
        return (fft.dct(values)[1:999] ** 2).reshape(-1, 2).sum(axis=-1)

    for copy in made(epoch, "iaaft"):
        np.testing.assert_allclose(power(copy), power(epoch), atol=1e-12)
        assert copy.mean() == pytest.approx(epoch.mean())
        assert abs(np.corrcoef(copy, epoch)[0, 1]) < 0.7


def test_only_iaaft_copies_keep_the_distribution():
    epoch = SIGNALS["skewed"](1, 3000, 100)[0]
    assert stats.skew(epoch) > 0.8
    assert np.abs(np.sort(made(epoch, "iaaft")) - np.sort(epoch)).mean() < 0.01 * epoch.std()
    assert np.abs(stats.skew(made(epoch, "phase"), axis=-1)).max() < 0.4


def test_copies_of_a_quantised_series_lie_on_its_levels_with_no_more_noise():
    epoch = 0.05 + 0.3 * SIGNALS["coarse"](1, 3000, 100)[0]
    assert (np.sort(made(epoch, "iaaft")) == np.sort(epoch)).all()
    phase = made(epoch, "phase", 20)
    levels = (phase - 0.05) / 0.3
    np.testing.assert_allclose(levels, np.rint(levels), atol=1e-9)
    # Rounding twice would add a sixth of a squared step.
    assert np.diff(levels).var() == pytest.approx(np.diff(epoch / 0.3).var(), abs=0.05)


@pytest.mark.parametrize("kind", KINDS)
def test_a_copy_depends_on_its_samples_its_number_and_the_seed(epoch, kind):
    first = made(epoch, kind)
    np.testing.assert_array_equal(made(epoch.copy(), kind, 2), first[:2])
    assert not np.allclose(first[0], first[1])
    assert not np.allclose(made(epoch, kind, seed=1), first)
    np.testing.assert_allclose(made(np.nextafter(epoch, 0), kind), first, atol=1e-9)


def test_different_epochs_do_not_share_phases():
    epochs = np.repeat(linear_noise(1, 1000, 100), 2, axis=0)
    epochs[1, 500] += 0.001
    first, second = (np.sign(fft.dct(made(e, "phase", 1)[0]) * fft.dct(e)) for e in epochs)
    assert abs(np.mean(first * second)) < 0.15


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "values", [[3, 3, 3], [0, 1], [0, 0, 0, 1, 0], [1, -1] * 8, range(9), [0, 1e-300, 1e9]]
)
def test_odd_series_give_finite_copies(values, kind):
    found = made(np.array(values, float), kind)
    assert found.shape == (3, len(values))
    assert np.isfinite(found).all()


def test_a_z_score_needs_a_value_from_every_copy_and_a_spread():
    null = [[1, 2, 3], [1, 2, 3], [0.1] * 3, [0] * 3, [1, 2, np.nan], [1, 2, np.inf]]
    found = z_score(np.array([5, np.inf, 1, 1, 1, 1]), np.array(null))
    np.testing.assert_array_equal(found, [3, *[np.nan] * 5])


def test_copies_are_measured_in_bounded_batches_that_change_no_score(monkeypatch):
    epochs, sizes = linear_noise(3, 200, 100), []

    def measure(series):
        sizes.append(len(series.values))
        return {"first": series.values[:, 0]}

    monkeypatch.setattr(surrogates, "BATCH_SAMPLES", 1400)
    found = z_scores(Series(epochs, "cpu"), {"first": epochs[:, 0]}, measure, 5, 4)["first"]
    assert sizes == [7, 7, 7, 7, 2]
    nulls = np.array([[made(e, kind, 5, 4)[:, 0] for kind in KINDS] for e in epochs])
    np.testing.assert_allclose(found, (epochs[:, :1] - nulls.mean(-1)) / nulls.std(-1, ddof=1))
