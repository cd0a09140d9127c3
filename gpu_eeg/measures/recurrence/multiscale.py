"""Multiscale entropy (Costa et al. 2002), and its refined composite form (Wu et al. 2014)."""

from collections.abc import Sequence

import numpy as np

from gpu_eeg.kernels.interface import Norm
from gpu_eeg.measures.recurrence import entropy
from gpu_eeg.measures.recurrence.embedding import require_samples
from gpu_eeg.measures.series import Floats, Series


def list_scales(scales: int | Sequence[int]) -> list[int]:
    """One number stands for all the scales from 1 up to it."""
    return list(range(1, scales + 1)) if isinstance(scales, int) else sorted(set(scales))


def check_length(samples: int, scale: int, dimension: int, composite: bool) -> None:
    """Require two templates at the largest `scale`, from each offset that is used."""
    needed = (dimension + 2) * scale + (scale - 1 if composite else 0)
    what = f"Multiscale entropy at scale {scale} and dimension {dimension}"
    require_samples(samples, needed, what)


def multiscale_entropy(
    series: Series,
    radius: Floats,
    scales: Sequence[int],
    dimension: int,
    composite: bool,
    norm: Norm,
) -> Floats:
    """Return the sample entropy of the means of `scales` samples, (S, scale), at (S,) radii."""
    check_length(series.values.shape[-1], max(scales), dimension, composite)
    pairs = np.zeros((2, len(radius), len(scales)), np.int64)
    for index, scale in enumerate(scales):
        for offset in range(scale if composite else 1):
            coarse = _coarse_grained(series, scale, offset)
            pairs[:, :, index] += entropy.matches(coarse, radius, dimension, 1, norm)
    return entropy.entropy_of_matches(pairs[0], pairs[1], radius[:, None])


def _coarse_grained(series: Series, scale: int, offset: int) -> Series:
    from gpu_eeg.kernels.cpu import window_means

    if scale == 1:
        return series
    return Series(window_means(series.values, scale, offset), series.backend)


def complexity_index(entropies: Floats) -> Floats:
    """Sum (S, scale) entropies. The sum is NaN unless every one is finite."""
    total = entropies.sum(axis=-1)
    return np.where(np.isfinite(total), total, np.nan)
