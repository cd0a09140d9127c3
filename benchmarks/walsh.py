"""Time the Walsh stream on one core, and measure how stable the count of clusters is.

Run: python -m benchmarks.walsh. Exits with 1 if a stream is under 100 times real time.
"""

import argparse
import sys
from functools import partial
from pathlib import Path
from typing import Any

import edfio
import numpy as np

import gpu_eeg as ge
from benchmarks.harness.arguments import add_data_argument
from benchmarks.harness.epochs import require_recording
from benchmarks.harness.markdown import describe_machine
from benchmarks.harness.timing import best_times
from gpu_eeg.measures.walsh.maps import DEFAULTS

CHANNELS, SFREQ, SECONDS, TARGET = 64, 500, 10, 100
BLOCKS = (10, 50, 500)
MINUTE = 60 * SFREQ


def read(path: Path, samples: int) -> Any:
    signals = edfio.read_edf(path).signals
    return np.array([s.data[:samples] for s in signals if s.label.startswith("EEG")][:19])


def numpy_integral(x: Any, low: float, high: float) -> Any:
    """The integral map of a whole signal, by NumPy's cumulative sum."""
    codes = np.rint((x - low) / (high - low) * 65535).astype(np.uint16)
    symbols = (codes[..., None] >> np.arange(14, -1, -2, dtype=np.uint16) & 3).reshape(len(x), -1)
    bits = np.array([[1, 0, 0], [0, 0, 1], [1, 1, 1], [0, 1, 0]], np.uint8)[symbols]
    sums = np.pad(bits, [(0, 0), (1, 0), (0, 0)]).cumsum(axis=1, dtype=np.int32)
    return (sums[:, 1600:] - sums[:, :-1600]).astype(np.float64)


def print_speed(data: Path) -> bool:
    samples = SECONDS * SFREQ
    x = read(data / "eegmat" / "Subject00_1.edf", 4 * samples).reshape(-1, samples)[:CHANNELS]
    ends = x.min(), x.max()

    def stream(kind: Any, blocks: list[Any]) -> None:
        running = ge.WalshStream(kind, value_range=ends)
        for block in blocks:
            running.push(block)

    whole = partial(ge.walsh_map, x, value_range=ends, backend="cpu")
    peer = partial(numpy_integral, x, *ends)
    np.testing.assert_array_equal(whole(), peer())
    print(f"\nTimes faster than real time, {len(x)} channels at {SFREQ} Hz\n")
    print("| kind |", *(f"blocks of {size} |" for size in BLOCKS))
    print("|---" * (len(BLOCKS) + 1) + "|")
    slowest = np.inf
    for kind in DEFAULTS:
        calls = [partial(stream, kind, np.hsplit(x, samples // size)) for size in BLOCKS]
        speeds = SECONDS / np.array(best_times(*calls, rounds=5))
        slowest = min(slowest, speeds.min())
        print(f"| {kind} |", *(f"{speed:,.0f} |" for speed in speeds))
    ours, theirs = best_times(whole, peer, rounds=3)
    print(f"\nWhole integral map: {1e3 * ours:.0f} ms, {theirs / ours:.1f} times NumPy's speed")
    return bool(slowest >= TARGET)


def print_stability(data: Path) -> None:
    paths = sorted((data / "eegmat").glob("Subject*_1.edf"))
    rest = [x for x in (read(path, 2 * MINUTE) for path in paths) if x.shape[1] == 2 * MINUTE]
    halves = np.concatenate(rest).reshape(-1, 2, MINUTE)
    shared = halves.min(axis=(1, 2))[:, None], halves.max(axis=(1, 2))[:, None]
    print(f"\nClusters in the first two minutes at rest, {len(halves)} channels\n")
    print("| range | mean count | equal | within 1 | correlation |\n" + "|---" * 5 + "|")
    for name, ends in {"each minute's own": None, "one for both minutes": shared}.items():
        counts = ge.walsh_clusters(halves, value_range=ends, backend="cpu")["cluster_count"]
        gaps = np.abs(counts[:, 0] - counts[:, 1])
        print(
            f"| {name} | {counts.mean():.1f} | {(gaps == 0).mean():.0%} | "
            f"{(gaps <= 1).mean():.0%} | {np.corrcoef(counts.T)[0, 1]:.2f} |"
        )


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.walsh", description=__doc__)
    add_data_argument(parser)
    data = parser.parse_args().data
    require_recording(parser, data)
    print(describe_machine())
    met = print_speed(data)
    print_stability(data)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
