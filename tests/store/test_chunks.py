"""The direct path for chunks, against Zarr's own."""

import numpy as np
import pytest

from gpu_eeg.store.nodes import Nodes
from gpu_eeg.store.variables import Variable

SHAPE, CHUNK = (7, 10), (3, 4)


def files(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def boxes(random):
    for _ in range(8):
        yield tuple(slice(*sorted(random.choice(size + 1, 2, replace=False))) for size in SHAPE)


@pytest.mark.parametrize("dtype", ["float64", "int64", "int8", "uint8", "bool", "string"])
def test_chunks_are_written_and_read_as_zarr_does(tmp_path, dtype):
    random = np.random.default_rng(0)
    ours, zarrs = Nodes(tmp_path / "ours"), Nodes(tmp_path / "zarr")
    for nodes in (ours, zarrs):
        nodes.publish("a", Variable("a", ("y", "x"), dtype, "", "", 9).metadata(SHAPE, CHUNK))
    values = random.integers(0, 3, SHAPE).astype("T" if dtype == "string" else dtype)
    values = values + "µ" if dtype == "string" else values
    for box in [*boxes(random), (slice(0, 7), slice(0, 10))]:
        part = random.permuted(values[box].astype(object)).astype(values.dtype)
        ours.write("a", [span.start for span in box], part)
        zarrs.array("a")[box] = part
        assert files(tmp_path / "ours") == files(tmp_path / "zarr")
    for box in [*boxes(random), (slice(2, 2),), ()]:
        np.testing.assert_array_equal(ours.region("a", box), zarrs.array("a")[box], strict=True)


def test_what_does_not_fit_and_what_is_damaged_are_refused(tmp_path):
    nodes = Nodes(tmp_path)
    nodes.publish("a", Variable("a", ("y", "x"), "float64", "", "").metadata(SHAPE, CHUNK))
    with pytest.raises(ValueError, match="do not fit"):
        nodes.write("a", (5, 0), np.ones((3, 4)))
    nodes.write("a", (0, 0), np.ones((3, 4)))
    with pytest.raises(OSError, match=r"a/c/0/1 of .* is missing or damaged"):
        nodes.values("a")
    chunk = tmp_path / "a/c/0/0"
    chunk.write_bytes(chunk.read_bytes()[:-4] + bytes(4))
    with pytest.raises(OSError, match="A chunk of a"):
        nodes.region("a", (slice(0, 1), slice(0, 1)))
    with pytest.raises(ValueError, match="checksum"):
        nodes.write("a", (0, 0), np.ones((1, 1)))
