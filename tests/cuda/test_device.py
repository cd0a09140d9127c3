import shutil

import numpy as np
import pytest

from gpu_eeg.errors import DeviceError
from gpu_eeg.kernels import cuda
from gpu_eeg.kernels.cuda import device
from gpu_eeg.kernels.sample_calls import on_host, sample_calls
from tests.cuda.stand_in import cupy

MEGABYTE = 10**6


@pytest.fixture
def room(emulated_gpu):
    """Leave the device this many free bytes."""

    def leave(size):
        emulated_gpu.memory_limit = emulated_gpu.used + size

    return leave


def doubling(sizes):
    """Work that takes a megabyte an item, and notes the size of each try."""

    def work(part):
        sizes.append(part.stop - part.start)
        held = [cupy.empty(MEGABYTE, np.uint8) for _ in range(sizes[-1])]
        return [2 * item for item in range(part.start, part.start + len(held))]

    return work


def test_batches_fit_free_memory_with_the_blocks_that_the_pool_holds(room):
    room(10 * MEGABYTE + 1000)
    cupy.empty(9 * MEGABYTE, np.uint8)
    assert cupy.cuda.runtime.memGetInfo()[0] < 2 * MEGABYTE
    device.in_batches(20, MEGABYTE, doubling(sizes := []))
    assert sizes == [8, 8, 4]


def test_a_batch_that_runs_out_of_memory_is_halved(room):
    room(3 * MEGABYTE)
    parts = device.in_batches(13, 1, doubling(sizes := []))
    assert sizes == [13, 6, 3, 3, 3, 3, 1]
    assert [value for part in parts for value in part] == list(range(0, 26, 2))


def test_one_item_that_does_not_fit_is_an_error_with_a_remedy(room):
    room(MEGABYTE // 2)
    with pytest.raises(MemoryError, match=r"about 1\.0 MB.*shorter epochs"):
        device.in_batches(4, MEGABYTE, doubling([]))


@pytest.mark.usefixtures("emulated_gpu")
def test_a_batch_fits_any_axis_of_a_grid():
    assert device.in_batches(70_000, 0, lambda part: part.stop) == [65_535, 70_000]
    assert device.in_batches(0, 1, lambda part: part) == []


@pytest.mark.parametrize("name", sample_calls())
def test_kernels_give_the_same_counts_after_halving(emulated_gpu, room, monkeypatch, name):
    call = sample_calls(series=5, samples=200)[name]
    whole = on_host(call(cuda))
    peak, launches = emulated_gpu.pooled - emulated_gpu.used, emulated_gpu.launches
    room(peak - 1)
    monkeypatch.setattr(device, "free_bytes", lambda: 2**40)
    for expected, found in zip(whole, on_host(call(cuda)), strict=True):
        np.testing.assert_array_equal(found, expected, strict=True)
    assert emulated_gpu.launches > 2 * launches


def test_a_changed_header_changes_the_text_that_cupy_caches_by(tmp_path, monkeypatch):
    before = device.source_text("lines")
    monkeypatch.setattr(device, "FOLDER", shutil.copytree(device.FOLDER, tmp_path / "cuda"))
    assert device.source_text("lines") == before
    header = next(device.FOLDER.glob("*.cuh"))
    header.write_text(header.read_text() + "\n")
    assert device.source_text("lines") != before


def test_a_grid_with_no_blocks_launches_nothing(emulated_gpu, sample):
    sample("diverge", (0, 2), (1,), np.int32(0))
    assert emulated_gpu.launches == 0


def test_the_compiler_is_told_not_to_fuse_multiplications(emulated_gpu, monkeypatch):
    monkeypatch.setattr(device, "_modules", {})
    sample_calls(1, 50)["pair counts, euclidean"](cuda)
    assert "--fmad=false" in emulated_gpu.options


@pytest.mark.parametrize("name", sample_calls())
def test_a_cuda_error_is_the_devices_and_lasts(emulated_gpu, name):
    call, emulated_gpu.failing_launch = sample_calls(1, 200)[name], 1
    # A matrix stays on the device, so only its reader hears of the error.
    with pytest.raises(RuntimeError if "matrix" in name else DeviceError, match="700"):
        on_host(call(cuda))
    with pytest.raises(DeviceError, match="700"):
        sample_calls(1, 200)["words"](cuda)


@pytest.mark.parametrize(("status", "kind"), [(0, RuntimeError), (700, DeviceError)])
def test_a_plain_error_is_the_devices_only_if_that_has_failed(emulated_gpu, status, kind):
    def sort(part):
        emulated_gpu.error = status
        raise RuntimeError("radix_sort: failed on 2nd step")

    with pytest.raises(RuntimeError, match="radix_sort") as caught:
        device.in_batches(1, 1, sort)
    assert type(caught.value) is kind
