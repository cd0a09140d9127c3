"""`trials`: the channels in which a subject's repetitions of an event recur together."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field

from gpu_eeg.analyses.analysis import Analysis, BySubject
from gpu_eeg.analyses.parameters import (
    Count,
    Cutting,
    Delay,
    Filter,
    Natural,
    Optional,
    Positive,
    Thresholded,
    delay_samples,
)
from gpu_eeg.analyses.trial_design import Design, check_design, design_trials, trial_seconds
from gpu_eeg.kernels.interface import Norm
from gpu_eeg.measures.embedding import vector_count
from gpu_eeg.measures.joint_recurrence import joint_rates, pooled_deviation
from gpu_eeg.measures.recurrence_rate import radius_for_rate
from gpu_eeg.measures.series import Series
from gpu_eeg.measures.trial_comparison import compare, corrected_p_values, map_similarity
from gpu_eeg.store.subjects import SUBJECT_CELL
from gpu_eeg.store.variables import Variable


def _as_text(value: Any) -> Any:
    """Trigger codes and run numbers are text in a study, and numbers in TOML."""
    if isinstance(value, dict):
        return {key: _as_text(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_text(item) for item in value]
    return str(value) if type(value) is int else value


def _as_names(value: Any) -> Any:
    text = _as_text(value)
    return [name.strip() for name in text.split(",")] if isinstance(text, str) else text


_Text = BeforeValidator(_as_text)


class Parameters(Cutting, Thresholded):
    default_tolerance: ClassVar[float] = 0.2

    epoch_seconds: Positive | Literal["auto"] = "auto"  # type: ignore[assignment]
    offset_seconds: float = 0.0
    filter: Filter | None = Filter(low=1.0, high=100.0)
    max_epochs: Annotated[Annotated[Count, Field(ge=2)] | None, Optional] = 500
    events: Annotated[list[str] | None, Optional, BeforeValidator(_as_names)] = None
    background: Annotated[str | dict[str, str | list[str]] | None, _Text] = None
    rename: Annotated[dict[str, str | dict[str, dict[str, str]]], _Text] = Field(
        default_factory=dict
    )
    dimension: Count = 1
    delay: Delay = 1
    norm: Norm = "chebyshev"
    tolerance: Positive | None = None
    radius: Positive | None = None
    recurrence_rate: Annotated[float, Field(gt=0, le=1)] | None = None
    per_trial: bool = False
    permutations: Count = 1999
    alpha: Annotated[float, Field(gt=0, lt=1)] = 0.05
    seed: Natural = 0


def _cell(name: str, meaning: str, unit: str = "") -> Variable:
    return Variable(name, SUBJECT_CELL, "float64", unit, meaning)


_RATES = (
    _cell("joint_recurrence_rate", "The mean over all pairs of the event's trials."),
    _cell("background_rate", "The same for the background's trials."),
    _cell("chance_rate", "What independent trials would give: the product of their own rates."),
    _cell("background_chance_rate", "The same for the background's trials."),
)
VARIABLES = (
    *_RATES,
    _cell("p_value", "That the rate exceeds the background's, corrected across channels."),
    Variable("important", SUBJECT_CELL, "bool", "", "Whether `p_value` is at most `alpha`."),
    _cell("trial_count", "The event's trials that are whole and sound."),
    _cell("background_count", "The background's trials that are whole and sound."),
    _cell("radius", "The mean radius of the event's trials.", "uV"),
    Variable(
        "dropped_count", ("subject", "event"), "float64", "", "Trials across a gap or an end."
    ),
    Variable(
        "map_similarity",
        ("subject", "event", "other_event"),
        "float64",
        "",
        "How alike two events' maps of rate minus background are.",
    ),
)


def _check(parameters: Parameters, sfreq: float, samples: int) -> None:
    vector_count(samples, parameters.dimension, delay_samples(parameters.delay, sfreq))


def _radii(series: Series, delay: int, parameters: Parameters) -> NDArray[np.float64]:
    if rate := parameters.recurrence_rate:
        return radius_for_rate(series, rate, parameters.dimension, delay, parameters.norm)
    if parameters.tolerance is None:
        return np.full(len(series.values), parameters.radius)
    own = series.deviation
    deviation = own if parameters.per_trial else np.full_like(own, pooled_deviation(own))
    return parameters.tolerance * deviation


def _joint(
    series: Series, sfreq: float, parameters: Parameters
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each trial's radius, and the joint rate of each two."""
    delay = delay_samples(parameters.delay, sfreq)
    radii = _radii(series, delay, parameters)
    return radii, joint_rates(series, radii, parameters.dimension, delay, parameters.norm)


def _measure(
    series: Series, sound: NDArray[np.bool_], sfreq: float, design: Design, parameters: Parameters
) -> dict[str, NDArray[Any]]:
    """Measure one channel, given its `sound` trials. Each result has a row for each event."""
    rates, radii = np.full((len(sound), len(sound)), np.nan), np.full(len(sound), np.nan)
    if sound.any():
        radii[sound], rates[np.ix_(sound, sound)] = _joint(series, sfreq, parameters)
    background = np.array(design.background)
    rows = []
    for trials in map(np.array, design.events.values()):
        found = compare(rates, trials, background, parameters.permutations, parameters.seed)
        count = sound[trials].sum()
        rows.append(
            {variable.name: getattr(found, variable.name) for variable in _RATES}
            | {
                "statistics": found.statistics,
                "trial_count": count,
                "background_count": sound[background].sum(),
                "radius": np.nanmean(radii[trials]) if count else np.nan,
            }
        )
    return {name: np.array([row[name] for row in rows], np.float64) for name in rows[0]}


def _finish(
    measured: dict[str, NDArray[Any]], design: Design, parameters: Parameters
) -> dict[str, NDArray[Any]]:
    """Take (event, channel, ...) results to the stored variables."""
    p_values = np.array([corrected_p_values(event) for event in measured["statistics"]])
    maps = measured["joint_recurrence_rate"] - measured["background_rate"]
    return measured | {
        "p_value": p_values,
        "important": p_values <= parameters.alpha,
        "dropped_count": np.array([design.dropped[name] for name in design.events], np.float64),
        "map_similarity": map_similarity(maps),
    }


def _tally(results: Mapping[str, NDArray[Any]]) -> dict[str, int]:
    tested = np.isfinite(results["p_value"])
    return {"tested": int(tested.sum()), "important": int(results["important"].sum())}


def _findings(tally: Mapping[str, int], parameters: Parameters) -> list[str]:
    return [
        f"{tally['important']:,} of {tally['tested']:,} pairs of event and channel recur more than "
        f"the background (p <= {parameters.alpha:g}, corrected across channels)."
    ]


ANALYSIS = Analysis(
    name="trials",
    definition=1,
    parameters=Parameters,
    variables=lambda parameters: VARIABLES,
    steps=(),
    by_subject=BySubject(check_design, trial_seconds, design_trials, _measure, _finish, _joint),
    check=_check,
    headline=("joint_recurrence_rate", "background_rate"),
    reads_annotations=True,
    tally=_tally,
    findings=_findings,
)
