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


@pytest.mark.parametrize("name", sorted(set(ge.__all__) - {"__version__"}))
def test_each_export_is_there_and_documented(name):
    assert name in dir(ge)
    assert getattr(ge, name).__name__.removeprefix("gpu_eeg.") == name
    assert getattr(ge, name).__doc__


def test_an_unknown_name_is_an_attribute_error():
    assert not hasattr(ge, "sampen")
