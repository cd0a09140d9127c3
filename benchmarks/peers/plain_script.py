"""The default job as a plain script of MNE, the peers and joblib would do it, for one piece each.

Every function returns its numbers and its CPU seconds, which leave out imports and compilation.
"""

import time
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft

from benchmarks.peers import calls as peer_calls

DELAY = 5
# The job's graphs can hold billions of cycles. The script lists this many, and gives up.
MOST_CYCLES = 1000


def timed(function: Callable[..., Any], x: np.ndarray, *settings: int) -> tuple[Any, float]:
    function(x[:1200], *settings)
    began = time.process_time()
    return function(x, *settings), time.process_time() - began


def read(path: Path, channels: list[str]) -> tuple[np.ndarray, float]:
    import mne

    mne.io.read_raw_edf(path, verbose="error")
    began = time.process_time()
    raw = mne.io.read_raw_edf(path, preload=True, verbose="error")
    return raw.get_data([f"EEG {name}" for name in channels]), time.process_time() - began


def measure_epoch(volts: np.ndarray, sfreq: int) -> dict[str, float]:
    """The filter is the job's, in SciPy, so that the two sets of numbers can be compared."""
    frequencies = np.arange(volts.size) * sfreq / (2 * volts.size)
    x = fft.idct(fft.dct(volts * 1e6) * ((frequencies >= 0.5) & (frequencies <= 40)))
    return {
        "hurst_exponent": peer_calls.neurokit_hurst(x)[0],
        "approximate_entropy": peer_calls.antropy_approximate(x),
        "sample_entropy": peer_calls.antropy_sample(x),
        "correlation_dimension": peer_calls.neurokit_slopes(x, DELAY)[-1][0],
        **peer_calls.accrqa_measures(x, DELAY),
    }


def measure_graph(volts: np.ndarray, decimals: int, word_length: int) -> dict[str, int]:
    import rustworkx

    graph = peer_calls.plain_graph(volts, decimals, word_length)
    listing = rustworkx.simple_cycles(rustworkx.networkx_converter(graph))
    cycles = sum(1 for _ in islice(listing, MOST_CYCLES))
    return {"node_count": len(graph), "edge_count": graph.size(), "cycle_count": cycles}
