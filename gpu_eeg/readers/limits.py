"""The largest recording that is read. Beyond these, a header is far likelier wrong than true."""

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.recording import Recording

MOST_CHANNELS = 10_000
MOST_DAYS = 366
MOST_SEGMENTS = 200_000
MOST_EVENTS = 2_000_000


def check_count(name: str, count: int, most: int, what: str) -> None:
    """Raise RecordingError if a file has more of something than its limit."""
    if count > most:
        raise RecordingError(
            f"{name} has {count:,} {what}, and the limit is {most:,}. Check that the file is "
            "sound, or export it in parts."
        )


def within_limits(name: str, recording: Recording) -> Recording:
    """Give the recording back, or raise RecordingError."""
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
