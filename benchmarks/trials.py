"""Joint recurrence of all pairs of trials beside NumPy's boolean matrices, on one core.

    python -m benchmarks.trials [DATA]

Exits with 1 if the target is missed, and stops at once if the two rates differ.
"""

import argparse
import math
import sys
from functools import partial
from itertools import combinations

import numpy as np

import gpu_eeg as ge
from benchmarks.harness import epochs, markdown
from benchmarks.harness.arguments import add_data_argument
from benchmarks.harness.timing import best_times

# Trials, their samples, and the least ratio that is asked for.
SIZES = ((12, 1000, 30), (120, 640, None))


def with_numpy(trials: np.ndarray, radius: float) -> float:
    """Each matrix is made once, in buffers that are used again, so that NumPy is at its best."""
    count, samples = trials.shape
    gaps, shared = np.empty((samples, samples)), np.empty((samples, samples), bool)
    matrices = [np.abs(np.subtract.outer(x, x, out=gaps), out=gaps) <= radius for x in trials]
    cells = sum(
        np.count_nonzero(np.logical_and(*pair, out=shared)) for pair in combinations(matrices, 2)
    )
    return float(cells / samples**2 / math.comb(count, 2))


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.trials", description=__doc__)
    add_data_argument(parser)
    options = parser.parse_args()
    epochs.require_recording(parser, options.data)
    signal = epochs.read_signals(options.data)[-1]

    print(markdown.describe_machine())
    markdown.header("trials", "samples", "gpu_eeg, ms", "NumPy, ms", "ratio", "target")
    met = True
    for count, samples, target in SIZES:
        trials = signal[: count * samples].reshape(count, samples)
        radius = 0.2 * float(trials.std())
        calls = (
            partial(ge.joint_recurrence_rate, trials, radius=radius, backend="cpu"),
            partial(with_numpy, trials, radius),
        )
        np.testing.assert_allclose(calls[0](), calls[1](), rtol=1e-12)
        ours, theirs = best_times(*calls, rounds=10)
        missed = target is not None and theirs / ours < target
        met &= not missed
        verdict = f"{target}x: {'MISSED' if missed else 'met'}" if target else ""
        times = f"{ours * 1e3:.2f}", f"{theirs * 1e3:.1f}", f"{theirs / ours:.0f}x"
        markdown.row(str(count), f"{samples:,}", *times, verdict)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
