"""The direct path for chunks, against Zarr's own."""

import numpy as np
import pytest

from gpu_eeg.store.chunks import Chunks
from gpu_eeg.store.tree import ZarrTree
from gpu_eeg.store.variables import FAST_ZSTD, SHUFFLED_ZSTD, THOROUGH_ZSTD, Variable

SHAPE, CHUNK = (7, 10), (3, 4)


def files(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def boxes(random):
    for _ in range(8):
        yield tuple(slice(*sorted(random.choice(size + 1, 2, replace=False))) for size in SHAPE)


@pytest.mark.parametrize("dtype", ["float64", "int64", "int8", "uint8", "bool", "string"])
def test_chunks_are_written_and_read_as_zarr_does(tmp_path, dtype):
    random = np.random.default_rng(0)
    ours, zarrs = ZarrTree(tmp_path / "ours"), ZarrTree(tmp_path / "zarr")
    for tree in (ours, zarrs):
        tree.publish("a", Variable("a", ("y", "x"), dtype, "", "", 9).metadata(SHAPE, CHUNK))
    values = random.integers(0, 3, SHAPE).astype("T" if dtype == "string" else dtype)
    values = values + "µ" if dtype == "string" else values
    for box in [*boxes(random), (slice(0, 7), slice(0, 10))]:
        part = random.permuted(values[box].astype(object)).astype(values.dtype)
        ours.write("a", [span.start for span in box], part)
        zarrs.array("a")[box] = part
        assert files(tmp_path / "ours") == files(tmp_path / "zarr")
    for box in [*boxes(random), (slice(2, 2),), ()]:
        np.testing.assert_array_equal(ours.region("a", box), zarrs.array("a")[box], strict=True)


@pytest.mark.parametrize("compressor", [FAST_ZSTD, THOROUGH_ZSTD, SHUFFLED_ZSTD])
def test_each_compressor_gives_the_bytes_that_zarr_does(tmp_path, compressor):
    # Chunks must be large for the level and the shuffle to show in their bytes.
    values = np.random.default_rng(0).integers(0, 3000, (3, 50_000)) / 7
    values[1, :4] = np.nan, -0.0, np.inf, 5e-324
    variable = Variable("a", ("y", "x"), "float64", "", "")
    metadata = variable.metadata(values.shape, (2, 40_000), compressor)
    assert Chunks.of(metadata).is_plain
    ours, zarrs = ZarrTree(tmp_path / "ours"), ZarrTree(tmp_path / "zarr")
    ours.write("a", (0, 0), values, metadata)
    zarrs.array("a", metadata)[:] = values
    assert files(tmp_path / "ours") == files(tmp_path / "zarr")
    assert ours.region("a", (), metadata).tobytes() == values.tobytes()


def test_an_array_with_another_compressor_is_left_to_zarr(tmp_path):
    gzip = {"name": "gzip", "configuration": {"level": 1}}
    tree, values = ZarrTree(tmp_path), np.arange(70.0).reshape(SHAPE)
    tree.publish("a", Variable("a", ("y", "x"), "float64", "", "").metadata(SHAPE, CHUNK, gzip))
    tree.write("a", (0, 0), values)
    np.testing.assert_array_equal(tree.array("a")[:], values)
    np.testing.assert_array_equal(tree.values("a"), values)


def test_what_does_not_fit_and_what_is_damaged_are_refused(tmp_path):
    tree = ZarrTree(tmp_path)
    tree.publish("a", Variable("a", ("y", "x"), "float64", "", "").metadata(SHAPE, CHUNK))
    with pytest.raises(ValueError, match="do not fit"):
        tree.write("a", (5, 0), np.ones((3, 4)))
    tree.write("a", (0, 0), np.ones((3, 4)))
    with pytest.raises(OSError, match=r"a/c/0/1 of .* is missing or damaged"):
        tree.values("a")
    chunk = tmp_path / "a/c/0/0"
    chunk.write_bytes(chunk.read_bytes()[:-4] + bytes(4))
    with pytest.raises(OSError, match="A chunk of a"):
        tree.region("a", (slice(0, 1), slice(0, 1)))
    with pytest.raises(ValueError, match="checksum"):
        tree.write("a", (0, 0), np.ones((1, 1)))
