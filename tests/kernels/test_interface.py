"""What `kernels/interface.py` says holds for both back ends, and for the code that uses them."""

import ast
import inspect
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import gpu_eeg
from gpu_eeg.kernels import cpu, cuda, interface

PACKAGE = Path(gpu_eeg.__file__).parent
FUNCTIONS = [name for name in vars(interface.Kernels) if not name.startswith("_")]


def imports_that_run(node):
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    types_only = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    for child in node.orelse if types_only else ast.iter_child_nodes(node):
        yield from imports_that_run(child)


def test_only_what_the_interface_lists_is_imported_from_a_back_end():
    listed = set(re.findall(r"`((?:cpu|cuda)\.[\w.]+)`", interface.__doc__))
    imported = {
        name.removeprefix("gpu_eeg.kernels.")
        for path in PACKAGE.rglob("*.py")
        if not path.is_relative_to(PACKAGE / "kernels")
        for name in imports_that_run(ast.parse(path.read_text()))
        if re.match(r"gpu_eeg\.kernels\.(cpu|cuda)\b", name)
    }
    assert imported == listed


@pytest.mark.parametrize("back_end", [cpu, cuda], ids=["cpu", "cuda"])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_back_ends_have_the_signatures_of_the_protocol(back_end, name):
    expected = inspect.signature(getattr(interface.Kernels, name))
    found = inspect.signature(getattr(back_end, name))
    _, *parameters = expected.parameters.values()
    # The protocol says Any where each back end has a type of its own.
    for ours, theirs in zip(parameters, found.parameters.values(), strict=True):
        assert ours == (theirs.replace(annotation=Any) if ours.annotation is Any else theirs)
    assert expected.return_annotation in (Any, found.return_annotation)


@pytest.mark.parametrize(
    ("radius", "dimension", "message"),
    [(-1.0, 2, "Every radius"), (np.nan, 2, "Every radius"), (1.0, 10, "hold no vector")],
)
def test_recurrence_kernels_refuse_bad_radii_and_short_series(kernels, radius, dimension, message):
    batch, radii = kernels.load(np.zeros((1, 9))), np.array([radius])
    for kernel, *arguments in [
        (kernels.pair_counts, radii[None], dimension, 1, 1),
        (kernels.neighbour_counts, radii, dimension, 1),
        (kernels.line_histograms, radii, dimension, 1, 1),
        (kernels.recurrence_matrix, batch, radii, dimension, 1),
        (kernels.joint_counts, radii, 1, dimension, 1),
    ]:
        with pytest.raises(ValueError, match=message):
            kernel(batch, *arguments, "chebyshev")


def test_no_series_give_no_words_and_no_points(kernels):
    found = kernels.words(np.empty((0, 9), np.int64), 2, 1)
    assert (found.ids.shape, found.edges.offsets.tolist()) == ((0, 8), [0])
    assert kernels.walsh_points(np.empty((0, 9), np.uint16), 0, 5, 4, 1, True).shape == (0, 5, 3)


FIRST_CALLS_IN_THREADS = """
import sys, threading
from concurrent.futures import ThreadPoolExecutor
import networkx as nx, numpy as np
from gpu_eeg import count_cycles, count_paths, hurst_exponent, sample_entropy
from gpu_eeg.measures.graphs.word_graph import coarsen

assert "numba" not in sys.modules
importers, together = set(), threading.Barrier(5)

class Recorder:
    def find_spec(name, *_):
        if name == "numba" or name.startswith("gpu_eeg.kernels.cpu"):
            importers.add(threading.get_ident())

def call(work):
    together.wait()
    work()

sys.meta_path.insert(0, Recorder)
x, graph = np.random.default_rng(0).normal(size=300), nx.complete_graph(4)
calls = [
    lambda: coarsen(x, 1),
    lambda: hurst_exponent(x, backend="cpu"),
    lambda: sample_entropy(x, backend="cpu"),
    lambda: count_cycles(graph),
    lambda: count_paths(graph),
]
with ThreadPoolExecutor(5) as pool:
    list(pool.map(call, calls))
print(len(importers))
"""


def test_one_thread_imports_numba_and_every_kernel_while_the_others_wait():
    command = [sys.executable, "-c", FIRST_CALLS_IN_THREADS]
    assert subprocess.check_output(command, cwd=PACKAGE.parent, timeout=600).strip() == b"1"


def test_numba_is_imported_only_through_the_cpu_back_end():
    importing = re.compile(r"^\s*(from|import) numba", re.MULTILINE)
    files = {path for path in PACKAGE.rglob("*.py") if importing.search(path.read_text())}
    # Only the back end calls the function of caches.py that imports it.
    assert files - set(PACKAGE.glob("kernels/cpu/**/*.py")) == {PACKAGE / "kernels/caches.py"}
