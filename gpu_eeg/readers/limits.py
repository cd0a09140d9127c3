"""Refuse files whose headers give impossible values, or sizes too large to be believed."""

import math
from pathlib import Path

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.recording import POSSIBLE_RATES, Recording

MOST_CHANNELS = 10_000
MOST_DAYS = 366
MOST_SEGMENTS = 200_000
MOST_EVENTS = 2_000_000


def impossible_header(path: Path, cause: str) -> RecordingError:
    return RecordingError(
        f"{path.name} has an impossible header: {cause}. Copy or export the recording again."
    )


def check_count(name: str, count: int, most: int, what: str) -> None:
    """Raise RecordingError if a file has more of something than its limit."""
    if count > most:
        raise RecordingError(
            f"{name} has {count:,} {what}, and the limit is {most:,}. Check that the file is "
            "intact, or export it in parts."
        )


def choose_rate(name: str, stated: float | None, given: float | None) -> tuple[float, list[str]]:
    """Return the user's rate, with a note if it is not the file's; or else the file's, checked."""
    if given is not None:
        replaced = f"the file's {stated:g} Hz" if stated else "the file's missing rate"
        return float(given), [] if given == stated else [f"--sfreq {given:g} replaces {replaced}."]
    if stated is None or math.isnan(stated):
        raise RecordingError(f"{name} does not give its sampling rate. Give it with --sfreq.")
    if not POSSIBLE_RATES[0] <= stated <= POSSIBLE_RATES[1]:
        raise RecordingError(
            f"{name} gives an impossible sampling rate, {stated:g} Hz. Give the true rate with "
            "--sfreq."
        )
    return float(stated), []


def within_limits(name: str, recording: Recording) -> Recording:
    """Return the recording, or raise RecordingError if it exceeds a limit."""
    check_count(name, len(recording.channels), MOST_CHANNELS, "channels")
    check_count(name, len(recording.segments), MOST_SEGMENTS, "segments")
    check_count(name, len(recording.events), MOST_EVENTS, "events")
    days = max((s.start + s.duration for s in recording.segments), default=0) / 86_400
    if not days <= MOST_DAYS:
        raise RecordingError(
            f"{name} spans {days:,.0f} days, and the limit is {MOST_DAYS}. If its sampling rate "
            "is wrong, give the true one with --sfreq; else export it in parts."
        )
    return recording
