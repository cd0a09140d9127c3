import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpu_eeg as ge
from gpu_eeg.kernels.cpu.rescaled_range import rescaled_ranges
from tests.measures import definitions, signals


@pytest.mark.parametrize("offset", [0, 2**40])
def test_rescaled_ranges_equal_their_definition_and_skip_flat_windows(offset):
    x = np.round(1000 * signals.smooth(1001))
    x[200:500] = 17
    sizes = np.array([3, 4, 7, 16, 33, 100, 250, 500, 1001])
    expected = [definitions.rescaled_range(x, size) for size in sizes]
    assert_allclose(rescaled_ranges(x[None] + offset, sizes)[0], expected, rtol=1e-11)


@pytest.mark.parametrize("exponent", [-1060, -600, 600, 1013])
def test_an_extreme_amplitude_changes_nothing(exponent):
    x = np.random.default_rng(0).integers(-2000, 2000, 301).astype(float)
    x[:2] = -2000, 2000
    ordinary, extreme = ge.hurst_exponent([x, np.ldexp(x, exponent)])
    assert extreme == ordinary


def test_the_single_window_solves_hursts_law():
    x = signals.smooth(600)
    for size, windows in [(600, None), (100, 100)]:
        exponent = ge.hurst_exponent(x, "single", windows=windows)
        assert_allclose((size / 2) ** exponent, definitions.rescaled_range(x, size))


@pytest.mark.parametrize("windows", [None, [4, 8, 16]])
def test_white_noise_gives_one_half_even_in_short_windows(windows):
    found = ge.hurst_exponent(signals.noise(200, 3000), windows=windows)
    assert found.mean() == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(("hurst", "bias"), [(0.3, 0.05), (0.7, 0.05), (0.8, 0.07)])
def test_fractional_noise_gives_its_exponent(hurst, bias):
    found = ge.hurst_exponent(signals.fractional_noise(hurst, 50, 8192))
    assert found.mean() == pytest.approx(hurst, abs=bias)
