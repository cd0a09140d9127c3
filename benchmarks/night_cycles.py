"""The CPU time to count the cycles of a whole night's word graphs, and how the counts come out.

    python benchmarks/night_cycles.py DATA

It uses only the public functions, so it also runs with an earlier release on PYTHONPATH. The scales
are fixed, so that every version counts the same graphs. They are those that a default job chose.
"""

import argparse
import time
from pathlib import Path
from typing import Any

import mne
import numpy as np

import gpu_eeg as ge

EPOCH_SECONDS = 16
# The file, the step in its own unit, and the word length. The first scale is that of release 0.1.0.
NIGHTS = (
    ("sleep/night/ucddb018.edf", 100.0, 20),
    ("sleep/night/ucddb018.edf", 200.0, 24),
    ("sleep-more/prerau.edf", 1e-5, 16),
)


def read_graphs(path: Path, step: float, word_length: int) -> list[Any]:
    raw = mne.io.read_raw_edf(path, verbose="error")
    x, samples = raw.get_data()[0], int(EPOCH_SECONDS * raw.info["sfreq"])
    epochs = x[: x.size // samples * samples].reshape(-1, samples)
    return [ge.word_graph(epoch / step, 0, word_length) for epoch in epochs if np.ptp(epoch)]


def describe_counts(graphs: list[Any]) -> str:
    ge.count_cycles(graphs[0])  # Compile, or load the cache, before anything is timed.
    began = time.process_time()
    found = [ge.count_cycles(graph) for graph in graphs]
    seconds = time.process_time() - began
    exact = [one.count for one in found if one.exact]
    errors = np.array([one.standard_error / one.count for one in found if not one.exact])
    given = errors[np.isfinite(errors)]
    error = f" (median error {np.median(given):.1%})" if given.size else ""
    return (
        f"{seconds:.3f} s ({sum(one.seconds for one in found):.3f} s in counting), "
        f"{sum(one.work for one in found):.2e} steps; {len(exact)} exact (sum {sum(exact)}), "
        f"{given.size} estimated{error}, {errors.size - given.size} NaN"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    for name, step, word_length in NIGHTS:
        graphs = read_graphs(data / name, step, word_length)
        print(f"{name}, step {step:g}, N = {word_length}: {describe_counts(graphs)}", flush=True)


if __name__ == "__main__":
    main()
