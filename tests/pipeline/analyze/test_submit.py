"""What a run's tasks read, hold and report, and that no result depends on them."""

from collections import Counter
from contextlib import contextmanager

import pytest
from dask.utils import key_split
from distributed import get_task_stream

import gpu_eeg as ge
from gpu_eeg.console import Console
from gpu_eeg.epochs import reading
from gpu_eeg.pipeline.analyze import measuring, spans, storing, submit
from gpu_eeg.pipeline.analyze.progress import Progress
from tests.cohorts import QUICK, assert_same_metrics, eeg, metrics, record
from tests.readers.files import Signal, write

UNLIKE = {
    "complexity": {"epoch_seconds": 4},
    "rqa": {"epoch_seconds": 3, "filter": False},
    "word_graph": {"epoch_seconds": 5, "resample": 50},
}


@contextmanager
def counting_tasks(client):
    counts = Counter()
    with get_task_stream(client) as stream:
        yield counts
    counts.update(key_split(task["key"]) for task in stream.data)


def make_spans_last(seconds, monkeypatch):
    monkeypatch.setattr(spans, "span_seconds", lambda *arguments: seconds)


@pytest.mark.parametrize(
    ("module", "limit", "value"),
    [
        (spans, "LONGEST_SECONDS", 1e-9),
        (spans, "SPAN_SAMPLES", 4000),
        (measuring, "BATCH_SAMPLES", 1300),
        (submit, "SECTION_BYTES", 1),
    ],
)
def test_results_depend_on_no_span_batch_or_section(
    run, tmp_path, monkeypatch, module, limit, value
):
    record(tmp_path / "raw/a.edf", ["O1", "O2", "Cz", "Pz"], seconds=21)
    write(tmp_path / "raw/b.edf", [Signal("Cz", eeg(13)), Signal("C3", eeg(13, 200))])
    whole = run("whole.zarr", UNLIKE)
    if module is submit:
        monkeypatch.setattr(spans, "SPAN_SAMPLES", 3000)
    monkeypatch.setattr(module, limit, value)
    assert_same_metrics(whole, run("pieces.zarr", UNLIKE))


def test_short_recordings_share_a_task_that_reads_each_once(run, client, tmp_path, monkeypatch):
    for seed, name in enumerate("abcde"):
        record(tmp_path / f"raw/{name}.edf", [f"EEG {n}" for n in range(18)], seconds=6, seed=seed)
    make_spans_last(100, monkeypatch)
    read, reads = reading.read_samples, []
    monkeypatch.setattr(reading, "read_samples", lambda *a: reads.append(a[1]) or read(*a))
    with counting_tasks(client) as tasks:
        run(parameters=UNLIKE)
    # Each is then read again for its bad channels, and for its marks.
    assert (reads[:5], sorted(reads[5:])) == (list("abcde"), list("aabbccddee"))
    del tasks["ingest"], tasks["compile"], tasks["artefacts"]
    assert tasks == {"complexity+rqa+word_graph": 1, "cycles": 1, "store": 1}


def test_a_damaged_recording_costs_nothing_else_in_its_task(run, client, tmp_path, monkeypatch):
    for seed, name in enumerate("abc"):
        record(tmp_path / f"raw/{name}.edf", seed=seed)
    make_spans_last(100, monkeypatch)
    study = ge.ingest(tmp_path / "raw", tmp_path / "s.zarr", client=client)
    (tmp_path / "s.zarr/recordings/b/signal/c/0/0").write_bytes(b"damaged")
    with pytest.warns(UserWarning, match="rqa of b"), counting_tasks(client) as tasks:
        ge.analyze(study, parameters=QUICK, client=client)
    assert tasks["store"] == 1
    assert {name: list(failed) for name, failed in study.failures.items()} == {
        n: ["b"] for n in QUICK
    }
    for name in QUICK:
        assert metrics(study, name).finished.all("channel").values.tolist() == [True, False, True]


def test_a_section_that_fails_leaves_its_row_unfinished(run, tmp_path, monkeypatch):
    record(tmp_path / "raw/a.edf", seconds=20)
    write_row = storing.write_row

    def fails_in_the_middle(tree, layout, place, results):
        if (layout.name, place.first_epoch) == ("rqa", 2):
            raise OSError("The disk is busy")
        write_row(tree, layout, place, results)

    with monkeypatch.context() as patch:
        patch.setattr(spans, "SPAN_SAMPLES", 800)
        patch.setattr(submit, "SECTION_BYTES", 1)
        patch.setattr(storing, "write_row", fails_in_the_middle)
        with pytest.warns(UserWarning, match="rqa of a: The disk is busy"):
            study = run()
    assert [bool(metrics(study, name).finished.any()) for name in QUICK] == [True, False, True]
    assert_same_metrics(run(), run("fresh.zarr"))


def test_each_analysis_is_timed_though_they_share_a_task(run, client, tmp_path):
    async def report_now(dask_worker):
        await dask_worker.heartbeat()

    def on_dashboard(dask_scheduler):
        return {key[-2] for key in dask_scheduler.cumulative_worker_metrics if len(key) > 2}

    record(tmp_path / "raw/a.edf")
    steps = {"read", "complexity", "rqa", "word_graph", "cycles"}
    assert steps <= set(run().runs[-1]["seconds_by_stage"])
    client.run(report_now)
    assert steps <= client.run_on_scheduler(on_dashboard)


def test_the_bar_ends_at_its_total_also_after_a_choice(client, tmp_path, monkeypatch):
    record(tmp_path / "raw/a.edf", seconds=20)
    study = ge.ingest(tmp_path / "raw", tmp_path / "s.zarr", client=client)
    moves = []

    @contextmanager
    def bar(self, label, total):
        moves.append((0, total))
        yield lambda amount, more_work=0: moves.append((amount, more_work))

    monkeypatch.setattr(Console, "bar", bar)
    monkeypatch.setattr(spans, "SPAN_SAMPLES", 800)
    ge.analyze(study, parameters={name: {"epoch_seconds": 4} for name in QUICK}, client=client)
    done, total = zip(*moves, strict=True)
    assert sum(amount > 0 for amount in done) >= 5
    assert sum(done) == pytest.approx(sum(total))


def test_a_span_that_is_run_twice_or_reports_late_moves_the_bar_once():
    moves = []
    progress = Progress(moves.append)
    reporter = progress.begin("topic", threads=2)
    for done in (1.0, 3.0, 1.0, 4.0):
        progress.receive((0, (reporter.number, done)))
    progress.end(reporter, 10.0)
    progress.receive((0, (reporter.number, 9.0)))
    assert moves == [1, 2, 1, 6]
