import time

from gpu_eeg.pipeline.scheduling import task_window


def test_the_scheduler_keeps_no_note_of_every_task(client, monkeypatch):
    def notes(dask_scheduler):
        spans = dask_scheduler.extensions["spans"].spans_search_by_tag["many"]
        return sum(len(span.metadata["collections"]) for span in spans)

    monkeypatch.setattr(task_window, "_TASKS_BETWEEN_TRIMS", 10)
    with task_window.TaskWindow(client) as tasks:
        for number in range(100):
            tasks.make_room()
            tasks.watch(tasks.submit("many", str(number), int), task_window.failure)
    assert client.run_on_scheduler(notes) < 50


def test_no_more_is_submitted_while_too_many_bytes_are_in_flight(client, monkeypatch):
    monkeypatch.setattr(task_window, "_BYTES_PER_THREAD", 100)
    in_flight, most = set(), 0
    with task_window.TaskWindow(client) as tasks:
        for number in range(12):
            tasks.make_room()
            in_flight.add(future := tasks.submit("large", str(number), time.sleep, 0.02))
            tasks.watch(future, in_flight.remove, size=90)
            most = max(most, len(in_flight))
    # Two threads allow 200 bytes, and the task that passes that limit is the last.
    assert most <= 3
