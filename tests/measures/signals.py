"""Series whose dimension or Hurst exponent is known, and real EEG."""

from functools import cache

import mne
import numpy as np


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def smooth(samples, seed=0):
    return np.convolve(noise(samples + 7, seed=seed), np.hanning(8), "valid")


def henon(samples, start=0.1):
    x, y, values = start, 0.1, []
    for _ in range(samples + 500):
        x, y = 1 - 1.4 * x * x + y, 0.3 * x
        values.append(x)
    return np.array(values[500:])


@cache
def lorenz(samples, step=0.01, start=1.0):
    from scipy.integrate import odeint

    def flow(state, _):
        x, y, z = state
        return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z

    times = np.append(0, 20 + step * np.arange(samples))
    return odeint(flow, (start, 1.0, 20.0), times, mxstep=100_000)[1:, 0]


def fractional_noise(hurst, count, samples, seed=0):
    """Fractional Gaussian noise with its exact covariance, by circulant embedding."""
    lags = np.arange(samples + 1.0)
    power = 2 * hurst
    covariance = (np.abs(lags - 1) ** power - 2 * lags**power + (lags + 1) ** power) / 2
    spectrum = np.fft.rfft(np.concatenate([covariance, covariance[-2:0:-1]])).real
    white = np.fft.rfft(noise(count, 2 * samples, seed=seed))
    return np.fft.irfft(white * np.sqrt(spectrum))[:, :samples]


def microvolts(path, channels, samples=None):
    raw = mne.io.read_raw_edf(path, verbose="error")
    return raw.get_data(picks=channels, stop=samples) * 1e6
