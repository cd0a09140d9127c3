"""The measures equal antropy's, NeuroKit2's and SciPy's, on samples that tie."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpu_eeg as ge
from tests.measures import signals

ant = pytest.importorskip("antropy")
nk = pytest.importorskip("neurokit2")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


@pytest.fixture(params=["generated", "real"], scope="module")
def epochs(request):
    """Whole numbers, as the motor recordings are in microvolts, so that many samples tie."""
    if request.param == "generated":
        return np.round([3 * signals.smooth(1001, seed) for seed in range(2)])
    paths = sorted(request.getfixturevalue("data").glob("eegmmidb/**/S001R*.edf"))
    if not paths:
        pytest.skip("the first subject of eegmmidb is absent")
    return signals.microvolts(paths[0], [10, 61], 1600).round()


@pytest.mark.parametrize("normalize", [True, False])
def test_entropies_equal_antropys(epochs, normalize):
    for x in epochs:
        for dimension, delay in [(3, 1), (3, 4), (4, 1), (6, 2)]:
            assert_allclose(
                ge.permutation_entropy(x, dimension, delay, normalize=normalize),
                ant.perm_entropy(x, dimension, delay, normalize),
            )
            assert_allclose(
                ge.svd_entropy(x, dimension, delay, normalize),
                ant.svd_entropy(x, dimension, delay, normalize),
            )
        assert_allclose(
            ge.lempel_ziv_complexity(x, normalize), ant.lziv_complexity(x > np.median(x), normalize)
        )
        for segment in (256, 99):
            assert_allclose(
                ge.spectral_entropy(x, 160, normalize, segment=segment),
                ant.spectral_entropy(x, 160, "welch", segment, normalize),
            )


def test_fractal_measures_and_hjorths_equal_antropys(epochs):
    for x in (*epochs, epochs[0, :58], epochs[0, :399]):
        assert_allclose(ge.detrended_fluctuation(x), ant.detrended_fluctuation(x), 1e-6)
        assert_allclose(ge.higuchi_dimension(x), ant.higuchi_fd(x))
        assert_allclose(ge.higuchi_dimension(x, 23), ant.higuchi_fd(x, 23))
        assert_allclose(ge.katz_dimension(x), ant.katz_fd(x))
        assert_allclose(ge.petrosian_dimension(x), ant.petrosian_fd(x))
        assert_allclose([*ge.hjorth(x).values()], [x.var(), *ant.hjorth_params(x)])


def test_multiscale_entropy_equals_neurokits(epochs):
    for x in epochs:
        _, found = nk.entropy_multiscale(x, scale=6, dimension=2, tolerance=0.15 * x.std())
        assert_allclose(ge.multiscale_entropy(x, 6), found["Value"])


def test_weighted_permutation_entropy_equals_neurokits(epochs):
    for x in epochs:
        # Its sort leaves ties in no fixed order, so a slight ramp puts them in ours.
        expected, _ = nk.entropy_permutation(x + 1e-11 * np.arange(len(x)), 2, 4, weighted=True)
        assert_allclose(ge.permutation_entropy(x, 4, 2, weighted=True), expected)


def test_the_lyapunov_exponent_equals_neurokits(epochs):
    for x in epochs:
        expected, _ = nk.complexity_lyapunov(x, delay=2, dimension=4, separation=15)
        assert_allclose(ge.lyapunov_exponent(x, 4, 2, theiler=16, steps=19), expected)


@pytest.mark.parametrize("seconds", [4, 1.01, 60])
def test_band_powers_are_sums_of_scipys_spectrum(epochs, seconds):
    from scipy.signal import welch

    hertz, density = welch(epochs, 100, nperseg=min(round(100 * seconds), epochs.shape[1]))
    bands = {"slow": (0, 4), "alpha": (8, 13), "fast": (30, 70)}
    sums = [density[:, (hertz >= a) & (hertz < b)].sum(axis=1) for a, b in bands.values()]
    expected, options = hertz[1] * np.transpose(sums), {"bands": bands, "segment_seconds": seconds}
    assert_allclose(ge.band_power(epochs, 100, **options), expected)
    shares = expected / expected.sum(axis=1, keepdims=True)
    assert_allclose(ge.band_power(epochs, 100, relative=True, **options), shares)
