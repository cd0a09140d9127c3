"""What the GPU's word kernel promises beyond its results."""

from collections import Counter

import pytest

from gpu_eeg.kernels.cuda import device, word_hashing
from tests.kernels.test_words import assert_naive, varied_codes


@pytest.fixture
def launches(emulated_gpu, monkeypatch):
    """How often each kernel has been launched."""
    counts, launch = Counter(), device.launch

    def counted(source, kernel, *arguments):
        counts[kernel] += 1
        launch(source, kernel, *arguments)

    monkeypatch.setattr(device, "launch", counted)
    return counts


@pytest.mark.parametrize("rows", [slice(1), slice(None)], ids=["one series", "all"])
@pytest.mark.parametrize(("word_length", "step"), [(1, 1), (33, 1), (9, 4), (4, 9)])
def test_any_batch_launches_each_kernel_once(launches, rows, word_length, step):
    word_hashing.words(varied_codes()[rows], word_length, step)
    assert set(launches.values()) == {1}


def test_a_collision_costs_a_sort_for_each_doubling(launches, monkeypatch):
    monkeypatch.setattr(word_hashing, "_BASE", 1)
    assert_naive(word_hashing.words, varied_codes(), 64, 1)
    assert launches["pair_ids"] == 6


def test_a_batch_that_runs_out_of_memory_late_is_done_again_in_parts(launches, monkeypatch):
    tabulate = word_hashing._tabulate

    def at_most_two(ids):
        if len(ids) > 2:
            raise MemoryError("std::bad_alloc")  # As CuPy's sorts do.
        return tabulate(ids)

    monkeypatch.setattr(word_hashing, "_tabulate", at_most_two)
    assert_naive(word_hashing.words, varied_codes(), 3, 1)
    assert launches["write_edges"] == len(varied_codes())
