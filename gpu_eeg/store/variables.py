"""A variable is declared once; that gives its Zarr metadata and its row in the docs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

CELL = ("recording", "channel", "epoch")

KEY_ENCODING = {"name": "default", "configuration": {"separator": "/"}}
ZSTD_LEVEL = 1

_BYTES = {"name": "bytes", "configuration": {"endian": "little"}}
_TEXT = {"name": "vlen-utf8", "configuration": {}}
# No shuffle: samples take few distinct values, which Zstandard finds as whole repeats.
_ZSTD = {"name": "zstd", "configuration": {"level": ZSTD_LEVEL, "checksum": False}}
_SHUFFLED_ZSTD = {
    "name": "blosc",
    "configuration": {
        "cname": "zstd",
        "clevel": 1,
        "shuffle": "shuffle",
        "typesize": 8,
        "blocksize": 0,
    },
}
_CHECKSUM = {"name": "crc32c"}


def plain_codecs(dtype: str) -> list[dict[str, Any]]:
    """Those of every array but a ramp of floats."""
    return [_TEXT if dtype == "string" else _BYTES, _ZSTD, _CHECKSUM]


@dataclass(frozen=True)
class Variable:
    """One array of a study. `dtype` is a Zarr 3 data type."""

    name: str
    dimensions: tuple[str, ...]
    dtype: str
    unit: str
    meaning: str
    absent: int = -1
    """What an integer variable holds where nothing is stored. Floats hold NaN."""
    attributes: Mapping[str, Any] = field(default_factory=dict, compare=False)

    @property
    def fill_value(self) -> Any:
        if self.dtype.startswith("float"):
            return math.nan
        return {"string": "", "bool": False}.get(self.dtype, self.absent)

    def metadata(
        self, shape: Sequence[int], chunks: Sequence[int], **attributes: Any
    ) -> dict[str, Any]:
        """The array's ``zarr.json``."""
        is_ramp = self.dimensions == (self.name,) and self.dtype == "float64"
        unit = {"units": self.unit} if self.unit else {}
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": list(shape),
            "data_type": self.dtype,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(chunks)}},
            "chunk_key_encoding": KEY_ENCODING,
            "fill_value": "NaN" if self.dtype.startswith("float") else self.fill_value,
            "codecs": [_BYTES, _SHUFFLED_ZSTD, _CHECKSUM] if is_ramp else plain_codecs(self.dtype),
            "dimension_names": list(self.dimensions),
            "attributes": {"description": self.meaning, **unit, **self.attributes, **attributes},
        }


def cell_variable(name: str, unit: str, meaning: str) -> Variable:
    """A number for each recording, channel and epoch. Counts are floats too, so as to hold NaN."""
    return Variable(name, CELL, "float64", unit, meaning)


def markdown_table(variables: Sequence[Variable]) -> str:
    """The docs' table of `variables`."""
    rows = [
        f"| `{v.name}` | {', '.join(v.dimensions)} | {v.dtype} | {v.unit} | {v.meaning} |"
        for v in variables
    ]
    return "\n".join(["| variable | dimensions | type | unit | meaning |", "|---" * 5 + "|", *rows])
