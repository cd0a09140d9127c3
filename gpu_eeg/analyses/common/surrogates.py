"""What an analysis needs to score its measures against surrogates of each epoch."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    AfterValidator,
    BeforeValidator,
    SerializerFunctionWrapHandler,
    model_serializer,
)

from gpu_eeg.analyses.analysis import QUALITY, Analysis, Row
from gpu_eeg.analyses.parameters import Cutting, Natural
from gpu_eeg.measures.quality import Quality
from gpu_eeg.measures.series import Series
from gpu_eeg.measures.surrogates import KINDS, z_scores
from gpu_eeg.store.variables import CELL, Variable

MOST_COPIES = 10_000
# With no more than this, chance puts one z-score in seven beyond 2.
_FEW_COPIES = 5
USUAL_COPIES = 19

SURROGATE = Variable(
    "surrogate",
    ("surrogate",),
    "string",
    "",
    "The kind of copy: `phase` keeps the spectrum, `iaaft` the distribution of values too.",
)


def _usable(count: int) -> int:
    if count == 1 or count > MOST_COPIES:
        raise ValueError(
            f"a z-score takes 2 to {MOST_COPIES:,} copies, not {count:,}. "
            f"{USUAL_COPIES} is usual, and 0 makes none"
        )
    return count


class Surrogated(Cutting):
    """The parameters of an analysis that offers surrogates."""

    surrogates: Annotated[
        Natural, BeforeValidator(lambda n: 0 if n is False else n), AfterValidator(_usable)
    ] = 0
    seed: Natural = 0

    @model_serializer(mode="wrap")
    def _without_unused(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """With no copies, neither key shapes a result, so neither may cause a recomputation."""
        unused = () if self.surrogates else ("surrogates", "seed")
        return {key: value for key, value in dump(self).items() if key not in unused}


def _z_variable(name: str) -> Variable:
    meaning = f"The z-score of `{name}` among its surrogates."
    return Variable(f"{name}_z", (*CELL, SURROGATE.name), "float64", "", meaning)


def with_surrogates(analysis: Analysis, scored: Callable[[Any], Sequence[str]]) -> Analysis:
    """Add z-scores of the measures ``scored(parameters)`` to an analysis of one step."""
    (step,) = analysis.steps

    def z_variables(parameters: Surrogated) -> list[Variable]:
        return [_z_variable(name) for name in scored(parameters) if parameters.surrogates]

    def axes(parameters: Surrogated) -> dict[Variable, list[Any]]:
        kinds = {SURROGATE: list(KINDS)} if parameters.surrogates else {}
        return analysis.axes(parameters) | kinds

    def measure(series: Series, sfreq: float, parameters: Surrogated) -> dict[str, Any]:
        results = step.function(series, sfreq, parameters)
        if not parameters.surrogates:
            return results
        scores = z_scores(
            series,
            {name: results[name] for name in scored(parameters)},
            lambda copies: step.function(copies, sfreq, parameters),
            parameters.surrogates,
            parameters.seed,
        )
        return results | {_z_variable(name).name: z for name, z in scores.items()}

    def finish(results: dict[str, NDArray[Any]], row: Row, parameters: Surrogated) -> list[str]:
        notes = analysis.finish(results, row, parameters)
        for name in scored(parameters) if parameters.surrogates else ():
            z = _z_variable(name).name
            undefined = np.isfinite(results[name]) & np.isnan(results[z]).any(axis=-1)
            results[QUALITY.name][undefined] |= Quality.UNDEFINED.value
            if undefined.any():
                notes.append(
                    f"{z} is NaN in some epochs, which are flagged undefined: their copies all "
                    "gave one value, or one gave none. Use longer epochs or another threshold."
                )
        return notes

    def review(tally: Any, parameters: Surrogated) -> list[str]:
        remarks = analysis.review(tally, parameters)
        if 0 < parameters.surrogates <= _FEW_COPIES:
            remarks.append(
                f"With {parameters.surrogates} surrogates, chance alone often gives {analysis.name}"
                f" z-scores beyond 2. Use {USUAL_COPIES} or more for a finding."
            )
        return remarks

    return replace(
        analysis,
        variables=lambda parameters: (*analysis.variables(parameters), *z_variables(parameters)),
        axes=axes,
        steps=(replace(step, function=measure),),
        finish=finish,
        review=review,
        weight=lambda p: analysis.weight(p) * (1 + len(KINDS) * p.surrogates),
    )
