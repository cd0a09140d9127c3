"""The CPU recurrence kernels are compiled once for all processes, and run without the GIL."""

import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from numba.core import event

from gpu_eeg.kernels import cpu
from gpu_eeg.kernels.cpu.recurrence import dispatch, distances

KERNELS = [
    (dispatch, "count_pairs"),
    (dispatch, "count_neighbours"),
    (dispatch, "count_chebyshev_lines"),
    (dispatch, "count_distance_lines"),
    (dispatch, "count_euclidean_pairs"),
    (distances, "count_pairs"),
    (distances, "count_neighbours"),
    (distances, "fill_matrix"),
]


def call_every_kernel(values=None, integer=int):
    if values is None:
        values = np.random.default_rng(0).normal(size=(1, 600))
    batch, radius = cpu.load(values), values[:, 0] * 0 + 1
    dimension, delay, theiler = map(integer, (3, 2, 5))
    for norm in ("chebyshev", "euclidean"):
        cpu.pair_counts(batch, radius[:, None], dimension, delay, theiler, norm)
        cpu.pair_counts(batch, radius[:, None] * [1, 2, 3, 4], dimension, delay, theiler, norm)
        cpu.neighbour_counts(batch, radius, dimension, delay, norm)
        cpu.line_histograms(batch, radius, dimension, delay, theiler, norm)
        cpu.recurrence_matrix(batch, batch, radius, dimension, delay, norm)


def compilations(*arguments):
    with event.install_recorder("numba:compile") as recorder:
        call_every_kernel(*arguments)
    return len(recorder.buffer)


def test_a_second_process_compiles_nothing():
    call_every_kernel()
    script = f"from {__name__} import compilations; print(compilations())"
    root = Path(__file__).parents[2]
    assert subprocess.check_output([sys.executable, "-c", script], cwd=root).strip() == b"0"


def test_other_dtypes_and_layouts_compile_nothing_more():
    call_every_kernel()
    values = np.arange(400, dtype=np.float32).reshape(100, 4).T[::2]
    values.flags.writeable = False
    assert compilations(values, np.int32) == 0


@pytest.mark.parametrize(("module", "name"), KERNELS)
def test_other_threads_run_while_a_kernel_does(monkeypatch, module, name):
    kernel, calls = getattr(module, name), []
    monkeypatch.setattr(module, name, lambda *arguments: calls.append(arguments))
    call_every_kernel()
    kernel(*calls[0])
    others_ran, noticed = threading.Event(), []

    def work():
        for _ in range(5000):
            kernel(*calls[0])
            if others_ran.is_set():
                noticed.append(True)
                return

    # With no forced switch, this thread gets the GIL back only when the worker lets it go.
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        worker = threading.Thread(target=work)
        worker.start()
        others_ran.set()
        worker.join()
    finally:
        sys.setswitchinterval(interval)
    assert noticed
