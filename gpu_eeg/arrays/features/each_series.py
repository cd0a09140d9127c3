"""Apply a measure that is so quick that copying or scanning its input would double its time."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpu_eeg.arrays.common.dispatch import Output, apply
from gpu_eeg.arrays.common.thresholds import has_safe_amplitudes, scale
from gpu_eeg.measures.series import Series


def measure_each(
    measure: Callable[[Series], Any],
    signal: Any,
    outputs: Sequence[Output],
    backend: str,
    squared: Sequence[str] = (),
) -> Any:
    """Like `apply`, for a function of a `Series` that returns one array, or one for each output.

    A series of extreme amplitude is scaled exactly, by a power of two. Outputs have no unit, except
    those named in `squared`, which are in the signal's unit squared.
    """

    def results_of(values: Any, backend: str) -> list[Any]:
        found = measure(Series(values, backend))
        return list(found) if len(outputs) > 1 else [found]

    def compute(values: Any, backend: str) -> list[Any]:
        if has_safe_amplitudes(values):
            return results_of(values, backend)
        finite = np.isfinite(values).all(axis=-1)
        scaled = scale(np.where(finite[:, None], values, 0), backend)
        results = results_of(scaled.series.values, backend)
        for output, result in zip(outputs, results, strict=True):
            result[~finite] = np.nan
            if output.name in squared and scaled.shift is not None:
                with np.errstate(over="ignore", under="ignore"):
                    np.ldexp(result.T, -2 * scaled.shift[:, 0], out=result.T)
        return results

    return apply(compute, [signal], outputs, backend=backend, screened=False)
