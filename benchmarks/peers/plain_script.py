"""The default job as a script of MNE, the fastest peers and joblib. Nothing here imports gpu_eeg.

It gives the same numbers as the job. It fits no correlation dimension to its sums, looks for no
artefacts, and stores nothing.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy import fft

from benchmarks.peers import calls as peer_calls

SFREQ = 500
EPOCH, GRAPH_EPOCH = 30 * SFREQ, 16 * SFREQ
DELAY, THEILER = 5, 50
TOLERANCES = np.array([float(f"{value:.3g}") for value in np.geomspace(0.03, 2, 16)])
# With shorter words, some graphs have more cycles than any peer could list.
DECIMALS, WORD_LENGTH = 5, 150


def run(path: Path, labels: list[str], processes: int) -> dict[str, np.ndarray]:
    """Return each measure as (channel, epoch, ...)."""
    import mne

    volts = mne.io.read_raw_edf(path, verbose="error").get_data(labels)
    found = {}
    with Parallel(processes) as pool:
        for measure, samples in ((measure_epoch, EPOCH), (measure_graph, GRAPH_EPOCH)):
            epochs = volts[:, : volts.shape[1] // samples * samples].reshape(-1, samples)
            results = pool(delayed(measure)(x) for x in epochs)
            for name in results[0]:
                values = np.array([result[name] for result in results])
                found[name] = values.reshape(len(labels), -1, *values.shape[1:])
    return found


def measure_epoch(volts: np.ndarray) -> dict[str, Any]:
    frequencies = np.arange(volts.size) * SFREQ / (2 * volts.size)
    x = fft.idct(fft.dct(volts * 1e6) * ((frequencies >= 0.5) & (frequencies <= 40)))
    return {
        "hurst_exponent": hurst_exponent(x),
        "approximate_entropy": peer_calls.antropy_approximate(x),
        "sample_entropy": peer_calls.antropy_sample(x),
        "correlation_sum": peer_calls.scipy_sums(x, TOLERANCES, DELAY, THEILER),
        **peer_calls.accrqa_measures(x, DELAY),
    }


def hurst_exponent(x: np.ndarray) -> float:
    """Fit nolds's rescaled ranges, less those that Anis and Lloyd expect of white noise."""
    log_sizes, log_ranges, _ = peer_calls.nolds_hurst(x, corrected=False)[1]
    expected = [
        math.exp(math.lgamma((n - 1) / 2) - math.lgamma(n / 2))
        * np.sqrt((n / np.arange(1, n) - 1) / math.pi).sum()
        for n in peer_calls.hurst_windows(x.size)
    ]
    return 0.5 + np.polyfit(log_sizes, log_ranges - np.log(expected), 1)[0]


def measure_graph(volts: np.ndarray) -> dict[str, int]:
    import rustworkx

    graph = peer_calls.plain_graph(volts, DECIMALS, WORD_LENGTH)
    cycles = sum(1 for _ in rustworkx.simple_cycles(rustworkx.networkx_converter(graph)))
    return {"node_count": len(graph), "edge_count": graph.size(), "cycle_count": cycles}
