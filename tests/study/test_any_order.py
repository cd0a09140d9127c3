"""Whatever a user does to a study, in any order, it loses no work and counts nobody twice.

GPU_EEG_STORIES sets how many sequences are tried in a folder, and GPU_EEG_S3_STORIES on S3.
"""

import errno
import itertools
import os
import re
import shutil
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
import xarray as xr
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

import gpu_eeg as ge
from gpu_eeg.store.changes.superseded import all_results
from gpu_eeg.store.storage import RetryingStore
from gpu_eeg.store.study import open_dataset
from gpu_eeg.store.tree import ZarrTree
from tests.cohorts import record
from tests.faults.studies import OPTIONS

CHANNELS = ["Fp1", "O1"]
DIMENSIONS = [2, 3, 4]
PEOPLE = range(6)
RESULTS = ["determinism", "radius", "quality", "artefact", "epoch_start"]

FILES = st.sampled_from(["S1.edf", "S01.edf", "S2.edf", "S[2].edf", "s1.edf", "old/S1.edf"])
# One of the files or recordings that there are, counted round.
WHICH = st.integers(0, 5)
# After how many changes to the study's files the command dies, if it does.
DEATH = st.none() | st.integers(0, 30) | st.integers(30, 150)


@pytest.fixture(scope="module")
def people(client, tmp_path_factory):
    """Each person's file, and the results of a fresh run with each set of parameters."""
    folder = tmp_path_factory.mktemp("people")
    files = [
        record(folder / f"raw/{p}.edf", CHANNELS, seconds=4 + 4 * (p % 2), seed=p) for p in PEOPLE
    ]
    ingested = ge.ingest(folder / "raw", folder / "s.zarr", client=client, progress=False)
    fresh = {}
    for dimension in DIMENSIONS:
        parameters = {"rqa": {"epoch_seconds": 4, "filter": False, "dimension": dimension}}
        study = shutil.copytree(ingested, folder / f"{dimension}.zarr")
        done = ge.analyze(study, "rqa", parameters=parameters, client=client, progress=False)
        fresh[dimension] = done.metrics("rqa").load()
    samples = {ingested.recording(str(p)).signal.values.tobytes(): p for p in PEOPLE}
    return SimpleNamespace(files=files, fresh=fresh, by_samples=samples)


@contextmanager
def dying_after(changes, client):
    """Let the study take so many changes and no more, as if every process had been killed."""
    left = itertools.count(changes, -1)

    def mortal(name):
        change = getattr(RetryingStore, name)

        async def tried(store, key, *arguments):
            if not re.search(r"\.lease|\.probe", key) and next(left) <= 0:
                raise OSError(errno.ENOSPC, "killed")
            await change(store, key, *arguments)

        return tried

    with pytest.MonkeyPatch.context() as patch:
        for name in ("set", "delete", "delete_dir", "move_group"):
            patch.setattr(RetryingStore, name, mortal(name))
        yield
        while any(worker.state.executing for worker in client.cluster.workers.values()):
            time.sleep(0.01)


def cells(group, name, channels):
    row = group.sel(recording=name, channel=channels).reset_coords()[RESULTS]
    return row.isel(epoch=row.epoch_start.notnull().values)


class Story(RuleBasedStateMachine):
    """Each rule is one thing that the user does. A change to the files is followed by a run."""

    def __init__(self, folder, location, people, command, client):
        super().__init__()
        self.raw, self.location, self.people = folder / "raw", location, people
        self.command, self.client, self.table = command, client, folder / "table.csv"
        self.dimension, self.channels = DIMENSIONS[0], CHANNELS
        self.files = {}
        """Whose recording each file holds."""
        self.stored = {}
        """Each stored person's recording: its name and its file."""
        self.excluded, self.computed = set(), set()

    def put(self, file, person):
        (self.raw / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(self.people.files[person], self.raw / file)
        self.files[file] = person

    def move(self, old, new):
        (self.raw / new).parent.mkdir(exist_ok=True)
        (self.raw / old).replace(self.raw / new)
        self.files[new] = self.files.pop(old)

    def file(self, which):
        return sorted(self.files)[which % len(self.files)]

    def person(self, which):
        return sorted(self.stored)[which % len(self.stored)]

    @initialize()
    def begin(self):
        for person, file in enumerate(["S1.edf", "S2.edf", "S3.edf"]):
            self.put(file, person)
        self.run(None)

    @rule(file=FILES, person=st.sampled_from(PEOPLE), death=DEATH)
    def add_copy_or_replace(self, file, person, death):
        self.put(file, person)
        self.run(death)

    @rule(which=WHICH, file=FILES, death=DEATH)
    def rename(self, which, file, death):
        self.move(self.file(which), file)
        self.run(death)

    @precondition(lambda self: len(self.files) > 1)
    @rule(which=WHICH, death=DEATH)
    def swap_names(self, which, death):
        first, second = self.file(which), self.file(which + 1)
        for old, new in ((first, "spare"), (second, first), ("spare", second)):
            self.move(old, new)
        self.run(death)

    @precondition(lambda self: len(self.files) > 1)
    @rule(which=WHICH)
    def delete(self, which):
        (self.raw / (file := self.file(which))).unlink()
        del self.files[file]
        self.run(None)

    @rule(
        step=st.sampled_from([1, 2]),
        channels=st.sampled_from([CHANNELS, CHANNELS[:1], CHANNELS[1:]]),
        death=DEATH,
    )
    def change_parameters(self, step, channels, death):
        self.dimension = DIMENSIONS[(DIMENSIONS.index(self.dimension) + step) % len(DIMENSIONS)]
        self.channels = channels
        self.run(death)

    @rule(death=DEATH)
    def ask_for_all_channels(self, death):
        self.channels = CHANNELS
        self.run(death)

    @rule(which=WHICH, death=DEATH)
    def exclude_or_undo(self, which, death):
        person = self.person(which)
        option = "--undo" if person in self.excluded else "--reason=asleep"
        self.do(["exclude", self.location, self.stored[person][0], option], death)
        self.excluded ^= {person}
        self.check()

    @precondition(lambda self: len(self.stored) > 1)
    @rule(which=WHICH, death=DEATH)
    def remove(self, which, death):
        person = self.person(which)
        name, _ = self.stored.pop(person)
        self.do(["remove", self.location, name], death, or_else="There is no recording")
        self.forget(person)
        self.check()

    @rule(death=DEATH)
    def remove_superseded(self, death):
        self.do(["remove", self.location, "--superseded"], death)
        self.computed = {one for one in self.computed if one[1] == self.dimension}
        self.check()

    def forget(self, person):
        self.excluded.discard(person)
        self.computed = {one for one in self.computed if one[0] != person}

    def do(self, words, death, or_else=None):
        """Give a command. If it dies, the study must verify, and the command is given again."""
        if death is not None:
            with dying_after(death, self.client):
                self.command(*words)
            self.verify()
        done = self.command(*words)
        assert done.status == 0 or (death is not None and or_else and or_else in done.text), done
        return done.text

    def verify(self):
        verified = self.command("info", self.location, "--verify")
        assert verified.status == 0, verified.text

    def run(self, death):
        words = ["run", self.raw, "--out", self.location, *OPTIONS, "--pattern", "{subject}"]
        words += ["--set", f"rqa.dimension={self.dimension}", "--channels", ",".join(self.channels)]
        said = self.do(words, death)
        before, self.stored = self.stored, self.read_recordings()
        holds = {str(self.raw / file): person for file, person in self.files.items()}
        assert set(self.stored) >= set(holds.values())
        assert set(self.stored) <= {*holds.values(), *before}

        subjects = ge.open_study(self.location).recordings.subject
        for person, (name, source) in self.stored.items():
            if person in holds.values():
                assert holds[source] == person
                assert name.removesuffix("_edf").endswith(subjects[name])
                assert subjects[name] == Path(source).stem
        for person, (name, source) in before.items():
            if person not in self.stored:
                # Only new content in its own file replaces a recording.
                assert person not in holds.values()
                assert holds[source] not in before
                self.excluded |= {holds[source]} if person in self.excluded else set()
                self.forget(person)
            elif "_replaced" in self.stored[person][0] and self.stored[person][0] != name:
                assert holds[source] in before
                self.excluded.add(person)

        asked = set(itertools.product(self.stored, [self.dimension], self.channels))
        due = len({person for person, *_ in asked - self.computed})
        count = (
            int(found[1]) if (found := re.search(r"rqa: (\d+) recordings? computed", said)) else 0
        )
        assert count == due if death is None else count <= due, said
        self.computed |= asked
        self.check()

    def read_recordings(self):
        study = ge.open_study(self.location)
        found = {
            self.people.by_samples[study.recording(name).signal.values.tobytes()]: (name, source)
            for name, source in study.recordings.source.items()
        }
        assert len(found) == len(study.recordings), "somebody is stored twice"
        return found

    def check(self):
        self.verify()
        tree, names = ZarrTree(self.location), {p: name for p, (name, _) in self.stored.items()}
        assert tree.children("recordings") == sorted(names.values())
        paths = {a["parameters"]["dimension"]: path for path, a in all_results(tree).items()}
        assert paths[self.dimension] == "metrics/rqa"
        for dimension in {one[1] for one in self.computed}:
            group = open_dataset(self.location, paths[dimension], chunks=None).load()
            assert set(group.recording.values) <= set(names.values())
            for person, name in names.items():
                if own := [c for c in CHANNELS if (person, dimension, c) in self.computed]:
                    assert group.finished.sel(recording=name, channel=own).all()
                    expected = cells(self.people.fresh[dimension], str(person), own)
                    xr.testing.assert_equal(cells(group, name, own), expected)

        assert set(ge.open_study(self.location).excluded) == {names[p] for p in self.excluded}
        if counted := {name for person, name in names.items() if person not in self.excluded}:
            table = pd.read_csv(ge.export(self.location, "rqa", self.table))
            assert set(table.recording) == counted
            assert not table.duplicated(["recording", "channel", "epoch"]).any()


def tell_stories(count, steps, locate, people, command, client, tmp_path):
    numbers = itertools.count()

    def story():
        folder = tmp_path / str(next(numbers))
        return Story(folder, locate(folder), people, command, client)

    # A sequence takes seconds, so a failing one is reported as it is, and is not shrunk.
    options = {"phases": [Phase.generate], "suppress_health_check": list(HealthCheck)}
    limits = settings(max_examples=count, stateful_step_count=steps, **options)
    run_state_machine_as_test(story, settings=limits)


def test_in_a_folder(people, command, client, tmp_path):
    def locate(folder):
        return str(folder / "s.zarr")

    count = int(os.environ.get("GPU_EEG_STORIES", 3))
    tell_stories(count, 12 if count > 3 else 7, locate, people, command, client, tmp_path)


@pytest.mark.skipif("GPU_EEG_S3_STORIES" not in os.environ, reason="set GPU_EEG_S3_STORIES")
def test_on_s3(s3, people, command, client, tmp_path):
    def locate(folder):
        return f"s3://lab/stories/{folder.name}.zarr"

    count = int(os.environ["GPU_EEG_S3_STORIES"])
    tell_stories(count, 8, locate, people, command, client, tmp_path)
