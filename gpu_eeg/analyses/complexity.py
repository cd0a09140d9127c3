"""`complexity`: the Hurst exponent, two entropies and the correlation dimension."""

from functools import partial
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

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
    Listed,
    Positive,
    Section,
    Theiler,
    Thresholded,
    Whole,
    bounds_of,
    defaults_of,
    delay_samples,
    merge,
    theiler_samples,
)
from gpu_eeg.analyses.common.surrogates import Surrogated, with_surrogates
from gpu_eeg.arrays.common.thresholds import DEFAULT_TOLERANCE
from gpu_eeg.arrays.correlation import correlation_dimension
from gpu_eeg.arrays.entropy import sample_entropy
from gpu_eeg.arrays.hurst import hurst_exponent
from gpu_eeg.kernels.interface import Norm
from gpu_eeg.measures import hurst
from gpu_eeg.measures.recurrence import correlation, entropy
from gpu_eeg.measures.series import Series
from gpu_eeg.phrases import join_words
from gpu_eeg.store.variables import CELL, Variable, cell_variable

_ENTROPY = defaults_of(sample_entropy)
_HURST = defaults_of(hurst_exponent)
_FIT = defaults_of(correlation_dimension)
Window = Annotated[Whole, bounds_of("windows")]


class Entropy(Thresholded):
    default_tolerance: ClassVar[float] = DEFAULT_TOLERANCE

    dimension: Dimension = _ENTROPY.dimension
    """The embedding dimension."""
    delay: Delay = _ENTROPY.delay
    """The delay between a vector's coordinates, in samples. `"auto"` is 10 ms."""
    tolerance: Positive | None = None
    """The radius, in standard deviations of the epoch."""
    radius: Positive | None = None
    """The radius in µV, in place of `tolerance`."""
    norm: Norm = _ENTROPY.norm
    """The distance between vectors: `"chebyshev"` or `"euclidean"`."""


class Hurst(Section):
    method: hurst.Method = _HURST.method
    """`"fit"` takes the slope over several window sizes, and `"single"` solves for one."""
    windows: Annotated[Annotated[list[Window], Field(min_length=1)] | None, Listed] = None
    """The window sizes. Unset, there are ten, from 16 samples to half the epoch."""


class Correlation(Thresholded):
    default_tolerance: ClassVar[list[float]] = list(correlation.DEFAULT_TOLERANCES)

    dimension: Annotated[list[Dimension], Field(min_length=1), Listed] = Field(
        default_factory=lambda: list(_FIT.dimension)
    )
    """The embedding dimensions."""
    delay: Delay = "auto"
    """The delay between a vector's coordinates, in samples. `"auto"` is 10 ms."""
    theiler: Theiler = "auto"
    """Pairs that are fewer samples apart are left out. `"auto"` is 100 ms."""
    tolerance: Annotated[list[Positive] | None, Listed] = None
    """The radii, in standard deviations of the epoch."""
    radius: Annotated[list[Positive] | None, Listed] = None
    """The radii in µV, in place of `tolerance`. The stored axis is then `radius` too."""
    norm: Norm = _FIT.norm
    """The distance between vectors: `"chebyshev"` or `"euclidean"`."""

    @property
    def grid(self) -> list[float]:
        return self.radius or self.tolerance or []


class Parameters(Surrogated):
    hurst_exponent: Hurst = Hurst()
    """The Hurst exponent, by rescaled range."""
    approximate_entropy: Entropy = Entropy()
    """Pincus's approximate entropy."""
    sample_entropy: Entropy = Entropy()
    """Richman and Moorman's sample entropy."""
    correlation_dimension: Correlation = Correlation()
    """The correlation sums and their dimension. This table may also be called `correlation_sum`."""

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
    detail = partial(Variable, compare="if named")
    return (
        cell_variable("hurst_exponent", "", "By rescaled range; about 0.5 for white noise."),
        cell_variable("approximate_entropy", "nat", "Pincus's, self-matches included."),
        cell_variable("sample_entropy", "nat", "Richman and Moorman's, self-matches left out."),
        cell_variable(
            "correlation_dimension",
            "",
            "The mean slope on the plateau; without a plateau, in the highest embeddings.",
        ),
        detail("correlation_plateau", CELL, "bool", "", "Whether the slopes stopped growing."),
        detail(
            "correlation_sum",
            (*curve, axis.name),
            "float64",
            "",
            "The share of pairs outside the Theiler window that recur.",
        ),
        detail("correlation_slope", curve, "float64", "", "Of log sum against log radius."),
        detail("stretch_start", curve, "float64", axis.unit, "First threshold of that fit."),
        detail("stretch_stop", curve, "float64", axis.unit, "Last threshold of that fit."),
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


def _seconds(parameters: Parameters, samples: int) -> float:
    fit = parameters.correlation_dimension
    each_pair = {"chebyshev": 7e-13, "euclidean": 9e-12}[fit.norm]
    return 4e-7 * samples + each_pair * max(fit.dimension) * len(fit.grid) * samples**2


REFERENCES = (
    Reference(
        "Hurst 1951",
        "Hurst HE (1951). Long-term storage capacity of reservoirs. Transactions of the American "
        "Society of Civil Engineers 116, 770-799.",
        "10.1061/TACEAT.0006518",
    ),
    Reference(
        "Anis and Lloyd 1976",
        "Anis AA, Lloyd EH (1976). The expected value of the adjusted rescaled Hurst range of "
        "independent normal summands. Biometrika 63, 111-116.",
    ),
    Reference(
        "Pincus 1991",
        "Pincus SM (1991). Approximate entropy as a measure of system complexity. Proceedings of "
        "the National Academy of Sciences 88, 2297-2301.",
        "10.1073/pnas.88.6.2297",
    ),
    Reference(
        "Richman and Moorman 2000",
        "Richman JS, Moorman JR (2000). Physiological time-series analysis using approximate "
        "entropy and sample entropy. American Journal of Physiology: Heart and Circulatory "
        "Physiology 278, H2039-H2049.",
        "10.1152/ajpheart.2000.278.6.H2039",
    ),
    Reference(
        "Grassberger and Procaccia 1983",
        "Grassberger P, Procaccia I (1983). Measuring the strangeness of strange attractors. "
        "Physica D 9, 189-208.",
        "10.1016/0167-2789(83)90298-1",
    ),
)


def _methods(parameters: Parameters, rates: Rates) -> str:
    fit = "from R/S = (N/2)^H in single windows"
    if parameters.hurst_exponent.method == "fit":
        fit = "by least squares over window sizes, corrected for the expected range of white noise "
        fit += "(Anis and Lloyd 1976)"
    if windows := parameters.hurst_exponent.windows:
        fit += f", with windows of {join_words(windows)} samples"
    approximate = describe_embedding(parameters.approximate_entropy, rates)
    sample = describe_embedding(parameters.sample_entropy, rates)
    return (
        f"For complexity, {describe_epochs(parameters)} The Hurst exponent was estimated from the "
        f"rescaled range (Hurst 1951), {fit}. Approximate entropy (Pincus 1991) used "
        f"{approximate}. Sample entropy (Richman and Moorman 2000) used "
        f"{'the same' if sample == approximate else sample}. Correlation sums (Grassberger and "
        f"Procaccia 1983) used {describe_embedding(parameters.correlation_dimension, rates)}. The "
        "correlation dimension is the slope of log sum against log radius on its straight "
        "stretch, averaged over the plateau across embedding dimensions or, without a plateau, "
        "over the highest three."
    )


_PLAIN = Analysis(
    name="complexity",
    title="Complexity",
    methods=_methods,
    references=REFERENCES,
    parameters=Parameters,
    variables=_variables,
    axes=_axes,
    steps=(Step("complexity", _measure, _seconds),),
    check=_check,
    headline=("hurst_exponent", "approximate_entropy", "sample_entropy", "correlation_dimension"),
)
ANALYSIS = with_surrogates(_PLAIN, lambda parameters: _PLAIN.headline)
