"""The self-check expects what the CPU gives, catches faulty kernels, and guards every use."""

import shutil
import subprocess
import sys

import numpy as np
import pytest

import gpu_eeg as ge
from gpu_eeg.errors import BackendError, DeviceError
from gpu_eeg.kernels import cpu, cuda, self_check
from gpu_eeg.kernels.cuda import device
from gpu_eeg.kernels.interface import Kernels
from gpu_eeg.kernels.sample_calls import DIGESTS, digest, full_length_calls, sample_calls

CALLS = sample_calls() | full_length_calls()
NOISE = np.random.default_rng(0).normal(size=(2, 300))


@pytest.fixture
def unchecked(emulated_gpu, monkeypatch):
    """A stand-in that has had no self-check. The verdict on it is forgotten afterwards."""
    monkeypatch.setattr(self_check, "_fault", self_check.cache(self_check._fault.__wrapped__))
    return emulated_gpu


def test_the_digests_are_those_of_the_cpus_results():
    right = {name: digest(call(cpu)) for name, call in CALLS.items()}
    lines = [f'"{name}": "{value}",' for name, value in right.items() if DIGESTS.get(name) != value]
    assert right == DIGESTS, "DIGESTS needs these lines:\n" + "\n".join(lines)


def test_it_calls_every_kernel_of_the_interface():
    class Spy:
        def __getattr__(self, name):
            called.add(name)
            return lambda *arguments: None

    called = set()
    for call in sample_calls().values():
        call(Spy())
    assert called == {name for name in vars(Kernels) if not name.startswith("_")}


@pytest.mark.usefixtures("emulated_gpu")
def test_it_passes_without_importing_numba():
    program = (
        "import sys; from tests.cuda import stand_in; stand_in.install();"
        "from gpu_eeg.kernels.backends import get_kernels; get_kernels('gpu');"
        "print(stand_in.state.launches > 100, 'numba' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=device.FOLDER.parents[2])
    assert printed.split() == [b"True", b"False"]


@pytest.mark.parametrize(
    ("file", "line"),
    [
        ("lines.cu", "for (int k = 0; k < LONG; ++k) recent[k] = rows[k];"),
        ("keys.cuh", "while (table.sorted_keys[count] < key) ++count;"),
    ],
    ids=["carry between strips", "scan of a bucket"],
)
def test_a_fault_that_only_long_series_show_is_caught(unchecked, monkeypatch, tmp_path, file, line):
    folder = shutil.copytree(device.FOLDER, tmp_path / "cuda")
    text = (folder / file).read_text()
    assert line in text
    (folder / file).write_text(text.replace(line, "for (int k = 0; k < 0; ++k) {}"))
    options = [option.replace(str(device.FOLDER), "cuda") for option in device.OPTIONS]
    # With a relative path the text is the same in each run, so its build is found again.
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(device, "OPTIONS", tuple(options))
    monkeypatch.setattr(device, "FOLDER", folder)
    monkeypatch.setattr(device, "_modules", {})
    with pytest.raises(BackendError, match="7,680 samples gives other counts"):
        self_check.require_verified_gpu()


@pytest.mark.parametrize(
    "function",
    [
        ge.approximate_entropy,
        ge.rqa,
        lambda x: ge.word_graph(x, decimals=0, word_length=2),
    ],
)
def test_array_functions_refuse_a_gpu_that_miscounts(unchecked, monkeypatch, function):
    right = cuda.neighbour_counts
    monkeypatch.setattr(cuda, "neighbour_counts", lambda *arguments: right(*arguments) + 1)
    with pytest.raises(BackendError, match="neighbours, chebyshev gives other counts"):
        function(NOISE)


def test_a_device_is_checked_once(unchecked):
    ge.approximate_entropy(NOISE)
    first = unchecked.launches
    ge.approximate_entropy(NOISE)
    assert unchecked.launches - first < 10 < first


def test_a_full_device_is_not_taken_for_one_that_miscounts(unchecked):
    unchecked.memory_limit = unchecked.used + 1000
    with pytest.raises(DeviceError, match="too little free memory"):
        self_check.require_verified_gpu()
    unchecked.memory_limit = 2**30
    self_check.require_verified_gpu()
