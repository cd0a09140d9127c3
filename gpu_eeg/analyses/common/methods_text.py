"""The phrases that the analyses' methods paragraphs share."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from gpu_eeg.analyses.common.artefacts import Thresholds
from gpu_eeg.analyses.common.montage import Montage
from gpu_eeg.analyses.common.parameters import (
    DELAY_SECONDS,
    THEILER_SECONDS,
    EpochParameters,
    delay_samples,
    theiler_samples,
)
from gpu_eeg.measures.artefacts import ica
from gpu_eeg.measures.preprocessing.filtering import NOTCH_HALF_WIDTH
from gpu_eeg.phrases import join_words, pluralise

Rates = Sequence[float]
"""The sampling rates that were measured at, in Hz."""

MICROVOLTS = "\N{MICRO SIGN}V"


class Reference(NamedTuple):
    """A published work. The report lists it if a methods paragraph contains its `citation`."""

    citation: str
    text: str
    doi: str = ""


def describe_preprocessing(parameters: EpochParameters) -> str:
    """Complete the sentence "Epochs were ..."."""
    steps = [f"resampled to {parameters.resample:g} Hz"] if parameters.resample else []
    removed = []
    if band := parameters.filter:
        removed += [f"below {band.low:g} Hz"] if band.low else []
        removed += [f"above {band.high:g} Hz"] if band.high else []
        if band.notch and band.notch - NOTCH_HALF_WIDTH <= (band.high or band.notch):
            removed.append(f"within {NOTCH_HALF_WIDTH:g} Hz of {band.notch:g} Hz")
    filtered = f"filtered with zero phase by removing the Fourier components {join_words(removed)}"
    return " and ".join([*steps, filtered if removed else "not filtered"])


def describe_epochs(parameters: EpochParameters) -> str:
    """Complete the sentence "For this analysis, ..."."""
    limit = f" (at most the first {parameters.max_epochs:,})" if parameters.max_epochs else ""
    overlap = parameters.overlap_seconds
    epochs = f"epochs of {parameters.epoch_seconds:g} s"
    epochs = f"{epochs} that overlapped by {overlap:g} s" if overlap else f"consecutive {epochs}"
    return (
        f"signals{describe_selection(parameters)} were cut into {epochs}{limit}, which "
        f"were {describe_preprocessing(parameters)}."
    )


def describe_selection(parameters: EpochParameters) -> str:
    """Say which part of each recording was measured, after a space; or nothing, if all was."""
    start, stop, events = parameters.start_seconds, parameters.stop_seconds, parameters.events
    window = f" from {start:g} s to {f'{stop:g} s' if stop else 'the end'}" if start or stop else ""
    return window + (f" during {join_words(events)}" if events else "")


ICA_REFERENCES = (
    Reference(
        "Gramfort et al. 2013",
        "Gramfort A, Luessi M, Larson E, et al. MEG and EEG data analysis with MNE-Python. "
        "Frontiers in Neuroscience 2013; 7: 267.",
        "10.3389/fnins.2013.00267",
    ),
)


def describe_montage(montage: Montage) -> str:
    """Return whole sentences, each after a space."""
    text = ""
    if montage.remove_blinks:
        text += (
            " Blinks were removed beforehand by FastICA of each recording's good EEG channels "
            f"(MNE-Python, Gramfort et al. 2013; at most {ica.MOST_COMPONENTS} components, fitted "
            "at 1 to 40 Hz with a fixed seed). A component was removed if its correlation with an "
            "EOG channel, or without one with the frontal channels during blinks, exceeded "
            f"{ica.LEAST_CORRELATION:g}."
        )
    if montage.bipolar == "longitudinal":
        return f"{text} The channels were those of the longitudinal bipolar montage."
    if montage.bipolar:
        return f"{text} The channels were the bipolar derivations {join_words(montage.bipolar)}."
    if montage.reference == "average":
        return f"{text} The reference was the average of all EEG channels that were not bad."
    if montage.reference:
        mean = "the mean of " if len(montage.reference) > 1 else ""
        return f"{text} The reference was {mean}{join_words(montage.reference)}."
    return f"{text} The reference was that of the recording."


def describe_artefacts(limits: Thresholds) -> str:
    """Return whole sentences, each after a space."""
    causes = ["a stretch or channel that was annotated as bad"] if limits.annotated else []
    for factor, what in (
        (limits.amplitude, "a second whose amplitude from peak to peak"),
        (limits.jump, "a change within 10 ms that"),
        (limits.muscle, "a second whose amplitude above 30 Hz"),
        (limits.blink, "a blink whose height at the forehead"),
    ):
        causes += [f"{what} exceeded {factor:g} times the usual level"] if factor else []
    text = (
        f" Also left out were a channel's epochs that overlapped {'; or '.join(causes)}."
        if causes
        else ""
    )
    if limits.bad_channel:
        text += (
            " Channels were left out whole if they were dead, unlike all others, or over "
            f"{limits.bad_channel:g} times as large as the median channel."
        )
    return text


def describe_embedding(section: Any, rates: Rates) -> str:
    """List a section's dimension, delay, Theiler window, norm and threshold."""
    dimensions = section.dimension if isinstance(section.dimension, list) else [section.dimension]
    first, last = dimensions[0], dimensions[-1]
    is_range = len(dimensions) > 2 and dimensions == list(range(first, last + 1))
    named = f"{first} to {last}" if is_range else join_words(dimensions)
    parts = [
        f"embedding {'dimensions' if len(dimensions) > 1 else 'dimension'} {named}",
        describe_delay(section.delay, rates),
    ]
    if hasattr(section, "theiler"):
        parts.append(describe_theiler(section.theiler, rates))
    return join_words([*parts, f"the {section.norm.title()} norm", describe_threshold(section)])


def describe_delay(delay: int | str, rates: Rates) -> str:
    return f"a delay of {_samples(delay, DELAY_SECONDS, delay_samples, rates)}"


def describe_theiler(theiler: int | str, rates: Rates) -> str:
    return f"a Theiler window of {_samples(theiler, THEILER_SECONDS, theiler_samples, rates)}"


def _samples(value: Any, seconds: float, convert: Callable[[Any, float], int], rates: Rates) -> str:
    if value != "auto":
        return pluralise(value, "sample")
    if not 0 < len(rates) <= 3:
        return f"{1000 * seconds:g} ms (rounded to whole samples)"
    return join_words([f"{pluralise(convert(value, r), 'sample')} at {r:g} Hz" for r in rates])


def describe_threshold(section: Any) -> str:
    if rate := getattr(section, "recurrence_rate", None):
        return f"the radius that gave a recurrence rate of {100 * rate:g}%"
    value, unit = (section.radius, MICROVOLTS) if section.radius else (section.tolerance, "SD")
    if isinstance(value, list):
        return f"{len(value)} radii from {min(value):g} to {max(value):g} {unit}"
    return f"a radius of {value:g} {unit}"
