"""What `entropy`, `spectrum` and `fractal` without the Lyapunov exponent add to the default job.

    python -m benchmarks.features_job [DATA] [--recordings N]

Both jobs go from real files to stored metrics, on one worker in this process, with kernels that are
already compiled. Their CPU times leave out the start of Python and of a cluster, which would only
lower the share. Exits with 1 if the target is missed.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

from distributed import Client

import gpu_eeg as ge
from benchmarks.harness import epochs, markdown
from benchmarks.harness.arguments import add_data_argument

DEFAULT = ["complexity", "rqa", "word_graph"]
ADDED = ["entropy", "spectrum", "fractal"]
MOST_ADDED = 0.25


def job_seconds(files: list[Path], analyses: list[str], client: Client) -> float:
    options = {"client": client, "progress": False}
    parameters = {"fractal": {"lyapunov_exponent": False}}
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        study = ge.ingest(files, Path(folder, "study.zarr"), **options)
        ge.analyze(study, analyses, parameters=parameters, backend="cpu", **options)
        return time.process_time() - began


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.features_job", description=__doc__)
    add_data_argument(parser)
    parser.add_argument("--recordings", type=int, default=6, help="how many of eegmat's to take")
    options = parser.parse_args()
    epochs.require_recording(parser, options.data)
    files = sorted((options.data / epochs.RECORDING).parent.glob("*.edf"))[: options.recordings]

    print(markdown.describe_machine())
    local = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, n_workers=1, threads_per_worker=1, **local) as client:
        job_seconds(files[-1:], DEFAULT + ADDED, client)
        default, both = (job_seconds(files, names, client) for names in (DEFAULT, DEFAULT + ADDED))
    added = both / default - 1
    markdown.header("recordings", "default job", "with the three", "added", "target")
    times = markdown.duration(default), markdown.duration(both)
    verdict = markdown.verdict(f"under {MOST_ADDED:.0%}", added < MOST_ADDED)
    markdown.row(str(len(files)), *times, f"{added:.0%}", verdict)
    return 0 if added < MOST_ADDED else 1


if __name__ == "__main__":
    sys.exit(main())
