"""A run can be killed between any two writes. Each state that this leaves is looked at."""

import asyncio
import functools
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from zarr.core.buffer import cpu
from zarr.storage import LocalStore, MemoryStore

import gpu_eeg as ge
from gpu_eeg.pipeline.verification import find_damage
from gpu_eeg.store.nodes import Nodes
from tests.faults.studies import PARAMETERS, load
from tests.pipeline.test_trials import record_run

SETTINGS = PARAMETERS | {"trials": {"background": 0, "permutations": 19, "filter": False}}
RESUMED = 5


def run(raw, out, client):
    study = ge.ingest(raw, out, client=client, progress=False)
    return ge.analyze(study, list(SETTINGS), parameters=SETTINGS, client=client, progress=False)


def groups_of(study):
    names = [f"recordings/{name}" for name in study.recordings.index]
    return {g: load(study.location, g) for g in (*names, "metrics/rqa", "metrics/trials")}


def film(patch, study, frames):
    """Add the study's files to `frames` after each change, which are made one at a time."""
    turn = asyncio.Lock()

    def filmed(name):
        change = getattr(LocalStore, name)

        async def and_look(store, key, *value):
            async with turn:
                await change(store, key, *value)
                files = dict(frames[-1])
                if value:
                    files[key] = (study / key).read_bytes()
                else:
                    files = {k: v for k, v in files.items() if not f"{k}/".startswith(f"{key}/")}
                if files != frames[-1] and ".probe" not in key:
                    frames.append(files)

        return and_look

    for name in ("set", "set_if_not_exists", "delete", "delete_dir"):
        patch.setattr(LocalStore, name, filmed(name))


@pytest.fixture(scope="module")
def history(client, tmp_path_factory):
    """A study is made of `a`. Then `a` changes and `b` is added, and the run is repeated."""
    folder = tmp_path_factory.mktemp("history")
    raw, study, frames = folder / "raw", folder / "s.zarr", [{}]
    with pytest.MonkeyPatch.context() as patch:
        film(patch, study, frames)
        record_run(raw / "a.edf", 1, seconds=8)
        old = groups_of(run(raw, study, client))
        record_run(raw / "a.edf", 2, seconds=8)
        record_run(raw / "b.edf", 3, seconds=12)
        run(raw, study, client)
    files = [path for path in study.rglob("*") if path.is_file()]
    assert frames[-1] == {path.relative_to(study).as_posix(): path.read_bytes() for path in files}
    new = groups_of(run(raw, folder / "undisturbed.zarr", client))
    return SimpleNamespace(raw=raw, frames=frames, old=old, new=new)


def read(files, group):
    """What xarray alone makes of a group; None if it will not open it."""
    if f"{group}/zarr.json" not in files:
        return None
    prefix = f"{group}/"
    return _read(frozenset((k[len(prefix) :], v) for k, v in files.items() if k.startswith(prefix)))


@functools.lru_cache(16)
def _read(files):
    store = MemoryStore({key: cpu.Buffer.from_bytes(content) for key, content in files})
    try:
        return xr.open_zarr(store, consolidated=False, chunks=None)
    except ValueError as error:
        # While a group grows, its arrays differ in size.
        if "conflicting sizes" in str(error):
            return None
        raise


def looks_finished(files, name):
    """The rows of `name` that a reader is told to trust."""
    if (rqa := read(files, "metrics/rqa")) is not None and name in rqa.recording:
        row = rqa.sel(recording=name)
        if row.finished.any() or (row.quality != 128).any():
            yield "metrics/rqa", {"recording": name}, row
    if (trials := read(files, "metrics/trials")) is not None and name in trials.subject:
        row = trials.sel(subject=name)
        if row.revision != "":
            yield "metrics/trials", {"subject": name}, row


def test_what_looks_finished_is_whole_and_of_the_stored_samples(history):
    assert len(history.frames) > 300
    trusted = set()
    for number, files in enumerate(history.frames):
        for name in "ab":
            group = f"recordings/{name}"
            version = None
            if (stored := read(files, group)) is not None:
                versions = (history.old, history.new)
                [version] = [v for v in versions if group in v and v[group].equals(stored.load())]
            for analysis, label, row in looks_finished(files, name):
                assert version, (number, name, analysis)
                expected = version[analysis].sel(label)
                if "epoch" in row.dims:
                    row, expected = xr.align(row, expected)
                for variable in set(expected.data_vars) - {"finished"}:
                    np.testing.assert_array_equal(row[variable], expected[variable], str(number))
                trusted.add((name, analysis, version is history.new))
    assert len(trusted) == 6


def restore(files, study):
    shutil.rmtree(study, ignore_errors=True)
    for key, content in files.items():
        Path(study, key).parent.mkdir(parents=True, exist_ok=True)
        Path(study, key).write_bytes(content)
    return study


@pytest.mark.parametrize("place", range(RESUMED))
def test_the_same_call_finishes_the_job(history, client, tmp_path, place):
    files = history.frames[(2 * place + 1) * len(history.frames) // (2 * RESUMED)]
    study = restore(files, tmp_path / "s.zarr")
    assert list(find_damage(Nodes(study))) == []
    for group, found in groups_of(run(history.raw, study, client)).items():
        xr.testing.assert_equal(found, history.new[group])
    assert list(find_damage(Nodes(study))) == []
