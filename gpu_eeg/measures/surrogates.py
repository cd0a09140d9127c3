"""Score a series against surrogates: random copies that keep its linear properties.

"phase" copies keep the spectrum (Theiler et al. 1992). "iaaft" copies keep the distribution of
values too (Schreiber and Schmitz 1996). Both use the cosines of the mirrored series (a DCT), as
the filter does: a plain FFT reads the jump between the ends as broadband noise, and copies that
hold that noise are less regular than any band-limited signal, linear or not.

The published IAAFT mends a copy's distribution by stretching some levels and squeezing others.
In EEG the mismatch comes from a few slow waves, but the stretching also scales the fast waves that
ride on them, more with each iteration. That couples the two, and makes the copy more regular than
linear noise. So version 2 stretches only as far as the series itself is faster at some levels than
at others, and mends the rest by moving the slow waves. Version 1 is the published iteration.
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
# Version 1 ends at the first iteration that takes less than this share off its squared error.
MIN_IMPROVEMENT = 0.005
# Version 2 has two aims, and no one error that falls. Both have settled after this many iterations.
ITERATIONS = 30
# The steps towards its aims are this much longer than the errors, since imposing the spectrum takes
# about half of each step back.
OVERSHOOT = 2.0
# A relative size below this is rounding error, as in a cosine that the filter removed.
_ROUNDING = 1e-11
_SMOOTHED_COSINES = 65
_QUANTISATION_SLACK = 0.1


def z_scores(
    series: Series,
    observed: Mapping[str, Values],
    measure: Callable[[Series], Mapping[str, Any]],
    count: int,
    seed: int,
    version: int = 2,
) -> dict[str, Values]:
    """Score each of `observed`, (S,), against `measure` of `count` copies; (S, kind) each."""
    made = (
        copy
        for values in series.values
        for kind in KINDS
        for copy in copies(values, kind, count, seed, version)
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


def copies(values: Values, kind: str, count: int, seed: int, version: int = 2) -> Iterator[Values]:
    """Yield copies of one finite series. Each depends on `values`, `seed` and its number alone."""
    if values.min() == values.max():
        yield from itertools.repeat(values, count)
        return
    iaaft = _published_iaaft_randomiser if version == 1 else _iaaft_randomiser
    make = {"phase": _phase_randomiser, "iaaft": iaaft}[kind](values)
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


def _from_cosines(cosines: Values) -> Values:
    from scipy import fft

    signal: Values = fft.idct(cosines, norm="ortho")
    return signal


def _quantisation_step(values: Values) -> float:
    """Return the step between the A/D converter's levels, or 0 if the series is not on them."""
    gaps = np.diff(np.unique(values))
    if gaps.min() < _ROUNDING * gaps.sum():
        return 0.0
    steps = np.rint(gaps / gaps.min())
    step = float(gaps.sum() / steps.sum())
    return step if np.abs(gaps - steps * step).max() < _QUANTISATION_SLACK * step else 0.0


def _smoothed_power(cosines: Values) -> Values:
    from scipy.ndimage import uniform_filter1d

    power: Values = uniform_filter1d(cosines**2, _SMOOTHED_COSINES).clip(0)
    return power


def _cosines_before_rounding(values: Values, step: float) -> Values:
    """Take the noise of rounding out of the spectrum, since copies get it again.

    Levels decide which distances fall within a radius, so copies are put on them too.
    """
    cosines, noise = _cosines(values), step**2 / 12
    if noise:
        cosines *= np.sqrt(1 - noise / np.maximum(_smoothed_power(cosines), noise))
    return cosines


def _phase_randomiser(values: Values) -> Callable[[np.random.Generator], Values]:
    """Give each cosine a random sign: the only phases that a mirrored series can have."""
    mean, step = values.mean(), _quantisation_step(values)
    cosines = _cosines_before_rounding(values, step)

    def make(generator: np.random.Generator) -> Values:
        is_flipped = generator.random(len(values)) < 0.5
        copy = mean + _from_cosines(np.where(is_flipped, -cosines, cosines))
        return values[0] + step * np.rint((copy - values[0]) / step) if step else copy

    return make


def _spectrum_imposer(cosines: Values) -> Callable[[Values], Values]:
    """Return a function that gives other cosines the spectrum of these.

    Two neighbouring cosines stand for one Fourier component, and only their joint power is
    imposed. With signs alone to choose, the iteration stalls far from the distribution.
    """
    in_band = np.abs(cosines) > _ROUNDING * np.abs(cosines).max()
    pairs = np.arange(1, len(cosines) + 1) // 2
    power = np.bincount(pairs, cosines**2)

    def impose(others: Values) -> Values:
        found: Values = others * in_band
        held = np.bincount(pairs, found**2)
        gain = np.divide(power, held, out=np.zeros_like(power), where=held > 0)
        found *= np.sqrt(gain)[pairs]
        return found

    return impose


def _speed_fitter(samples: int) -> Callable[[Values, NDArray[np.intp]], Values]:
    """Return a function of a series and its argsort: its log speed, as a smooth curve over rank.

    Gaussian noise is equally fast at every level, so a distortion shows as the curve's shape.
    """
    from scipy.special import ndtri

    normal_scores = ndtri((np.arange(samples) + 0.5) / samples)
    parabolas = np.linalg.qr(np.vander(normal_scores, 3))[0]

    def fit(values: Values, order: NDArray[np.intp]) -> Values:
        changes = np.abs(np.diff(values))
        speed = (np.r_[changes[0], changes] + np.r_[changes, changes[-1]])[order]
        # The added term keeps the logarithm finite where the series turns.
        curve: Values = parabolas @ (np.log(speed / (speed.mean() or 1) + 0.5) @ parabolas)
        return curve

    return fit


def _iaaft_randomiser(values: Values) -> Callable[[np.random.Generator], Values]:
    """Start from a shuffle. Impose the spectrum, and then mend the speeds and the distribution."""
    step = _quantisation_step(values)
    cosines, ordered = _cosines_before_rounding(values, step), np.sort(values)
    if not cosines.any():
        return lambda generator: generator.permutation(values)
    impose, fit_speed = _spectrum_imposer(cosines), _speed_fitter(len(values))
    wanted_speed = fit_speed(values, np.argsort(values, kind="stable"))
    wanted = _spread_over_levels(ordered, step) - values.mean()
    # Each cosine takes a part of the distribution's error in proportion to its amplitude.
    weights = np.sqrt(_smoothed_power(cosines))
    weights /= weights.max()

    def make(generator: np.random.Generator) -> Values:
        copy = _from_cosines(impose(_cosines(generator.permutation(values))))
        stretched, error = np.empty_like(values), np.empty_like(values)
        for _ in range(ITERATIONS):
            order = np.argsort(copy)
            levels = copy[order]
            stretch = np.exp(OVERSHOOT * (wanted_speed - fit_speed(copy, order)).clip(-0.5, 0.5))
            spaced = np.cumsum(stretch * np.diff(levels, prepend=levels[0]))
            # Without a limit, the few samples at either extreme could grow into spikes.
            stretched[order] = (spaced - spaced.mean()).clip(wanted[0], wanted[-1])
            error[order] = wanted - levels
            move = _damped(_cosines(error), weights)
            copy = _from_cosines(impose(_cosines(stretched) + move))
        if not step:
            return copy + float(values.mean())
        # Ranking leaves noise outside the band, so it comes last only where levels must be kept.
        copy[np.argsort(copy)] = ordered
        return copy

    return make


def _spread_over_levels(ordered: Values, step: float) -> Values:
    """Spread equal samples evenly over their level, as they were before they were rounded."""
    first, stop = (np.searchsorted(ordered, ordered, side) for side in ("left", "right"))
    return ordered + step * ((np.arange(len(ordered)) - first + 0.5) / (stop - first) - 0.5)


def _damped(error: Values, weights: Values) -> Values:
    """Weight an error, and lengthen the step no further than would cancel it."""
    move = error * weights
    whole, removed = float(error @ error), float(error @ move)
    return move * (whole / removed if whole < OVERSHOOT * removed else OVERSHOOT)


def _published_iaaft_randomiser(values: Values) -> Callable[[np.random.Generator], Values]:
    """Start from a shuffle, and impose the spectrum and the distribution in turn."""
    impose, mean, ordered = _spectrum_imposer(_cosines(values)), values.mean(), np.sort(values)
    is_quantised = bool(_quantisation_step(values))

    def make(generator: np.random.Generator) -> Values:
        ranked, error = generator.permutation(values), np.inf
        for _ in range(MOST_ITERATIONS):
            shaped = mean + _from_cosines(impose(_cosines(ranked)))
            ranked[np.argsort(shaped)] = ordered
            previous, error = error, np.square(ranked - shaped).sum()
            if error >= (1 - MIN_IMPROVEMENT) * previous:
                break
        return ranked if is_quantised else shaped

    return make
