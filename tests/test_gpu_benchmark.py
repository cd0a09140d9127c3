import numpy as np
import pytest

from benchmarks import epochs
from benchmarks import gpu as benchmark
from gpu_eeg.kernels import backends, cuda

TINY = ["--series", "2", "--seconds", "0.5", "--rounds", "1"]


@pytest.fixture
def noise(monkeypatch):
    signals = np.random.default_rng(0).normal(scale=20, size=(3, 1000))
    monkeypatch.setattr(epochs, "require_recording", lambda parser, data: None)
    monkeypatch.setattr(epochs, "read_signals", lambda data: signals)


def test_it_times_every_kernel_and_fails_on_a_wrong_count(emulated_gpu, noise, capsys, monkeypatch):
    assert benchmark.main(TINY) == 0
    assert capsys.readouterr().out.count("| equal |") == 9

    words = cuda.words
    monkeypatch.setattr(cuda, "words", lambda codes, *sizes: words(0 * codes, *sizes))
    assert benchmark.main(TINY) == 1
    assert "| words | 2 x 250 | DIFFER |" in capsys.readouterr().out


def test_without_a_gpu_it_says_so(capsys, monkeypatch):
    monkeypatch.setattr(backends, "find_gpus", lambda: backends.Gpus(0, "there is none here"))
    assert benchmark.main([]) == 2
    printed = capsys.readouterr()
    assert not printed.out
    assert "there is none here" in printed.err
