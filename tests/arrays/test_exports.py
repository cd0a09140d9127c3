import subprocess
import sys

import pytest

import gpu_eeg as ge


def libraries_loaded_by(code):
    script = f"{code}; import sys; print(*sys.modules)"
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    return set(output.stdout.decode().split())


def test_importing_the_package_loads_no_library():
    assert not libraries_loaded_by("import gpu_eeg") & {"numpy", "numba", "dask", "xarray", "mne"}


def test_numpy_input_loads_no_other_container():
    loaded = libraries_loaded_by("import gpu_eeg; gpu_eeg.sample_entropy(range(99))")
    assert not loaded & {"dask", "xarray", "mne", "pandas"}


def test_a_fresh_process_lists_and_imports_every_export():
    """In this process, other tests have imported the names already."""
    script = "import gpu_eeg; print(*dir(gpu_eeg)); from gpu_eeg import *"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.split() == sorted(ge.__all__)


@pytest.mark.parametrize("name", sorted(set(ge.__all__) - {"__version__"}))
def test_each_export_has_its_own_name_and_a_docstring(name):
    assert getattr(ge, name).__name__.removeprefix("gpu_eeg.") == name
    assert getattr(ge, name).__doc__


def test_an_unknown_name_is_an_attribute_error():
    assert not hasattr(ge, "sampen")
