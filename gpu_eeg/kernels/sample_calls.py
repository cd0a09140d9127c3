"""Calls that reach every kernel, and digests of their right results, for a GPU's self-check.

To add a kernel, add a call to `sample_calls`, and to `full_length_calls` if long series take
another path. tests/kernels/test_self_check.py then prints the line for `DIGESTS`, from the CPU.
Inputs come from integer arithmetic, so that they are the same with every version of NumPy.
"""

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.interface import Kernels, Norm

Call = Callable[[Kernels], Any]

DIGESTS = {
    "pair counts, chebyshev": "43a91d13c5070936",
    "neighbours, chebyshev": "c5c3b84233548caa",
    "lines, chebyshev": "39c360df4a739e48",
    "joint counts, chebyshev": "383064e8145a3380",
    "matrix, chebyshev": "f22587d4bfdc8a08",
    "pair counts, euclidean": "a9bd0bdacd66123b",
    "neighbours, euclidean": "dd3ba7aecc750927",
    "lines, euclidean": "b6efdcc5f5404fab",
    "joint counts, euclidean": "1e6c9e1494ffa0f0",
    "matrix, euclidean": "bb8f70f09a18306e",
    "pair counts, many dimensions": "4fb830ecf95ffccf",
    "long lines": "a562d5fd17e20ba0",
    "nearest neighbours": "477882cdd64512ab",
    "Walsh numbers": "4474523a17fe5398",
    "Walsh counts": "ee0e1a1740dee4ab",
    "words": "d1c653aba4b7823b",
    "colliding words": "3858406ed82df6ba",
    "pair counts, 7,680 samples": "01b34469983d28b2",
    "pair counts, 15,000 samples": "a1cbd81fe389b633",
    "neighbours, 7,680 samples": "88f34a091e8b1582",
    "lines, 7,680 samples": "6b3dcdb3f81018cf",
    "lines, 15,000 samples": "09258ffe491c0762",
    "Euclidean lines, 7,680 samples": "e0cbf28c366ab70b",
    "words, 7,680 samples": "ffdfadc2d80f5bac",
}
_RADII = np.array([2, 3, 4, 5, 6, 7, 9, 11, 14, 18, 23, 30, 38, 49, 63, 80]) / 10


def sample_calls(series: int = 3, samples: int = 700) -> dict[str, Call]:
    """Name a call of each kernel. The default length spans tiles and is no multiple of 32."""
    values = _signal(series, samples)
    codes = (values / 3).astype(np.int64)
    # The two halves of this sequence have the same polynomial hash, modulo 2^64.
    thue_morse = np.tile(np.bitwise_count(np.arange(2048)).astype(np.int64) % 2, (series, 1))
    digits = _noise(series, samples)
    radius = np.full(series, 0.8)
    radii = np.tile(_RADII, (series, 1))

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
        "nearest neighbours": lambda k: k.nearest_neighbours(k.load(values), 3, 2, 5),
        "Walsh numbers": lambda k: k.walsh_points(digits, 3, samples // 2, 53, 11, False),
        "Walsh counts": lambda k: k.walsh_points(digits, 0, 8 * samples - 98, 99, 1, True),
        "words": lambda k: k.words(codes, 6, 1),
        "colliding words": lambda k: k.words(thue_morse, 1024, 1024),
    }


def full_length_calls() -> dict[str, Call]:
    """Name calls on 30 s at 256 and 500 Hz.

    Only at such lengths does a line cross from one strip to the next, a bucket hold several
    ranks, or a tile need several blocks.
    """
    usual, long = _signal(2, 7680), _signal(1, 15_000)
    codes, radius = (usual / 3).astype(np.int64), np.array([0.8, 4.0])
    return {
        "pair counts, 7,680 samples": lambda k: k.pair_counts(
            k.load(usual[:1]), _RADII[None], 10, 5, 26, "chebyshev"
        ),
        "pair counts, 15,000 samples": lambda k: k.pair_counts(
            k.load(long), radius[None], 10, 10, 50, "chebyshev"
        ),
        "neighbours, 7,680 samples": lambda k: k.neighbour_counts(
            k.load(usual), radius, 2, 1, "chebyshev"
        ),
        "lines, 7,680 samples": lambda k: k.line_histograms(
            k.load(usual), 2 * radius, 3, 5, 26, "chebyshev"
        ),
        "lines, 15,000 samples": lambda k: k.line_histograms(
            k.load(long), radius[1:], 3, 10, 50, "chebyshev"
        ),
        "Euclidean lines, 7,680 samples": lambda k: k.line_histograms(
            k.load(usual[:1]), radius[1:], 2, 5, 26, "euclidean"
        ),
        "words, 7,680 samples": lambda k: k.words(codes, 14, 1),
    }


def on_host(result: Any) -> list[NDArray[Any]]:
    """The arrays of a kernel's result. Fetching one from a device waits for that device."""
    if isinstance(result, tuple):
        return [array for part in result for array in on_host(part)]
    return [result if isinstance(result, np.ndarray) else result.get()]


def digest(result: Any) -> str:
    """Digest the shapes, types and values of a kernel's result."""
    found = hashlib.sha256()
    for array in on_host(result):
        found.update(f"{array.dtype.name}{array.shape}".encode() + array.tobytes())
    return found.hexdigest()[:16]


def _noise(series: int, samples: int) -> NDArray[np.uint16]:
    stream = hashlib.shake_128(b"gpu_eeg").digest(2 * series * samples)
    return np.frombuffer(stream, "<u2").astype(np.uint16).reshape(series, samples)


def _signal(series: int, samples: int) -> NDArray[np.float64]:
    """Return smooth noise with a standard deviation of about 4."""
    steps = _noise(series, samples + 15).astype(np.int64) % 35 - 17
    # Tenths tie with each other and with the radii, where a wrong rounding would show.
    tenths: NDArray[np.int64] = np.lib.stride_tricks.sliding_window_view(steps, 16, -1).sum(-1)
    return tenths / 10
