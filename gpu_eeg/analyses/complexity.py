"""`complexity`: the Hurst exponent, two entropies and the correlation dimension."""

from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from gpu_eeg.analyses.analysis import Analysis, Step
from gpu_eeg.analyses.parameters import (
    Count,
    Delay,
    Listed,
    Positive,
    Section,
    Theiler,
    Thresholded,
    delay_samples,
    merge,
    theiler_samples,
)
from gpu_eeg.analyses.surrogates import Surrogated, with_surrogates
from gpu_eeg.kernels.interface import Norm
from gpu_eeg.measures import correlation, entropy, hurst
from gpu_eeg.measures.series import Series
from gpu_eeg.store.variables import CELL, Variable, cell_variable


class Entropy(Thresholded):
    default_tolerance: ClassVar[float] = 0.2

    dimension: Count = 2
    delay: Delay = 1
    tolerance: Positive | None = None
    radius: Positive | None = None
    norm: Norm = "chebyshev"


class Hurst(Section):
    method: hurst.Method = "fit"
    windows: Annotated[Annotated[list[Count], Field(min_length=1)] | None, Listed] = None


class Correlation(Thresholded):
    default_tolerance: ClassVar[list[float]] = list(correlation.DEFAULT_TOLERANCES)

    dimension: Annotated[list[Count], Field(min_length=1), Listed] = Field(
        default_factory=lambda: list(correlation.DEFAULT_DIMENSIONS)
    )
    delay: Delay = "auto"
    theiler: Theiler = "auto"
    tolerance: Annotated[list[Positive] | None, Listed] = None
    radius: Annotated[list[Positive] | None, Listed] = None
    norm: Norm = "chebyshev"

    @property
    def grid(self) -> list[float]:
        return self.radius or self.tolerance or []


class Parameters(Surrogated):
    hurst_exponent: Hurst = Hurst()
    approximate_entropy: Entropy = Entropy()
    sample_entropy: Entropy = Entropy()
    correlation_dimension: Correlation = Correlation()

    @model_validator(mode="before")
    @classmethod
    def _sums_follow_dimension(cls, values: Any) -> Any:
        """The stored sums are the ones that are fitted, so either name sets both."""
        if not isinstance(values.get("correlation_sum"), dict):
            return values
        rest = dict(values)
        return merge(rest, {"correlation_dimension": rest.pop("correlation_sum")})


DIMENSION = Variable("dimension", ("dimension",), "int64", "", "The embedding dimension.")
TOLERANCE = Variable(
    "tolerance", ("tolerance",), "float64", "", "The radius, in the epoch's standard deviations."
)
RADIUS = Variable("radius", ("radius",), "float64", "uV", "The radius.")


def _threshold_axis(parameters: Parameters) -> Variable:
    return RADIUS if parameters.correlation_dimension.radius else TOLERANCE


def _axes(parameters: Parameters) -> dict[Variable, list[Any]]:
    fit = parameters.correlation_dimension
    return {DIMENSION: fit.dimension, _threshold_axis(parameters): fit.grid}


def _variables(parameters: Parameters) -> tuple[Variable, ...]:
    axis = _threshold_axis(parameters)
    curve = (*CELL, DIMENSION.name)
    return (
        cell_variable("hurst_exponent", "", "By rescaled range; about 0.5 for white noise."),
        cell_variable("approximate_entropy", "nat", "Pincus's, self-matches included."),
        cell_variable("sample_entropy", "nat", "Richman and Moorman's, self-matches left out."),
        cell_variable(
            "correlation_dimension",
            "",
            "The mean slope on the plateau; without a plateau, in the highest embeddings.",
        ),
        Variable("correlation_plateau", CELL, "bool", "", "Whether the slopes stopped growing."),
        Variable(
            "correlation_sum",
            (*curve, axis.name),
            "float64",
            "",
            "The share of pairs outside the Theiler window that recur.",
        ),
        Variable("correlation_slope", curve, "float64", "", "Of log sum against log radius."),
        Variable("stretch_start", curve, "float64", axis.unit, "First threshold of that fit."),
        Variable("stretch_stop", curve, "float64", axis.unit, "Last threshold of that fit."),
    )


def _pair_totals(fit: Correlation, sfreq: float, samples: int) -> NDArray[np.int64]:
    delay, theiler = delay_samples(fit.delay, sfreq), theiler_samples(fit.theiler, sfreq)
    return correlation.pair_totals(samples, fit.dimension, delay, theiler)


def _check(parameters: Parameters, sfreq: float, samples: int) -> None:
    hurst.window_sizes(samples, parameters.hurst_exponent.method, parameters.hurst_exponent.windows)
    for settings in (parameters.approximate_entropy, parameters.sample_entropy):
        entropy.check_length(samples, settings.dimension, delay_samples(settings.delay, sfreq))
    fit = parameters.correlation_dimension
    correlation.check_grid(fit.grid, fit.dimension)
    _pair_totals(fit, sfreq, samples)


def _entropy_arguments(series: Series, sfreq: float, settings: Entropy) -> tuple[Any, ...]:
    if settings.tolerance is None:
        radius = np.full(len(series.values), settings.radius)
    else:
        radius = series.radius(settings.tolerance)
    return series, radius, settings.dimension, delay_samples(settings.delay, sfreq), settings.norm


def _measure(series: Series, sfreq: float, parameters: Parameters) -> dict[str, Any]:
    arguments = _entropy_arguments(series, sfreq, parameters.approximate_entropy)
    if parameters.approximate_entropy == parameters.sample_entropy:
        approximate, sample = entropy.entropies(*arguments)
    else:
        approximate = entropy.approximate_entropy(*arguments)
        sample = entropy.sample_entropy(
            *_entropy_arguments(series, sfreq, parameters.sample_entropy)
        )

    fit = parameters.correlation_dimension
    grid = np.array(fit.grid)
    sums = correlation.correlation_sum(
        series,
        grid if fit.radius else series.radius(grid),
        fit.dimension,
        delay_samples(fit.delay, sfreq),
        theiler_samples(fit.theiler, sfreq),
        fit.norm,
    )
    totals = _pair_totals(fit, sfreq, series.values.shape[-1])
    found = correlation.fit_dimension(sums, grid, fit.dimension, totals)
    return {
        "hurst_exponent": hurst.hurst_exponent(series, **dict(parameters.hurst_exponent)),
        "approximate_entropy": approximate,
        "sample_entropy": sample,
        "correlation_dimension": found.dimension,
        "correlation_plateau": found.plateau,
        "correlation_sum": sums,
        "correlation_slope": found.slopes,
        "stretch_start": found.stretch[..., 0],
        "stretch_stop": found.stretch[..., 1],
    }


_PLAIN = Analysis(
    name="complexity",
    definition=1,
    parameters=Parameters,
    variables=_variables,
    axes=_axes,
    steps=(Step("complexity", _measure),),
    check=_check,
    headline=("hurst_exponent", "approximate_entropy", "sample_entropy", "correlation_dimension"),
)
ANALYSIS = with_surrogates(_PLAIN, lambda parameters: _PLAIN.headline)
