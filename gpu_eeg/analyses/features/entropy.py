"""`entropy`: multiscale, permutation, SVD and spectral entropy, and Lempel-Ziv complexity."""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from gpu_eeg.analyses.common.declaration import Analysis, Step
from gpu_eeg.analyses.common.methods_text import (
    Rates,
    Reference,
    describe_delay,
    describe_epochs,
    describe_threshold,
)
from gpu_eeg.analyses.common.parameters import (
    Delay,
    Dimension,
    Positive,
    Section,
    Thresholded,
    Whole,
    bounds_of,
    defaults_of,
    delay_samples,
)
from gpu_eeg.analyses.common.surrogates import Surrogated, with_surrogates
from gpu_eeg.arrays.features import entropy as functions
from gpu_eeg.kernels.interface import Norm
from gpu_eeg.measures.features import entropy
from gpu_eeg.measures.recurrence import multiscale
from gpu_eeg.measures.series import Series
from gpu_eeg.phrases import join_words
from gpu_eeg.store.variables import CELL, Variable, cell_variable

_MULTISCALE = defaults_of(functions.multiscale_entropy)
_PERMUTATION = defaults_of(functions.permutation_entropy)
_SVD = defaults_of(functions.svd_entropy)
# No epoch is long enough for more, and the list of scales is made before any epoch is seen.
Scale = Annotated[Whole, bounds_of("scales"), Field(le=100_000)]


class Multiscale(Thresholded):
    default_tolerance: ClassVar[float] = _MULTISCALE.tolerance

    scales: Scale | Annotated[list[Scale], Field(min_length=1)] = _MULTISCALE.scales
    """The largest scale, in samples, or a list of scales."""
    dimension: Dimension = _MULTISCALE.dimension
    """The embedding dimension."""
    tolerance: Positive | None = None
    """The radius, in standard deviations of the epoch."""
    radius: Positive | None = None
    """The radius in µV, in place of `tolerance`."""
    composite: bool = _MULTISCALE.composite
    """Use the refined composite form, which is undefined less often."""
    norm: Norm = _MULTISCALE.norm
    """The distance between vectors: `"chebyshev"` or `"euclidean"`."""

    @property
    def listed(self) -> list[int]:
        return multiscale.list_scales(self.scales)


class Permutation(Section):
    dimension: Annotated[Whole, bounds_of("pattern_dimension")] = _PERMUTATION.dimension
    """The samples in a pattern."""
    delay: Delay = _PERMUTATION.delay
    """The delay between a vector's coordinates, in samples. `"auto"` is 10 ms."""


class Svd(Section):
    dimension: Annotated[Whole, bounds_of("svd_dimension")] = _SVD.dimension
    """The embedding dimension."""
    delay: Delay = _SVD.delay
    """The delay between a vector's coordinates, in samples. `"auto"` is 10 ms."""


class Spectral(Section):
    segment: Annotated[Whole, bounds_of("segment")] = entropy.SEGMENT
    """The length of Welch's windows, in samples."""


class Parameters(Surrogated):
    multiscale_entropy: Multiscale = Multiscale()
    """Multiscale entropy, and its sum, the complexity index."""
    permutation_entropy: Permutation = Permutation()
    """Permutation entropy, both plain and weighted."""
    svd_entropy: Svd = Svd()
    """The entropy of the embedding's singular values."""
    spectral_entropy: Spectral = Spectral()
    """The entropy of the spectrum."""


SCALE = Variable("scale", ("scale",), "int64", "samples", "How many samples are averaged.")
VARIABLES = (
    cell_variable("permutation_entropy", "", "Of the orders of nearby samples, from 0 to 1."),
    cell_variable(
        "weighted_permutation_entropy",
        "",
        "The same, with each pattern counted by its variance.",
        title="Permutation entropy, weighted",
    ),
    Variable(
        "multiscale_entropy",
        (*CELL, SCALE.name),
        "float64",
        "nat",
        "The sample entropy of the means of `scale` samples.",
        compare="if named",
    ),
    cell_variable("complexity_index", "nat", "The sum of `multiscale_entropy` over the scales."),
    cell_variable(
        "lempel_ziv_complexity",
        "",
        "Of the samples above the median; about 1 for white noise.",
        title="Lempel-Ziv complexity",
    ),
    cell_variable(
        "svd_entropy", "", "Of the embedding's singular values, from 0 to 1.", title="SVD entropy"
    ),
    cell_variable("spectral_entropy", "", "Of Welch's spectrum, from 0 to 1."),
)


def _embedding(section: Permutation | Svd, sfreq: float) -> tuple[int, int]:
    return section.dimension, delay_samples(section.delay, sfreq)


def _check(parameters: Parameters, sfreq: float, samples: int) -> None:
    curve = parameters.multiscale_entropy
    multiscale.check_length(samples, curve.listed[-1], curve.dimension, curve.composite)
    patterns = _embedding(parameters.permutation_entropy, sfreq)
    entropy.check_embedding(samples, *patterns, "Permutation entropy")
    entropy.check_embedding(samples, *_embedding(parameters.svd_entropy, sfreq), "SVD entropy")
    entropy.check_spectral(samples)


def _measure(series: Series, sfreq: float, parameters: Parameters) -> dict[str, Any]:
    curve = parameters.multiscale_entropy
    if curve.tolerance is None:
        radius = np.full(len(series.values), curve.radius)
    else:
        radius = series.radius(curve.tolerance)
    entropies = multiscale.multiscale_entropy(
        series, radius, curve.listed, curve.dimension, curve.composite, curve.norm
    )
    patterns = series, *_embedding(parameters.permutation_entropy, sfreq)
    svd, segment = _embedding(parameters.svd_entropy, sfreq), parameters.spectral_entropy.segment
    return {
        "permutation_entropy": entropy.permutation_entropy(*patterns, False, normalize=True),
        "weighted_permutation_entropy": entropy.permutation_entropy(
            *patterns, True, normalize=True
        ),
        "multiscale_entropy": entropies,
        "complexity_index": multiscale.complexity_index(entropies),
        "lempel_ziv_complexity": entropy.lempel_ziv_complexity(series, normalize=True),
        "svd_entropy": entropy.svd_entropy(series, *svd, normalize=True),
        "spectral_entropy": entropy.spectral_entropy(series, segment, normalize=True),
    }


def _seconds(parameters: Parameters, samples: int) -> float:
    curve = parameters.multiscale_entropy
    each_pair = {"chebyshev": 1.5e-11, "euclidean": 4e-10}[curve.norm]
    return 5e-8 * samples + sum(
        (scale if curve.composite else 1)
        * (3e-5 + 4e-8 * samples / scale + each_pair * (samples / scale) ** 2)
        for scale in curve.listed
    )


REFERENCES = (
    Reference(
        "Costa et al. 2002",
        "Costa M, Goldberger AL, Peng CK (2002). Multiscale entropy analysis of complex "
        "physiologic time series. Physical Review Letters 89, 068102.",
        "10.1103/PhysRevLett.89.068102",
    ),
    Reference(
        "Wu et al. 2014",
        "Wu SD, Wu CW, Lin SG, Lee KY, Peng CK (2014). Analysis of complex time series using "
        "refined composite multiscale entropy. Physics Letters A 378, 1369-1374.",
        "10.1016/j.physleta.2014.03.034",
    ),
    Reference(
        "Bandt and Pompe 2002",
        "Bandt C, Pompe B (2002). Permutation entropy: a natural complexity measure for time "
        "series. Physical Review Letters 88, 174102.",
        "10.1103/PhysRevLett.88.174102",
    ),
    Reference(
        "Fadlallah et al. 2013",
        "Fadlallah B, Chen B, Keil A, Principe J (2013). Weighted-permutation entropy: a "
        "complexity measure for time series incorporating amplitude information. Physical Review "
        "E 87, 022911.",
        "10.1103/PhysRevE.87.022911",
    ),
    Reference(
        "Lempel and Ziv 1976",
        "Lempel A, Ziv J (1976). On the complexity of finite sequences. IEEE Transactions on "
        "Information Theory 22, 75-81.",
        "10.1109/TIT.1976.1055501",
    ),
    Reference(
        "Roberts et al. 1999",
        "Roberts SJ, Penny W, Rezek I (1999). Temporal and spatial complexity measures for "
        "electroencephalogram based brain-computer interfacing. Medical and Biological "
        "Engineering and Computing 37, 93-98.",
    ),
    Reference(
        "Inouye et al. 1991",
        "Inouye T, Shinosaki K, Sakamoto H, et al. (1991). Quantification of EEG irregularity by "
        "use of the entropy of the power spectrum. Electroencephalography and Clinical "
        "Neurophysiology 79, 204-210.",
    ),
)


def _methods(parameters: Parameters, rates: Rates) -> str:
    curve, patterns = parameters.multiscale_entropy, parameters.permutation_entropy
    form = ", in its refined composite form (Wu et al. 2014)," if curve.composite else ""
    is_range = isinstance(curve.scales, int) and curve.scales > 1
    scales = f"1 to {curve.scales}" if is_range else join_words(curve.listed)
    svd = parameters.svd_entropy
    return (
        f"For the entropies, {describe_epochs(parameters)} Multiscale entropy (Costa et al. 2002)"
        f"{form} used scales of {scales} samples, embedding dimension {curve.dimension}, the "
        f"{curve.norm.title()} norm and {describe_threshold(curve)}, fixed before averaging. The "
        "complexity index is its sum over the scales. Permutation entropy (Bandt and Pompe 2002) "
        f"and its weighted form (Fadlallah et al. 2013) used patterns of {patterns.dimension} "
        f"samples and {describe_delay(patterns.delay, rates)}; of equal samples, the earlier "
        "counted as the smaller. SVD entropy (Roberts et al. 1999) used embedding dimension "
        f"{svd.dimension} and {describe_delay(svd.delay, rates)}. Spectral entropy (Inouye et al. "
        f"1991) used Welch's spectrum with segments of {parameters.spectral_entropy.segment} "
        "samples. These three entropies were divided by their largest possible values. Lempel-Ziv "
        "complexity (Lempel and Ziv 1976) was counted on whether each sample exceeded the epoch's "
        "median, and divided by N / log2(N) for N samples."
    )


_PLAIN = Analysis(
    name="entropy",
    title="Entropy",
    methods=_methods,
    references=REFERENCES,
    parameters=Parameters,
    variables=lambda parameters: VARIABLES,
    axes=lambda parameters: {SCALE: parameters.multiscale_entropy.listed},
    steps=(Step("entropy", _measure, _seconds),),
    check=_check,
    headline=(
        "permutation_entropy",
        "complexity_index",
        "lempel_ziv_complexity",
        "spectral_entropy",
    ),
)
ANALYSIS = with_surrogates(
    _PLAIN, lambda parameters: [v.name for v in VARIABLES if v.dimensions == CELL]
)
