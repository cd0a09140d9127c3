"""Compiling, tuning, and what analyses of one span share."""

import subprocess
import sys
import threading
from collections import Counter
from types import SimpleNamespace

import numba
import pytest
from distributed import KilledWorker

import gpu_eeg as ge
from gpu_eeg.analyses import trials, word_scales
from gpu_eeg.kernels import cpu
from gpu_eeg.measures.recurrence import rqa
from gpu_eeg.pipeline.analyze import auto_parameters, storing
from gpu_eeg.pipeline.analyze.warm_up import NOTICE
from tests.cohorts import QUICK, record
from tests.pipeline.analyze.test_trials import record_run

TUNED = {"rqa": {"epoch_seconds": 2}, "word_graph": {"epoch_seconds": 2, "max_epochs": 1}}
STORED, TRIES = threading.Event(), Counter()


@pytest.fixture
def study(client, tmp_path):
    record(tmp_path / "raw/a.edf", ["O1"], seconds=8)
    return ge.ingest(tmp_path / "raw", tmp_path / "s.zarr", client=client, progress=False)


@pytest.mark.parametrize(
    ("name", "module", "function", "settings"),
    [
        ("rqa", rqa, "rqa", {}),
        ("word_graph", word_scales, "word_graphs", {"max_epochs": 1}),
        ("trials", trials, "joint_rates", {"background": 0, "permutations": 9, "filter": False}),
    ],
)
def test_a_kernel_is_compiled_ahead_and_only_then_announced(
    client, tmp_path, monkeypatch, capsys, name, module, function, settings
):
    kernel, plain, stages = numba.njit(lambda: 1), getattr(module, function), []

    def with_new_kernel(*arguments):
        from distributed.worker import thread_state

        if not kernel.signatures:
            stages.append(thread_state.key[0].split("-")[0])
        return kernel() and plain(*arguments)

    monkeypatch.setattr(module, function, with_new_kernel)
    record_run(tmp_path / "raw/a.edf", 0, seconds=8)
    parameters = {name: {"epoch_seconds": 1} | settings}
    for out, notices in {"first.zarr": 1, "second.zarr": 0}.items():
        study = ge.ingest(tmp_path / "raw", tmp_path / out, client=client)
        ge.analyze(study, name, parameters=parameters, client=client)
        assert capsys.readouterr().out.count(NOTICE) == notices
    assert stages == ["compile"]


def tune_after_a_row(*arguments, tune=auto_parameters.tune):
    assert STORED.wait(60)
    return tune(*arguments)


def test_other_analyses_do_not_wait_for_a_choice(study, client, monkeypatch):
    STORED.clear()
    write = storing.write_row
    monkeypatch.setattr(auto_parameters, "tune", tune_after_a_row)
    monkeypatch.setattr(storing, "write_row", lambda *row: write(*row) or STORED.set())
    study = ge.analyze(study, ["word_graph", "rqa"], parameters=TUNED, client=client)
    assert all(study.metrics(name).finished.all() for name in TUNED)


def tune_or_die(*arguments, tune=auto_parameters.tune):
    TRIES["tune"] += 1
    if TRIES["tune"] == 1:
        raise KilledWorker("tune", SimpleNamespace(address="tcp://127.0.0.1:1"), 1)
    return tune(*arguments)


def test_a_choice_that_is_blamed_for_a_death_is_tried_alone(study, client, monkeypatch):
    TRIES.clear()
    monkeypatch.setattr(auto_parameters, "tune", tune_or_die)
    study = ge.analyze(study, list(TUNED), parameters=TUNED, client=client)
    assert TRIES["tune"] == 2
    assert study.metrics("word_graph").finished.all()


def test_analyses_with_the_same_epochs_load_and_sort_them_once(study, client, monkeypatch):
    load, loaded = cpu.load, []
    monkeypatch.setattr(cpu, "load", lambda values: loaded.append(len(values)) or load(values))
    ge.analyze(study, ["complexity", "rqa"], parameters=QUICK, client=client)
    # The single series are those with which the kernels are compiled.
    assert [count for count in loaded if count > 1] == [2]


@pytest.mark.skipif(sys.platform != "linux", reason="Workers are forked on Linux only.")
def test_the_command_runs_no_script_of_the_working_folder(tmp_path):
    (tmp_path / "signal.py").write_text("raise SystemExit('a script of the user')")
    code = "from gpu_eeg.pipeline.scheduling import fork_server as f\n"
    code += "with f.command_process(): f.start(False)"
    (command := tmp_path / "bin/command.py").parent.mkdir()
    command.write_text(code)
    ran = subprocess.run([sys.executable, command], cwd=tmp_path, capture_output=True, timeout=60)
    assert (ran.returncode, ran.stderr) == (0, b"")
