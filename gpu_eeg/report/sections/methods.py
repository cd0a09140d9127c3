"""The report's methods section: paragraphs for a paper, written from the stored parameters."""

import json
from collections.abc import Mapping, Sequence

from gpu_eeg.analyses.catalogue import stored_request
from gpu_eeg.analyses.common.artefacts import Thresholds
from gpu_eeg.analyses.common.methods_text import (
    ICA_REFERENCES,
    Rates,
    Reference,
    describe_artefacts,
    describe_montage,
)
from gpu_eeg.analyses.common.parameters import EpochParameters, flatten
from gpu_eeg.analyses.common.validation import read_stored
from gpu_eeg.analyses.sections import ARTEFACTS
from gpu_eeg.measures.preprocessing.filtering import NOTCH_HALF_WIDTH
from gpu_eeg.phrases import join_words
from gpu_eeg.report.html import Page
from gpu_eeg.store.tree import Metadata

Channels = Mapping[str, Sequence[str]]


def add_methods(
    page: Page,
    stored: Mapping[str, Metadata],
    rates: Mapping[str, Rates],
    thresholds: Metadata,
    channels: Channels,
    closing: Sequence[str],
) -> None:
    """`rates` and `channels` are each analysis's. `closing` are paragraphs that follow theirs."""
    paragraphs, works = describe_methods(stored, rates, thresholds, channels)
    for paragraph in (*paragraphs, *closing):
        page.say(paragraph)
    page.heading("References")
    page.references([(work.text, work.doi) for work in works])
    rows = [
        [f"{name}.{key}", json.dumps(value, ensure_ascii=False)]
        for name, attributes in stored.items()
        for key, value in flatten(stored_request(name, attributes).values).items()
        if value is not None
    ]
    rows += [
        [f"{ARTEFACTS}.{key}", json.dumps(value or False)] for key, value in thresholds.items()
    ]
    page.table(["Parameter", "Value"], rows, "Every stored parameter", fold=True)


def describe_methods(
    stored: Mapping[str, Metadata],
    rates: Mapping[str, Rates],
    thresholds: Metadata | None = None,
    channels: Channels | None = None,
) -> tuple[list[str], list[Reference]]:
    """Turn each analysis's attributes and sampling rates into paragraphs, and list their works."""
    requests = [stored_request(name, attributes) for name, attributes in stored.items()]
    versions, backends = (
        sorted({part for a in stored.values() for part in a.get(key, "").split(", ")} - {""})
        for key in ("gpu_eeg_version", "backend")
    )
    opening = f"EEG was analysed with gpu_eeg {join_words(versions)}".rstrip()
    opening += f", on {join_words([name.upper() for name in backends])}." if backends else "."
    if not all(r.analysis.by_subject or r.analysis.uses_flagged_epochs for r in requests):
        opening += (
            " Epochs that were flat, clipped, padded, missing samples or of implausible amplitude "
            "were left out of the measures' summaries. A subject's value is the mean over epochs, "
            "and then over recordings."
        )
        if thresholds:
            opening += describe_artefacts(read_stored(Thresholds, ARTEFACTS, thresholds))
    paragraphs, cited = [opening], set()
    named: dict[frozenset[str], str] = {}
    for request in requests:
        own_rates = rates.get(request.name, ())
        text = request.analysis.methods(_as_applied(request.parameters, own_rates), own_rates)
        text += _describe_rates(request.parameters, own_rates)
        if own := (channels or {}).get(request.name):
            first = named.setdefault(frozenset(own), request.name)
            text += _describe_channels(own, "" if first == request.name else first)
        text += describe_montage(request.parameters.montage)
        if request.label:
            text = f"Variant {request.name}: {text}"
        if request.automatic:
            text += f" The software chose {join_words(request.automatic)} from the recordings."
        paragraphs.append(text)
        cited |= {
            work
            for work in (*request.analysis.references, *ICA_REFERENCES)
            if work.citation in text
        }
    return paragraphs, sorted(cited)


def _as_applied(parameters: EpochParameters, rates: Rates) -> EpochParameters:
    """Drop the parts of the filter that lie above half of every sampling rate, and did nothing."""
    if not (band := parameters.filter) or not rates:
        return parameters
    edges = {"high": band.high, "notch": band.notch and band.notch - NOTCH_HALF_WIDTH}
    idle = {key: None for key, edge in edges.items() if edge and edge > max(rates) / 2}
    return parameters.model_copy(update={"filter": band.model_copy(update=idle)})


def _describe_rates(parameters: EpochParameters, rates: Rates) -> str:
    if not rates:
        return ""
    listed = join_words([f"{rate:g}" for rate in rates])
    text = "" if parameters.resample else f" The sampling rate was {listed} Hz."
    high = parameters.filter.high if parameters.filter else None
    if high and high > min(rates) / 2:
        text += f" At {min(rates):g} Hz the band ends at {min(rates) / 2:g} Hz, half of that rate."
    return text


def _describe_channels(channels: Sequence[str], same_as: str) -> str:
    if len(channels) == 1:
        return f" The channel was {channels[0]}."
    if same_as:
        return f" The channels were the same as for {same_as}."
    return f" The {len(channels):,} channels were {join_words(channels)}."
