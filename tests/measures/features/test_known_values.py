"""Signals whose measures are known give those values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpu_eeg as ge
from tests.kernels import naive, naive_linear
from tests.measures import signals


def coloured(exponent, count, samples):
    """Noise whose power falls as 1 / f^exponent."""
    spectrum = np.fft.rfft(signals.noise(count, samples))
    spectrum[:, 1:] /= np.arange(1, spectrum.shape[1]) ** (exponent / 2)
    values = np.fft.irfft(spectrum)
    return values / values.std(axis=-1, keepdims=True)


def test_detrended_fluctuation_of_noise_and_its_walk():
    noise = signals.noise(30, 6000)
    found = ge.detrended_fluctuation([noise, coloured(1, 30, 6000), noise.cumsum(axis=-1)])
    assert_allclose(found.mean(axis=-1), [0.5, 1, 1.5], atol=0.04)


def test_multiscale_entropy_falls_for_white_noise_and_is_level_for_pink():
    from scipy.special import erf

    white, pink = ge.multiscale_entropy([signals.noise(6, 8000), coloured(1, 6, 8000)]).mean(axis=1)
    assert_allclose(white, -np.log(erf(0.15 * np.sqrt(np.arange(1, 21)) / 2)), atol=0.05)
    assert np.ptp(pink[1:]) < 0.15
    assert white[0] > pink[0]
    assert white[-1] < pink[-1] - 0.5


@pytest.mark.parametrize("norm", ["chebyshev", "euclidean"])
def test_the_composite_form_pools_the_matches_of_every_offset(norm):
    x, expected = signals.smooth(403), []
    for scale in (1, 3, 8):
        pairs = np.zeros(2)
        for offset in range(scale):
            means = naive_linear.embed(x[offset:], scale, 1)[::scale].mean(axis=1)
            for extra, templates in enumerate([means[:-1], means]):
                close = naive.recurrence_matrix(templates, templates, 0.6, 2 + extra, 1, norm)
                pairs[extra] += np.triu(close, 1).sum()
        expected.append(np.log(pairs[0] / pairs[1]))
    found = ge.multiscale_entropy(x, [8, 1, 3], radius=0.6, composite=True, norm=norm)
    assert_allclose(found, expected, 1e-12)


@pytest.mark.parametrize("dimension", [1, 2, 4])
def test_the_logistic_map_has_a_lyapunov_exponent_of_ln_2(dimension):
    x = [0.3]
    for _ in range(2000):
        x.append(4 * x[-1] * (1 - x[-1]))
    assert ge.lyapunov_exponent(x, dimension) == pytest.approx(np.log(2), abs=0.01)


def test_lyapunov_exponents_of_the_henon_map_and_of_a_sine():
    assert ge.lyapunov_exponent(signals.henon(3000)) == pytest.approx(0.42, abs=0.03)
    assert ge.lyapunov_exponent(np.sin(np.arange(3000) / 5), 2, 8) == pytest.approx(0, abs=0.001)


@pytest.mark.parametrize("exponent", [0, 1, 2])
def test_an_alpha_rhythm_is_found_and_does_not_tilt_the_exponent(exponent):
    background, hertz = coloured(exponent, 20, 7500), np.fft.rfftfreq(7500, 1 / 250)
    bump = np.sqrt(1 + 20 * np.exp(-((hertz - 10.4) ** 2) / 0.8))
    with_alpha = np.fft.irfft(np.fft.rfft(background) * bump)
    for x in (background, with_alpha):
        assert ge.aperiodic_exponent(x, 250).mean() == pytest.approx(exponent, abs=0.05)
    assert ge.peak_alpha_frequency(with_alpha, 250).mean() == pytest.approx(10.4, abs=0.15)
    assert np.isnan(ge.peak_alpha_frequency(background, 250)).mean() > 0.7


def test_a_band_above_half_the_rate_is_nan_and_has_no_share():
    shares = ge.band_power(signals.noise(600), 50, relative=True)
    assert np.isnan(shares[-1])
    assert shares[:-1].sum() == pytest.approx(1)
