"""Time gpu_eeg beside its peers on real EEG, for the tables of docs/explanation/performance.md.

Exits with 1 if a ratio is under its least or a target is missed, and stops at once if a peer's
numbers differ from ours.
"""

import argparse
import os
import sys
import time
from importlib.util import find_spec

from benchmarks.harness.arguments import add_data_argument
from benchmarks.harness.avx2 import restart_without_avx512

THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
# The rows that have peers, and the packages that each needs.
ROWS = {
    "approximate-entropy": ("antropy",),
    "sample-entropy": ("antropy",),
    "chebyshev": (),
    "euclidean": ("neurokit2",),
    "rqa": ("accrqa",),
    "hurst": ("neurokit2", "nolds"),
    "word-graph": (),
    "cycles": ("rustworkx", "igraph"),
    "job": ("accrqa", "antropy", "joblib", "nolds", "rustworkx"),
}
TABLES = ("workers", "lengths", "start-up")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add_data_argument(parser)
    parser.add_argument(
        "--only",
        action="append",
        choices=[*ROWS, *TABLES, "memory"],
        metavar="ROW",
        help="a row or table; may be repeated: %(choices)s. The default is all but memory",
    )
    parser.add_argument("--rounds", type=int, default=3, help="turns that each call is timed in")
    parser.add_argument("--avx2", action="store_true", help="switch AVX-512 off")
    options = parser.parse_args()
    chosen = options.only or [*ROWS, *TABLES]
    rows = [name for name in ROWS if name in chosen]
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    if missing := sorted({p for name in rows for p in ROWS[name] if find_spec(p) is None}):
        parser.error(f"missing {', '.join(missing)}. Run: pip install -e '.[benchmark]'")
    if options.avx2:
        restart_without_avx512()

    # Commands run as the user would run them. Libraries read the limits when first imported.
    environment = dict(os.environ)
    os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))
    from benchmarks.harness import epochs, markdown
    from benchmarks.peers import ratios, whole_job
    from benchmarks.profiles import epoch_length, memory, start_up

    epochs.require_recording(parser, options.data)
    began, signals = time.monotonic(), epochs.read_signals(options.data)
    print(markdown.describe_machine())
    met = True
    with whole_job.Job(options.data, environment) as runs:
        if rows:
            found = ratios.print_ratios(rows, options.data, runs, options.rounds)
            met &= all(ratio.lowest >= ratio.least for ratio in found)
        if "workers" in chosen:
            met &= whole_job.print_workers(runs)
        if "start-up" in chosen:
            met &= start_up.print_start_up(runs)
    if "lengths" in chosen:
        met &= epoch_length.print_lengths(signals, options.rounds)
    if "memory" in chosen:
        met &= memory.print_memory(signals)
    print(f"\nThis took {time.monotonic() - began:.0f} s.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
