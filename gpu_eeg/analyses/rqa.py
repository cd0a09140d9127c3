"""`rqa`: recurrence quantification of each epoch."""

from typing import Annotated, Any, ClassVar

import numpy as np

from gpu_eeg.analyses.common.declaration import Analysis, Step
from gpu_eeg.analyses.common.methods_text import (
    Rates,
    Reference,
    describe_embedding,
    describe_epochs,
)
from gpu_eeg.analyses.common.parameters import (
    Delay,
    Dimension,
    Positive,
    RecurrenceRate,
    Theiler,
    Thresholded,
    Whole,
    bounds_of,
    defaults_of,
    delay_samples,
    theiler_samples,
)
from gpu_eeg.analyses.common.surrogates import Surrogated, with_surrogates
from gpu_eeg.arrays import recurrence
from gpu_eeg.kernels.interface import Norm
from gpu_eeg.measures.recurrence import rqa
from gpu_eeg.measures.recurrence.radius_for_rate import radius_for_rate
from gpu_eeg.measures.series import Series
from gpu_eeg.phrases import pluralise
from gpu_eeg.store.variables import cell_variable

_DEFAULTS = defaults_of(recurrence.rqa)


class Parameters(Surrogated, Thresholded):
    default_tolerance: ClassVar[float] = 0.5

    dimension: Dimension = 3
    """The embedding dimension."""
    delay: Delay = "auto"
    """The delay between a vector's coordinates, in samples. `"auto"` is 10 ms."""
    theiler: Theiler = "auto"
    """Diagonals nearer than this to the main one are left out, in samples. `"auto"` is 100 ms."""
    tolerance: Positive | None = None
    """The radius, in standard deviations of the epoch."""
    radius: Positive | None = None
    """The radius in µV, in place of `tolerance`."""
    recurrence_rate: RecurrenceRate | None = None
    """In place of `tolerance`: give each epoch the smallest radius that reaches this rate."""
    norm: Norm = _DEFAULTS.norm
    """The distance between vectors: `"chebyshev"` or `"euclidean"`."""
    min_length: Annotated[Whole, bounds_of("min_length")] = _DEFAULTS.min_length
    """The fewest points that make a line."""


VARIABLES = (
    cell_variable("recurrence_rate", "", "The share of all cells of the matrix that recur."),
    cell_variable("determinism", "", "The share of recurrences that lie on diagonal lines."),
    cell_variable("laminarity", "", "The share of recurrences that lie on vertical lines."),
    cell_variable("mean_diagonal_length", "samples", "The mean length of diagonal lines."),
    cell_variable("max_diagonal_length", "samples", "The longest, outside the Theiler window."),
    cell_variable("diagonal_entropy", "nat", "The entropy of the diagonal lines' lengths."),
    cell_variable("trapping_time", "samples", "The mean length of vertical lines."),
    cell_variable("max_vertical_length", "samples", "The longest vertical line."),
    cell_variable("radius", "uV", "The radius that the threshold came to.", compare="if named"),
)


def _embedding(parameters: Parameters, sfreq: float) -> tuple[int, int, int]:
    return (
        parameters.dimension,
        delay_samples(parameters.delay, sfreq),
        theiler_samples(parameters.theiler, sfreq),
    )


def _check(parameters: Parameters, sfreq: float, samples: int) -> None:
    rqa.check_length(samples, *_embedding(parameters, sfreq))


def _measure(series: Series, sfreq: float, parameters: Parameters) -> dict[str, Any]:
    dimension, delay, theiler = _embedding(parameters, sfreq)
    norm = parameters.norm
    if parameters.recurrence_rate is not None:
        radius = radius_for_rate(series, parameters.recurrence_rate, dimension, delay, norm)
    elif parameters.tolerance is not None:
        radius = series.radius(parameters.tolerance)
    else:
        radius = np.full(len(series.values), parameters.radius)
    measures = rqa.rqa(series, radius, dimension, delay, theiler, norm, parameters.min_length)
    return measures | {"radius": radius}


def _seconds(parameters: Parameters, samples: int) -> float:
    each_sample = 1.5e-7 if parameters.recurrence_rate is None else 1e-6
    each_pair = {"chebyshev": 3.5e-11, "euclidean": 7e-10}[parameters.norm]
    return each_sample * samples + each_pair * samples**2


def _scored(parameters: Parameters) -> list[str]:
    """The threshold fixes either the radius or the rate, so only the other can differ in a copy."""
    fixed = "radius" if parameters.recurrence_rate is None else "recurrence_rate"
    return [variable.name for variable in VARIABLES if variable.name != fixed]


MARWAN = Reference(
    "Marwan et al. 2007",
    "Marwan N, Romano MC, Thiel M, Kurths J (2007). Recurrence plots for the analysis of complex "
    "systems. Physics Reports 438, 237-329.",
    "10.1016/j.physrep.2006.11.001",
)


def _methods(parameters: Parameters, rates: Rates) -> str:
    return (
        f"For recurrence quantification (Marwan et al. 2007), {describe_epochs(parameters)} "
        f"Recurrence matrices used {describe_embedding(parameters, rates)}. Lines had at least "
        f"{pluralise(parameters.min_length, 'point')}."
    )


_PLAIN = Analysis(
    name="rqa",
    title="Recurrence",
    methods=_methods,
    references=(MARWAN,),
    variable_settings=({}, {"recurrence_rate": 0.1}),
    parameters=Parameters,
    variables=lambda parameters: VARIABLES,
    steps=(Step("rqa", _measure, _seconds),),
    check=_check,
    headline=("recurrence_rate", "determinism", "laminarity", "mean_diagonal_length"),
)
ANALYSIS = with_surrogates(_PLAIN, _scored)
