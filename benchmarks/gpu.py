"""Time every kernel on the GPU and on one CPU core, on real EEG, at the pipeline's batch sizes.

Exits with 1 if the two back ends' counts differ, and with 2 if there is no usable GPU.
"""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, get_args

import numpy as np

from benchmarks.harness import epochs, markdown
from benchmarks.harness.arguments import add_data_argument
from benchmarks.harness.timing import best_times
from gpu_eeg.analyses import complexity, rqa, word_graph
from gpu_eeg.analyses.common.parameters import delay_samples, theiler_samples
from gpu_eeg.arrays.common.containers import to_host
from gpu_eeg.errors import UsageError
from gpu_eeg.kernels.backends import get_kernels
from gpu_eeg.kernels.interface import Kernels, Norm
from gpu_eeg.measures.graphs.word_graph import coarsen
from gpu_eeg.measures.series import Series
from gpu_eeg.pipeline.analyze.measuring import BATCH_SAMPLES

# The pipeline stores no matrices. These few, of 3,000 samples, are 72 MB.
MATRIX_SERIES, MATRIX_SAMPLES = 8, 3000

Call = Callable[[Kernels], Any]


def cut_batch(signals: np.ndarray, samples: int, most: int) -> np.ndarray:
    """Return a full block of epochs, or `most` of them. They overlap, as the recording is short."""
    count = max(1, min(most, BATCH_SAMPLES // samples))
    starts = np.linspace(0, signals.shape[1] - samples, count).astype(int)
    return np.array([signals[k % len(signals), at : at + samples] for k, at in enumerate(starts)])


def recurrence_calls(x: np.ndarray, norm: Norm) -> Iterator[tuple[str, np.ndarray, Call]]:
    """Yield each kernel's name, its batch and its call, with the pipeline's default parameters."""
    fit, entropy, lines = complexity.Correlation(), complexity.Entropy(), rqa.Parameters()
    delay, theiler = delay_samples("auto", epochs.SFREQ), theiler_samples("auto", epochs.SFREQ)
    radius = Series(x, "cpu").radius
    grid, near, wide = (
        radius(np.array(fit.grid)),
        radius(entropy.tolerance),
        radius(lines.tolerance),
    )
    short = np.ascontiguousarray(x[:MATRIX_SERIES, :MATRIX_SAMPLES])

    def pair_counts(kernels: Kernels) -> Any:
        return kernels.pair_counts(kernels.load(x), grid, max(fit.dimension), delay, theiler, norm)

    def neighbour_counts(kernels: Kernels) -> Any:
        return kernels.neighbour_counts(kernels.load(x), near, entropy.dimension, 1, norm)

    def line_histograms(kernels: Kernels) -> Any:
        return kernels.line_histograms(kernels.load(x), wide, lines.dimension, delay, theiler, norm)

    def recurrence_matrix(kernels: Kernels) -> Any:
        batch, radii = kernels.load(short), wide[: len(short)]
        return to_host(kernels.recurrence_matrix(batch, batch, radii, lines.dimension, delay, norm))

    for call in (pair_counts, neighbour_counts, line_histograms):
        yield f"{call.__name__}, {norm}", x, call
    yield f"recurrence_matrix, {norm}", short, recurrence_matrix


def calls(
    signals: np.ndarray, seconds: float | None, most: int
) -> Iterator[tuple[str, np.ndarray, Call]]:
    def batch(default_seconds: float) -> np.ndarray:
        return cut_batch(signals, round((seconds or default_seconds) * epochs.SFREQ), most)

    for norm in get_args(Norm):
        yield from recurrence_calls(batch(rqa.Parameters().epoch_seconds), norm)

    graph = word_graph.Parameters(decimals=5, word_length=72)
    codes = coarsen(batch(graph.epoch_seconds) * 1e-6, graph.decimals)

    def words(kernels: Kernels) -> Any:
        ids, edges = kernels.words(codes, graph.word_length, graph.step)
        return ids, *edges

    yield "words", codes, words


def equal(first: Any, second: Any) -> bool:
    if isinstance(first, tuple):
        return all(equal(*pair) for pair in zip(first, second, strict=True))
    return np.array_equal(first, second)


def compare(signals: np.ndarray, seconds: float | None, most: int, rounds: int) -> bool:
    """Print the table, and return whether every kernel's counts are equal."""
    from gpu_eeg.kernels.cuda.device import library

    cpu, gpu, cupy = get_kernels("cpu"), get_kernels("gpu"), library()
    card = cupy.cuda.Device()
    name = cupy.cuda.runtime.getDeviceProperties(card.id)["name"].decode()
    print(f"{name}, CuPy {cupy.__version__}; {markdown.describe_machine()}")
    print("Wall time, with the copies to and from the device.")
    markdown.header("kernel", "series x samples", "counts", "one core, ms", "GPU, ms", "ratio")
    agree = True
    for work, batch, call in calls(signals, seconds, most):

        def on_cpu(call: Call = call) -> Any:
            return call(cpu)

        def on_gpu(call: Call = call) -> Any:
            result = call(gpu)
            card.synchronize()
            return result

        size = "{:,} x {:,}".format(*batch.shape)
        # These first calls also compile, which is not timed.
        if not equal(on_cpu(), on_gpu()):
            agree = False
            markdown.row(work, size, "DIFFER", "", "", "")
            continue
        # CPU time would miss the wait for the device.
        core, device = best_times(on_cpu, on_gpu, rounds=rounds, clock=time.perf_counter)
        times = f"{core * 1e3:,.2f}", f"{device * 1e3:,.2f}"
        markdown.row(work, size, "equal", *times, f"{core / device:,.1f}x")
    return agree


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.gpu", description=__doc__)
    add_data_argument(parser)
    parser.add_argument("--rounds", type=int, default=3, help="turns that each call is timed in")
    parser.add_argument("--series", type=int, default=BATCH_SAMPLES, help="the most in a batch")
    parser.add_argument("--seconds", type=float, help="an epoch's length (default: the pipeline's)")
    options = parser.parse_args(arguments)
    if min(options.rounds, options.series) < 1:
        parser.error("--rounds and --series must be at least 1")
    if options.seconds is not None and not 0.5 <= options.seconds <= epochs.SECONDS:
        parser.error(f"--seconds must be from 0.5 to {epochs.SECONDS}")
    try:
        get_kernels("gpu")
    except UsageError as error:
        print(f"Nothing was timed. {error}", file=sys.stderr)
        return 2
    epochs.require_recording(parser, options.data)
    signals = epochs.read_signals(options.data)
    return 0 if compare(signals, options.seconds, options.series, options.rounds) else 1


if __name__ == "__main__":
    sys.exit(main())
