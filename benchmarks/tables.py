"""What is measured, against which target, printed as Markdown."""

import platform
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec

import numpy as np
from llvmlite.binding import get_host_cpu_name

import gpu_eeg as ge
from benchmarks import peers
from benchmarks.epochs import cut_epochs
from benchmarks.memory import peak_memory
from benchmarks.timing import best_times

PEERS = ("antropy", "neurokit2", "accrqa")
MEMORY_TARGET_MB = 500

# The work, the peer, the comparison, and the least ratio that is asked for.
COMPARISONS = (
    ("approximate entropy", "antropy", peers.approximate_entropy, 35),
    ("sample entropy", "antropy", peers.sample_entropy, None),
    ("correlation sums, Chebyshev", "neurokit2", peers.chebyshev_sums, 200),
    ("correlation sums, Euclidean", "neurokit2", peers.euclidean_sums, None),
    ("RQA", "accrqa", peers.rqa, 15),
)

# The pipeline's settings at 500 Hz.
MEASURES = {
    "approximate entropy": ge.approximate_entropy,
    "sample entropy": ge.sample_entropy,
    "correlation sums": partial(ge.correlation_sum, delay=10, theiler=50),
    "RQA": partial(ge.rqa, tolerance=0.5, dimension=3, delay=10, theiler=50),
}
# The radii's number sets the memory and their size the time: the default ones would take minutes.
LONG_MEASURES = MEASURES | {
    "correlation sums": partial(
        MEASURES["correlation sums"], tolerance=np.geomspace(0.003, 0.03, peers.RADII)
    )
}


def missing_peers() -> list[str]:
    return [name for name in PEERS if find_spec(name) is None]


def describe_machine() -> str:
    return (
        f"{platform.machine()} {get_host_cpu_name()}, Python {platform.python_version()}, "
        f"NumPy {version('numpy')}, Numba {version('numba')}"
    )


def print_peers(signals: np.ndarray, rounds: int) -> bool:
    """Return whether every target is met."""
    epochs = cut_epochs(signals, 3000)
    header("3,000 samples", "gpu_eeg, ms", "peer", "peer, ms", "ratio", "target")
    met = True
    for work, peer, compare, target in COMPARISONS:
        ours, theirs = np.array(best_times(*compare(epochs), rounds=rounds)) / len(epochs)
        ratio = theirs / ours
        met &= target is None or ratio >= target
        verdict = "" if target is None else _verdict(f"{target}x", ratio >= target)
        name = f"{peer} {version(peer)}"
        row(work, f"{ours * 1e3:.2f}", name, f"{theirs * 1e3:,.1f}", f"{ratio:.0f}x", verdict)
    return bool(met)


def print_pipeline(signals: np.ndarray, rounds: int) -> None:
    epochs = cut_epochs(signals, 15_000)
    header("15,000 samples", "ms an epoch")
    for work, measure in MEASURES.items():
        measure(epochs[:, :1000])
        (seconds,) = best_times(partial(measure, epochs), rounds=rounds)
        row(work, f"{seconds / len(epochs) * 1e3:.1f}")


def print_memory(signals: np.ndarray) -> bool:
    """Return whether every peak is under the target. The series is channels joined end to end."""
    x = signals.ravel()[:200_000]
    header(f"{x.size:,} samples", "seconds", "peak, MB", "target")
    met = True
    for work, measure in LONG_MEASURES.items():
        peak, seconds = peak_memory(measure, x)
        met &= peak < MEMORY_TARGET_MB
        verdict = _verdict(f"{MEMORY_TARGET_MB} MB", peak < MEMORY_TARGET_MB)
        row(work, f"{seconds:.1f}", f"{peak:.0f}", verdict)
    return met


def _verdict(target: str, met: bool) -> str:
    return f"{target}: {'met' if met else 'MISSED'}"


def header(*names: str) -> None:
    print()
    row(*names)
    print("|---" * len(names) + "|")


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)
