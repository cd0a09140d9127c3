"""Find the sampling rate and the gaps from the time stamp of each sample.

Stamps are rounded, jittered or given to whole packets, so one long step proves nothing. A gap is a
step after which the stamps stay late.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import RecordingError
from gpu_eeg.phrases import pluralise
from gpu_eeg.readers.limits import choose_rate
from gpu_eeg.readers.recording import Event, Segment

Floats = NDArray[np.float64]

MOST_GAPS = 100_000
_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "\u0441", "сек"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds", "мс"), 1e-3),
    **dict.fromkeys(("us", "\u03bcs", "usec", "micros", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanosecond", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minute", "minutes"), 60.0),
}
_SCALES = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
_USUAL_RATES = [base * 2**power for base in (100, 125, 128, 160) for power in range(8)]
UNIX_TIMES = (6e8, 4e9)
"""From 1989 to 2096, in seconds."""


@dataclass(frozen=True)
class Timeline:
    """When a table's rows were sampled."""

    sfreq: float
    bounds: tuple[int, ...]
    """The first row of each segment, and then the number of rows."""
    starts: tuple[float, ...]
    notes: tuple[str, ...] = ()

    @property
    def segments(self) -> tuple[Segment, ...]:
        spans = zip(self.starts, pairwise(self.bounds), strict=True)
        return tuple(Segment(start, (stop - first) / self.sfreq) for start, (first, stop) in spans)

    def onset(self, row: int) -> float:
        within = int(np.searchsorted(self.bounds, row, side="right")) - 1
        return self.starts[within] + (row - self.bounds[within]) / self.sfreq

    def event(self, first: int, stop: int, text: str) -> Event:
        """An event that lasts from one row to the row before `stop`."""
        return Event(self.onset(min(first, self.bounds[-1] - 1)), (stop - first) / self.sfreq, text)


def seconds_per(unit: str) -> float | None:
    """How many seconds one ``unit`` is; None if it is not a unit of time."""
    return _SECONDS.get(unit.strip("[]() ").casefold())


def rises_steadily(values: Floats) -> bool:
    """Whether values are times or a count. A signal may drift, but not so evenly."""
    if values.size < 8 or not (np.abs(values) < 1e30).all():
        return False
    steps = np.diff(values)
    usual = np.median(steps)
    is_even = usual > 0 and np.mean(np.abs(steps - usual) < 0.51 * usual) > 0.95
    is_unix = values[-1] > values[0] > UNIX_TIMES[0]
    return bool((is_even or is_unix) and (steps >= 0).all())


def even_timeline(name: str, count: int, stated: float | None, sfreq: float | None) -> Timeline:
    """One segment, at the user's rate or else the file's."""
    rate, notes = choose_rate(name, stated, sfreq)
    # Most tables give no rate, so there --sfreq needs no note.
    return Timeline(rate, (0, count), (0.0,), tuple(notes) if stated else ())


def to_seconds(
    name: str, stamps: Floats, unit: str, rate: float | None
) -> tuple[Floats, list[str]]:
    """Convert stamps to seconds. With no unit, take the one that fits the rate or suits EEG."""
    if scale := seconds_per(unit):
        return stamps * scale, []
    known = stamps[np.isfinite(stamps)]
    with np.errstate(all="ignore"):
        step = typical_step(known) if known.size > 1 else 0.0
    if not 1e-30 < step < 1e30:
        return stamps, []
    unix = [scale for scale in _SCALES if UNIX_TIMES[0] < known[0] * scale < UNIX_TIMES[1]]
    if unix and step * unix[0] < 2 and step * unix[0] > 1e-5:
        return stamps * unix[0], [f"The times are taken as Unix time in {_SCALES[unix[0]]}."]
    if rate:
        scale = min(_SCALES, key=lambda scale: abs(np.log(step * scale * rate)))
        counts_samples = step == 1 and abs(scale * rate - 1) > 0.01
        return (stamps / rate if counts_samples else stamps * scale), []
    suited = [s for s in _SCALES if (20 if s == 1 else 50) <= 1 / (step * s) <= 9000]
    if step == 1 or not suited:
        raise RecordingError(
            f"The times in {name} advance by {step:g} per sample, and their unit is not given. "
            "Give the rate with --sfreq, or name the unit, as in 'time (ms)'."
        )
    return stamps * suited[0], [f"The times have no unit, and are taken as {_SCALES[suited[0]]}."]


def stamped_timeline(
    name: str, stamps: Floats, stated: float | None, sfreq: float | None, skips: Sequence[int] = ()
) -> Timeline:
    """Measure the rate and find the gaps. ``skips`` are rows known to follow lost samples."""
    count, known = stamps.size, np.flatnonzero(np.abs(stamps) < 1e30)
    period = 0.0
    if known.size > 1:
        if known.size < count:
            stamps = _filled(stamps, known)
        stamps = stamps - stamps[0]
        period = typical_step(stamps)
    if period < 1e-12:
        if not (stated or sfreq):
            raise RecordingError(f"The times in {name} do not advance. Give the rate with --sfreq.")
        even = even_timeline(name, count, stated, sfreq)
        unused = "The times do not advance, so they are not used."
        return Timeline(even.sfreq, even.bounds, even.starts, (*even.notes, unused))

    restarts = np.flatnonzero(np.diff(stamps) < -max(0.25, 1.5 * period)) + 1
    if restarts.size and sfreq is None:
        raise RecordingError(
            f"The time in {name} runs backwards at sample {restarts[0] + 1:,}. Sort the rows or "
            "split the file; or give --sfreq, which keeps their order and starts a segment there."
        )
    breaks = sorted({*_gaps(stamps, period), *restarts.tolist(), *skips})
    if len(breaks) > min(MOST_GAPS, count // 2):
        raise RecordingError(
            f"The times in {name} are too uneven for a sampled signal: they break "
            f"{len(breaks):,} times. Remove them, and give the rate with --sfreq."
        )
    bounds = (0, *breaks, count)
    measured, uncertainty, scatter = _fit(stamps, bounds, period)
    notes = []
    if stated and not sfreq and abs(measured / stated - 1) > 0.05 + uncertainty:
        raise RecordingError(
            f"{name} states a rate of {stated:g} Hz, but its times give {measured:.6g} Hz. Give "
            "the true rate with --sfreq."
        )
    inferred = _rounded(measured, uncertainty)
    even = even_timeline(name, count, stated or inferred, sfreq)
    if not stated and not sfreq:
        exact = f" ({measured:.6g} Hz as measured)" if abs(measured / inferred - 1) > 1e-5 else ""
        notes.append(f"The rate, {inferred:g} Hz, comes from the times{exact}; --sfreq changes it.")
    if scatter > 2 / measured:
        notes.append(
            f"The times scatter over {scatter * 1000:.3g} ms. The samples are taken as evenly "
            "spaced, and a gap shorter than that may go unseen."
        )
    # Each gap keeps its own length, so that a clock's drift can neither close nor widen it.
    starts, time_scale = [0.0], (measured / sfreq if sfreq and even.notes else 1.0)
    delay = stamps - np.arange(count) / measured
    for (first, stop), end in zip(pairwise(bounds), bounds[2:], strict=False):
        before, after = delay[first:stop][-256:], delay[stop:end][:256]
        gap = max((after.min() - before.min()) * time_scale, 1 / even.sfreq)
        starts.append(float(starts[-1] + (stop - first) / even.sfreq + gap))
    if breaks:
        notes.append(
            f"The recording breaks {pluralise(len(breaks), 'time')}, first after "
            f"{breaks[0] / even.sfreq:g} s. Each unbroken stretch is a segment."
        )
    return Timeline(even.sfreq, bounds, tuple(starts), (*even.notes, *notes))


def _filled(stamps: Floats, known: NDArray[np.intp]) -> Floats:
    """Stamps for rows that have none, as when only a packet's first sample is stamped."""
    rows = np.arange(stamps.size)
    step = np.median(np.diff(stamps[known]) / np.diff(known))
    beyond = rows - np.clip(rows, known[0], known[-1])
    return np.asarray(np.interp(rows, known, stamps[known]) + beyond * step)


def typical_step(stamps: Floats) -> float:
    """The time between samples: measured over many rows for packets, and a median to skip gaps."""
    steps = np.diff(stamps)
    single = float(np.median(steps))
    if single > 0 and np.mean(np.abs(steps - single) < 1e-3 * single) > 0.98:
        return single
    lag = min(max(stamps.size // 10, 1), 2000)
    step = float(np.median(stamps[lag:] - stamps[:-lag])) / lag
    if step > 0 or single > 0:
        return step if step > 0 else single
    return float(stamps[-1] - stamps[0]) / steps.size


def _gaps(stamps: Floats, period: float) -> list[int]:
    from scipy.ndimage import minimum_filter1d

    steps = np.diff(stamps)
    usual = float(np.median(steps))
    delay = stamps - period * np.arange(stamps.size)
    off = np.abs(steps - usual)
    if usual > period / 2 and np.mean(off < usual / 2) >= 0.8:
        # Lost samples never make a step short, so the short steps show the jitter.
        window = 16
        jitter = 2 * max(np.quantile(off, 0.8), np.quantile(usual - steps, 0.999))
    else:
        window = max(min(round(2 / period), stamps.size // 4), 1)
        whole = delay[: stamps.size // window * window].reshape(-1, window)
        jitter = np.median(np.ptp(whole, axis=1))
    least = period / 2 + jitter
    before = minimum_filter1d(delay, window, origin=(window - 1) // 2, mode="nearest")
    after = minimum_filter1d(delay, window, origin=-(window // 2), mode="nearest")
    is_gap = (steps - period > least) & (after[1:] - before[:-1] > least)
    return (np.flatnonzero(is_gap) + 1).tolist()


def _fit(stamps: Floats, bounds: Sequence[int], period: float) -> tuple[float, float, float]:
    """Fit one slope to all segments. Return the rate, its relative error, and the scatter."""
    lengths, firsts = np.diff(bounds), np.array(bounds[:-1])
    rows = np.arange(stamps.size) - np.repeat(firsts + (lengths - 1) / 2, lengths)
    times = stamps - np.repeat(np.add.reduceat(stamps, firsts) / lengths, lengths)
    slope = float(rows @ times / (rows @ rows))
    slope = slope if slope > 1e-12 else period
    scatter = float(np.ptp(times - slope * rows))
    return 1 / slope, min(scatter / (slope * lengths.max()), 0.01) + 1e-9, scatter


def _rounded(rate: float, uncertainty: float) -> float:
    """The simplest rate that the stamps allow. An amplifier's clock may be 0.2% off the host's."""
    usual = min(_USUAL_RATES, key=lambda usual: abs(usual - rate))
    if abs(usual / rate - 1) < (max(uncertainty, 2e-3) if uncertainty > 1e-8 else 2e-4):
        return float(usual)
    return next((r for n in range(9) if abs((r := round(rate, n)) / rate - 1) <= uncertainty), rate)
