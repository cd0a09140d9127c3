"""Test whether an event's joint recurrence exceeds the background's, and compare events' maps.

Pairs that share a trial are not independent, so the test relabels whole trials.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpu_eeg.measures.recurrence.joint_recurrence import mean_over_pairs
from gpu_eeg.measures.series import Floats

Indices = NDArray[np.intp]

# Sums of the same rates in another order differ by less than this share, and count as ties.
_ROUNDING = 1e-9
# Any two points correlate perfectly.
_MIN_SHARED_CHANNELS = 3


@dataclass(frozen=True)
class Comparison:
    """One event against the background, in one channel. Each rate is a mean over pairs."""

    joint_recurrence_rate: float
    background_rate: float
    chance_rate: float
    """The mean product of a pair's own rates: what trials with unrelated timing would share."""
    background_chance_rate: float
    statistics: Floats
    """The event's rate less the background's, as labelled and then for each permutation, in
    standard deviations from the mean of them all."""


def compare(
    rates: Floats, event: ArrayLike, background: ArrayLike, permutations: int, seed: int
) -> Comparison:
    """Compare two sets of trials, given as indices into their (T, T) joint rates.

    A trial whose own rate is NaN is left out. With fewer than two left on either side, everything
    is NaN. Each permutation shuffles all the trials, in the same way for every channel, and gives
    the event as many of the first valid trials as it has in this channel. So the sizes of the two
    sides never change, even where an event causes artefacts.
    """
    sides = [np.asarray(side, dtype=np.intp) for side in (event, background)]
    trials = np.concatenate(sides)
    if np.unique(trials).size < trials.size:
        raise ValueError("A trial is listed twice among those of the event and the background.")
    valid = ~np.isnan(rates.diagonal()[trials])
    size = int(valid[: sides[0].size].sum())
    if min(size, valid.sum() - size) < 2:
        return Comparison(np.nan, np.nan, np.nan, np.nan, np.full(1 + permutations, np.nan))

    kept = rates[np.ix_(trials[valid], trials[valid])]
    chance = np.outer(kept.diagonal(), kept.diagonal())
    members = _first_valid(_orders(trials.size, permutations, seed), valid, size)
    differences = _differences(kept, members)
    spread = differences.std()
    distinct = spread > _ROUNDING * kept.max()
    return Comparison(
        float(mean_over_pairs(kept[:size, :size])),
        float(mean_over_pairs(kept[size:, size:])),
        float(mean_over_pairs(chance[:size, :size])),
        float(mean_over_pairs(chance[size:, size:])),
        (differences - differences.mean()) / spread if distinct else np.zeros_like(differences),
    )


def corrected_p_values(statistics: Floats) -> Floats:
    """Correct for several channels by the maximum statistic: (C, 1 + P) gives (C,) p-values.

    The observed labels count among the permutations, so no p-value is under 1 / (1 + P).
    A channel with NaN takes no part, and gets NaN.
    """
    p_values = np.full(len(statistics), np.nan)
    tested = ~np.isnan(statistics).any(axis=1)
    if tested.any():
        largest = statistics[tested].max(axis=0)
        p_values[tested] = (largest >= statistics[tested, :1] - _ROUNDING).mean(axis=1)
    return p_values


def map_similarity(maps: Floats) -> Floats:
    """Pearson's correlation of each two (event, channel) maps, over the channels that both have.

    It is NaN for fewer than three such channels, and for a map that is constant across them.
    """
    similarity = np.full((len(maps), len(maps)), np.nan)
    for first, second in combinations_with_replacement(range(len(maps)), 2):
        pair = maps[[first, second]]
        pair = pair[:, np.isfinite(pair).all(axis=0)]
        if pair.shape[1] >= _MIN_SHARED_CHANNELS and np.ptp(pair, axis=1).all():
            correlation = np.asarray(np.corrcoef(pair))[0, 1]
            similarity[first, second] = similarity[second, first] = correlation
    return similarity


@lru_cache(maxsize=8)
def _orders(trials: int, permutations: int, seed: int) -> Indices:
    """The trials as given, then in random orders: (1 + P, trials)."""
    orders = np.tile(np.arange(trials), (1 + permutations, 1))
    np.random.default_rng(seed).permuted(orders[1:], axis=1, out=orders[1:])
    orders.flags.writeable = False
    return orders


def _first_valid(orders: Indices, valid: NDArray[np.bool_], size: int) -> Indices:
    """The first `size` valid trials of each order, numbered among the valid: (size, 1 + P)."""
    heads = orders[:, : size + np.count_nonzero(~valid)]
    if not valid.all():
        usable = valid[heads]
        chosen = heads[usable & (usable.cumsum(axis=1) <= size)]
        heads = (valid.cumsum() - 1)[chosen].reshape(-1, size)
    return np.ascontiguousarray(heads.T)


def _differences(rates: Floats, members: Indices) -> Floats:
    """For each column of `members`, return their mean rate minus that of the other trials."""
    size, others = len(members), len(rates) - len(members)
    between = rates - np.diag(rates.diagonal())
    inside = np.zeros(members.shape[1])
    for index in range(1, size):
        inside += between.take(members[index] * len(rates) + members[:index]).sum(axis=0)
    # The pairs of the others are all pairs, less those that touch a member.
    outside = between.sum() / 2 - between.sum(axis=1)[members].sum(axis=0) + inside
    return 2 * inside / (size * (size - 1)) - 2 * outside / (others * (others - 1))
