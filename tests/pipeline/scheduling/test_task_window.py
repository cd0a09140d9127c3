from gpu_eeg.pipeline import window


def test_the_scheduler_keeps_no_note_of_every_task(client, monkeypatch):
    def notes(dask_scheduler):
        spans = dask_scheduler.extensions["spans"].spans_search_by_tag["many"]
        return sum(len(span.metadata["collections"]) for span in spans)

    monkeypatch.setattr(window, "_TASKS_BETWEEN_TRIMS", 10)
    with window.Window(client) as tasks:
        for number in range(100):
            tasks.make_room()
            tasks.watch(tasks.submit("many", str(number), int), window.failure)
    assert client.run_on_scheduler(notes) < 50
