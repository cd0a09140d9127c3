"""Which channels a montage gives a recording, and which recorded ones each is made from."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from gpu_eeg.analyses.common.montage import LONGITUDINAL, Montage
from gpu_eeg.errors import RecordingError
from gpu_eeg.phrases import abbreviate

FEWEST_FOR_AVERAGE = 3
FEWEST_FOR_ICA = 4


class ChannelInfo(NamedTuple):
    """What selection needs to know of a channel, stored or not."""

    name: str
    kind: str
    sfreq: float


class Derivation(NamedTuple):
    channels: tuple[ChannelInfo, ...]
    """Those that can be measured."""
    electrodes: dict[str, tuple[str, ...]]
    """For each channel that the montage changes, its own recorded channel, or the two of a pair."""
    reference: tuple[str, ...] = ()
    """The recorded channels whose mean is subtracted, before bad ones are left out."""
    shared: tuple[str, ...] = ()
    """The recorded channels that may go into every channel that is changed."""


@lru_cache(maxsize=256)
def derive(infos: tuple[ChannelInfo, ...], montage: Montage) -> Derivation:
    """Raise RecordingError if a recording with these channels cannot have this montage."""
    if montage.is_as_recorded:
        return Derivation(infos, {})
    by_name = {info.name: info for info in infos}
    good = tuple(info.name for info in infos if info.kind == "eeg")
    reference = _find_reference(infos, good, montage)
    shared = tuple(dict.fromkeys((*reference, *(good if montage.remove_blinks else ()))))
    if montage.remove_blinks:
        check_count(good, FEWEST_FOR_ICA, "Removing blinks")
    channels = infos
    # As in MNE, a channel that is marked as bad stays as it was recorded.
    changed = ("eeg", "reference") if montage.reference not in (None, "average") else ("eeg",)
    electrodes: dict[str, tuple[str, ...]]
    electrodes = {info.name: (info.name,) for info in infos if info.kind in changed}
    if montage.bipolar:
        electrodes = _find_pairs(infos, montage.bipolar)
        channels = tuple(
            ChannelInfo(name, "eeg", by_name[ends[0]].sfreq) for name, ends in electrodes.items()
        )
    if not electrodes:
        raise RecordingError("It has no EEG channel to re-reference. Leave out --reference.")
    _check_one_rate([by_name[n] for ends in (shared, *electrodes.values()) for n in ends])
    return Derivation(channels, electrodes, reference, shared)


def check_count(good: Sequence[str], fewest: int, what: str) -> None:
    if len(good) < fewest:
        raise RecordingError(
            f"{what} needs at least {fewest} good EEG channels, and the recording has "
            f"{abbreviate(good) or 'none'}. Analyse it without this option."
        )


def _find_reference(
    infos: Sequence[ChannelInfo], good: tuple[str, ...], montage: Montage
) -> tuple[str, ...]:
    if montage.reference == "average":
        check_count(good, FEWEST_FOR_AVERAGE, "An average reference")
        if len({name.partition("-")[2] for name in good}) > 1:
            raise RecordingError(
                f"An average reference needs channels that were recorded against one reference, "
                f"and {abbreviate(good)} were not. Analyse them without --reference."
            )
        return good
    by_name = {info.name.casefold(): info.name for info in infos}
    if lacking := [name for name in montage.reference or () if name.casefold() not in by_name]:
        raise RecordingError(
            f"The reference {abbreviate(lacking)} is not among the recording's channels, which are "
            f"{abbreviate(list(by_name.values()), 24)}. Name others, or use --reference average."
        )
    return tuple(by_name[name.casefold()] for name in montage.reference or ())


def _find_pairs(
    infos: Sequence[ChannelInfo], given: str | Sequence[str]
) -> dict[str, tuple[str, ...]]:
    wanted = LONGITUDINAL if isinstance(given, str) else given
    by_name = {info.name.casefold(): info.name for info in infos}
    # Fp1-A1 minus F7-A1 is Fp1-F7 too, and a recording may hold the pair itself.
    suffixes = sorted({"", *("".join(name.partition("-")[1:]) for name in by_name)})
    found: dict[str, tuple[str, ...]] = {}
    for pair in wanted:
        ends = pair.casefold().split("-")
        ways = [[pair.casefold()], *([end + suffix for end in ends] for suffix in suffixes)]
        if way := next((way for way in ways if all(name in by_name for name in way)), None):
            found[pair] = tuple(by_name[name] for name in way)
    if not found:
        raise RecordingError(
            f"None of the pairs {abbreviate(wanted)} can be made from the recording's channels, "
            f"which are {abbreviate(list(by_name.values()), 24)}. Name other pairs in --bipolar."
        )
    return found


def absent_pairs(derivation: Derivation, montage: Montage) -> list[str]:
    wanted = LONGITUDINAL if montage.bipolar == "longitudinal" else montage.bipolar or ()
    return [pair for pair in wanted if pair not in derivation.electrodes]


def _check_one_rate(infos: Sequence[ChannelInfo]) -> None:
    examples = {info.sfreq: info.name for info in infos}
    if len(examples) > 1:
        listed = ", ".join(f"{name} has {sfreq:g} Hz" for sfreq, name in examples.items())
        raise RecordingError(
            f"A reference, a montage or the removal of blinks combines channels, and these differ "
            f"in rate: {listed}. Name pairs of one rate in --bipolar, or analyse them as recorded."
        )
