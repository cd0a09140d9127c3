"""Check and read the input of the Walsh functions: signals with a range, or strings of symbols."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.arrays.common.checks import as_bool, check_choices, checked
from gpu_eeg.arrays.common.containers import (
    as_numbers,
    as_signal,
    is_labelled,
    is_lazy,
    sample_count,
    to_host,
    unlabelled,
    unmasked,
)
from gpu_eeg.arrays.common.dispatch import Output, apply
from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.kernels.backends import get_kernels
from gpu_eeg.measures.walsh import maps

_SYMBOL_OF = np.full(256, 4, np.uint8)
_SYMBOL_OF[list(maps.LETTERS + maps.LETTERS.lower())] = [0, 1, 2, 3] * 2


class WalshInput(NamedTuple):
    """Samples, with the `ends` of value_range if it was given. Text becomes symbols from 0 to 3."""

    signal: Any
    ends: list[Any]
    clip: bool
    is_text: bool

    @property
    def symbols(self) -> int:
        return sample_count(self.signal) * (1 if self.is_text else maps.SYMBOLS_PER_SAMPLE)


def choose_mapping(kind: Any, scale: Any, step: Any, relative: Any) -> maps.Mapping:
    if not isinstance(kind, str) or kind not in maps.DEFAULTS:
        raise unknown_choice("kind", kind, maps.DEFAULTS)
    size = maps.DEFAULTS[kind] if scale is None else checked("scale", scale)
    # The paper's structural and frequency N-mers do not overlap.
    stride = (1 if kind == "integral" else size) if step is None else checked("step", step)
    return maps.Mapping(kind, size, stride, as_bool("relative", relative))


def range_ends(value_range: Any) -> list[Any]:
    """Check (low, high), each a number or one for each series. They come back on the host."""
    try:
        low, high = value_range
    except (TypeError, ValueError):
        raise UsageError(
            "value_range must be (low, high), each a number or one for each series; "
            f"got {value_range!r}."
        ) from None
    ends = []
    for given in (low, high):
        end = as_numbers(given, "value_range")
        plain = to_host(unlabelled(end))
        plain = np.asarray(unmasked(plain.compute() if is_lazy(plain) else plain), np.float64)
        ends.append(end.copy(data=plain) if is_labelled(end) else plain)
    try:
        valid = (ends[0] < ends[1]) & (ends[0] > -np.inf) & (ends[1] < np.inf)
    except ValueError as error:
        raise UsageError(f"The two ends of value_range differ in shape: {error}") from error
    if not valid.all():
        raise UsageError("value_range must be (low, high), both finite, with low below high.")
    return ends


def levels_within(values: NDArray[np.float64], low: Any, high: Any, clip: bool) -> NDArray[Any]:
    """Like `maps.levels` for (S, 1) ends, but a sample outside them is an error."""
    levels = maps.levels(values, low, high, clip)
    if np.isnan(levels).any() and (outside := np.isnan(levels) & ~np.isnan(values)).any():
        row, column = np.argwhere(outside)[0]
        raise UsageError(
            f"The sample {values[row, column]:g} is outside value_range, {low[row, 0]:g} to "
            f"{high[row, 0]:g}. Widen the range, or pass clip=True."
        )
    return levels


def read_input(x: Any, value_range: Any, clip: Any) -> WalshInput:
    clip = as_bool("clip", clip)
    if not _is_text(x):
        signal = as_signal(x)
        ends = [] if value_range is None else range_ends(value_range)
        return WalshInput(signal, ends, clip, is_text=False)
    if value_range is not None:
        raise UsageError("x already holds symbols, so it is not scaled. Leave value_range out.")
    if is_lazy(unlabelled(x)):
        raise UsageError("Lazy strings have no known length. Compute them, or pass the signal.")
    symbols = _parse(np.asarray(x, dtype=object))
    if is_labelled(x):
        symbols = type(x)(symbols, dims=(*x.dims, "time"), coords=x.coords)
    return WalshInput(symbols, [], clip, is_text=True)


def apply_to_maps(
    finish: Callable[[NDArray[np.float64]], Sequence[Any]],
    source: WalshInput,
    mapping: maps.Mapping,
    outputs: Sequence[Output],
    backend: str,
) -> Any:
    """Like `dispatch.apply`, for a function of (S, P, 3) maps. A flat series' map is NaN."""
    check_choices(backend)
    mapping.check_length(source.symbols)
    # Copy the fields out of `source`, so that a lazy task does not carry the whole signal.
    count, is_text, clip = mapping.count(source.symbols), source.is_text, source.clip

    def compute(values: Any, *rest: Any) -> Sequence[Any]:
        *ends, resolved_backend = rest
        kernels = get_kernels(resolved_backend)
        if is_text:
            return finish(mapping.points(maps.pack(values), count, kernels))
        if ends:
            levels = levels_within(values, ends[0], ends[1], clip)
        else:
            levels = maps.levels(values, *maps.own_range(values), clip)
        return finish(mapping.of_levels(levels, kernels))

    return apply(compute, [source.signal], outputs, source.ends, backend=backend)


def _is_text(x: Any) -> bool:
    if isinstance(x, list | tuple):
        return bool(x) and _is_text(x[0])
    kind = getattr(getattr(x, "dtype", None), "kind", "")
    if kind == "O" and x.size and not is_lazy(unlabelled(x)):
        return isinstance(np.asarray(x).flat[0], str | bytes)
    return isinstance(x, str | bytes) or kind in ("U", "S", "T", "O")


def _parse(texts: NDArray[Any]) -> NDArray[np.uint8]:
    rows = []
    for text in texts.flat:
        if not isinstance(text, str | bytes):
            raise UsageError(f"x mixes strings with {type(text).__name__}. Pass strings alone.")
        letters = text.encode("ascii", "replace") if isinstance(text, str) else text
        rows.append(_SYMBOL_OF[np.frombuffer(letters, np.uint8)])
        if (wrong := np.flatnonzero(rows[-1] > 3)).size:
            raise UsageError(
                f"x has {text[wrong[0] : wrong[0] + 1]!r} at position {wrong[0]}. "
                "A string of symbols holds only A, C, G and T."
            )
    lengths = sorted({len(row) for row in rows})
    if len(lengths) > 1:
        raise UsageError(
            f"The strings of x have {lengths[0]} to {lengths[-1]} symbols. Trim them to one length."
        )
    return np.array(rows, np.uint8).reshape(*texts.shape, max(lengths, default=0))
