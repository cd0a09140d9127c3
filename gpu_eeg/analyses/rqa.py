"""`rqa`: recurrence quantification of each epoch."""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from gpu_eeg.analyses.analysis import Analysis, Step
from gpu_eeg.analyses.parameters import (
    Count,
    Delay,
    Positive,
    Theiler,
    Thresholded,
    delay_samples,
    theiler_samples,
)
from gpu_eeg.analyses.surrogates import Surrogated, with_surrogates
from gpu_eeg.kernels.interface import Norm
from gpu_eeg.measures import rqa
from gpu_eeg.measures.recurrence_rate import radius_for_rate
from gpu_eeg.measures.series import Series
from gpu_eeg.store.variables import cell_variable


class Parameters(Surrogated, Thresholded):
    default_tolerance: ClassVar[float] = 0.5

    dimension: Count = 3
    delay: Delay = "auto"
    theiler: Theiler = "auto"
    tolerance: Positive | None = None
    radius: Positive | None = None
    recurrence_rate: Annotated[float, Field(gt=0, le=1)] | None = None
    norm: Norm = "chebyshev"
    min_length: Count = 2


VARIABLES = (
    cell_variable("recurrence_rate", "", "The share of all cells of the matrix that recur."),
    cell_variable("determinism", "", "The share of recurrences that lie on diagonal lines."),
    cell_variable("laminarity", "", "The share of recurrences that lie on vertical lines."),
    cell_variable("mean_diagonal_length", "samples", "The mean length of diagonal lines."),
    cell_variable("max_diagonal_length", "samples", "The longest, outside the Theiler window."),
    cell_variable("diagonal_entropy", "nat", "The entropy of the diagonal lines' lengths."),
    cell_variable("trapping_time", "samples", "The mean length of vertical lines."),
    cell_variable("max_vertical_length", "samples", "The longest vertical line."),
    cell_variable("radius", "uV", "The radius that the threshold came to."),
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


def _scored(parameters: Parameters) -> list[str]:
    """The threshold fixes either the radius or the rate, so only the other can differ in a copy."""
    fixed = "radius" if parameters.recurrence_rate is None else "recurrence_rate"
    return [variable.name for variable in VARIABLES if variable.name != fixed]


_PLAIN = Analysis(
    name="rqa",
    definition=1,
    parameters=Parameters,
    variables=lambda parameters: VARIABLES,
    steps=(Step("rqa", _measure),),
    check=_check,
    headline=("recurrence_rate", "determinism", "laminarity", "mean_diagonal_length"),
)
ANALYSIS = with_surrogates(_PLAIN, _scored)
