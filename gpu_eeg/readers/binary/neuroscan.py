"""Read Neuroscan's continuous files (.cnt): a header, integers of 16 or 32 bits, and events.

MNE's reader is not used. It cannot tell the width of the integers where the header's sample count
is empty, takes a channel with a name of five letters for a bad one, and ignores pauses.
"""

import struct
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.binary.assemble import Contents, Mark, Read, break_notes, split_at
from gpu_eeg.readers.binary.side_files import BinaryMatrix, count_samples, stamp
from gpu_eeg.readers.limits import MOST_CHANNELS, MOST_EVENTS, check_count, impossible_header
from gpu_eeg.readers.text.encoding import decode_texts

_SETUP_BYTES = 900
_ELECTRODE = np.dtype(
    {
        "names": ["label", "bad", "baseline", "sensitivity", "calibration"],
        "formats": ["S10", "u1", "<i2", "<f4", "<f4"],
        "offsets": [0, 14, 47, 59, 71],
        "itemsize": 75,
    }
)
_EVENT_BYTES = {1: 8, 2: 19, 3: 19}
"""The size of an event, for each type of table. Type 3 gives positions in samples, not bytes."""
# What the high four bits of an event's keypad byte mean.
_DC_RESET, _REJECT, _ACCEPT, _PAUSE = 11, 12, 13, 14
_MOST_BLOCK_BYTES = 2**24


class _Event(NamedTuple):
    stimulus: int
    keyboard: int
    keypad: int
    position: int


def read_neuroscan(path: Path) -> Contents:
    """Read the header and the table of events."""
    before = stamp(path)
    with path.open("rb") as file:
        setup = file.read(_SETUP_BYTES)
        if len(setup) < _SETUP_BYTES or not setup.startswith(b"Version"):
            raise RecordingError(
                f"{path.name} is neither a Neuroscan nor an ANT Neuro file, or is cut short. "
                "Copy it again, or export it as EDF."
            )
        count, rate = struct.unpack_from("<H4xH", setup, 370)
        check_count(path.name, count, MOST_CHANNELS, "channels")
        offset = _SETUP_BYTES + count * _ELECTRODE.itemsize
        if not count or offset > before[0]:
            raise impossible_header(path, f"it cannot hold {count:,} channels")
        electrodes = np.frombuffer(file.read(offset - _SETUP_BYTES), _ELECTRODE)
        table_at, block_bytes = struct.unpack_from("<I4xi", setup, 886)
        if before[0] >= 2**32:
            table_at += 2**32 * struct.unpack_from("<I", setup, 16)[0]
        table_type, events = _event_table(path, file, table_at) if table_at >= offset else (0, [])
        size = (table_at if offset < table_at <= before[0] else before[0]) - offset
        positions = [] if table_type == 3 else [event.position - offset for event in events]
        whole = [size, *positions] if table_type else []
        width, notes = _sample_width(file, setup, count, size, whole)

    block = max(block_bytes // width, 1)
    if block * width * count > _MOST_BLOCK_BYTES:
        raise impossible_header(path, f"it stores blocks of {block:,} samples")
    blocks, losses = count_samples(path, size, block * count * width, None)
    length = blocks * block
    if not table_type:
        losses = ["The file is cut short or was not closed, so its events and pauses are lost."]
    samples = [p // (count * width) for p in positions] or [event.position for event in events]
    marks, breaks = _marks(events, samples, length)
    if lost := sum(not 0 <= sample <= length for sample in samples):
        notes.append(f"Events with no time among the samples are left out: {lost:,}.")
    stretches = split_at(breaks, length)
    with np.errstate(invalid="ignore"):
        gains = electrodes["sensitivity"].astype(float) * electrodes["calibration"] / 204.8
        offsets = -gains * electrodes["baseline"]
    dtype = np.dtype(f"<i{width}")
    matrix = BinaryMatrix(path, before, dtype, count * block, offset=offset)
    return Contents(
        format="Neuroscan",
        labels=decode_texts([label.split(b"\0")[0] for label in electrodes["label"]]),
        units=["uV"] * count,
        types=[""] * count,
        sfreq=rate or None,
        stretches=stretches,
        read=matrix if block == 1 else _block_reader(matrix, block),
        gains=gains.tolist(),
        offsets=offsets.tolist(),
        digital_ranges=[(np.iinfo(dtype).min, np.iinfo(dtype).max)] * count,
        marks=marks,
        bad=set(np.flatnonzero(electrodes["bad"]).tolist()),
        start_time=_date(setup[225:235], setup[235:247]),
        notes=[*notes, *losses, *break_notes(stretches, "pauses and DC corrections")],
    )


def _event_table(path: Path, file: BinaryIO, position: int) -> tuple[int, list[_Event]]:
    """The table's type and its events. The type is 0 if there is no table."""
    if position + 9 > path.stat().st_size:
        return 0, []
    file.seek(position)
    table_type, size = struct.unpack("<BI4x", file.read(9))
    if table_type not in _EVENT_BYTES:
        return 0, []
    step = _EVENT_BYTES[table_type]
    check_count(path.name, size // step, MOST_EVENTS, "events")
    table = file.read(size)
    starts = range(0, len(table) - step + 1, step)
    return table_type, [_Event(*struct.unpack_from("<HBBI", table, at)) for at in starts]


def _sample_width(
    file: BinaryIO, setup: bytes, count: int, size: int, whole: Sequence[int]
) -> tuple[int, list[str]]:
    """The bytes in one value. `whole` are numbers of bytes that hold whole samples."""
    stated = struct.unpack_from("<I", setup, 864)[0]
    for width in (2, 4):
        if stated * count * width == size:
            return width, []
    if any(n % (4 * count) for n in whole) and not any(n % (2 * count) for n in whole):
        return 2, []
    # Later versions of the software end the file with settings, one of which says 32 bits.
    if settings_at := struct.unpack_from("<I", setup, 12)[0]:
        file.seek(settings_at)
        settings = file.read(53)
        if settings.startswith(b"NSI TFF") and settings[52:] == b"\1":
            return 4, []
    # Read as 16 bits, a 32-bit signal is a low half that varies and a high half that hardly does.
    frames = min(size // (4 * count), max(2**18 // count, 16))
    file.seek(_SETUP_BYTES + count * _ELECTRODE.itemsize + size // (8 * count) * 4 * count)
    frames = min(frames, size // (8 * count))
    halves = np.frombuffer(file.read(frames * 4 * count), "<i2").reshape(frames, count, 2)
    steps = np.abs(np.diff(halves.astype(float), axis=0)).sum(axis=0)
    varying = steps[steps.any(axis=1)]
    is_wide = np.sum(varying[:, 0] > 8 * varying[:, 1]) > 0.75 * len(varying)
    width = 4 if is_wide else 2
    return width, [
        f"The header does not say how wide the samples are. They look like {8 * width}-bit "
        "integers, and are read so."
    ]


def _block_reader(matrix: BinaryMatrix, block: int) -> Read:
    """Some amplifiers store several samples of one channel, and then as many of the next."""

    def read(channels: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        first = start // block
        columns = [channel * block + i for channel in channels for i in range(block)]
        values = matrix(columns, first, -(-stop // block)).reshape(len(channels), block, -1)
        rows = values.transpose(0, 2, 1).reshape(len(channels), -1)
        return rows[:, start - first * block : stop - first * block]

    return read


def _marks(
    events: Sequence[_Event], samples: Sequence[int], length: int
) -> tuple[list[Mark], list[int]]:
    """Name the events as MNE does, and list the breaks. `samples` count those before each event."""
    marks: list[Mark] = []
    breaks = []
    rejected_from = None
    for event, sample in sorted(zip(events, samples, strict=True), key=lambda pair: pair[1]):
        if not 0 <= sample <= length:
            continue
        onset, (flag, button) = max(sample - 1, 0), divmod(event.keypad, 16)
        if flag in (_PAUSE, _DC_RESET):
            breaks.append(sample)
        if flag == _REJECT:
            rejected_from = onset if rejected_from is None else rejected_from
        elif flag == _ACCEPT:
            if rejected_from is not None:
                marks.append((rejected_from, onset - rejected_from, "BAD_rejected"))
            rejected_from = None
        elif button:
            marks.append((onset, 0, f"KeyPad Response {button}"))
        elif event.keyboard:
            marks.append((onset, 0, f"Keyboard Response {event.keyboard}"))
        else:
            marks.append((onset, 0, str(event.stimulus)))
    if rejected_from is not None:
        marks.append((rejected_from, length - rejected_from, "BAD_rejected"))
    return marks, breaks


def _date(date: bytes, time: bytes) -> datetime | None:
    text = b" ".join(field.split(b"\0")[0] for field in (date, time)).decode("latin-1")
    try:
        return datetime.strptime(text, "%m/%d/%y %H:%M:%S")
    except ValueError:
        return None
