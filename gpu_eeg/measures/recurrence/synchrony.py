"""Synchrony of channels: how much more often than by chance they recur at the same two times."""

import numpy as np

from gpu_eeg.kernels.interface import Norm
from gpu_eeg.measures.recurrence.embedding import cells_outside, require_samples, usable_radii
from gpu_eeg.measures.recurrence.radius_for_rate import radius_for_rate
from gpu_eeg.measures.series import Floats, Series


def check_length(samples: int, dimension: int, delay: int, theiler: int) -> None:
    """Require three pairs outside the Theiler window, so that some can recur and some not."""
    what = f"Synchrony at dimension {dimension}, delay {delay} and Theiler window {theiler}"
    require_samples(samples, (dimension - 1) * delay + max(theiler, 1) + 2, what)


def recurrence_synchrony(
    series: Series, channels: int, rate: float, dimension: int, delay: int, theiler: int, norm: Norm
) -> Floats:
    """Return (G, channel, channel), for series that are G groups of `channels`.

    The value is the correlation of two recurrence matrices outside the Theiler window. Where both
    have the rate RR, that is (JRR - RR^2) / (RR - RR^2); ties can make their rates differ a little.
    A channel is NaN if it is flat, or has so many ties that every pair recurs.
    """
    from gpu_eeg.kernels.cpu import band_counts

    samples = series.values.shape[-1]
    check_length(samples, dimension, delay, theiler)
    radii = usable_radii(radius_for_rate(series, rate, dimension, delay, norm, theiler))
    counts = series.kernels.joint_counts(series.batch, radii, channels, dimension, delay, norm)
    counts -= band_counts(series.values, radii, channels, dimension, delay, theiler, norm)
    joint = counts / cells_outside(samples - (dimension - 1) * delay, theiler)
    own = np.diagonal(joint, axis1=1, axis2=2)
    covariance = joint - own[:, :, None] * own[:, None, :]
    variance = np.diagonal(covariance, axis1=1, axis2=2)
    with np.errstate(invalid="ignore"):
        return covariance / np.sqrt(variance[:, :, None] * variance[:, None, :])
