import pytest

from gpu_eeg.pipeline.scheduling import scheduler_internals, task_window
from tests.cohorts import record


def use_a_name_that_is_gone(scheduler, *arguments):
    return scheduler.renamed_in_a_later_dask


@pytest.mark.parametrize(
    ("function", "loss"), [("_task_seconds", "time of each stage"), ("_clear_notes", "memory")]
)
def test_a_missing_internal_costs_only_its_feature(run, tmp_path, monkeypatch, function, loss):
    monkeypatch.setattr(scheduler_internals, function, use_a_name_that_is_gone)
    monkeypatch.setattr(task_window, "_TASKS_BETWEEN_TRIMS", 1)
    record(tmp_path / "raw/a.edf", ["O1"])
    with pytest.warns(UserWarning, match=f"renamed_in_a_later_dask.*{loss}"):
        study = run(analyses="rqa")
    assert study.metrics("rqa").finished.all()
    assert study.runs[-1]["outcome"] == "finished"
    # Spans time their own stages, and only the scheduler knows the other tasks' times.
    stages = set(study.runs[-1]["seconds_by_stage"])
    assert stages == {"read", "rqa"} if function == "_task_seconds" else stages > {"rqa", "store"}
