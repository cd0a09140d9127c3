"""After a power cut, only what was flushed is sure to be there."""

import os
import stat
from pathlib import Path

from gpu_eeg.store.chunks import Chunks
from gpu_eeg.store.metrics import FINISHED, Ledger
from gpu_eeg.store.storage import disk
from gpu_eeg.store.tree import LABEL_CHUNK, ZarrTree
from tests.faults.studies import assert_undisturbed, run


def test_nothing_is_called_finished_before_it_is_on_the_disk(
    reference, client, tmp_path, monkeypatch
):
    study, fsync, replace = tmp_path / "s.zarr", os.fsync, Path.replace
    contents, entries, lost, checked = set(), set(), [], set()

    def state(status):
        return status.st_ino, status.st_mtime_ns, status.st_size

    def flush(descriptor):
        status = os.fstat(descriptor)
        if stat.S_ISDIR(status.st_mode):
            entries.update((status.st_ino, name) for name in os.listdir(descriptor))
        contents.add(state(status))
        fsync(descriptor)

    def check(file):
        checked.add(file.relative_to(study).as_posix())
        within = (path for path in (file, *file.parents) if path.is_relative_to(study))
        is_listed = all((path.parent.stat().st_ino, path.name) in entries for path in within)
        if not (is_listed and state(file.stat()) in contents):
            lost.append(file)

    def publish(partial, target):
        key, files = target.relative_to(study).parts, []
        if key[0] == "recordings" and key[2:] == ("zarr.json",):
            files = target.parent.rglob("*")
        elif key[2:4] == ("finished", "c"):
            ledger = Chunks.of(FINISHED.metadata((0, 0), (LABEL_CHUNK, 64)))
            rows = ledger.decode(partial.read_bytes()).any(axis=1).nonzero()[0]
            files = [f for row in rows for f in study.glob(f"metrics/rqa/*/c/{row}/*/*")]
        if target.exists() and state(partial.stat()) not in contents:
            lost.append(target)
        for file in files:
            if file.is_file() and file != partial:
                check(file)
        return replace(partial, target)

    monkeypatch.setattr(os, "fsync", flush)
    monkeypatch.setattr(Path, "replace", publish)
    run(reference.raw, study, client)
    assert {"recordings/c/signal/c/0/0", "metrics/rqa/determinism/c/2/0/0"} <= checked
    assert (lost, disk._unflushed) == ([], set())


def test_empty_chunks_of_an_unfinished_row_are_written_again(study, reference, client):

    Ledger(ZarrTree(study), "rqa").forget(["b"])
    for name, content in {"radius": b"", "quality": bytes(50)}.items():
        (study / f"metrics/rqa/{name}/c/1/0").mkdir(parents=True)
        (study / f"metrics/rqa/{name}/c/1/0/0").write_bytes(content)
    run(reference.raw, study, client)
    assert_undisturbed(study, reference)
