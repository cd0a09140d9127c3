from collections import Counter
from inspect import getmodule
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st


def assert_naive(words, codes, word_length, step):
    ids, (offsets, sources, targets, weights) = words(codes, word_length, step)
    assert ids.dtype == sources.dtype == targets.dtype == weights.dtype == np.int32
    assert (offsets[0], offsets[-1], len(offsets)) == (0, len(sources), len(codes) + 1)
    for s, row in enumerate(codes.tolist()):
        seen = {}
        starts = range(0, len(row) - word_length + 1, step)
        expected = [seen.setdefault(tuple(row[i : i + word_length]), len(seen)) for i in starts]
        assert ids[s].tolist() == expected
        edges = np.column_stack([sources, targets, weights])[offsets[s] : offsets[s + 1]]
        assert edges.tolist() == sorted([*e, n] for e, n in Counter(pairwise(expected)).items())


def varied_codes():
    random = np.random.default_rng(0)
    return np.array(
        [
            random.integers(-1, 1, 300),
            random.integers(-1, 2, 300).cumsum() // 4,
            random.choice([-(2**63), 0, 2**32, 2**63 - 1], 300),
            random.random(300) < 0.03,
            np.arange(300),
            np.arange(300) % 7,
            np.zeros(300, np.int64),
        ]
    )


@pytest.mark.parametrize("word_length", [1, 2, 5, 33, 299, 300])
@pytest.mark.parametrize("step", [1, 2, 5, 40, 1000])
def test_ids_and_edges_equal_the_reference(kernels, word_length, step):
    assert_naive(kernels.words, varied_codes(), word_length, step)


@given(st.lists(st.integers(-1, 1), min_size=6, max_size=80), st.integers(1, 6), st.integers(1, 7))
def test_any_series_equals_the_reference(kernels, codes, word_length, step):
    assert_naive(kernels.words, np.array([codes]), word_length, step)


@pytest.mark.parametrize("base", [0, 1], ids=["hash is one sample at most", "hash is the sum"])
@pytest.mark.parametrize(("word_length", "step"), [(1, 1), (2, 1), (8, 1), (9, 1), (9, 3), (4, 6)])
def test_forced_collisions_give_the_same_graph(kernels, monkeypatch, base, word_length, step):
    monkeypatch.setattr(getmodule(kernels.words), "_BASE", base)
    assert_naive(kernels.words, varied_codes(), word_length, step)


@given(st.lists(st.integers(0, 1), min_size=8, max_size=14), st.integers(2, 6), st.integers(1, 3))
def test_a_lone_collision_is_noticed(kernels, codes, word_length, step):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(getmodule(kernels.words), "_BASE", 1)
        assert_naive(kernels.words, np.array([codes]), word_length, step)


def test_equal_series_do_not_share_their_words(kernels):
    assert_naive(kernels.words, np.array([[1, 2, 1, 2, 3], [3, 1, 2, 1, 2]] * 2), 2, 1)


def test_words_that_collide_under_every_odd_base_stay_apart(kernels):
    thue_morse = np.bitwise_count(np.arange(8192)).astype(np.int64) % 2
    assert kernels.words(thue_morse[None], 2048, 2048).ids.tolist() == [[0, 1, 1, 0]]


def test_an_empty_batch_has_no_edges(kernels):
    ids, edges = kernels.words(np.zeros((0, 10), np.int64), 3, 2)
    assert (ids.shape, edges.offsets.tolist(), edges.sources.size) == ((0, 4), [0], 0)


def test_the_input_is_left_as_it_was(kernels):
    codes = varied_codes()
    kernels.words(codes, 3, 1)
    assert codes.flags.writeable
    assert np.array_equal(codes, varied_codes())
