"""Read blocks of an EDF or BDF file's data records in bounded memory."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from io import FileIO
from math import lcm

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.binary.side_files import changed_error
from gpu_eeg.readers.edf.header import Header, Signal

_BUFFER_BYTES = 1 << 22
# Reading through fewer unwanted bytes than this is cheaper than a seek for every record.
_WORTH_A_SEEK = 1 << 14


@dataclass(frozen=True)
class SampleReader:
    """``Recording.read`` for one file. It holds no open file, and can be pickled."""

    header: Header
    signals: tuple[Signal, ...]
    scales: tuple[tuple[Fraction, Fraction], ...]
    """The exact gain and offset of each signal."""

    def __call__(self, channels: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        signals = [self.signals[channel] for channel in channels]
        lengths = {signal.samples_per_record * self.header.record_count for signal in signals}
        if len(lengths) != 1:
            raise ValueError("Read one or more channels, all of one rate.")
        (length,) = lengths
        if not 0 <= start <= stop <= length:
            raise ValueError(f"Samples {start} to {stop} are not within 0 to {length}.")
        samples = np.empty((len(signals), stop - start))
        for row, column, digital in digital_blocks(self.header, signals, start, stop):
            samples[row, column : column + digital.size] = digital
        for row_samples, channel in zip(samples, channels, strict=True):
            calibrate(row_samples, *self.scales[channel])
        return samples


def calibrate(samples: NDArray[np.float64], gain: Fraction, offset: Fraction) -> None:
    """Turn digital values into physical ones, in place.

    Over a common denominator the numerator is an exact integer, so each sample is rounded once,
    and a whole number of microvolts comes out whole even where the gain is 0.1.
    """
    denominator = lcm(gain.denominator, offset.denominator)
    samples *= float(gain * denominator)
    samples += float(offset * denominator)
    samples /= float(denominator)


def digital_blocks(
    header: Header, signals: Sequence[Signal], start: int, stop: int
) -> Iterator[tuple[int, int, NDArray[np.integer]]]:
    """Yield (index in ``signals``, samples since ``start``, values), each signal's in order."""
    per_record, width = signals[0].samples_per_record, header.sample_bytes
    low = min(signal.first_byte for signal in signals)
    high = max(signal.first_byte for signal in signals) + per_record * width
    position = start
    with _opened(header) as file:
        while position < stop:
            record, skip = divmod(position, per_record)
            if high - low > _BUFFER_BYTES:  # some writers put a whole recording in one record
                count = min(stop - position, per_record - skip, _BUFFER_BYTES // width)
                for row, signal in enumerate(signals):
                    first = signal.first_byte + skip * width
                    raw = _read_span(file, header, record, 1, first, first + count * width)
                    yield row, position - start, _integers(raw, width)
            else:
                records = min(_records_per_read(header), (stop - 1) // per_record + 1 - record)
                count = min(stop - position, records * per_record - skip)
                raw = _read_span(file, header, record, records, low, high)
                for row, signal in enumerate(signals):
                    first = signal.first_byte - low
                    values = _integers(raw[:, first : first + per_record * width], width)
                    yield row, position - start, values[skip : skip + count]
            position += count


def record_bytes(header: Header, signal: Signal) -> Iterator[bytes]:
    """Yield one signal's bytes in each data record."""
    high = signal.first_byte + signal.samples_per_record * header.sample_bytes
    step = _records_per_read(header)
    with _opened(header) as file:
        for record in range(0, header.record_count, step):
            count = min(step, header.record_count - record)
            for row in _read_span(file, header, record, count, signal.first_byte, high):
                yield row.tobytes()


def _records_per_read(header: Header) -> int:
    return max(1, _BUFFER_BYTES // header.record_bytes)


@contextmanager
def _opened(header: Header) -> Iterator[FileIO]:
    try:
        with FileIO(header.path) as file:
            status = os.fstat(file.fileno())
            if (status.st_size, status.st_mtime_ns) != header.stamp:
                raise changed_error(header.path)
            yield file
    except OSError as error:
        raise RecordingError(
            f"{header.path.name} can no longer be read: {error.strerror}. "
            "Check that the file and its disk are there, and run again."
        ) from error


def _read_span(
    file: FileIO, header: Header, record: int, count: int, low: int, high: int
) -> NDArray[np.uint8]:
    """Bytes ``low`` to ``high`` of ``count`` records, as (record, byte)."""

    def fill(buffer: NDArray[np.uint8], position: int) -> None:
        file.seek(position)
        rest = buffer.reshape(-1).data
        while rest.nbytes:
            if not (received := file.readinto(rest)):
                raise changed_error(header.path)
            rest = rest[received:]

    origin = header.data_start + record * header.record_bytes
    if count > 1 and header.record_bytes - (high - low) < _WORTH_A_SEEK:
        whole = np.empty((count, header.record_bytes), np.uint8)
        fill(whole, origin)
        return whole[:, low:high]
    span = np.empty((count, high - low), np.uint8)
    for i in range(count):
        fill(span[i], origin + i * header.record_bytes + low)
    return span


def _integers(raw: NDArray[np.uint8], width: int) -> NDArray[np.integer]:
    if width == 2:
        return np.ascontiguousarray(raw).reshape(-1).view("<i2")
    # Behind one spare byte, each sample is the top of a 32-bit word; the shift extends its sign.
    padded = np.zeros(raw.size + 1, np.uint8)
    padded[1:].reshape(raw.shape)[:] = raw
    words: NDArray[np.int32] = np.ndarray(raw.size // 3, "<i4", padded.data, strides=(3,))
    return words >> 8
