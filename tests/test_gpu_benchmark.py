import re

import dask
import mne
import numpy as np
import pytest

from benchmarks import gpu as benchmark
from benchmarks import gpu_job, gpu_projection
from benchmarks.harness import epochs
from gpu_eeg.cli import doctor
from gpu_eeg.kernels import backends, cuda
from tests.cohorts import eeg, record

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
    assert benchmark.main([]) == gpu_job.main([]) == 2
    printed = capsys.readouterr()
    assert not printed.out
    assert "there is none here" in printed.err


@pytest.mark.usefixtures("emulated_gpu")
def test_a_shared_device_gives_the_cpus_metrics_and_little_moves():
    samples = eeg(120, 256).reshape(2, -1) * 1e-7
    raw = mne.io.RawArray(samples, mne.create_info(["O1", "O2"], 256, "eeg"), verbose="error")
    cost = gpu_projection.measure(raw, 4, {"default": gpu_projection.JOBS["default"]})["default"]
    assert cost["is_equal"]
    # The neighbour counts alone are 3 bytes a sample.
    assert 3e6 < cost["downloaded_bytes"] < 5e6
    # Even as 16-bit integers, the samples would be 2 MB.
    assert 0 < cost["moved_bytes"] < 1e6
    assert cost["device_seconds"] == pytest.approx(0.016, rel=0.1)


def test_the_projection_has_the_limits_that_are_plain():
    gain = gpu_projection.projected_gain
    assert gain(1, cpu=3, host=0.1, device=0.05) == pytest.approx(20)
    assert gain(8, cpu=3, host=0.1, device=1e-9) == pytest.approx(30)
    # A device that is always busy does 100 units a second, and 48 other cores do 16.
    assert gain(64, cpu=3, host=1e-9, device=0.01) == pytest.approx(116 / (64 / 3))


def test_the_whole_job_is_timed_on_each_back_end(emulated_gpu, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(doctor, "TIMED_BATCH", (1, 200))
    monkeypatch.setattr("dask.system.CPU_COUNT", 1)
    recording = record(tmp_path / "a.edf", ["O1"], seconds=30)
    preload = ["from tests.cuda import stand_in\nstand_in.install()\n"]
    with dask.config.set({"distributed.worker.preload": preload}):
        assert gpu_job.main([str(recording), "--analyses", "rqa", "--no-tests"]) == 0
    assert re.findall(r"rqa \| (\w+) \| equal", capsys.readouterr().out) == ["cpu", "gpu", "auto"]
