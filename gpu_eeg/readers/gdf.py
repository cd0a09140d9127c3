"""What MNE's reader of GDF loses: the units that it does not know, and the channels' own rates."""

import struct
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.channels import listed
from gpu_eeg.readers.limits import MOST_CHANNELS, check_count
from gpu_eeg.readers.single_rate import Contents
from gpu_eeg.readers.text_encoding import decode_texts

# Codes of ISO/IEEE 11073-10101.
_UNITS = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV", 544: "%", 6048: "degC", 2496: "Hz"}
_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 16: 4, 17: 8}


@dataclass(frozen=True)
class GdfHeader:
    labels: list[str]
    units: list[str]
    samples_per_record: tuple[int, ...]


def read_gdf_header(path: Path) -> GdfHeader:
    """Read the channels' fields, and refuse a header that claims more than the file holds."""
    size = path.stat().st_size
    damaged = RecordingError(
        f"{path.name} is not a GDF file, or holds less than its header claims. Copy or export it "
        "again."
    )
    with path.open("rb") as file:
        fixed = file.read(256)
        if len(fixed) < 256 or not fixed.startswith(b"GDF "):
            raise damaged
        is_old = fixed[4:8] < b"1.90"
        (count,) = struct.unpack_from("<I" if is_old else "<H", fixed, 252)
        if 256 * (count + 1) > size:
            raise damaged
        check_count(path.name, count, MOST_CHANNELS, "channels")
        fields = file.read(256 * count)

    def texts(offset: int, width: int) -> list[str]:
        cells = struct.unpack_from(f"{width}s" * count, fields, offset * count)
        return decode_texts([cell.partition(b"\0")[0] for cell in cells])

    units = texts(96, 8 if is_old else 6)
    if not is_old:
        codes = struct.unpack_from(f"<{count}H", fields, 102 * count)
        units = [_UNITS.get(code, text) for code, text in zip(codes, units, strict=True)]
    samples = struct.unpack_from(f"<{count}I", fields, 216 * count)
    types = struct.unpack_from(f"<{count}I", fields, 220 * count)
    record_bytes = sum(n * _TYPE_BYTES.get(kind, 1) for n, kind in zip(samples, types, strict=True))
    (records,) = struct.unpack_from("<q", fixed, 236)
    if 256 * (count + 1) + max(records, 1) * record_bytes > size:
        raise damaged
    return GdfHeader(texts(0, 16), units, samples)


def in_stated_units(contents: Contents, header: GdfHeader, raw: Any) -> Contents:
    """Undo MNE's scaling, and leave out the slower channels, which it would resample."""
    factors = raw._raw_extras[0]["units"]
    fastest = max(header.samples_per_record)
    kept = [i for i, samples in enumerate(header.samples_per_record) if samples == fastest]
    slower = [label for i, label in enumerate(header.labels) if i not in kept]
    lost = f"Channels below the file's highest rate are left out: {listed(slower)}."
    return replace(
        contents,
        labels=[header.labels[i] for i in kept],
        units=[header.units[i] for i in kept],
        types=["stim" if contents.types[i] == "stim" else "" for i in kept],
        gains=[1 / factors[i] for i in kept],
        read=lambda channels, start, stop: contents.read([kept[i] for i in channels], start, stop),
        notes=[*contents.notes, *([f"{lost} Export as EDF to keep them."] if slower else [])],
    )
