"""Time this checkout in turns with another, such as the last release, and compare their results."""

import argparse
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness.arguments import add_data_argument
from benchmarks.harness.avx2 import restart_without_avx512
from benchmarks.harness.markdown import describe_machine, duration, header, row
from benchmarks.harness.timing import best_times

HERE = Path(__file__).parents[1]


def _import_from(checkout: Path) -> None:
    sys.path.insert(0, str(checkout))
    import gpu_eeg

    sys.path.pop(0)
    if not Path(gpu_eeg.__file__).is_relative_to(checkout):
        raise ImportError(f"gpu_eeg came from {gpu_eeg.__file__}, and not from {checkout}.")


@cache
def _calls(data: Path) -> dict[str, tuple[Any, int]]:
    """Each call, and how many epochs it measures."""
    from benchmarks.harness.epochs import cut_epochs, read_signals
    from benchmarks.peers.cases import list_work
    from benchmarks.profiles.epoch_length import MEASURES

    works = [work for name, work in list_work(data).items() if name != "word-graph"]
    calls = {work.title: (partial(work.ours, work.epochs), len(work.epochs)) for work in works}
    epochs, rqa = works[0].epochs, MEASURES["RQA, Chebyshev"]
    calls["RQA, dimension 10"] = partial(rqa, epochs, tolerance=1, dimension=10), len(epochs)
    long = cut_epochs(read_signals(data), 15_000)
    for name, measure in MEASURES.items():
        calls[f"{name}, 15,000 samples"] = partial(measure, long), len(long)
    return calls


def _titles(data: Path) -> list[str]:
    return list(_calls(data))


def _result(data: Path, title: str) -> Any:
    return _calls(data)[title][0]()


def _seconds(data: Path, title: str) -> float:
    call, epochs = _calls(data)[title]
    return best_times(call, rounds=1)[0] / epochs


def print_kernels(data: Path, checkouts: list[Path], rounds: int) -> None:
    header("one epoch", "the other", "this one", "faster by")
    with ExitStack() as stack:
        spawn = multiprocessing.get_context("spawn")
        pools = [
            stack.enter_context(ProcessPoolExecutor(1, spawn, _import_from, (checkout,)))
            for checkout in checkouts
        ]
        for title in pools[1].submit(_titles, data).result():
            results = [pool.submit(_result, data, title).result() for pool in pools]
            np.testing.assert_equal(*results, title)
            turns = [
                [pool.submit(_seconds, data, title).result() for pool in pools]
                for _ in range(rounds)
            ]
            _print_row(title, *np.min(turns, axis=0))


def print_job(data: Path, checkouts: list[Path], rounds: int) -> None:
    from benchmarks.peers.whole_job import Job

    with ExitStack() as stack:
        jobs = [stack.enter_context(Job(data, dict(os.environ), path)) for path in checkouts]
        for job in jobs:
            job.small()
        turns = [[job.run([job.folder], 2).seconds for job in jobs] for _ in range(rounds)]
    _print_row("the default job on eegmat, two workers, wall time", *np.min(turns, axis=0))


def _print_row(title: str, other: float, ours: float) -> None:
    row(title, duration(other), duration(ours), f"{other / ours:.2f}x")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.versions", description=__doc__)
    add_data_argument(parser)
    parser.add_argument("other", type=Path, help="the folder of another checkout")
    parser.add_argument("--avx2", action="store_true", help="switch AVX-512 off")
    parser.add_argument("--jobs", type=int, default=1, help="turns of the whole job; may be 0")
    options = parser.parse_args()
    if not (options.other / "gpu_eeg").is_dir():
        parser.error(f"{options.other} has no folder gpu_eeg. Give the top folder of a checkout.")
    if options.avx2:
        restart_without_avx512()
    print(describe_machine())
    data, checkouts = options.data.resolve(), [options.other.resolve(), HERE]
    print_kernels(data, checkouts, rounds=9)
    if options.jobs > 0:
        print_job(data, checkouts, options.jobs)


if __name__ == "__main__":
    main()
