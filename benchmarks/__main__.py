"""Time the recurrence measures beside their peers, on one core and on real EEG.

Exits with 1 if a target is missed, and stops at once if a peer's numbers differ from ours.
"""

import argparse
import os
import sys

from benchmarks.arguments import add_data_argument

THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
TABLES = ("peers", "pipeline", "memory")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add_data_argument(parser)
    parser.add_argument("--only", choices=TABLES, help="print one table")
    parser.add_argument("--rounds", type=int, default=3, help="turns that each call is timed in")
    options = parser.parse_args()
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")

    # Libraries read these when they are first imported.
    os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))
    from benchmarks import epochs, tables

    epochs.require_recording(parser, options.data)
    chosen = [options.only] if options.only else TABLES
    if "peers" in chosen and (missing := tables.missing_peers()):
        parser.error(f"missing {', '.join(missing)}. Run: pip install -e '.[benchmark]'")

    signals = epochs.read_signals(options.data)
    print(tables.describe_machine())
    met = True
    if "peers" in chosen:
        met &= tables.print_peers(signals, options.rounds)
    if "pipeline" in chosen:
        tables.print_pipeline(signals, options.rounds)
    if "memory" in chosen:
        met &= tables.print_memory(signals)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
