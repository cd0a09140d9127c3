"""Which channels of a recording an analysis takes, and whether a call can work at all."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from gpu_eeg.analyses.analysis import Request
from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.readers.channels import canonical_name
from gpu_eeg.store.recordings import StoredRecording


class Lead(NamedTuple):
    """What selection needs to know of a channel, stored or not."""

    name: str
    kind: str
    sfreq: float


def stored_leads(recording: StoredRecording) -> list[Lead]:
    return [
        Lead(name, kind, signals.sfreq)
        for signals in recording.signals
        for name, kind in zip(signals.channels, signals.kinds, strict=True)
    ]


def _find(given: str, by_name: Mapping[str, Lead]) -> Lead | None:
    return by_name.get(given.casefold()) or by_name.get(canonical_name(given).casefold())


def select(leads: Sequence[Lead], channels: Sequence[str] | None) -> list[Lead]:
    """The EEG; or those of `channels` that are there, in any spelling."""
    if channels is None:
        return [lead for lead in leads if lead.kind == "eeg"]
    by_name = {lead.name.casefold(): lead for lead in leads}
    chosen = {_find(given, by_name) for given in channels}
    return [lead for lead in leads if lead in chosen]


def obstacle(request: Request, sfreq: float) -> str | None:
    """Why channels at this rate cannot be analysed, if they cannot."""
    try:
        request.check(sfreq)
    except UsageError as error:
        seconds = request.parameters.epoch_seconds
        return f"{request.name} cannot measure epochs of {seconds:g} s at {sfreq:g} Hz. {error}"
    return None


def check_call(
    recordings: Iterable[Sequence[Lead]], channels: Sequence[str] | None, requests: list[Request]
) -> None:
    """Refuse a channel that no recording has, and parameters that suit none.

    `recordings` is consumed only as far as needed, which for a sound call is one recording.
    """
    seen: dict[str, Lead] = {}
    rates: set[float] = set()
    unknown, unsuited = list(channels or ()), requests
    for leads in recordings:
        seen |= {lead.name.casefold(): lead for lead in leads}
        unknown = [given for given in unknown if not _find(given, seen)]
        for sfreq in {lead.sfreq for lead in select(leads, channels)} - rates:
            rates.add(sfreq)
            unsuited = [request for request in unsuited if obstacle(request, sfreq)]
        if not unknown and not unsuited:
            return
    if seen and unknown:
        raise unknown_choice("channel", unknown[0], [lead.name for lead in seen.values()])
    if rates and unsuited:
        raise UsageError(str(obstacle(unsuited[0], max(rates))))
