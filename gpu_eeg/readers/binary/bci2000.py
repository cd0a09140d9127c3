"""Read BCI2000's .dat files: a header of text, then each sample's values and its state vector.

MNE's reader is not used, because it leaves out each channel's gain and offset.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.readers.binary.assemble import Contents, Mark
from gpu_eeg.readers.binary.side_files import BinaryMatrix, count_samples, stamp
from gpu_eeg.readers.limits import MOST_CHANNELS, check_count, impossible_header
from gpu_eeg.readers.recording import Channel, Segment
from gpu_eeg.readers.triggers import trigger_events
from gpu_eeg.readers.units import microvolts_per

_SAMPLE_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_MOST_HEADER_BYTES = 100_000_000
_MOST_STATE_BYTES = 65_536
_MOST_EVENT_STATES = 64
_BLOCK = 2**18
_STATE = re.compile(r"^(\w+) +(\d{1,2}) +\d+ +(\d{1,6}) +([0-7])\s*$", re.MULTILINE)
_PARAMETER = re.compile(r"^\S+ +\w+ +(\w+)= (.*)", re.MULTILINE)
_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)([a-z]*)", re.IGNORECASE)
# The other states are clocks, cursor positions and the program's own bookkeeping.
_EVENT_STATE = re.compile(r"code$|^stimulustype$|^feedback$|^selected|trig|mark", re.IGNORECASE)
_MAIN_STATE = "StimulusCode"


def read_bci2000(path: Path) -> Contents:
    """Read the header, and make events of the states that hold codes."""
    before = stamp(path)
    with path.open("rb") as file:
        first_line = file.readline(256).decode("latin-1").lower()
        fields = dict(re.findall(r"(\w+)=\s*(\w+)", first_line))
        offset = _count(path, fields, "HeaderLen")
        check_count(path.name, offset, _MOST_HEADER_BYTES, "bytes of header")
        if not file.tell() <= offset <= before[0]:
            raise impossible_header(path, "HeaderLen does not lie within the file")
        header = file.read(offset - file.tell()).decode("latin-1")
    count = _count(path, fields, "SourceCh")
    state_bytes = _count(path, fields, "StatevectorLen", "StateVectorLength")
    check_count(path.name, count, MOST_CHANNELS, "channels")
    check_count(path.name, state_bytes, _MOST_STATE_BYTES, "bytes of states in a sample")
    code = _SAMPLE_TYPES.get(fields.get("dataformat", "int16"))
    if code is None or not count:
        raise impossible_header(path, "it gives no channels, or an unknown DataFormat")
    dtype = np.dtype(code)
    signal_bytes = count * dtype.itemsize
    length, notes = count_samples(path, before[0] - offset, signal_bytes + state_bytes, None)

    parameters = {name: value.split("//")[0] for name, value in _PARAMETER.findall(header)}
    gains = [_microvolts(text) for text in _list(parameters.get("SourceChGain", ""))[:count]]
    zeros = [_quantity(text)[0] for text in _list(parameters.get("SourceChOffset", ""))[:count]]
    for name, values in (("SourceChGain", gains), ("SourceChOffset", zeros)):
        if len(values) < count or not all(map(math.isfinite, values)):
            raise impossible_header(path, f"{name} does not give a number for each channel")
    labels = _list(parameters.get("ChannelNames", ""))[:count]
    rate, rate_unit = _quantity(_scalar(parameters.get("SamplingRate", "")))

    states = BinaryMatrix(
        path, before, np.dtype("u1"), state_bytes, None, offset + signal_bytes, signal_bytes
    )
    marks, state_notes = _state_marks(path, header, states, length) if length else ([], [])
    limits = None if dtype.kind == "f" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    return Contents(
        format="BCI2000",
        labels=[*labels, *[""] * (count - len(labels))],
        units=["uV"] * count,
        types=[""] * count,
        sfreq=rate * (1000 if rate_unit.lower() == "khz" else 1),
        stretches=[(0, length)],
        read=BinaryMatrix(path, before, dtype, count, None, offset, state_bytes),
        gains=gains,
        offsets=[-zero * gain for zero, gain in zip(zeros, gains, strict=True)],
        digital_ranges=[limits] * count,
        marks=marks,
        start_time=_date(_scalar(parameters.get("StorageTime", ""))),
        notes=[*notes, *state_notes],
    )


def _count(path: Path, fields: dict[str, str], *names: str) -> int:
    text = next((fields[name.lower()] for name in names if name.lower() in fields), "")
    if not re.fullmatch(r"[0-9]+", text):
        raise impossible_header(path, f"its first line gives no {names[0]}")
    return int(text)


def _scalar(value: str) -> str:
    return unquote(next(iter(value.split()), ""))


def _list(value: str) -> list[str]:
    """A list's entries. They follow their count or their labels, and defaults follow them.

    >>> _list("2 Fp1 Left%20eye % % %"), _list("{ a b } 3 4 0 0 9")
    (['Fp1', 'Left eye'], ['3', '4'])
    """
    found = re.match(r"\s*(?:([0-9]{1,9})\s|[{\[(]([^}\])]*)[}\])])", value)
    if not found:
        return []
    count = int(found[1]) if found[1] else len(found[2].split())
    return ["" if text == "%" else unquote(text) for text in value[found.end() :].split()[:count]]


def _quantity(text: str) -> tuple[float, str]:
    found = _QUANTITY.fullmatch(text)
    return (float(found[1]), found[2]) if found else (math.nan, "")


def _microvolts(gain: str) -> float:
    """A gain is in microvolts unless it names a unit. BCI2000 spells micro as "mu"."""
    value, unit = _quantity(gain)
    return value * float(microvolts_per(unit.replace("mu", "u") or "uV") or math.nan)


def _date(text: str) -> datetime | None:
    for layout in ("%Y-%m-%dT%H:%M:%S", "%a %b %d %H:%M:%S %Y"):
        with suppress(ValueError):
            return datetime.strptime(text, layout)
    return None


def _state_marks(
    path: Path, header: str, states: BinaryMatrix, length: int
) -> tuple[list[Mark], list[str]]:
    marks: list[Mark] = []
    notes: list[str] = []
    definitions = [found for found in _STATE.findall(header) if _EVENT_STATE.search(found[0])]
    check_count(path.name, len(definitions), _MOST_EVENT_STATES, "states that hold codes")
    for name, *numbers in definitions:
        bits, byte, bit = map(int, numbers)
        if not 0 < bits <= 32 or 8 * byte + bit + bits > 8 * states.channel_count:
            raise impossible_header(path, f"the state {name} does not fit the state vector")
        # At a rate of 1, the events' times are in samples.
        channel = Channel(name, "stim", "stim", "", 1.0, length)
        codes = _state_values(states, length, byte, bit, bits)
        events, remarks = trigger_events(channel, codes, [Segment(0.0, length)])
        prefix = "" if name == _MAIN_STATE else f"{name}/"
        marks += [(event.onset, event.duration, prefix + event.description) for event in events]
        notes += remarks
    return marks, notes


def _state_values(
    states: BinaryMatrix, length: int, byte: int, bit: int, bits: int
) -> Iterator[NDArray[np.float64]]:
    """A state is a run of bits in the state vector, with the lowest bit first."""
    used = range(byte, byte + (bit + bits + 7) // 8)
    weights = 256 ** np.arange(len(used), dtype=np.int64)
    for start in range(0, length, _BLOCK):
        joined = weights @ states(used, start, min(start + _BLOCK, length)).astype(np.int64)
        yield ((joined >> bit) & (2**bits - 1)).astype(np.float64)
