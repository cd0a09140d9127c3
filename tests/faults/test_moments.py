"""A run can be killed between any two writes. Each state that this leaves is looked at."""

import asyncio
import functools
import os
from pathlib import Path
from types import SimpleNamespace

import pytest
import xarray as xr
from zarr.core.buffer import cpu
from zarr.storage import MemoryStore

import gpu_eeg as ge
from gpu_eeg.pipeline.verification import find_damage
from gpu_eeg.store.artefacts.flags import LABELS
from gpu_eeg.store.storage.disk import DiskStore
from gpu_eeg.store.tree import ZarrTree
from tests.faults.studies import PARAMETERS, load
from tests.pipeline.analyze.test_trials import record_run

SETTINGS = PARAMETERS | {"trials": {"background": 0, "permutations": 19, "filter": False}}
RESUMED = int(os.environ.get("GPU_EEG_MOMENTS", 4))
"""How many of the states a run is resumed from, at about a second each."""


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
        change = getattr(DiskStore, name)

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
        patch.setattr(DiskStore, name, filmed(name))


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


def part(files, group):
    prefix = f"{group}/"
    return frozenset((k[len(prefix) :], v) for k, v in files.items() if k.startswith(prefix))


def read(files):
    """What xarray alone makes of a group's files; None if it will not open them."""
    if "zarr.json" not in dict(files):
        return None
    store = MemoryStore({key: cpu.Buffer.from_bytes(content) for key, content in files})
    try:
        return xr.open_zarr(store, consolidated=False, chunks=None)
    except ValueError as error:
        # While a group grows, its arrays differ in size.
        if "conflicting sizes" in str(error):
            return None
        raise


def trusted_rows(group):
    """The rows that a reader is told are finished, by any of the marks."""
    if "subject" in group.dims:
        return [{"subject": name} for name in group.subject.values[group.revision.values != ""]]
    marked = group.finished.values.any(1) | (group.quality.values != 128).any((1, 2))
    return [{"recording": name} for name in group.recording.values[marked]]


def is_same_row(found, expected):
    """Flags are written after the measures, and `flag_revision` says when they are whole."""
    flags = [variable.name for variable in LABELS]
    if not found.get("flag_revision", xr.DataArray("")).item():
        flags += ["artefact", "flag_revision"]
    found, expected = (row.drop_vars(flags, errors="ignore") for row in (found, expected))
    found, expected = xr.align(found, expected, join="right")
    return all(found[v].variable.equals(expected[v].variable) for v in {*expected} - {"finished"})


# An array's chunks are written before its metadata, and Zarr warns of them meanwhile.
@pytest.mark.filterwarnings("ignore:Object at .* is not recognized")
def test_what_looks_finished_is_whole_and_of_the_stored_samples(history):
    versions = {"old": history.old, "new": history.new}

    @functools.cache
    def shown(path, files):
        """The version of each recording that a group shows. It must be wholly one of them."""
        if (group := read(files)) is None:
            return {}
        if path.startswith("recordings/"):
            [age] = [age for age, v in versions.items() if path in v and v[path].equals(group)]
            return {path.removeprefix("recordings/"): age}
        ages = {}
        for label in trusted_rows(group):
            [(dimension, name)] = label.items()
            [ages[name]] = [
                age
                for age, v in versions.items()
                if name in v[path][dimension]
                and is_same_row(group.load().sel(label), v[path].sel(label))
            ]
        return ages

    assert len(history.frames) > 300
    seen = set()
    for number, files in enumerate(history.frames):
        a, b, rqa, trials = (shown(path, part(files, path)) for path in history.new)
        for analysis, rows in {"rqa": rqa, "trials": trials}.items():
            assert rows.items() <= (a | b).items(), number
            seen |= {(analysis, *row) for row in rows.items()}
    assert len(seen) == 6


def restore(files, study):
    for key, content in files.items():
        Path(study, key).parent.mkdir(parents=True, exist_ok=True)
        Path(study, key).write_bytes(content)
    return study


@pytest.mark.parametrize("place", range(RESUMED))
def test_the_same_call_finishes_the_job(history, client, tmp_path, place):
    files = history.frames[(2 * place + 1) * len(history.frames) // (2 * RESUMED)]
    study = restore(files, tmp_path / "s.zarr")
    assert list(find_damage(ZarrTree(study))) == []
    for group, found in groups_of(run(history.raw, study, client)).items():
        xr.testing.assert_equal(found, history.new[group])
    assert list(find_damage(ZarrTree(study))) == []
