"""Random copies of a series that keep its linear properties, and z-scores against them.

"phase" copies keep the spectrum (Theiler et al. 1992). "iaaft" copies keep the distribution of
values too (Schreiber and Schmitz 1996). Both are made from the cosines of the mirrored series, as
the filter is: a plain FFT reads the jump between the ends as broadband noise, and copies that
hold that noise are less regular than any band-limited signal, linear or not.
"""

import hashlib
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.measures.series import Series

Values = NDArray[np.float64]

KINDS = ("phase", "iaaft")
# Copies are measured this many samples at a time, so memory does not grow with their number.
BATCH_SAMPLES = 2**19
MOST_ITERATIONS = 200
# IAAFT ends at the first iteration that takes less than this share off its squared error.
LEAST_GAIN = 0.005
# A part in this many is rounding error: of a cosine that the filter removed, or of a spread.
_ROUNDING = 1e-11
_SMOOTHED_COSINES = 65
_LATTICE_SLACK = 0.1


def z_scores(
    series: Series,
    observed: Mapping[str, Values],
    measure: Callable[[Series], Mapping[str, Any]],
    count: int,
    seed: int,
) -> dict[str, Values]:
    """Score each of `observed`, (S,), against `measure` of `count` copies; (S, kind) each."""
    made = (
        copy
        for values in series.values
        for kind in KINDS
        for copy in copies(values, kind, count, seed)
    )
    found: dict[str, list[Values]] = {name: [] for name in observed}
    size = max(1, BATCH_SAMPLES // series.values.shape[-1])
    while batch := list(itertools.islice(made, size)):
        results = measure(Series(np.array(batch), series.backend))
        for name, parts in found.items():
            parts.append(results[name])
    return {
        name: z_score(observed[name][:, None], np.concatenate(parts).reshape(-1, len(KINDS), count))
        for name, parts in found.items()
    }


def z_score(observed: Values, null: Values) -> Values:
    """How many deviations (ddof 1) `observed` lies above the mean of the last axis of `null`.

    It is NaN where the copies agree, or if any has no value: the others would be a biased sample.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        mean, spread = null.mean(axis=-1), null.std(axis=-1, ddof=1)
        is_defined = np.isfinite(observed) & (spread > _ROUNDING * np.abs(mean))
        return np.where(is_defined, (observed - mean) / spread, np.nan)


def copies(values: Values, kind: str, count: int, seed: int) -> Iterator[Values]:
    """Yield copies of one finite series. Each depends on `values`, `seed` and its number alone."""
    if values.min() == values.max():
        yield from itertools.repeat(values, count)
        return
    make = {"phase": _phase_randomiser, "iaaft": _iaaft}[kind](values)
    key = [*_fingerprint(values), KINDS.index(kind)]
    for number in range(count):
        yield make(np.random.default_rng([*key, number, seed]))


def _fingerprint(values: Values) -> Sequence[int]:
    # The last bits are left out, since processors may round the filter's sums differently.
    leading = (np.ascontiguousarray(values).view(np.int64) >> 29).astype("<i8")
    digest = hashlib.blake2b(leading.tobytes(), digest_size=16).digest()
    return np.frombuffer(digest, "<u4").tolist()


def _cosines(values: Values) -> Values:
    """The orthonormal DCT, without the mean."""
    from scipy import fft

    cosines: Values = fft.dct(values - values[0], norm="ortho")
    cosines[0] = 0
    return cosines


def _signal(cosines: Values) -> Values:
    from scipy import fft

    signal: Values = fft.idct(cosines, norm="ortho")
    return signal


def _lattice_step(values: Values) -> float:
    """The step of a series that still lies on its converter's levels; else 0."""
    gaps = np.diff(np.unique(values))
    if gaps.min() < _ROUNDING * gaps.sum():
        return 0.0
    steps = np.rint(gaps / gaps.min())
    step = float(gaps.sum() / steps.sum())
    return step if np.abs(gaps - steps * step).max() < _LATTICE_SLACK * step else 0.0


def _phase_randomiser(values: Values) -> Callable[[np.random.Generator], Values]:
    """Give each cosine a random sign: the only phases that a mirrored series can have."""
    from scipy.ndimage import uniform_filter1d

    cosines, mean, step = _cosines(values), values.mean(), _lattice_step(values)
    if step:
        # Levels decide which distances fall within a radius, so copies are rounded to them too.
        # That adds the noise of rounding, which the spectrum holds already: take it out first.
        noise = step**2 / 12
        power = uniform_filter1d(cosines**2, _SMOOTHED_COSINES)
        cosines *= np.sqrt(1 - noise / np.maximum(power, noise))

    def make(generator: np.random.Generator) -> Values:
        copy = mean + _signal(np.where(generator.random(len(values)) < 0.5, -cosines, cosines))
        return values[0] + step * np.rint((copy - values[0]) / step) if step else copy

    return make


def _iaaft(values: Values) -> Callable[[np.random.Generator], Values]:
    """From a shuffle, impose the spectrum and the distribution in turn.

    Two neighbouring cosines stand for one Fourier component, and only their joint power is
    imposed. With signs alone to choose, the iteration stalls far from the distribution.
    """
    cosines, mean, ordered = _cosines(values), values.mean(), np.sort(values)
    in_band = np.abs(cosines) > _ROUNDING * np.abs(cosines).max()
    pairs = np.arange(1, len(values) + 1) // 2
    power = np.bincount(pairs, cosines**2)
    on_lattice = bool(_lattice_step(values))

    def make(generator: np.random.Generator) -> Values:
        ranked, error = generator.permutation(values), np.inf
        for _ in range(MOST_ITERATIONS):
            found = _cosines(ranked) * in_band
            held = np.bincount(pairs, found**2)
            gain = np.divide(power, held, out=np.zeros_like(power), where=held > 0)
            shaped = mean + _signal(found * np.sqrt(gain)[pairs])
            ranked[np.argsort(shaped)] = ordered
            previous, error = error, np.square(ranked - shaped).sum()
            if error >= (1 - LEAST_GAIN) * previous:
                break
        # Ranking leaves noise outside the band, so it comes last only where levels must be kept.
        return ranked if on_lattice else shaped

    return make
