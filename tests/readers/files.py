"""EDF and BDF files laid out byte by byte, so that any field can be as wrong as a test likes."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Signal:
    """``digital`` is (record, sample). The default ranges give a gain of 0.1."""

    label: str | bytes
    digital: object
    unit: str | bytes = "uV"
    physical_range: tuple = (-3276.8, 3276.7)
    digital_range: tuple = (-32768, 32767)
    claimed_samples: object = None


def noise(records=4, samples=10, bits=16, seed=0):
    limit = 2 ** (bits - 1)
    return np.random.default_rng(seed).integers(-limit, limit, (records, samples))


def stamp(seconds):
    """The annotation that says when a record starts."""
    return f"+{seconds}\x14\x14\0".encode()


def write(path, signals, annotations=None, **fields):
    """``annotations`` are bytes for each record; ``fields`` replace those of the fixed header."""
    width = 3 if path.suffix == ".bdf" else 2
    blocks = [
        np.array(s.digital, "<i4")[..., None]
        .view(np.uint8)[..., :width]
        .reshape(len(s.digital), -1)
        for s in signals
    ]
    if annotations:
        size = (max(map(len, annotations)) // width + 1) * width
        blocks.append(np.array([list(a.ljust(size, b"\0")) for a in annotations], np.uint8))
        signals = [*signals, Signal(f"{path.suffix[1:].upper()} Annotations", None, "")]
    fixed = {
        "version": (b"\xffBIOSEMI" if width == 3 else "0", 8),
        "patient": ("X X X X", 80),
        "recording": ("Startdate X X X X", 80),
        "date": ("03.02.21", 8),
        "time": ("04.05.06", 8),
        "header_bytes": (256 * (len(signals) + 1), 8),
        "reserved": ("EDF+C" if annotations else "", 44),
        "records": (len(blocks[0]), 8),
        "seconds": (1, 8),
        "signal_count": (len(signals), 4),
    }
    assert fields.keys() <= fixed.keys()
    header = [_field(fields.get(name, value), size) for name, (value, size) in fixed.items()]
    rows = [
        (
            *(s.label, "", s.unit, *s.physical_range, *s.digital_range, ""),
            *(block.shape[1] // width if s.claimed_samples is None else s.claimed_samples, ""),
        )
        for s, block in zip(signals, blocks, strict=True)
    ]
    for i, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        header += [_field(row[i], size) for row in rows]
    path.write_bytes(b"".join(header) + np.hstack(blocks).tobytes())
    return path


def _field(value, size):
    raw = value if isinstance(value, bytes) else str(value).encode()
    assert len(raw) <= size
    return raw.ljust(size)


def whole(recording, index=0):
    return recording.read([index], 0, recording.channels[index].sample_count)[0]


def recovered(recording, index=0):
    calibration = recording.channels[index].calibration
    return np.rint((whole(recording, index) - calibration.offset) / calibration.gain)
