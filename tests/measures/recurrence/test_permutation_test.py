from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.signal import lfilter

from gpu_eeg.measures.recurrence.joint_recurrence import joint_rates
from gpu_eeg.measures.recurrence.permutation_test import compare, corrected_p_values, map_similarity
from gpu_eeg.measures.series import Series


def noise(random, channels, trials, samples, shared=0.0):
    """Smooth noise, (channel, trial, time). Each two channels correlate by `shared`."""
    white = np.sqrt(1 - shared) * random.normal(size=(channels, trials, samples))
    white += np.sqrt(shared) * random.normal(size=(trials, samples))
    return lfilter([0.6], [1, -0.8], white)


def rates_of(trials, per_trial=False):
    series = Series(np.ascontiguousarray(trials), "cpu")
    radius = series.radius(0.3) if per_trial else np.full(len(trials), 0.3 * trials.std())
    return joint_rates(series, radius, 1, 1, "chebyshev")


def flagged(rates, trials):
    rates = rates.copy()
    rates[trials] = rates[:, trials] = np.nan
    return rates


def p_values(channels, events, permutations, seed=0):
    sides = np.arange(events), np.arange(events, len(channels[0]))
    found = [compare(rates, *sides, permutations, seed).statistics for rates in channels]
    return corrected_p_values(np.array(found))


def pair_mean(rates, trials):
    return np.mean([rates[pair] for pair in combinations(trials, 2)])


@pytest.fixture
def rates():
    return rates_of(noise(np.random.default_rng(0), 1, 12, 80)[0])


def test_joint_rates_are_products_of_matrices_and_blank_without_a_radius():
    trials = np.array([[0.0, 0, 5, 5], [0, 0, 0, 5], [1, 2, 3, 4]])
    found = joint_rates(Series(trials, "cpu"), np.array([1, 1, np.nan]), 1, 1, "chebyshev")
    assert_array_equal(found * 16, [[8, 6, np.nan], [6, 10, np.nan], [np.nan] * 3])


def test_rates_are_means_over_the_pairs_of_valid_trials(rates):
    found = compare(flagged(rates, [3, 8]), [7, 3, 1, 4], [0, 2, 8, 9, 11], 9, 0)
    chance = np.outer(rates.diagonal(), rates.diagonal())
    assert_allclose(
        [found.joint_recurrence_rate, found.chance_rate],
        [pair_mean(rates, [7, 1, 4]), pair_mean(chance, [7, 1, 4])],
    )
    assert_allclose(
        [found.background_rate, found.background_chance_rate],
        [pair_mean(rates, [0, 2, 9, 11]), pair_mean(chance, [0, 2, 9, 11])],
    )


@pytest.mark.parametrize("bad", [[], [1], [0, 5, 11]], ids=str)
def test_permutations_are_all_the_relabellings_of_valid_trials(bad):
    # Counts of cells can tie, and then two relabellings could not be told apart.
    rates = np.random.default_rng(0).uniform(size=(12, 12))
    rates = (rates + rates.T) / 2
    event, background = [0, 1, 2], [4, 5, 6, 8, 11]
    valid = [trial for trial in event + background if trial not in bad]
    every = np.array(
        [
            pair_mean(rates, chosen) - pair_mean(rates, sorted(set(valid) - set(chosen)))
            for chosen in combinations(valid, len(set(event) - set(bad)))
        ]
    )
    found = compare(flagged(rates, bad), event, background, 3000, 0).statistics
    assert_allclose([found.mean(), found.std()], [0, 1], atol=1e-12)
    unscaled = every.min() + (found - found.min()) * np.ptp(every) / np.ptp(found)
    nearest = np.abs(unscaled[:, None] - every).argmin(axis=1)
    assert_allclose(unscaled, every[nearest], atol=1e-12)
    assert nearest[0] == 0
    assert stats.chisquare(np.bincount(nearest, minlength=len(every))).pvalue > 0.001


def test_permutations_depend_only_on_the_counts_and_the_seed(rates):
    event, background = np.arange(4), np.arange(4, 12)
    expected = compare(rates, event, background, 99, 5).statistics
    moved = compare(7 * rates[::-1, ::-1], 11 - event, 11 - background, 99, 5).statistics
    assert_allclose(moved, expected, atol=1e-9)
    assert not np.allclose(compare(rates, event, background, 99, 6).statistics, expected)


@pytest.mark.parametrize(
    ("event", "background"), [([0, 1], [2, 3]), ([2, 3], [0, 1]), ([], [2, 3])]
)
def test_fewer_than_two_valid_trials_give_nan(rates, event, background):
    found = compare(flagged(rates, [0]), event, background, 9, 0)
    assert np.isnan([found.joint_recurrence_rate, found.background_rate, found.chance_rate]).all()
    assert_array_equal(found.statistics, np.full(10, np.nan))


def test_a_trial_cannot_be_on_both_sides(rates):
    with pytest.raises(ValueError, match="listed twice"):
        compare(rates, [0, 1], [1, 2], 9, 0)


def test_equal_rates_are_no_evidence():
    assert_array_equal(p_values([np.full((30, 30), 0.1)], 7, 99), [1])


def test_p_values_count_the_largest_statistic_of_each_permutation():
    statistics = np.array([[3, 0, 1, 0], [np.nan] * 4, [1, 2, 0, -1], [-2, 0, 0, 0]])
    assert_array_equal(corrected_p_values(statistics), [0.25, np.nan, 0.75, 1])
    assert np.isnan(corrected_p_values(statistics[[1]])).all()


@pytest.mark.parametrize("per_trial", [False, True])
def test_a_pattern_planted_in_two_channels_is_found_there_only(per_trial):
    trials = noise(np.random.default_rng(1), 19, 12 + 40, 250, shared=0.3)
    trials *= np.geomspace(1, 100, 19)[:, None, None]
    if per_trial:
        trials *= np.random.default_rng(2).uniform(0.5, 2, (52, 1))
    pattern = np.sin(np.arange(250) / 12)
    for channel in (4, 11):
        trials[channel, :12] += 3 * pattern * trials[channel, :12].std(axis=-1, keepdims=True)
        # The event keeps the background's amplitude, so only its timing can give it away.
        trials[channel, :12] *= trials[channel, 12:].std() / trials[channel, :12].std()
    found = p_values([rates_of(channel, per_trial) for channel in trials], 12, 999)
    assert_array_equal(np.flatnonzero(found <= 0.05), [4, 11])


def test_a_rate_under_the_background_is_not_important():
    trials = noise(np.random.default_rng(3), 1, 24, 200)[0]
    trials[12:] += 5 * np.sin(np.arange(200) / 12)
    assert p_values([rates_of(trials, per_trial=True)], 12, 199)[0] > 0.95


@pytest.mark.parametrize(
    ("events", "backgrounds", "shared", "flagged_events"),
    [(10, 10, 0.0, 0), (5, 30, 0.95, 0), (12, 20, 0.5, 9)],
    ids=["equal counts", "unequal counts, correlated channels", "artefacts in the event"],
)
def test_noise_keeps_the_family_wise_error_rate(events, backgrounds, shared, flagged_events):
    random, studies, count = np.random.default_rng(4), 2000, events + backgrounds
    # Each study draws its trials from one pool, so that the kernels run once.
    trials = noise(random, 5, 400, 100, shared) * random.uniform(0.7, 1.4, (400, 1))
    pool = np.array([rates_of(channel) for channel in trials])
    errors = 0
    for study in range(studies):
        chosen = random.choice(400, count, replace=False)
        channels = list(pool[:, chosen[:, None], chosen])
        for index in (0, 1):
            bad = random.choice(events, flagged_events, replace=False)
            channels[index] = flagged(channels[index], bad)
        errors += p_values(channels, events, 99, study).min() <= 0.05
    low, high = stats.binom.interval(0.999, studies, 0.05)
    assert low <= errors <= high


def test_maps_are_correlated_over_the_channels_that_both_have():
    nan = np.nan
    maps = np.array(
        [[1, 2, 4, 3, 9], [2, 1, 5, 5, nan], [3, 3, 3, 3, 3], [nan, nan, 1, 2, 0], [nan] * 5]
    )
    expected = np.full((5, 5), nan)
    expected[[0, 1, 3], [0, 1, 3]] = 1
    expected[0, 1] = expected[1, 0] = stats.pearsonr(maps[0, :4], maps[1, :4])[0]
    expected[0, 3] = expected[3, 0] = stats.pearsonr(maps[0, 2:], maps[3, 2:])[0]
    assert_allclose(map_similarity(maps), expected)
