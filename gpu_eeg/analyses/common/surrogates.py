"""What an analysis needs to score its measures against surrogates of each epoch."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    AfterValidator,
    BeforeValidator,
    SerializerFunctionWrapHandler,
    model_serializer,
)

from gpu_eeg.analyses.common.declaration import Analysis
from gpu_eeg.analyses.common.methods_text import Rates, Reference
from gpu_eeg.analyses.common.parameters import (
    STAYS_WITH_STUDY,
    EpochParameters,
    Seed,
    WhenAbsent,
    Whole,
)
from gpu_eeg.measures.preprocessing.quality_flags import Quality
from gpu_eeg.measures.series import Series
from gpu_eeg.measures.surrogates import KINDS, z_scores
from gpu_eeg.store.metrics import QUALITY
from gpu_eeg.store.variables import CELL, Variable

MOST_COPIES = 10_000
# With no more than this, chance puts one z-score in seven beyond 2.
_FEW_COPIES = 5
USUAL_COPIES = 19
# To make one sample of a copy of each kind.
_COPYING_SECONDS = 2e-6

SURROGATE = Variable(
    "surrogate",
    ("surrogate",),
    "string",
    "",
    "The kind of copy: `phase` keeps the spectrum, `iaaft` the distribution of values too.",
)
REFERENCES = (
    Reference(
        "Theiler et al. 1992",
        "Theiler J, Eubank S, Longtin A, Galdrikian B, Farmer JD (1992). Testing for nonlinearity "
        "in time series: the method of surrogate data. Physica D 58, 77-94.",
        "10.1016/0167-2789(92)90102-S",
    ),
    Reference(
        "Schreiber and Schmitz 1996",
        "Schreiber T, Schmitz A (1996). Improved surrogate data for nonlinearity tests. Physical "
        "Review Letters 77, 635-638.",
        "10.1103/PhysRevLett.77.635",
    ),
)


def _usable(count: int) -> int:
    if count and not 2 <= count <= MOST_COPIES:
        raise ValueError(
            f"a z-score takes 2 to {MOST_COPIES:,} copies, not {count:,}. "
            f"{USUAL_COPIES} is usual, and 0 makes none"
        )
    return count


class Surrogated(EpochParameters):
    """The parameters of an analysis that offers surrogates."""

    keys_of_copies: ClassVar[tuple[str, ...]] = ("surrogates", "surrogate_version", "seed")
    """The keys that shape nothing but the copies."""

    surrogates: Annotated[
        Whole, BeforeValidator(lambda n: 0 if n is False else n), AfterValidator(_usable)
    ] = 0
    """The random copies of each epoch, of each of two kinds, for z-scores: 2 to 10,000, and 19 is
    usual. 0 makes none."""
    seed: Seed = 0
    """The seed of those copies. Keys that only shape copies are stored only when there are some."""
    surrogate_version: Annotated[Literal[1, 2], WhenAbsent(1), STAYS_WITH_STUDY] = 2
    """1 is the published IAAFT, and 2 is less biased on EEG. A study keeps its value until you set
    it."""

    @model_serializer(mode="wrap")
    def _without_unused(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """With no copies, their keys shape no result, and must not cause a recomputation."""
        unused = () if self.surrogates else self.keys_of_copies
        return {key: value for key, value in dump(self).items() if key not in unused}


def _z_variable(measure: Variable) -> Variable:
    meaning = f"The z-score of `{measure.name}` among its surrogates."
    dimensions = (*CELL, SURROGATE.name)
    return Variable(
        f"{measure.name}_z", dimensions, "float64", "", meaning, compare=measure.compare
    )


def with_surrogates(
    analysis: Analysis,
    scored: Callable[[Any], Sequence[str]],
    rescale: Callable[[Mapping[str, Any]], Mapping[str, Any]] = lambda results: results,
) -> Analysis:
    """Add z-scores of the measures ``scored(parameters)``, which the first step must give.

    Any later step must pass them on. They are taken on the scale of ``rescale(results)``.
    """
    step, *later = analysis.steps

    def has_scores(parameters: Surrogated) -> bool:
        return bool(parameters.surrogates and scored(parameters))

    def z_variables(parameters: Surrogated) -> list[Variable]:
        names = scored(parameters) if parameters.surrogates else ()
        return [_z_variable(v) for v in analysis.variables(parameters) if v.name in names]

    def axes(parameters: Surrogated) -> dict[Variable, list[Any]]:
        kinds = {SURROGATE: list(KINDS)} if has_scores(parameters) else {}
        return analysis.axes(parameters) | kinds

    def measure(series: Series, sfreq: float, parameters: Surrogated) -> dict[str, Any]:
        results = step.function(series, sfreq, parameters)
        if not has_scores(parameters):
            return results
        scores = z_scores(
            series,
            {name: rescale(results)[name] for name in scored(parameters)},
            lambda copies: rescale(step.function(copies, sfreq, parameters)),
            parameters.surrogates,
            parameters.seed,
            parameters.surrogate_version,
        )
        return results | {f"{name}_z": z for name, z in scores.items()}

    def seconds(parameters: Surrogated, samples: int) -> float:
        one = step.seconds(parameters, samples)
        count = parameters.surrogates if has_scores(parameters) else 0
        return one + count * (len(KINDS) * one + _COPYING_SECONDS * samples)

    def flag_results(results: dict[str, NDArray[Any]], parameters: Surrogated) -> list[str]:
        notes = analysis.flag_results(results, parameters)
        for name in scored(parameters) if parameters.surrogates else ():
            z = f"{name}_z"
            undefined = np.isfinite(results[name]) & np.isnan(results[z]).any(axis=-1)
            results[QUALITY.name][undefined] |= Quality.UNDEFINED.value
            if undefined.any():
                notes.append(
                    f"{z} is NaN in some epochs, which are flagged undefined: their copies all "
                    "gave one value, or one gave none. Use longer epochs or other parameters."
                )
        return notes

    def warnings(counts: Any, parameters: Surrogated) -> list[str]:
        remarks = analysis.warnings(counts, parameters)
        if 0 < parameters.surrogates <= _FEW_COPIES:
            remarks.append(
                f"With {parameters.surrogates} surrogates, chance alone often gives {analysis.name}"
                f" z-scores beyond 2. Use {USUAL_COPIES} or more for a finding."
            )
        if parameters.surrogates and parameters.surrogate_version == 1:
            remarks.append(
                f"{analysis.name} keeps surrogate_version=1, whose iaaft copies are too regular: "
                "at 500 Hz linear noise gets an approximate_entropy_z of about +1.5. To recompute "
                f"it without that bias, add --set {analysis.name}.surrogate_version=2."
            )
        return remarks

    def methods(parameters: Surrogated, rates: Rates) -> str:
        text, count = analysis.methods(parameters, rates), f"{parameters.surrogates:,}"
        if not has_scores(parameters):
            return text
        change = (
            " The amplitude adjustment was modified so as not to couple fast waves to slow ones."
            if parameters.surrogate_version > 1
            else ""
        )
        return (
            f"{text} Measures were also computed on {count} phase-randomised surrogates (Theiler "
            f"et al. 1992) and {count} iterated amplitude-adjusted Fourier surrogates (Schreiber "
            f"and Schmitz 1996) of each epoch (seed {parameters.seed}), and the epoch's own were "
            f"expressed as z-scores against them.{change}"
        )

    return replace(
        analysis,
        methods=methods,
        references=(*analysis.references, *REFERENCES),
        variable_settings=tuple({**s, "surrogates": 2} for s in analysis.variable_settings),
        variables=lambda parameters: (*analysis.variables(parameters), *z_variables(parameters)),
        axes=axes,
        steps=(replace(step, function=measure, seconds=seconds), *later),
        flag_results=flag_results,
        warnings=warnings,
    )
