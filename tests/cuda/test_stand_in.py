"""The stand-in computes what a device would, and refuses what a device would get wrong."""

import sys

import numpy as np
import pytest

from tests.cuda import stand_in
from tests.cuda.stand_in import cupy as emulated

i4, f8 = np.int32, np.float64


def test_every_thread_of_a_grid_runs_once(cupy, sample):
    visits = cupy.zeros(2 * 3 * 4 * 5 * 7 * 2, np.uint32)
    sample("count_threads", (2, 3, 4), (5, 7, 2), visits)
    assert (visits.get() == 1).all()


@pytest.mark.parametrize("wait", [1, 2], ids=["block", "warp"])
def test_threads_exchange_values_across_a_barrier(cupy, sample, wait):
    values = cupy.arange(192, dtype=i4)
    sample("swap_neighbours", (3,), (64,), values, i4(wait))
    assert values.get().tolist() == [i ^ 1 for i in range(192)]


def test_built_ins_follow_their_definitions(cupy, sample):
    values = [0, 2**32 - 1, *np.random.default_rng(0).integers(2**32, size=62).tolist()]
    out = cupy.empty((18, 64), np.uint32)
    sample("built_ins", (1,), (64,), cupy.asarray(values, np.uint32), out)
    for t, x in enumerate(values):
        lane, warp, pair = t % 32, values[t & 32 :][:32], values[63 - t] << 32 | x
        odd = sum((value & 1) << i for i, value in enumerate(warp))
        expected = [
            warp[3],
            warp[lane // 8 * 8 + 1],
            warp[lane - 3] if lane >= 3 else x,
            warp[lane + 3] if lane % 16 < 13 else x,
            warp[lane ^ 5],
            odd,
            odd & 0x55555555 << t % 2,
            sum((value % 4 == x % 4) << i for i, value in enumerate(warp)),
            sum(value & 1 for value in values),
            x.bit_count(),
            (x & -x).bit_length(),
            32 - x.bit_length(),
            int(f"{x:032b}"[::-1], 2),
            pair >> lane,
            pair >> min(t, 32),
            pair << lane >> 32,
            pair << min(t, 32) >> 32,
            x * values[63 - t] >> 32,
        ]
        assert out.get()[:, t].tolist() == [value % 2**32 for value in expected]


def test_values_do_not_reach_the_host_implicitly(cupy):
    array = cupy.zeros(3)
    with pytest.raises(TypeError, match="Implicit conversion"):
        np.asarray(array)
    with pytest.raises(TypeError, match="Implicit conversion"):
        np.empty(3)[:] = array
    with pytest.raises(TypeError, match="Unsupported type"):
        array + np.zeros(3)


def test_slices_are_views_and_an_upload_keeps_its_order(cupy):
    array = cupy.zeros((3, 2))
    array[1:].reshape(-1)[1:3] = 1
    assert array.get().tolist() == [[0, 0], [0, 1], [1, 0]]
    assert not cupy.asarray(np.zeros((3, 2)).T).flags.c_contiguous


@pytest.mark.usefixtures("emulated_gpu")
class TestStrictness:
    @pytest.mark.parametrize(
        ("index", "wrong", "message"),
        [
            (0, lambda: np.zeros(4), "is a host array"),
            (0, lambda: emulated.zeros(8)[::2], "not contiguous"),
            (0, lambda: emulated.zeros(4, np.float32), "float64, not float32"),
            (0, lambda: emulated.zeros(4, np.int64), "float64, not int64"),
            (0, lambda: f8(0), "must be a device array"),
            (1, lambda: 4, "must be a NumPy scalar"),
            (1, lambda: emulated.zeros((), i4), "must be a NumPy scalar"),
            (1, lambda: np.int64(4), "int32, not int64"),
            (1, lambda: np.uint32(4), "int32, not uint32"),
            (2, lambda: np.float32(2), "float64, not float32"),
        ],
    )
    def test_a_wrong_argument_is_refused(self, sample, index, wrong, message):
        arguments = [emulated.zeros(4), i4(4), f8(2), emulated.empty(4)]
        sample("scale", (1,), (4,), *arguments)
        arguments[index] = wrong()
        with pytest.raises((TypeError, ValueError), match=f"Argument {index} of scale.*{message}"):
            sample("scale", (1,), (4,), *arguments)

    @pytest.mark.parametrize("count", [0, 2])
    def test_a_wrong_number_of_arguments_is_refused(self, sample, count):
        with pytest.raises(TypeError, match=f"takes 1 arguments, not {count}"):
            sample("diverge", (1,), (1,), *[i4(0)] * count)

    @pytest.mark.parametrize(
        ("grid", "block"),
        [
            ((2**31,), (1,)),
            ((1, 65_536), (1,)),
            ((1, 1, 65_536), (1,)),
            ((-1,), (1,)),
            ((1,), (0,)),
            ((1,), (1025,)),
            ((1,), (1, 1, 65)),
            ((1,), (32, 33)),
        ],
    )
    def test_a_launch_past_the_limits_of_cuda_is_refused(self, sample, grid, block):
        with pytest.raises(ValueError, match="limits"):
            sample("diverge", grid, block, i4(0))

    def test_a_block_past_the_launch_bounds_is_refused(self, sample):
        with pytest.raises(ValueError, match="256 threads"):
            sample("scale", (1,), (257,), emulated.zeros(1), i4(1), f8(1), emulated.zeros(1))

    def test_a_misaligned_vector_is_refused(self, sample):
        words = emulated.arange(8, dtype=np.uint32)
        sample("first_of_four", (1,), (1,), words[4:], words)
        assert int(words[0]) == 4
        with pytest.raises(ValueError, match="aligned to 16"):
            sample("first_of_four", (1,), (1,), words[1:], words)

    def test_a_write_past_an_array_is_reported(self, sample):
        with pytest.raises(RuntimeError, match="wrote outside argument 3"):
            sample("scale", (1,), (5,), emulated.zeros(5), i4(5), f8(1), emulated.zeros(4))

    @pytest.mark.parametrize(("in_warp", "message"), [(0, "different barriers"), (1, "deadlock")])
    def test_divergent_barriers_are_reported(self, sample, in_warp, message):
        with pytest.raises(RuntimeError, match=message):
            sample("diverge", (2,), (64,), i4(in_warp))
        sample("diverge", (2,), (1,), i4(in_warp))

    @pytest.mark.parametrize("index", [0, 7])
    def test_fresh_and_shared_memory_are_poisoned(self, sample, index):
        assert (emulated.empty(3, i4).get() == 0x7B7B7B7B).all()
        out = emulated.zeros(3, i4)
        sample("read_shared", (3,), (1,), out, i4(index))
        assert (out.get() == 0x7B7B7B7B).all()


def test_transfers_and_launches_are_counted(emulated_gpu, sample):
    values = emulated.asarray(np.arange(4.0))
    sample("scale", (1,), (4,), emulated.asarray(values), i4(4), f8(2), values)
    assert emulated.asnumpy(values).tolist() == [0, 2, 4, 6]
    assert (emulated_gpu.uploads, emulated_gpu.launches, emulated_gpu.downloads) == (1, 1, 1)


def test_memory_runs_out_and_returns_with_its_last_view(emulated_gpu):
    emulated_gpu.memory_limit = emulated_gpu.used + 10**7
    view = emulated.empty(10**6)[:1]
    with pytest.raises(emulated.cuda.memory.OutOfMemoryError):
        emulated.empty(10**6)
    del view
    assert emulated.empty(10**6).nbytes == 8 * 10**6


def test_the_stand_in_leaves_when_its_block_ends():
    before = sys.modules.get("cupy")
    assert before is not emulated
    with stand_in.installed():
        assert sys.modules["cupy"] is emulated
    assert sys.modules.get("cupy") is before
