import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpu_eeg as ge
from tests.measures import signals


def cosine(frequency):
    return np.cos(2 * np.pi * frequency * (np.arange(2000) + 0.5) / 200)


@pytest.mark.parametrize(
    ("band", "kept", "removed"),
    [
        ({}, [0.5, 10, 40], [0, 0.45, 40.05, 50]),
        ({"high": 500}, [46.95, 53.05, 99], [0, 47, 50, 53]),
        ({"high": None, "notch": 60}, [50, 99], [57, 60, 63]),
        ({"low": None, "high": None, "notch": None}, [0, 0.05, 50, 99], []),
    ],
)
def test_the_band_is_kept_whole_and_the_rest_removed(band, kept, removed):
    wanted = sum(map(cosine, kept))
    found = ge.fft_filter(wanted + sum(map(cosine, removed)), 200, **band)
    assert_allclose(found, wanted, atol=1e-9)


def test_the_filter_equals_an_fft_of_the_mirrored_series():
    x = signals.noise(501)
    frequencies = np.fft.rfftfreq(1002, 1 / 128)
    spectrum = np.fft.rfft(np.append(x, x[::-1])) * ((frequencies >= 0.5) & (frequencies <= 40))
    assert_allclose(ge.fft_filter(x, 128), np.fft.irfft(spectrum)[:501], atol=1e-12)


def test_drift_does_not_wrap_around():
    assert np.abs(ge.fft_filter(np.linspace(0, 100, 6000), 200)).max() < 1


def test_a_flat_series_stays_exactly_flat():
    assert_array_equal(ge.fft_filter(np.full(999, 0.1), 200), 0)
    assert_array_equal(ge.fft_filter(np.full(999, 0.1), 200, low=None), 0.1)
