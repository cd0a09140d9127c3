"""Permutation, SVD and spectral entropy, and Lempel-Ziv complexity. Each is NaN if flat."""

import math

import numpy as np

from gpu_eeg.measures.features.spectrum import welch
from gpu_eeg.measures.recurrence.embedding import require_samples
from gpu_eeg.measures.series import Floats, Series

# SciPy's default for Welch's method, and so antropy's.
SEGMENT = 256


def check_embedding(samples: int, dimension: int, delay: int, what: str) -> None:
    """Require two vectors. `what` names the entropy."""
    what = f"{what} at dimension {dimension} and delay {delay}"
    require_samples(samples, (dimension - 1) * delay + 2, what)


def check_lempel_ziv(samples: int) -> None:
    require_samples(samples, 2, "Lempel-Ziv complexity")


def check_spectral(samples: int) -> None:
    require_samples(samples, 4, "Spectral entropy")


def permutation_entropy(
    series: Series, dimension: int, delay: int, weighted: bool, normalize: bool
) -> Floats:
    """Return the entropy of ordinal patterns (Bandt and Pompe 2002; Fadlallah et al. 2013)."""
    from gpu_eeg.kernels.cpu import pattern_entropies

    bits = pattern_entropies(series.values, dimension, delay, weighted)
    return series.unless_flat(_share_of_most(bits, math.factorial(dimension), normalize))


def lempel_ziv_complexity(series: Series, normalize: bool) -> Floats:
    """Count the phrases (Lempel and Ziv 1976) in whether each sample is above the median."""
    from gpu_eeg.kernels.cpu import count_phrases

    samples = series.values.shape[-1]
    # No sample lies between the two middle ones, so the lower divides them as their mean does.
    middle = (samples - 1) // 2
    medians = np.partition(series.values, middle, axis=-1)[:, middle, None]
    phrases = count_phrases(series.values > medians)
    return series.unless_flat(phrases / (samples / math.log2(samples) if normalize else 1.0))


def svd_entropy(series: Series, dimension: int, delay: int, normalize: bool) -> Floats:
    """Return the entropy of the singular values of the delay vectors (Roberts et al. 1999)."""
    from gpu_eeg.kernels.cpu import embedding_triangles

    singular = np.linalg.svdvals(embedding_triangles(series.values, dimension, delay))
    return series.unless_flat(_share_of_most(_bits(singular), dimension, normalize))


def spectral_entropy(series: Series, segment: int, normalize: bool) -> Floats:
    """Return the entropy of Welch's spectrum, in segments of that many samples."""
    power = welch(series.values, min(segment, series.values.shape[-1]))
    return series.unless_flat(_share_of_most(_bits(power), power.shape[-1], normalize))


def _bits(weights: Floats) -> Floats:
    """The entropy of each row's shares of its sum; NaN if that is 0."""
    with np.errstate(invalid="ignore"):
        shares = weights / weights.sum(axis=-1, keepdims=True)
    return 0.0 - (shares * np.log2(np.where(shares > 0, shares, 1))).sum(axis=-1)


def _share_of_most(bits: Floats, outcomes: int, normalize: bool) -> Floats:
    return np.minimum(bits / math.log2(outcomes), 1) if normalize else bits
