"""What the Walsh functions take: signals with a range, or strings of symbols."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.arrays.containers import (
    as_numbers,
    as_signal,
    is_labelled,
    is_lazy,
    sample_count,
    to_host,
    unmasked,
)
from gpu_eeg.arrays.dispatch import Output, apply
from gpu_eeg.arrays.parameters import check_choices, whole
from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.kernels.backends import get_kernels
from gpu_eeg.measures import walsh

_SYMBOL_OF = np.full(256, 4, np.uint8)
_SYMBOL_OF[list(walsh.LETTERS + walsh.LETTERS.lower())] = [0, 1, 2, 3] * 2


class Source(NamedTuple):
    """Samples with the ends of their range, if given; or symbols from 0 to 3."""

    signal: Any
    ends: list[Any]
    clip: bool
    is_text: bool

    @property
    def symbols(self) -> int:
        return sample_count(self.signal) * (1 if self.is_text else walsh.SYMBOLS_A_SAMPLE)


def switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise UsageError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def choose_mapping(kind: Any, scale: Any, step: Any, relative: Any) -> walsh.Mapping:
    if not isinstance(kind, str) or kind not in walsh.DEFAULTS:
        raise unknown_choice("kind", kind, walsh.DEFAULTS)
    size = walsh.DEFAULTS[kind][0] if scale is None else whole("scale", scale)
    # The paper's structural and frequency N-mers do not overlap.
    stride = (1 if kind == "integral" else size) if step is None else whole("step", step)
    return walsh.Mapping(kind, size, stride, switch("relative", relative))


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
        plain = to_host(end.data if is_labelled(end) else end)
        plain = np.asarray(unmasked(plain.compute() if is_lazy(plain) else plain), np.float64)
        ends.append(end.copy(data=plain) if is_labelled(end) else plain)
    try:
        sound = (ends[0] < ends[1]) & (ends[0] > -np.inf) & (ends[1] < np.inf)
    except ValueError as error:
        raise UsageError(f"The two ends of value_range differ in shape: {error}") from error
    if not sound.all():
        raise UsageError("value_range must be (low, high), both finite, with low below high.")
    return ends


def levels_within(values: NDArray[np.float64], low: Any, high: Any, clip: bool) -> NDArray[Any]:
    """Like `walsh.levels` for (S, 1) ends, but a sample outside them is an error."""
    levels = walsh.levels(values, low, high, clip)
    if np.isnan(levels).any() and (outside := np.isnan(levels) & ~np.isnan(values)).any():
        row, column = np.argwhere(outside)[0]
        raise UsageError(
            f"The sample {values[row, column]:g} is outside value_range, {low[row, 0]:g} to "
            f"{high[row, 0]:g}. Widen the range, or pass clip=True."
        )
    return levels


def read_source(x: Any, value_range: Any, clip: Any) -> Source:
    clip = switch("clip", clip)
    if not _is_text(x):
        return Source(
            as_signal(x), [] if value_range is None else range_ends(value_range), clip, False
        )
    if value_range is not None:
        raise UsageError("x is symbols already, which are not scaled. Leave value_range out.")
    if is_lazy(x.data if is_labelled(x) else x):
        raise UsageError("Lazy strings have no known length. Compute them, or pass the signal.")
    symbols = _parse(np.asarray(x, dtype=object))
    if is_labelled(x):
        symbols = type(x)(symbols, dims=(*x.dims, "time"), coords=x.coords)
    return Source(symbols, [], clip, True)


def apply_to_maps(
    finish: Callable[[NDArray[np.float64]], Sequence[Any]],
    source: Source,
    mapping: walsh.Mapping,
    outputs: Sequence[Output],
    backend: str,
) -> Any:
    """Like `dispatch.apply`, for a function of (S, P, 3) maps. That of a flat series is NaN."""
    check_choices(backend)
    mapping.check_length(source.symbols)
    # Taken apart, so that a lazy task does not carry the whole signal.
    count, is_text, clip = mapping.count(source.symbols), source.is_text, source.clip

    def compute(values: Any, *rest: Any) -> Sequence[Any]:
        *ends, chosen = rest
        if is_text:
            return finish(mapping.points(walsh.pack(values), count, get_kernels(chosen)))
        if ends:
            levels = levels_within(values, ends[0], ends[1], clip)
        else:
            levels = walsh.levels(values, *walsh.own_range(values), clip)
        return finish(mapping.of_levels(levels, get_kernels(chosen)))

    return apply(compute, [source.signal], outputs, source.ends, backend=backend)


def _is_text(x: Any) -> bool:
    if isinstance(x, list | tuple):
        return bool(x) and _is_text(x[0])
    kind = getattr(getattr(x, "dtype", None), "kind", "")
    if kind == "O" and x.size and not is_lazy(x.data if is_labelled(x) else x):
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
