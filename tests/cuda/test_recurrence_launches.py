"""What the CUDA recurrence kernels move and launch, and the seams that only they have."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from gpu_eeg.errors import UsageError
from gpu_eeg.kernels import cpu, cuda
from gpu_eeg.kernels.cuda import device, recurrence
from tests.cuda.memory import state
from tests.kernels import naive
from tests.kernels.test_recurrence import tied_walk

both_norms = pytest.mark.parametrize("norm", ["chebyshev", "euclidean"])


def walks(count, length):
    return tied_walk(count * length).reshape(count, length)


def counts(kernels, batch, norm, radius=0.3, dimension=3, delay=2, theiler=5):
    radii = np.outer(1 + np.arange(batch.shape[0]) / 10, [radius, radius / 3])
    return (
        kernels.pair_counts(batch, radii, dimension, delay, theiler, norm),
        kernels.neighbour_counts(batch, radii[:, 0], dimension, delay, norm),
        *kernels.line_histograms(batch, radii[:, 0], dimension, delay, theiler, norm),
    )


def assert_equal_to_cpu(values, norm, batch=None, **settings):
    found = counts(cuda, batch or cuda.load(values), norm, **settings)
    for ours, expected in zip(found, counts(cpu, cpu.load(values), norm, **settings), strict=True):
        assert_array_equal(ours, expected, strict=True)


@pytest.fixture
def uploaded(emulated_gpu, monkeypatch):
    """The bytes of each upload."""
    library, sizes = device.library(), []
    asarray = library.asarray
    monkeypatch.setattr(library, "asarray", lambda a: sizes.append(a.nbytes) or asarray(a))
    return sizes


def test_samples_go_up_once_for_all_kernels_norms_and_threads(uploaded):
    values = walks(3, 200)
    batch = cuda.load(values)
    state.recording = []

    def run(norm):
        counts(cuda, batch, norm)
        cuda.recurrence_matrix(batch, batch, np.ones(3), 2, 1, norm)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(run, ["chebyshev", "euclidean"] * 2))
    *radii, samples = sorted(uploaded)
    assert state.uploads == len(uploaded)
    assert samples >= values.nbytes
    assert max(radii) == 3 * 2 * 8
    assert [launch.kernel for launch in state.recording].count("rank_samples") == 1


@both_norms
def test_launches_and_waits_do_not_grow_with_the_batch(emulated_gpu, norm):
    def cost(count):
        state.launches = state.sleeping_waits = 0
        batch = cuda.load(walks(count, 150))
        counts(cuda, batch, norm)
        cuda.recurrence_matrix(batch, batch, np.ones(count), 2, 1, norm)
        return state.launches, state.sleeping_waits

    assert cost(1) == cost(40) == ({"chebyshev": 15, "euclidean": 10}[norm], 3)


@both_norms
@pytest.mark.parametrize("share", [device.MEMORY_SHARE, 100], ids=["foreseen", "by_surprise"])
def test_a_batch_larger_than_the_device_goes_in_pieces(emulated_gpu, monkeypatch, norm, share):
    monkeypatch.setattr(device, "MEMORY_SHARE", share)
    values = walks(41, 150)
    state.memory_limit = state.used + values.nbytes // 2
    assert_equal_to_cpu(values, norm)


@both_norms
def test_a_kept_batch_is_worked_in_pieces_when_memory_runs_short(uploaded, norm):
    values = walks(9, 300)
    batch = cuda.load(values)
    counts(cuda, batch, norm)
    launches, state.launches = state.launches, 0
    state.memory_limit = state.used + 50_000
    assert_equal_to_cpu(values, norm, batch)
    assert state.launches > launches
    assert sum(size >= values[0].nbytes for size in uploaded) == 1


@both_norms
def test_matrices_are_filled_in_pieces_and_stay_on_the_device(emulated_gpu, norm):
    rows, columns, radius = walks(11, 20), walks(11, 140), np.linspace(0.2, 0.9, 11)
    expected = cpu.recurrence_matrix(cpu.load(rows), cpu.load(columns), radius, 2, 3, norm)
    state.memory_limit = state.used + expected.nbytes + 6_000
    found = cuda.recurrence_matrix(cuda.load(rows), cuda.load(columns), radius, 2, 3, norm)
    assert state.launches > 1
    assert state.downloads == 0
    assert_array_equal(found.get(), expected, strict=True)


@both_norms
@pytest.mark.parametrize("height", [1, 17, 48, 100, 288, 296])
def test_lines_carry_over_from_strip_to_strip(cupy, monkeypatch, norm, height):
    monkeypatch.setattr(recurrence, "_STRIP_ROWS", height)
    values = np.stack([tied_walk(300), np.zeros(300)])
    assert_equal_to_cpu(values, norm, radius=0.6)


@pytest.mark.parametrize("dimension", [11, 12, 13, 16, 17, 18, 25])
def test_dimensions_on_both_sides_of_the_last_table_and_of_the_lines_in_bulk(cupy, dimension):
    assert_equal_to_cpu(walks(2, 400), "chebyshev", radius=1.0, dimension=dimension)


def assert_pairs_equal_naive(values, radii, *settings):
    found = cuda.pair_counts(cuda.load(values), radii, *settings, "chebyshev")
    for ours, x, row in zip(found, values, radii, strict=True):
        assert_array_equal(ours, naive.pair_counts(x, row, *settings, "chebyshev"), strict=True)


@pytest.mark.parametrize("count", [1, 5, 7, 9, 16, 17])
def test_any_number_of_radii_is_shared_among_the_teams(cupy, count):
    assert_pairs_equal_naive(walks(2, 530), np.outer([1, 2], np.arange(count)) / 10 + 0.1, 4, 3, 35)


@pytest.mark.parametrize(("height", "radii"), [(1, 1), (100, 3), (496, 16), (512, 5)])
def test_a_tile_is_shared_among_blocks(cupy, monkeypatch, height, radii):
    monkeypatch.setattr(recurrence, "_CHAIN_ROWS", height)
    assert_pairs_equal_naive(walks(1, 600), np.linspace([1.1], [0.1], radii).T, 19, 2, 6)


@pytest.mark.parametrize("theiler", [15, 16, 17, 31, 32, 33, 34])
def test_windows_on_both_sides_of_a_group_and_of_a_word(cupy, theiler):
    assert_equal_to_cpu(walks(2, 200), "chebyshev", radius=0.9, theiler=theiler)


def test_a_whole_epoch_equals_the_cpu(cupy):
    assert_equal_to_cpu(walks(1, 15_000), "chebyshev", radius=0.2, delay=10, theiler=50)


def test_a_batch_is_a_private_copy_and_can_be_pickled(cupy):
    values = walks(2, 100)
    given = values.copy()
    batch = cuda.load(given)
    given[:] = 0
    assert_equal_to_cpu(values, "chebyshev", batch)
    assert_equal_to_cpu(values, "chebyshev", pickle.loads(pickle.dumps(batch)))


def test_a_series_too_long_for_32_bit_times_is_refused():
    with pytest.raises(UsageError, match="Cut it into epochs"):
        cuda.load(np.broadcast_to(0.0, (1, 2**30)))


@pytest.mark.parametrize(("first", "second"), [(0, 77), (2, 2)], ids=["another", "per_thread"])
def test_threads_that_share_a_batch_must_share_its_stream(emulated_gpu, first, second):
    batch, state.stream = cuda.load(walks(1, 50)), first
    counts(cuda, batch, "chebyshev")
    state.stream = second
    with ThreadPoolExecutor(1) as pool, pytest.raises(UsageError, match="default stream"):
        pool.submit(counts, cuda, batch, "chebyshev").result()
