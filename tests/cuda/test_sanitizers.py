"""Every kernel is clean under the sanitizers, and the sanitizers catch what they should."""

import dataclasses
import re

import numpy as np
import pytest

from gpu_eeg.kernels import cuda
from gpu_eeg.kernels.sample_calls import sample_calls
from tests.cuda import building, sources
from tests.cuda.sanitizers import findings, record
from tests.cuda.stand_in import cupy

pytestmark = pytest.mark.usefixtures("emulated_gpu")

i4 = np.int32
WALK = np.random.default_rng(0).normal(size=(2, 150)).cumsum(axis=1).round(1)
RADIUS = np.array([1.5, 99.0])


def recurrence_calls(values, dimension, delay, norm):
    return [
        lambda k: k.pair_counts(k.load(values), RADIUS[:, None], dimension, delay, 1, norm),
        lambda k: k.neighbour_counts(k.load(values), RADIUS, dimension, delay, norm),
        lambda k: k.line_histograms(k.load(values), RADIUS, dimension, delay, 1, norm),
        lambda k: k.recurrence_matrix(k.load(values), k.load(WALK), RADIUS, dimension, delay, norm),
    ]


# A new kernel adds a small call here, unless the self-check makes one already.
CALLS = [
    *sample_calls(series=2, samples=270).values(),
    *recurrence_calls(WALK, 20, 7, "chebyshev"),
    *recurrence_calls(WALK, 20, 7, "euclidean"),
    # Two tiles of chains.
    lambda k: k.pair_counts(k.load(np.tile(WALK[:1], 4)), RADIUS[None], 19, 3, 2, "chebyshev"),
    *recurrence_calls(WALK[:, :2], 1, 1, "chebyshev"),
    *recurrence_calls(WALK[:, :2], 1, 1, "euclidean"),
]


@pytest.fixture(scope="module")
def launches():
    if reason := building.why_unavailable():
        pytest.skip(reason)
    return record(lambda: [call(cuda) for call in CALLS])


@pytest.mark.parametrize("source", sources.SOURCES)
def test_the_calls_launch_every_kernel(launches, source):
    code = sources.expanded(source)
    launched = {launch.kernel for launch in launches if launch.code == code}
    assert launched == sources.kernel_names(source) != set()


@pytest.mark.parametrize("mode", ["address", "thread"])
def test_every_kernel_is_clean(launches, mode):
    report = findings(launches, mode)
    assert not report, report


@pytest.mark.parametrize("barrier", [0, -1], ids=["first", "last"])
def test_a_barrier_removed_from_a_kernel_is_caught(launches, barrier):
    code = sources.expanded("lines")
    start, stop = list(re.finditer(r"__syncthreads\(\)", code))[barrier].span()
    broken = code[:start] + code[stop:]
    calls = [dataclasses.replace(call, code=broken) for call in launches if call.code == code]
    assert "data race" in findings(calls, "thread")


@pytest.mark.parametrize(("wait", "races"), [(0, True), (1, False), (2, False), (3, True)], ids=str)
def test_only_barriers_order_the_threads_of_a_block(sample, wait, races):
    calls = record(lambda: sample("swap_neighbours", (4,), (64,), cupy.zeros(256, i4), i4(wait)))
    report = findings(calls, "thread")
    assert "data race" in report if races else not report


def test_a_race_between_blocks_is_caught(sample):
    calls = record(lambda: sample("add_unguarded", (1, 2), (1,), cupy.zeros(1, i4)))
    assert "data race" in findings(calls, "thread")


def test_a_read_past_a_slice_is_caught(sample):
    values = cupy.zeros(5)
    calls = record(
        lambda: sample("scale", (1,), (5,), values[:4], i4(5), np.float64(1), values + 0)
    )
    assert "heap-buffer-overflow" in findings(calls, "address")


def test_overlapping_arguments_share_their_memory(sample):
    values = cupy.zeros(5)
    calls = record(
        lambda: sample("scale", (1,), (4,), values[1:], i4(4), np.float64(1), values[:4])
    )
    assert not findings(calls, "address")
    assert "data race" in findings(calls, "thread")


def test_a_read_past_shared_memory_is_caught(sample):
    calls = record(lambda: sample("read_shared", (1,), (1,), cupy.zeros(1, i4), i4(8)))
    assert re.search("global-buffer-overflow|insufficient space", findings(calls, "address"))


def test_a_shift_by_a_whole_word_is_caught(sample):
    calls = record(lambda: sample("shift", (1,), (1,), cupy.zeros(1, np.uint32), i4(32)))
    assert "shift exponent 32" in findings(calls, "address")
