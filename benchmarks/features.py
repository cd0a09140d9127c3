"""The entropies, fractal measures and synchrony beside their fastest peers, on one core.

    python -m benchmarks.features [DATA] [--only ROW] [--rounds N]

Each side measures the same real epochs of 3,000 samples, in one call where it takes a batch and
that is quicker. Exits with 1 if a target is missed, and stops at once if two results differ.
"""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import gpu_eeg as ge
from benchmarks.harness import epochs, markdown
from benchmarks.harness.arguments import add_data_argument
from benchmarks.harness.timing import best_times

SAMPLES = 3000
EPOCHS = 64
# The quadratic measures' peers take long, so they get fewer epochs.
FEW_EPOCHS = 8
SCALES = 20
RATE = 0.05
LYAPUNOV = {"dimension": 5, "delay": 5, "theiler": 50, "steps": 25}

Measure = Callable[[np.ndarray], Any]


class Case(NamedTuple):
    ours: Measure
    peers: dict[str, Measure]
    target: float = 1
    epochs: int = EPOCHS
    tolerance: float = 1e-7


def each(function: Measure) -> Measure:
    return lambda batch: np.array([function(x) for x in batch])


def both_ways(name: str, function: Measure) -> dict[str, Measure]:
    return {f"{name}, a batch": function, f"{name}, a loop": each(function)}


def synchrony_with_numpy(channels: np.ndarray) -> np.ndarray:
    """Each matrix is made once, in buffers that are used again, so that NumPy is at its best."""
    count, samples = channels.shape
    gaps, shared = np.empty((samples, samples)), np.empty((samples, samples), bool)
    cells, above = samples * (samples - 1), np.triu(np.ones((samples, samples), bool), 1)
    rank = int(np.ceil(RATE * cells / 2)) - 1
    matrices = []
    for x in channels:
        distances = np.abs(np.subtract.outer(x, x, out=gaps), out=gaps)[above]
        distances.partition(rank)
        matrices.append(gaps <= distances[rank])
    joint = np.empty((count, count))
    for a, b in combinations_with_replacement(range(count), 2):
        found = np.count_nonzero(np.logical_and(matrices[a], matrices[b], out=shared))
        joint[a, b] = joint[b, a] = (found - samples) / cells
    own = joint.diagonal()
    return (joint - np.outer(own, own)) / np.sqrt(np.outer(own - own**2, own - own**2))


def cases() -> dict[str, Case]:
    import antropy as ant
    import neurokit2 as nk

    from benchmarks.peers.calls import nolds_measures

    def multiscale(x: np.ndarray) -> np.ndarray:
        found = nk.entropy_multiscale(x, scale=SCALES, dimension=2, tolerance=0.15 * x.std())
        return found[1]["Value"]

    dimension, delay, theiler, steps = LYAPUNOV.values()
    rosenstein = partial(nk.complexity_lyapunov, separation=theiler - 1, len_trajectory=steps + 1)
    lyap_r = partial(
        nolds_measures().lyap_r, min_tsep=theiler - 1, trajectory_len=steps + 1, fit="poly"
    )
    welch = partial(ant.spectral_entropy, sf=epochs.SFREQ, method="welch", normalize=True)
    cpu = {"backend": "cpu"}
    return {
        "lempel-ziv": Case(
            partial(ge.lempel_ziv_complexity, **cpu),
            {"antropy": each(lambda x: ant.lziv_complexity(x > np.median(x), normalize=True))},
            50,
        ),
        "multiscale": Case(
            partial(ge.multiscale_entropy, scales=SCALES, **cpu),
            {"NeuroKit2": each(multiscale)},
            30,
            FEW_EPOCHS,
        ),
        "lyapunov": Case(
            partial(ge.lyapunov_exponent, **LYAPUNOV, **cpu),
            {
                "NeuroKit2": each(lambda x: rosenstein(x, delay, dimension)[0]),
                "nolds": each(lambda x: lyap_r(x, dimension, delay)),
            },
            30,
            FEW_EPOCHS,
        ),
        "dfa": Case(
            partial(ge.detrended_fluctuation, **cpu),
            {"antropy": each(ant.detrended_fluctuation)},
            10,
        ),
        "permutation": Case(
            partial(ge.permutation_entropy, **cpu),
            both_ways("antropy", partial(ant.perm_entropy, normalize=True)),
            8,
        ),
        "permutation-weighted": Case(
            partial(ge.permutation_entropy, weighted=True, **cpu),
            {"NeuroKit2": each(lambda x: nk.entropy_permutation(x, weighted=True)[0])},
        ),
        "svd": Case(
            partial(ge.svd_entropy, **cpu),
            {"antropy": each(partial(ant.svd_entropy, normalize=True))},
        ),
        "spectral": Case(partial(ge.spectral_entropy, **cpu), both_ways("antropy", welch)),
        "higuchi": Case(partial(ge.higuchi_dimension, **cpu), {"antropy": each(ant.higuchi_fd)}),
        "katz": Case(partial(ge.katz_dimension, **cpu), both_ways("antropy", ant.katz_fd)),
        "petrosian": Case(
            partial(ge.petrosian_dimension, **cpu), both_ways("antropy", ant.petrosian_fd)
        ),
        "hjorth": Case(
            lambda batch: ge.hjorth(batch, **cpu)["complexity"],
            both_ways("antropy", lambda x: ant.hjorth_params(x)[1]),
        ),
        "synchrony": Case(
            partial(ge.recurrence_synchrony, recurrence_rate=RATE, **cpu),
            {"NumPy": synchrony_with_numpy},
            50,
        ),
    }


def print_case(name: str, case: Case, signals: np.ndarray, rounds: int) -> bool:
    batch = epochs.cut_batch(signals, SAMPLES, case.epochs)
    calls = [partial(function, batch) for function in (case.ours, *case.peers.values())]
    found = calls[0]()
    for call in calls[1:]:
        np.testing.assert_allclose(found, call(), rtol=case.tolerance, atol=1e-12)
    ours, *others = best_times(*calls, rounds=rounds, patience=8)
    theirs, peer = min(zip(others, case.peers, strict=True))
    met = theirs / ours >= case.target
    times = [markdown.figure(1e3 * seconds / len(batch)) for seconds in (ours, theirs)]
    verdict = markdown.verdict(f"{case.target:g}x", met)
    markdown.row(name, times[0], peer, times[1], f"{markdown.figure(theirs / ours)}x", verdict)
    return met


def main() -> int:
    known = cases()
    parser = argparse.ArgumentParser(prog="python -m benchmarks.features", description=__doc__)
    add_data_argument(parser)
    parser.add_argument("--only", action="append", choices=[*known], metavar="ROW")
    parser.add_argument("--rounds", type=int, default=5, help="turns that each call is timed in")
    options = parser.parse_args()
    epochs.require_recording(parser, options.data)
    signals = epochs.read_signals(options.data)

    print(markdown.describe_machine())
    markdown.header("measure", "gpu_eeg, ms a series", "fastest peer", "its ms", "ratio", "target")
    with threadpool_limits(1):
        met = [
            print_case(name, known[name], signals, options.rounds) for name in options.only or known
        ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
