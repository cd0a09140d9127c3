"""The lease, which stands in for the system's lock on S3, on Windows and on some file systems."""

import errno
import json
import signal
import sys

import pytest

from gpu_eeg.errors import UsageError
from gpu_eeg.pipeline.scheduling import fork_server
from gpu_eeg.store import lock
from gpu_eeg.store.root import writing
from gpu_eeg.store.tree import ZarrTree


def no_locks(*arguments):
    raise OSError(errno.ENOLCK, "No locks available")


@pytest.fixture(params=["windows", "no locks"])
def tree(request, study, monkeypatch):
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.2)
    if request.param == "windows":
        monkeypatch.setattr(lock, "sys", type("sys", (), {"platform": "win32"}))
        monkeypatch.setitem(sys.modules, "fcntl", None)
    else:
        monkeypatch.setattr("fcntl.flock", no_locks)
    return ZarrTree(study)


def test_a_live_lease_refuses_and_names_its_holder(tree):
    with writing(tree), pytest.raises(UsageError, match=r"Another run \(process \d+ on "):
        writing(tree).__enter__()
    assert tree.get(lock.LEASE) is None


def test_a_lease_that_stands_still_is_taken_over(tree):
    tree.put(lock.LEASE, json.dumps({"host": "gone", "process": 1, "beat": 4e9}).encode())
    with writing(tree):
        assert json.loads(tree.get(lock.LEASE))["host"] != "gone"


def test_a_second_first_run_does_not_replace_the_locked_file(study, monkeypatch):
    with writing(ZarrTree(study)):
        late = ZarrTree(study)
        # It looked before the first run had written anything.
        monkeypatch.setattr(late, "read", lambda path: None)
        with pytest.raises(UsageError, match="Another run"):
            writing(late).__enter__()


def test_without_signal_masks_ctrl_c_is_left_as_it_is(monkeypatch):
    monkeypatch.delattr(signal, "pthread_sigmask")
    handler = signal.getsignal(signal.SIGINT)
    with fork_server.children_ignore_ctrl_c():
        assert signal.getsignal(signal.SIGINT) is handler
