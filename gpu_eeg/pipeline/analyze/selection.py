"""Which channels of which recordings an analysis can measure, and why it cannot the others."""

import itertools
from collections import Counter
from collections.abc import Sequence
from functools import cache, partial
from typing import NamedTuple

from gpu_eeg.analyses.common.montage import Montage
from gpu_eeg.analyses.common.request import Request
from gpu_eeg.console import Console
from gpu_eeg.epochs.channels import absent, obstacle, select, stored_channels
from gpu_eeg.epochs.montages import ChannelInfo, absent_pairs, derive
from gpu_eeg.epochs.timing import count_epochs, explain_no_epochs
from gpu_eeg.errors import RecordingError
from gpu_eeg.phrases import abbreviate, pluralise
from gpu_eeg.store.recordings import StoredRecording

_REMEDIES = {
    "epoch_seconds": "with fewer seconds",
    "start_seconds": "with an earlier time",
    "events": "with other names",
}


class Chosen(NamedTuple):
    """Both are by recording."""

    channels: dict[str, list[ChannelInfo]]
    failures: dict[str, str]
    """Why a recording cannot have the montage. It then has no channels."""


def choose_channels(
    recordings: Sequence[StoredRecording],
    channels: list[str] | None,
    montage: Montage,
    console: Console,
) -> Chosen:
    """Take the EEG of a montage, or the `channels` that were named, and warn of what is lacking."""
    chosen = Chosen({}, {})
    notes: dict[str, list[str]] = {}

    @cache
    def take(recorded: tuple[ChannelInfo, ...]) -> tuple[list[ChannelInfo], str]:
        derivation = derive(recorded, montage)
        infos = select(derivation.channels, channels)
        if (
            lacking := absent(derivation.channels, channels)
            if channels
            else absent_pairs(derivation, montage)
        ):
            return infos, f"no channel {abbreviate(lacking)}."
        return infos, "" if infos else _no_eeg([info.name for info in recorded])

    for recording in recordings:
        try:
            chosen.channels[recording.name], note = take(stored_channels(recording))
        except RecordingError as error:
            chosen.channels[recording.name], note = [], ""
            chosen.failures[recording.name] = str(error)
        if note:
            notes.setdefault(note, []).append(recording.name)
    console.warn_about(notes)
    return chosen


def warn_of_rates(requests: Sequence[Request], rates: Sequence[float], console: Console) -> None:
    """`rates` are those of the channels that are measured, in rising order."""
    listed = abbreviate([f"{rate:g}" for rate in rates])
    target = min(request.parameters.resample or 0 for request in requests) or None
    if target is None and len(rates) > 1:
        console.warn(
            f"The channels differ in rate ({listed} Hz), and these measures depend on the rate. "
            f"To compare them, resample all to the lowest: --resample {rates[0]:g}."
        )
    elif target and len(rates) > 1 and target > rates[0]:
        console.warn(
            f"Resampling to {target:g} Hz adds nothing to channels at {rates[0]:g} Hz, so they "
            f"stay smoother than the others. --resample {rates[0]:g} treats all alike."
        )


def preferred(
    request: Request, chosen: dict[str, list[ChannelInfo]], console: Console
) -> dict[str, list[ChannelInfo]]:
    """Narrow the EEG to the channels that an analysis takes by default, and say which."""
    prefer = request.analysis.default_channels
    if prefer is None:
        return chosen
    names = {
        recording: prefer([info.name for info in infos]) for recording, infos in chosen.items()
    }
    taken = Counter(itertools.chain(*names.values()))
    if taken:
        listed = abbreviate(
            [f"{name} ({pluralise(n, 'recording')})" for name, n in taken.most_common()]
        )
        console.say(f"{request.name} takes the channel {listed}; --channels chooses another.")
    return {r: [info for info in infos if info.name in names[r]] for r, infos in chosen.items()}


def _no_eeg(channels: Sequence[str]) -> str:
    return (
        "no channel looks like EEG, so none is analysed. It has "
        f"{abbreviate(channels, 12)}; choose with --channels."
    )


def find_usable(
    request: Request, recordings: Sequence[StoredRecording], chosen: Chosen, console: Console
) -> Chosen:
    """Keep the channels that can be analysed. A recording that has none is no longer listed."""
    obstacle_at = cache(partial(obstacle, request))
    usable, failures = {}, dict(chosen.failures)
    empty: dict[str, str] = {}
    for recording in recordings:
        name, infos = recording.name, chosen.channels[recording.name]
        try:
            if infos and not count_epochs(recording, request.parameters):
                why, key = explain_no_epochs(recording, request.parameters)
                empty[name] = f"{why} Use --set {request.name}.{key}= {_REMEDIES[key]}."
                continue
        except RecordingError as error:
            failures[name] = str(error)
            continue
        if request.parameters.pool and len({info.sfreq for info in infos}) > 1:
            failures[name] = (
                "Its channels differ in rate, so they cannot be measured together. Choose those of "
                "one rate with --channels."
            )
            continue
        if obstructed := next(filter(None, (obstacle_at(info.sfreq) for info in infos)), None):
            failures[name] = obstructed
        if kept := [info for info in infos if not obstacle_at(info.sfreq)]:
            usable[name] = kept
    if usable:
        notes: dict[str, list[str]] = {}
        for name, why in empty.items():
            notes.setdefault(f"left out of {request.name}. {why}", []).append(name)
        console.warn_about(notes)
    else:
        # With no result at all, a warning would let a script go on as if there were one.
        for recording in recordings:
            no_eeg = f"In it, {_no_eeg(recording.channels)}"
            failures.setdefault(recording.name, empty.get(recording.name, no_eeg))
    return Chosen(usable, failures)
