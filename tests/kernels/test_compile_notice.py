"""A first call says that it compiles, and nothing else does."""

import io
import os
import subprocess
import sys

import numba
import pytest
from numba.core import event

from gpu_eeg.kernels.cpu.compile_notice import NOTICE, CompileNotice


@pytest.fixture
def listening():
    """A new notice, since that of this process may have been said already."""
    with event.install_listener("numba:compile", CompileNotice()):
        yield


def compile_one(module="gpu_eeg.kernels.cpu"):
    def one():
        return 1

    one.__module__ = module
    return numba.njit(one)()


def test_it_is_said_once_and_not_when_the_cache_is_used(tmp_path):
    script = "import gpu_eeg as ge; ge.katz_dimension(range(9)); ge.petrosian_dimension(range(9))"
    call = [sys.executable, "-W", "error", "-c", script]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for expected in (f"{NOTICE}\n", ""):
        done = subprocess.run(call, env=environment, capture_output=True, text=True)
        assert (done.returncode, done.stdout, done.stderr) == (0, "", expected)


@pytest.mark.usefixtures("listening")
def test_the_users_own_functions_are_not_announced(capsys):
    compile_one(__name__)
    assert capsys.readouterr().err == ""
    compile_one()
    assert NOTICE in capsys.readouterr().err


@pytest.mark.usefixtures("listening")
def test_a_dask_worker_says_nothing(client, capsys):
    assert client.submit(compile_one, pure=False).result() == 1
    assert NOTICE not in capsys.readouterr().err
    compile_one()
    assert NOTICE in capsys.readouterr().err


@pytest.mark.usefixtures("listening")
@pytest.mark.parametrize("is_missing", [False, True])
def test_a_closed_or_missing_stream_does_not_fail_the_call(monkeypatch, is_missing):
    closed = io.StringIO()
    closed.close()
    monkeypatch.setattr(sys, "stderr", None if is_missing else closed)
    assert compile_one() == 1
