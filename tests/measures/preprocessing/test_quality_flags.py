import edfio
import numpy as np
import pytest

from gpu_eeg.measures.preprocessing.quality_flags import Quality, assess

NOISE = np.random.default_rng(0).normal(0, 20, 3000)
TIME = np.arange(3000) / 100


def altered(where, value):
    x = NOISE.copy()
    x[where] = value
    return x


@pytest.mark.parametrize(
    ("epoch", "flags"),
    [
        (NOISE, 0),
        ((NOISE / 10).round(), 0),
        (np.sin(2 * np.pi * 10 * TIME), 0),
        ((50 * np.sin(2 * np.pi * 1.37 * TIME)).round(), 0),
        (np.full(3000, 3.3), Quality.FLAT),
        (NOISE.clip(None, 45), Quality.CLIPPED),
        (NOISE.clip(-45, None).round(), Quality.CLIPPED),
        (altered(slice(-49, None), 0), 0),
        (altered(slice(-50, None), 0), Quality.PADDED),
        (altered(slice(50), 0), Quality.PADDED),
        (altered(0, np.nan), Quality.MISSING),
        (altered(-1, -np.inf), Quality.MISSING),
    ],
)
def test_flags(epoch, flags):
    assert assess(epoch[None], 100).tolist() == [flags]


def test_real_eeg_is_valid_until_its_padding(data):
    signals = edfio.read_edf(data / "eegmat/Subject00_2.edf").signals[:19]
    x = np.array([signal.data for signal in signals])
    assert not assess(x[:, :30000].reshape(-1, 15000), 500).any()
    assert (assess(x[:, -15000:], 500) & Quality.PADDED).all()


def test_padding_is_found_at_its_least_length_wherever_it_lies():
    for sfreq, least in {10: 8, 25: 13, 100: 50}.items():
        for start in range(least + 1):
            epochs = np.tile(np.arange(200.0), (2, 1))
            epochs[0, start : start + least] = epochs[1, start : start + least - 1] = 99.5
            assert assess(epochs, sfreq).tolist() == [Quality.PADDED, 0]
