"""Each peer's quickest way to do the work on one series. Nothing here imports gpu_eeg."""

from collections.abc import Callable, Sequence
from functools import cache
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

DIMENSIONS = range(1, 11)
RADII = 16


def antropy_approximate(x: np.ndarray) -> float:
    import antropy

    return antropy.app_entropy(x)


def antropy_sample(x: np.ndarray) -> float:
    import antropy

    return antropy.sample_entropy(x)


def neurokit_slopes(x: np.ndarray, delay: int) -> list[Any]:
    from neurokit2 import fractal_correlation

    return [fractal_correlation(x, delay, dimension, RADII) for dimension in DIMENSIONS]


def delay_vectors(x: np.ndarray, dimension: int, delay: int) -> np.ndarray:
    return np.lib.stride_tricks.sliding_window_view(x, (dimension - 1) * delay + 1)[:, ::delay]


def scipy_sums(x: np.ndarray, tolerances: np.ndarray, delay: int, theiler: int = 1) -> np.ndarray:
    """Chebyshev sums, (dimension, radius). SciPy's k-d tree would take several times as long."""
    from scipy.spatial.distance import pdist

    radii, sums = tolerances * x.std(), []
    for dimension in DIMENSIONS:
        vectors = delay_vectors(x, dimension, delay)
        distances = pdist(vectors, "chebyshev")
        near = [np.abs(vectors[lag:] - vectors[:-lag]).max(axis=1) for lag in range(1, theiler)]
        near = np.concatenate([[], *near])
        pairs = [np.count_nonzero(distances <= r) - np.count_nonzero(near <= r) for r in radii]
        sums.append(np.divide(pairs, distances.size - near.size))
    return np.array(sums)


def accrqa_measures(x: np.ndarray, delay: int) -> dict[str, float]:
    import accrqa

    arguments = x, delay, 3, 2, 0.5 * float(x.std()), accrqa.accrqaDistance("maximal")
    options = {"comp_platform": accrqa.accrqaCompPlatform("cpu"), "tidy_data": False}
    diagonal = accrqa.DET(*arguments, **options).ravel()
    vertical = accrqa.LAM(*arguments, **options).ravel()
    return {
        "determinism": diagonal[0],
        "mean_diagonal_length": diagonal[1],
        "diagonal_entropy": diagonal[3],
        "laminarity": vertical[0],
        "trapping_time": vertical[1],
        "max_vertical_length": vertical[2],
        "recurrence_rate": vertical[4],
    }


@cache
def hurst_windows(samples: int) -> tuple[int, ...]:
    return tuple(np.geomspace(16, samples // 2, 10).round().astype(int).tolist())


def neurokit_hurst(x: np.ndarray, corrected: bool = True) -> tuple[float, dict[str, Any]]:
    from neurokit2 import fractal_hurst

    return fractal_hurst(x, np.array(hurst_windows(x.size)), corrected)


def nolds_hurst(x: np.ndarray, corrected: bool = True) -> tuple[float, Any]:
    options = {"debug_data": True, "corrected": corrected, "unbiased": False}
    return nolds_measures().hurst_rs(x, hurst_windows(x.size), "poly", **options)


@cache
def nolds_measures() -> Any:
    """Its file of measures, since its data sets fail to import on Python 3.11."""
    spec = spec_from_file_location(
        "measures", Path(find_spec("nolds").origin).parent / "measures.py"
    )
    measures = module_from_spec(spec)
    spec.loader.exec_module(measures)
    return measures


def plain_graph(volts: np.ndarray, decimals: int, word_length: int) -> Any:
    """Words are sorted as strings of narrow integers, many times faster than with ``axis=0``."""
    import networkx as nx

    codes = np.trunc(np.round(volts * 10.0**decimals, 9))
    codes = codes.astype(np.min_scalar_type(-int(np.abs(codes).max()) - 1))
    words = np.lib.stride_tricks.sliding_window_view(codes, word_length).copy()
    ids = np.unique(words.view(f"V{words.strides[0]}").ravel(), return_inverse=True)[1]
    return nx.DiGraph(pairwise(ids.tolist()))


def rustworkx_lister(edges: Sequence[tuple[int, int]]) -> Callable[[], int]:
    import rustworkx

    graph = rustworkx.PyDiGraph()
    graph.extend_from_edge_list(edges)
    return lambda: sum(1 for _ in rustworkx.simple_cycles(graph))


def igraph_lister(edges: Sequence[tuple[int, int]]) -> Callable[[], int]:
    import igraph

    graph = igraph.Graph(edges, directed=True)
    return lambda: len(graph.simple_cycles())
