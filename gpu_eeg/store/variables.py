"""A variable is declared once. That gives its Zarr metadata, and how it is compared and shown."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntFlag
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

CELL = ("recording", "channel", "epoch")
# xarray's `sel` takes `method` and `tolerance` for its own keywords, and then selects nothing. So
# these dimensions have a second coordinate with the same labels, which `sel` does take.
SECOND_NAMES = {"method": "stager", "tolerance": "threshold", "radius": "threshold"}

KEY_ENCODING = {"name": "default", "configuration": {"separator": "/"}}

Compressor = Mapping[str, Any]
"""A compressing codec, as ``zarr.json`` describes it."""

FAST_ZSTD: Compressor = {"name": "zstd", "configuration": {"level": 1, "checksum": False}}
# Level 4 finds repeats that lie far apart. Higher levels take longer and find no more in EEG.
THOROUGH_ZSTD: Compressor = {"name": "zstd", "configuration": {"level": 4, "checksum": False}}
SHUFFLED_ZSTD: Compressor = {
    "name": "blosc",
    "configuration": {
        "cname": "zstd",
        "clevel": 3,
        "shuffle": "shuffle",
        "typesize": 8,
        "blocksize": 0,
    },
}

_BYTES = {"name": "bytes", "configuration": {"endian": "little"}}
_TEXT = {"name": "vlen-utf8", "configuration": {}}
_CHECKSUM = {"name": "crc32c"}


def codecs(dtype: str, compressor: Compressor) -> list[Mapping[str, Any]]:
    """Every array is turned into bytes, compressed and given a checksum."""
    return [_TEXT if dtype == "string" else _BYTES, compressor, _CHECKSUM]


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
    compare: Literal["always", "if present", "if named", "never"] = "always"
    """When `compare` tests it. "if present" spares the table rows that have no value at all."""
    log_scale: bool = False
    """Whether it spans so many decades that it is averaged as log10(1 + x)."""
    title: str = ""
    """Its name in figures, if that is not simply its name in words."""

    @property
    def fill_value(self) -> Any:
        if self.dtype.startswith("float"):
            return math.nan
        return {"string": "", "bool": False}.get(self.dtype, self.absent)

    def as_array(self, values: Sequence[Any] | NDArray[Any]) -> NDArray[Any]:
        return np.asarray(values, dtype="T" if self.dtype == "string" else self.dtype)

    def metadata(
        self,
        shape: Sequence[int],
        chunks: Sequence[int],
        compressor: Compressor | None = None,
        **attributes: Any,
    ) -> dict[str, Any]:
        """The array's ``zarr.json``."""
        is_ramp = self.dimensions == (self.name,) and self.dtype == "float64"
        compressor = compressor or (SHUFFLED_ZSTD if is_ramp else FAST_ZSTD)
        unit = {"units": self.unit} if self.unit else {}
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": list(shape),
            "data_type": self.dtype,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(chunks)}},
            "chunk_key_encoding": KEY_ENCODING,
            "fill_value": "NaN" if self.dtype.startswith("float") else self.fill_value,
            "codecs": codecs(self.dtype, compressor),
            "dimension_names": list(self.dimensions),
            "attributes": {"description": self.meaning, **unit, **self.attributes, **attributes},
        }


def flag_attributes(flags: type[IntFlag]) -> dict[str, Any]:
    """Name the bits of a variable, as the CF conventions do."""
    names = " ".join(str(flag.name).lower() for flag in flags)
    return {"flag_masks": [flag.value for flag in flags], "flag_meanings": names}


def cell_variable(name: str, unit: str, meaning: str, **options: Any) -> Variable:
    """A number for each recording, channel and epoch. Counts are floats too, so as to hold NaN."""
    return Variable(name, CELL, "float64", unit, meaning, **options)
