import os

import pytest

from gpu_eeg.errors import UsageError
from gpu_eeg.readers.discovery import find_recordings
from gpu_eeg.readers.hypnograms.locate import find_companions
from tests.readers.files import Signal, noise, write


def lay_out(folder, recordings, others):
    for name in others:
        (folder / name).write_text("W\n")
    return [write(folder / name, [Signal("Cz", noise())]) for name in recordings]


@pytest.mark.parametrize(
    "name",
    [
        "night1.hypnogram.txt",
        "night1_stage.txt",
        "night1_hypno.csv",
        "night1_hypno_30s.txt",
        "NIGHT1 Sleep Stages.TSV",
        "night1-Hypnogram.edf",
        "night1_sleepscoring.txt",
        "night1.hyp",
        "night1.edf.hyp",
        "hypnogram_night1.txt",
    ],
)
def test_a_hypnogram_is_found_for_its_own_recording_alone(tmp_path, name):
    paths = lay_out(tmp_path, ["night.edf", "night1.edf", "night10.edf", "night1_b.edf"], [name])
    assert [c.paths for c in find_companions(paths).values()] == [[], [tmp_path / name], [], []]
    assert find_recordings(list(tmp_path.iterdir())) == find_recordings([tmp_path]) == paths


@pytest.mark.parametrize(
    "pairs",
    [
        {"SC4001E0-PSG.edf": "SC4001EC-Hypnogram.edf", "SC4002E0-PSG.edf": None},
        {"night1-PSG.edf": "night1-Hypnogram.edf", "night0-PSG.edf": None},
        {"a_2.edf": "a_hypno_2.txt", "a.edf": None},
        {"a.edf": "a_hypno.txt", "a_eeg.edf": None},
        {"a.edf": None, "a_stage_2.edf": None},
        {"sub-1_run-1_eeg.edf": "sub-1_run-1_events.tsv", "sub-1_run-10_eeg.edf": None},
    ],
)
def test_similar_names_are_told_apart(tmp_path, pairs):
    paths = lay_out(tmp_path, pairs, filter(None, pairs.values()))
    for path, companions in find_companions(paths).items():
        assert [p.name for p in companions.paths] == [*filter(None, [pairs[path.name]])]
    assert find_recordings(list(tmp_path.iterdir())) == sorted(paths)


def test_a_hypnogram_alone_is_no_recording(tmp_path):
    lay_out(tmp_path, [], ["a.hyp"])
    with pytest.raises(UsageError, match="Give the recording"):
        find_recordings([tmp_path / "a.hyp"])


def test_a_folder_is_listed_once(tmp_path, monkeypatch):
    paths = lay_out(tmp_path, ["a.edf", "b.edf"], ["a.hyp", "b.hyp"])
    listed, listdir = [], os.listdir
    monkeypatch.setattr(os, "listdir", lambda folder: listed.append(folder) or listdir(folder))
    find_companions(paths)
    assert listed == [tmp_path]
