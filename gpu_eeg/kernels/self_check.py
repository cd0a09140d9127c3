"""Run every kernel on the GPU and on the CPU, and require the same integers."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import BackendError
from gpu_eeg.kernels.backends import get_kernels, resolve_backend
from gpu_eeg.kernels.interface import Kernels, Norm

Call = Callable[[Kernels], Any]


def sample_calls(series: int = 3, samples: int = 700) -> dict[str, Call]:
    """A call of each kernel, by name. The default length spans tiles and ends inside a word."""
    steps = np.random.default_rng(0).normal(size=(series, samples + 15))
    smooth = np.lib.stride_tricks.sliding_window_view(steps, 16, axis=-1).sum(axis=-1)
    # Tenths tie with each other and with the radii, where a wrong rounding would show.
    values = smooth.round(1)
    codes = (values / 3).astype(np.int64)
    # The two halves of this sequence have the same polynomial hash, modulo 2^64.
    thue_morse = np.tile(np.bitwise_count(np.arange(2048)).astype(np.int64) % 2, (series, 1))
    digits = np.random.default_rng(0).integers(2**16, size=values.shape, dtype=np.uint16)
    radius = np.full(series, 0.8)
    radii = np.tile(np.geomspace(0.2, 8, 16).round(1), (series, 1))

    def recurrence(norm: Norm) -> dict[str, Call]:
        short = values[:, :150]
        trials = np.vstack([values, values[:, ::-1]])
        return {
            f"pair counts, {norm}": lambda k: k.pair_counts(k.load(values), radii, 10, 3, 5, norm),
            f"neighbours, {norm}": lambda k: k.neighbour_counts(k.load(values), radius, 2, 1, norm),
            f"lines, {norm}": lambda k: k.line_histograms(
                k.load(values), 3 * radius, 3, 2, 5, norm
            ),
            f"joint counts, {norm}": lambda k: k.joint_counts(
                k.load(trials), np.tile(3 * radius, 2), 2, 2, 3, norm
            ),
            f"matrix, {norm}": lambda k: k.recurrence_matrix(
                k.load(short), k.load(short[:, 20:]), radius, 2, 3, norm
            ),
        }

    return {
        **recurrence("chebyshev"),
        **recurrence("euclidean"),
        "pair counts, many dimensions": lambda k: k.pair_counts(
            k.load(values), 10 * radius[:, None], 20, 2, 40, "chebyshev"
        ),
        "long lines": lambda k: k.line_histograms(
            k.load(values), 10 * radius, 2, 1, 20, "chebyshev"
        ),
        "Walsh numbers": lambda k: k.walsh_points(digits, 3, samples // 2, 53, 11, False),
        "Walsh counts": lambda k: k.walsh_points(digits, 0, 8 * samples - 98, 99, 1, True),
        "words": lambda k: k.words(codes, 6, 1),
        "colliding words": lambda k: k.words(thue_morse, 1024, 1024),
    }


def on_host(result: Any) -> list[NDArray[Any]]:
    """The arrays of a kernel's result. Fetching one from a device waits for that device."""
    if isinstance(result, tuple):
        return [array for part in result for array in on_host(part)]
    return [result if isinstance(result, np.ndarray) else result.get()]


def require_sound_gpu() -> None:
    """Raise BackendError unless this process's GPU counts as its CPU does. Checked once."""
    from gpu_eeg.kernels.cuda.device import library

    resolve_backend("gpu")
    if fault := _fault(library()):
        raise BackendError(
            f"The GPU failed its self-check: {fault}. No results were taken from it. Run "
            "`gpu-eeg doctor` on that machine and report what it prints; until then, use the "
            "backend 'cpu'."
        )


@cache
def _fault(library: object) -> str | None:
    gpu = get_kernels("gpu")
    for name, call in sample_calls().items():
        expected = on_host(call(get_kernels("cpu")))
        try:
            found = on_host(call(gpu))
        except Exception as error:
            return f"the kernel for {name} does not run ({type(error).__name__}: {error})"
        if not all(np.array_equal(a, b) for a, b in zip(expected, found, strict=True)):
            return f"the kernel for {name} gives other counts than the CPU"
    return None
