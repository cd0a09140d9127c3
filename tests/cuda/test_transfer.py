"""What comes back from the device, and how the host waits for it."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from gpu_eeg.kernels import cuda
from gpu_eeg.kernels.cuda.transfer import RunLengths, SmallCounts, download
from gpu_eeg.kernels.sample_calls import sample_calls


@pytest.mark.parametrize("dtype", [np.uint32, np.uint64])
@pytest.mark.parametrize("runs", [0, 1, 150, 151, 152, 600])
def test_run_lengths_give_the_array_back_on_both_sides_of_their_capacity(cupy, dtype, runs):
    # The items differ in their highest bit alone.
    items = (np.arange(runs) % 2).astype(dtype) << dtype(8 * np.dtype(dtype).itemsize - 1)
    values = np.concatenate([items, items[-1:].repeat(600 - runs)]).reshape(2, -1)
    assert_array_equal(download(RunLengths(cupy.asarray(values)))[0], values, strict=True)


@pytest.mark.parametrize("name", [name for name in sample_calls() if "matrix" not in name])
def test_a_kernel_sleeps_once_and_never_spins(emulated_gpu, name):
    sample_calls(2, 200)[name](cuda)
    assert emulated_gpu.spinning_waits == 0
    assert emulated_gpu.sleeping_waits == (2 if name == "colliding words" else 1)


@pytest.mark.parametrize("bits", [8, 12, 13, 31])
def test_counts_of_any_size_come_back_whole(cupy, bits):
    counts = np.random.default_rng(bits).integers(2**bits, size=(3, 2, 101), dtype=np.int32)
    assert_array_equal(download(SmallCounts(cupy.asarray(counts)))[0], counts, strict=True)
