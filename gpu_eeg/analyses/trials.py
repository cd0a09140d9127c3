"""`trials`: the channels in which a subject's repetitions of an event recur together."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field

from gpu_eeg.analyses.common.declaration import Analysis, BySubject
from gpu_eeg.analyses.common.methods_text import (
    Rates,
    Reference,
    describe_embedding,
    describe_preprocessing,
)
from gpu_eeg.analyses.common.parameters import (
    Count,
    Delay,
    Dimension,
    EpochParameters,
    FalseIsNone,
    Filter,
    Positive,
    RecurrenceRate,
    Seed,
    Thresholded,
    defaults_of,
    delay_samples,
)
from gpu_eeg.analyses.rqa import MARWAN
from gpu_eeg.analyses.trial_design import TrialDesign, check_design, design_trials, trial_seconds
from gpu_eeg.arrays.common.thresholds import DEFAULT_TOLERANCE
from gpu_eeg.arrays.joint_recurrence import joint_recurrence_rate
from gpu_eeg.kernels.interface import Norm
from gpu_eeg.measures.recurrence.embedding import vector_count
from gpu_eeg.measures.recurrence.joint_recurrence import joint_rates, pooled_deviation
from gpu_eeg.measures.recurrence.permutation_test import compare, corrected_p_values, map_similarity
from gpu_eeg.measures.recurrence.radius_for_rate import radius_for_rate
from gpu_eeg.measures.series import Series
from gpu_eeg.phrases import join_words
from gpu_eeg.store.subjects import SUBJECT_CELL
from gpu_eeg.store.variables import Variable


def _as_text(value: Any) -> Any:
    """Trigger codes and run numbers are text in a study, and numbers in TOML."""
    if isinstance(value, dict):
        return {key: _as_text(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_text(item) for item in value]
    return str(value) if type(value) is int else value


_Text = BeforeValidator(_as_text)
_DEFAULTS = defaults_of(joint_recurrence_rate)


class Parameters(EpochParameters, Thresholded):
    default_tolerance: ClassVar[float] = DEFAULT_TOLERANCE
    fixed_keys: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("overlap_seconds", "start_seconds", "stop_seconds"), "trials are cut at their events"
    )

    epoch_seconds: Positive | Literal["auto"] = "auto"  # type: ignore[assignment]
    """A trial's length. `"auto"` is the events' shortest usual duration, or 1 s if they have none,
    and is frozen in the store."""
    offset_seconds: float = 0.0
    """The time from an event to the start of its trial."""
    filter: Filter | None = Filter(low=1.0, high=100.0)
    """Each trial is filtered alone; `false` for no filter."""
    max_epochs: Annotated[Annotated[Count, Field(ge=2)] | None, FalseIsNone] = 500
    """The most trials of an event or the background. More are thinned evenly, with a warning."""
    background: Annotated[str | dict[str, str | list[str]] | None, _Text] = None
    """Needed. An event, or resting recordings to cut end to end: a recording's name, a condition,
    or a table such as `{run = [1, 2]}`."""
    rename: Annotated[dict[str, str | dict[str, dict[str, str]]], _Text] = Field(
        default_factory=dict
    )
    """New names for events, as in `rename.T1 = "left"`. They may depend on any metadata, or on
    `recording`."""
    skip_annotated: bool = False
    """Drop the trials that overlap a stretch annotated as bad."""
    dimension: Dimension = _DEFAULTS.dimension
    """The embedding dimension."""
    delay: Delay = _DEFAULTS.delay
    """The delay between a vector's coordinates, in samples. `"auto"` is 10 ms."""
    norm: Norm = _DEFAULTS.norm
    """The distance between vectors: `"chebyshev"` or `"euclidean"`."""
    tolerance: Positive | None = None
    """The radius, in units of one standard deviation for the subject and channel."""
    radius: Positive | None = None
    """The radius in µV, in place of `tolerance`."""
    recurrence_rate: RecurrenceRate | None = None
    """In place of `tolerance`: give each trial the smallest radius that reaches this rate."""
    per_trial: bool = _DEFAULTS.per_trial
    """Refer the tolerance to each trial's own standard deviation."""
    permutations: Count = 1999
    """The number of permutations in the test."""
    alpha: Annotated[float, Field(gt=0, lt=1)] = 0.05
    """The level at which a channel is `important`."""
    seed: Seed = 0
    """The seed of the permutations."""


_detail = partial(Variable, compare="if named")


def _cell(name: str, meaning: str, unit: str = "", **options: Any) -> Variable:
    return _detail(name, SUBJECT_CELL, "float64", unit, meaning, **options)


_RATES = (
    _cell(
        "joint_recurrence_rate", "The mean over all pairs of the event's trials.", compare="always"
    ),
    _cell("background_rate", "The same for the background's trials."),
    _cell("chance_rate", "What independent trials would give: the product of their own rates."),
    _cell("background_chance_rate", "The same for the background's trials."),
)
VARIABLES = (
    *_RATES,
    _cell("p_value", "That the rate exceeds the background's, corrected across channels."),
    _detail("important", SUBJECT_CELL, "bool", "", "Whether `p_value` is at most `alpha`."),
    _cell("trial_count", "The event's trials that are whole and valid."),
    _cell("background_count", "The background's trials that are whole and valid."),
    _cell("radius", "The mean radius of the event's trials.", "uV"),
    _detail("dropped_count", ("subject", "event"), "float64", "", "Trials across a gap or an end."),
    _detail(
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
    series: Series,
    valid: NDArray[np.bool_],
    sfreq: float,
    design: TrialDesign,
    parameters: Parameters,
) -> dict[str, NDArray[Any]]:
    """Measure one channel, given its `valid` trials. Each result has a row for each event."""
    rates, radii = np.full((len(valid), len(valid)), np.nan), np.full(len(valid), np.nan)
    if valid.any():
        radii[valid], rates[np.ix_(valid, valid)] = _joint(series, sfreq, parameters)
    background = np.array(design.background)
    rows = []
    for trials in map(np.array, design.events.values()):
        found = compare(rates, trials, background, parameters.permutations, parameters.seed)
        count = valid[trials].sum()
        rows.append(
            {variable.name: getattr(found, variable.name) for variable in _RATES}
            | {
                "statistics": found.statistics,
                "trial_count": count,
                "background_count": valid[background].sum(),
                "radius": np.nanmean(radii[trials]) if count else np.nan,
            }
        )
    return {name: np.array([row[name] for row in rows], np.float64) for name in rows[0]}


def _finish(
    measured: dict[str, NDArray[Any]], design: TrialDesign, parameters: Parameters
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


def _count_results(results: Mapping[str, NDArray[Any]]) -> dict[str, int]:
    tested = np.isfinite(results["p_value"])
    return {"tested": int(tested.sum()), "important": int(results["important"].sum())}


def _summary_lines(counts: Mapping[str, int], parameters: Parameters) -> list[str]:
    return [
        f"{counts['important']:,} of {counts['tested']:,} pairs of event and channel recur more "
        f"than the background (p <= {parameters.alpha:g}, corrected across channels)."
    ]


REFERENCES = (
    Reference(
        "Selskii et al. 2021",
        "Selskii AO, Zhuravlev MO, Runnova AE, Emelyanova EP (2021). [Recurrence analysis applied "
        "to finding individual features in human EEG]. In Russian.",
        "10.31857/S0367676521010257",
    ),
    MARWAN,
)


def _methods(parameters: Parameters, rates: Rates) -> str:
    events = f"the events {join_words(parameters.events)}" if parameters.events else "each event"
    background = f"the events or recordings named {parameters.background}"
    if isinstance(parameters.background, dict):
        conditions = [
            f"{key} is {values if isinstance(values, str) else ' or '.join(values)}"
            for key, values in parameters.background.items()
        ]
        background = f"the recordings whose {join_words(conditions)}"
    whose = ""
    if parameters.tolerance:
        whose = " of each trial" if parameters.per_trial else ", pooled over a channel's trials"
    limit = f", at most {parameters.max_epochs:,} an event" if parameters.max_epochs else ""
    limit += ", except those annotated as bad" if parameters.skip_annotated else ""
    return (
        "For recurrence between trials (Selskii et al. 2021), trials of "
        f"{parameters.epoch_seconds:g} s were cut {parameters.offset_seconds:g} s after the onsets "
        f"of {events}{limit}, and were {describe_preprocessing(parameters)}. The background was "
        f"{background}. Recurrence matrices used {describe_embedding(parameters, rates)}{whose}. "
        "The joint recurrence rate (Marwan et al. 2007) was averaged over all pairs of a subject's "
        "trials, and compared with the background's by a one-sided test with "
        f"{parameters.permutations:,} permutations (seed {parameters.seed}), corrected across "
        f"channels by the maximum statistic, at alpha = {parameters.alpha:g}."
    )


ANALYSIS = Analysis(
    name="trials",
    title="Trials",
    methods=_methods,
    references=REFERENCES,
    ragged={"event": "trial_count", "other_event": "trial_count"},
    parameters=Parameters,
    variables=lambda parameters: VARIABLES,
    steps=(),
    by_subject=BySubject(check_design, trial_seconds, design_trials, _measure, _finish, _joint),
    check=_check,
    headline=("joint_recurrence_rate", "background_rate"),
    reads_annotations=True,
    count_results=_count_results,
    summary_lines=_summary_lines,
)
