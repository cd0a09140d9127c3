import itertools

import edfio
import numpy as np

from gpu_eeg.measures.sleep import hmm


def test_the_transitions_are_those_of_the_sleep_edf_hypnograms(data):
    codes = {
        f"Sleep stage {name}": code for name, code in zip("W1234R", [0, 1, 2, 3, 3, 4], strict=True)
    }
    counts = np.zeros((5, 5), int)
    for path in (data / "sleep/hypnograms/sleep_edfx").glob("*.edf"):
        bouts = edfio.read_edf(path).annotations
        stages = np.repeat(
            [codes.get(bout.text, -1) for bout in bouts],
            [round(bout.duration / 30) for bout in bouts],
        )
        asleep = np.flatnonzero(stages > 0)
        for pair in itertools.pairwise(stages[max(asleep[0] - 60, 0) : asleep[-1] + 61]):
            counts[pair] += min(pair) >= 0
    np.testing.assert_array_equal(counts, hmm.TRANSITION_COUNTS)


def test_bouts_last_as_long_whatever_the_epoch():
    short, usual = hmm.transition_matrix(20), hmm.transition_matrix(30)
    np.testing.assert_allclose(short.sum(axis=1), 1)
    np.testing.assert_allclose(short.diagonal() ** 3, usual.diagonal() ** 2)


def test_forward_backward_equals_a_sum_over_every_path():
    steps = hmm.step_matrices(tuple(range(5)), np.array([False, True, False, True]), 30)
    logs = np.random.default_rng(0).normal(size=(4, 5))
    expected = np.zeros((4, 5))
    for path in itertools.product(range(5), repeat=4):
        chances = steps[range(4), (0, *path[:-1]), path] * np.exp(logs[range(4), path])
        expected[range(4), path] += chances.prod()
    found, total = hmm.forward_backward(logs, steps)
    np.testing.assert_allclose(found, expected / expected[0].sum())
    np.testing.assert_allclose(total, np.log(expected[0].sum()))


def test_no_stage_carries_over_a_gap():
    steps = hmm.step_matrices(tuple(range(5)), np.array([False, True, False]), 30)
    assert np.ptp(steps[1], axis=0).min() > 0.5
    assert np.ptp(steps[2], axis=0).max() == 0
