"""Open EDF, EDF+, BDF and BDF+ files as recordings."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from fractions import Fraction
from pathlib import Path
from statistics import multimode

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import RecordingError
from gpu_eeg.phrases import abbreviate
from gpu_eeg.readers.channels import channel_kinds, channel_names, naming_notes, unit_notes
from gpu_eeg.readers.edf.header import Header, Signal, read_header
from gpu_eeg.readers.edf.redaction import without_patient
from gpu_eeg.readers.edf.samples import SampleReader, calibrate, digital_blocks
from gpu_eeg.readers.edf.timeline import read_timeline
from gpu_eeg.readers.limits import choose_rate, impossible_header
from gpu_eeg.readers.recording import Calibration, Channel, Recording
from gpu_eeg.readers.triggers import trigger_events
from gpu_eeg.readers.units import corrected_units, microvolts_per, unit_override_notes

Scale = tuple[Fraction, Fraction]
"""An exact gain and offset."""

_BIOSEMI_RANGE = (-262144, 262143)
_UNSCALED = (Fraction(1), Fraction(0))


def open_edf(path: Path, *, unit: str | None, sfreq: float | None) -> Recording:
    """Read a file's header, annotations and triggers."""
    header = read_header(path)
    signals = [s for s in header.signals if s.samples_per_record and not s.is_annotations]
    if all(s.physical_range is None or s.digital_range is None for s in signals):
        raise impossible_header(path, "no signal's range is given in numbers")
    labels, stated_units = [s.label for s in signals], [s.unit for s in signals]
    names = channel_names(labels)
    kinds = channel_kinds(labels, stated_units)
    units = corrected_units(stated_units, kinds, unit)
    record_seconds, rate_notes = _record_seconds(header, signals, kinds, sfreq)

    channels, scales = [], []
    for signal, name, kind, true_unit in zip(signals, names, kinds, units, strict=True):
        factor = None if kind == "stim" else microvolts_per(true_unit)
        gain, offset = _scale(header, signal, kind)
        scales.append((gain * (factor or 1), offset * (factor or 1)))
        channels.append(
            Channel(
                name=name,
                label=signal.label,
                kind=kind,
                unit="uV" if factor else true_unit,
                sfreq=float(signal.samples_per_record / record_seconds),
                sample_count=signal.samples_per_record * header.record_count,
                calibration=_calibration(signal, scales[-1]),
            )
        )

    timeline = read_timeline(header, record_seconds)
    events, patient_notes = without_patient(path, timeline.events)
    notes = [
        *header.notes,
        *rate_notes,
        *timeline.notes,
        *patient_notes,
        *naming_notes(labels, names),
        *_channel_notes(header, signals, channels),
        *unit_override_notes(names, stated_units, units, unit),
    ]
    for signal, channel, scale in zip(signals, channels, scales, strict=True):
        if channel.kind == "stim":
            codes = _trigger_codes(header, signal, scale)
            triggers, trigger_notes = trigger_events(channel, codes, timeline.segments, channels)
            events += triggers
            notes += trigger_notes

    return Recording(
        format=_format(header),
        channels=tuple(channels),
        segments=timeline.segments,
        events=tuple(sorted(events, key=lambda event: event.onset)),
        start_time=_shifted(header.start_time, timeline.origin),
        notes=tuple(notes),
        read=SampleReader(header, tuple(signals), tuple(scales)),
    )


def _format(header: Header) -> str:
    family = "BDF" if header.sample_bytes == 3 else "EDF"
    if not any(signal.is_annotations for signal in header.signals):
        return family
    return family + ("+D" if header.discontinuous else "+C")


def _record_seconds(
    header: Header, signals: Sequence[Signal], kinds: Sequence[str], sfreq: float | None
) -> tuple[Fraction, list[str]]:
    """``--sfreq`` is the rate of the EEG; the other channels keep their ratio to it."""
    stated = header.record_seconds
    eeg = [signal for signal, kind in zip(signals, kinds, strict=True) if kind == "eeg"]
    usual = max(multimode(signal.samples_per_record for signal in eeg or signals))
    if stated is None and sfreq is None:
        raise RecordingError(
            f"{header.path.name} does not give its sampling rate: the duration of a data record is "
            "not a positive number. Give the rate with --sfreq."
        )
    rate, notes = choose_rate(header.path.name, float(usual / stated) if stated else None, sfreq)
    # Unless the user replaces it, the file's own duration is kept, since it is exact.
    return stated if stated and not notes else usual / Fraction(str(rate)), notes


def _is_status(signal: Signal) -> bool:
    return signal.label.casefold() == "status"


def _scale(header: Header, signal: Signal, kind: str) -> Scale:
    physical, digital = signal.physical_range, signal.digital_range
    # Some BioSemi files give Status the electrodes' range, though its integers are bit fields.
    if header.sample_bytes == 3 and _is_status(signal) and physical == _BIOSEMI_RANGE:
        return _UNSCALED
    if not physical or not digital or physical[0] == physical[1] or digital[0] == digital[1]:
        if kind == "stim":
            return _UNSCALED
        return Fraction(0), physical[0] if physical else Fraction(0)
    gain = (physical[1] - physical[0]) / (digital[1] - digital[0])
    return gain, physical[0] - digital[0] * gain


def _calibration(signal: Signal, scale: Scale) -> Calibration | None:
    gain, offset = scale
    if not gain or signal.digital_range is None:
        return None
    low, high = sorted(signal.digital_range)
    return Calibration(float(gain), float(offset), int(low), int(high))


def _trigger_codes(header: Header, signal: Signal, scale: Scale) -> Iterator[NDArray[np.float64]]:
    # A code that a writer scaled into the digital range comes back within a step of itself.
    tolerance = max(abs(float(scale[0])), 1e-3)
    count = signal.samples_per_record * header.record_count
    for _, _, digital in digital_blocks(header, [signal], 0, count):
        values = digital.astype(np.float64)
        calibrate(values, *scale)
        codes = np.rint(values)
        codes[np.abs(values - codes) > tolerance] = np.nan
        # Above its low 16 bits, BioSemi's Status reports on the amplifier.
        yield codes % 2**16 if _is_status(signal) else codes


def _channel_notes(
    header: Header, signals: Sequence[Signal], channels: Sequence[Channel]
) -> Iterator[str]:
    if empty := [
        repr(s.label) for s in header.signals if not (s.samples_per_record or s.is_annotations)
    ]:
        yield f"Signals with no samples are left out: {abbreviate(empty)}."
    if dead := [c.name for c in channels if c.calibration is None and c.kind != "stim"]:
        yield f"Channels with an empty or unreadable range are dead, and flat: {abbreviate(dead)}."
    limit = 2 ** (8 * header.sample_bytes - 1)
    if too_wide := [
        channel.name
        for signal, channel in zip(signals, channels, strict=True)
        if channel.kind != "stim" and any(abs(end) > limit for end in signal.digital_range or ())
    ]:
        yield (
            f"The digital range of {abbreviate(too_wide)} does not fit the file's signed "
            f"{8 * header.sample_bytes}-bit samples, so the values may be wrong; check the export."
        )
    yield from unit_notes(channels)


def _shifted(start: datetime | None, seconds: float) -> datetime | None:
    try:
        return None if start is None else start + timedelta(seconds=seconds)
    except OverflowError:
        return None
