"""Which channels of a recording an analysis takes, and whether a call can work at all."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from gpu_eeg.analyses.common.montage import Montage
from gpu_eeg.analyses.common.request import Request
from gpu_eeg.epochs.montages import ChannelInfo, derive
from gpu_eeg.errors import RecordingError, UsageError, unknown_choice
from gpu_eeg.readers.channels import canonical_name
from gpu_eeg.store.recordings import StoredRecording

# More than a day at 512 Hz.
MOST_EPOCH_SAMPLES = 2**26


def stored_channels(recording: StoredRecording) -> tuple[ChannelInfo, ...]:
    return tuple(
        ChannelInfo(name, kind, signals.sfreq)
        for signals in recording.signals
        for name, kind in zip(signals.channels, signals.kinds, strict=True)
    )


def measurable_channels(recording: StoredRecording, montage: Montage) -> tuple[ChannelInfo, ...]:
    """Raise RecordingError if the recording cannot have this montage."""
    return derive(stored_channels(recording), montage).channels


def _find(given: str, by_name: Mapping[str, ChannelInfo]) -> ChannelInfo | None:
    return by_name.get(given.casefold()) or by_name.get(canonical_name(given).casefold())


def select(infos: Sequence[ChannelInfo], channels: Sequence[str] | None) -> list[ChannelInfo]:
    """The EEG; or those of `channels` that are there, in any spelling."""
    if channels is None:
        return [info for info in infos if info.kind == "eeg"]
    by_name = {info.name.casefold(): info for info in infos}
    chosen = {_find(given, by_name) for given in channels}
    return [info for info in infos if info in chosen]


def absent(infos: Sequence[ChannelInfo], channels: Sequence[str]) -> list[str]:
    """Those of `channels` that are not there, in any spelling."""
    by_name = {info.name.casefold(): info for info in infos}
    return [given for given in channels if not _find(given, by_name)]


def obstacle(request: Request, sfreq: float) -> str | None:
    """Why channels at this rate cannot be analysed, if they cannot."""
    seconds, fastest = request.parameters.epoch_seconds, max(sfreq, request.parameters.rate(sfreq))
    try:
        # This comes first, since the other checks make arrays as long as an epoch.
        if "epoch_seconds" not in request.undecided and seconds * fastest > MOST_EPOCH_SAMPLES:
            raise UsageError(
                f"An epoch can have at most {MOST_EPOCH_SAMPLES:,} samples. Lower epoch_seconds."
            )
        request.check(sfreq)
    except UsageError as error:
        return f"{request.name} cannot measure epochs of {seconds:g} s at {sfreq:g} Hz. {error}"
    return None


def check_call(
    recordings: Callable[[], Iterable[Sequence[ChannelInfo]]],
    channels: Sequence[str] | None,
    requests: list[Request],
) -> None:
    """Refuse a channel that no recording has, and a montage or parameters that suit none.

    `recordings()` is consumed only as far as needed, which for a valid call is one recording.
    """
    for montage in dict.fromkeys(request.parameters.montage for request in requests):
        alike = [request for request in requests if request.parameters.montage == montage]
        _check_channels(_derived(recordings(), montage), channels, alike)


def _derived(
    recordings: Iterable[Sequence[ChannelInfo]], montage: Montage
) -> Iterator[Sequence[ChannelInfo]]:
    errors, suits_any = [], False
    for infos in recordings:
        try:
            yield derive(tuple(infos), montage).channels
            suits_any = True
        except RecordingError as error:
            errors.append(error)
    if errors and not suits_any:
        raise UsageError(str(errors[0]))


def _check_channels(
    recordings: Iterable[Sequence[ChannelInfo]],
    channels: Sequence[str] | None,
    requests: list[Request],
) -> None:
    seen: dict[str, ChannelInfo] = {}
    rates: set[float] = set()
    unknown, unsuited = list(channels or ()), requests
    for infos in recordings:
        seen |= {info.name.casefold(): info for info in infos}
        unknown = [given for given in unknown if not _find(given, seen)]
        for sfreq in {info.sfreq for info in select(infos, channels)} - rates:
            rates.add(sfreq)
            unsuited = [request for request in unsuited if obstacle(request, sfreq)]
        if not unknown and not unsuited:
            return
    if seen and unknown:
        raise unknown_choice("channel", unknown[0], [info.name for info in seen.values()])
    if rates and unsuited:
        raise UsageError(str(obstacle(unsuited[0], max(rates))))
