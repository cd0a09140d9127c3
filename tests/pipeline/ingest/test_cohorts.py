"""Metadata from tables and BIDS trees, and sources of several files."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpu_eeg as ge
from gpu_eeg.pipeline.ingest.metadata_join import RecordingId, join
from gpu_eeg.pipeline.ingest.naming import name_recordings
from gpu_eeg.readers.metadata.bids import BidsReader
from gpu_eeg.readers.metadata.tables import MetadataTable
from tests.cohorts import eeg, metrics, record, snapshot
from tests.readers.files import Signal, write

RQA = {"rqa": {"epoch_seconds": 4}}
NAME = "sub-007_ses-a_task-rest_run-01_eeg"
MEMBERS = [
    RecordingId("a_rest", Path("/d/a/rest.edf"), "007"),
    RecordingId("b_rest", Path("/d/b/rest.edf"), "7"),
    RecordingId("night", Path("/d/night.fif.gz"), ""),
]


@pytest.fixture
def ingest(client, tmp_path):
    return lambda folder="raw", **options: ge.ingest(
        tmp_path / folder, tmp_path / "study.zarr", client=client, **options
    )


def joined(key, *keys, members=MEMBERS):
    return join(MetadataTable("t.csv", key, {k: {"row": k} for k in keys}, ()), members)


@pytest.mark.parametrize(
    ("key", "text", "name"),
    [
        ("recording", "a_rest", "a_rest"),
        ("recording", "b\\rest.edf", "b_rest"),
        ("recording", "NIGHT", "night"),
        ("recording", "night.fif.gz", "night"),
        ("subject", "007", "a_rest"),
        ("subject", "sub-007", "a_rest"),
        ("subject", "7", "b_rest"),
        ("subject", "night", "night"),
    ],
)
def test_a_row_finds_only_its_own_recording(key, text, name):
    rows, notes = joined(key, text, "other")
    assert list(rows) == [name]
    assert "match no input: 'other'" in notes[0]
    assert all(member.name in notes[1] for member in MEMBERS if member.name != name)


def test_a_subject_may_keep_the_word_that_its_file_has_before_it():
    members = [RecordingId(f"{s}_1", Path(f"/d/Subject{s}_1.edf"), s) for s in ("00", "01")]
    rows, notes = joined("subject", "Subject00", "subject01", members=members)
    assert (rows, notes) == ({"00_1": {"row": "Subject00"}, "01_1": {"row": "subject01"}}, [])
    assert joined("subject", "00", "Subject00", members=members)[0] == {"00_1": {"row": "00"}}
    for other in ("Control00", "Subject0", "Subject000"):
        with pytest.raises(ge.UsageError, match="No row"):
            joined("subject", other, members=members)
    with pytest.raises(ge.UsageError, match=r"start the pattern 'P\{subject\}'"):
        joined("subject", "03", members=[RecordingId("a", Path("/d/P03.edf"), "P03")])


def test_doubtful_joins_are_refused():
    with pytest.raises(ge.UsageError, match=r"fits several recordings.*a_rest, b_rest"):
        joined("recording", "rest")
    with pytest.raises(ge.UsageError, match="both about night"):
        joined("recording", "night", "night.fif.gz")
    with pytest.raises(ge.UsageError, match="'7' is not taken for '007'"):
        joined("subject", "7", members=MEMBERS[:1])


def test_a_table_relabels_without_recomputing_and_is_kept(ingest, client, tmp_path):
    record(tmp_path / "raw/S007_rest.edf", ["O1"], seconds=4)
    table = pd.DataFrame({"subject": ["7"], "Group": ["a"], "age": [30]})
    with pytest.raises(ge.UsageError, match="No row"):
        ingest(pattern="S{subject}_{condition}", metadata=table)
    assert not (tmp_path / "study.zarr").exists()

    study = ingest(pattern="S{subject}_{condition}")
    ge.analyze(study, "rqa", parameters=RQA, client=client)
    computed = snapshot(Path(study, "metrics/rqa/determinism"))
    ingest(metadata=table.assign(subject="007"))
    stored = metrics(study, "rqa")
    assert [stored[c].item() for c in ("group", "age", "condition")] == ["a", "30", "rest"]
    before = snapshot(study)
    ingest()
    ingest(pattern="S{subject}_{condition}")
    assert snapshot(study) == before

    ingest(metadata=pd.DataFrame({"recording": ["S007_rest.edf"], "group": ["b"]}))
    stored = metrics(study, "rqa")
    assert stored["group"].item() == "b"
    assert stored.age.item() == "30"
    assert snapshot(Path(study, "metrics/rqa/determinism")) == computed


@pytest.fixture
def tree(tmp_path):
    root = tmp_path / "raw"
    folder = root / "sub-007/ses-a/eeg"
    folder.mkdir(parents=True)
    signals = [Signal(label, eeg(4, seed=i), "") for i, label in enumerate(["T3", "O1", "X"])]
    write(folder / f"{NAME}.edf", signals)
    files = {
        "participants.tsv": "participant_id\tage\thand\tname\tbirth_date\n"
        "sub-7\t1\tL\tA\tB\nsub-007\t29\tn/a\tJo\t1990-01-01\n",
        "sub-007/sub-007_sessions.tsv": "session_id\tdrug\nses-a\tnone\nses-b\tsome\n",
        "task-rest_eeg.json": '{"SamplingFrequency": 250}',
        f"sub-007/ses-a/eeg/{NAME}.json": '{"TaskName": "rest"}',
        "task-rest_events.tsv": "onset\tduration\ttrial_type\n1\t0\tgo\n",
        "task-rest_channels.tsv": "name\ttype\tunits\tstatus\n"
        "T3\tEEG\tmV\tgood\nO1\tEEG\tµV\tgood\nX\tECG\tn/a\tbad\n",
        "sub-007/sub-007_task-other_channels.tsv": "name\ttype\nT3\tMISC\n",
    }
    for name, text in files.items():
        (root / name).write_text(text, "utf-8")
    return root


def test_a_bids_tree_describes_its_recordings(tree, ingest, capsys):
    study = ingest()
    assert study.recordings.iloc[0, :-4].to_dict() == {
        **{"subject": "007", "session": "a", "task": "rest", "run": "01", "condition": "rest"},
        **{"age": "29", "hand": "", "drug": "none"},
    }
    stored = study.recording(NAME)
    assert stored.kind.values.tolist() == ["eeg", "eeg", "ecg"]
    assert stored.unit.values.tolist() == ["uV", "uV", ""]
    np.testing.assert_allclose(stored.signal[0], eeg(4).ravel() * 100.0, atol=1e-6)
    assert stored.signal.attrs["gain"][0] == pytest.approx(100)
    assert study.events(NAME).description.tolist() == ["go"]
    said = capsys.readouterr().err
    assert "SamplingFrequency is 250 Hz, but the recording is read at 100 Hz" in said
    assert "left out: 'name', 'birth_date'" in said
    assert "is blank" not in said
    assert ingest(pattern="*_run-{condition}_eeg").recordings.condition.tolist() == ["01"]


def test_a_channel_marked_bad_later_loses_its_results(tree, ingest, client):
    def measured(**options):
        study = ge.analyze(ingest(), "rqa", parameters=RQA, client=client, **options)
        return metrics(study, "rqa").determinism.dropna("channel").channel.values.tolist()

    assert measured() == ["T7", "O1"]
    text = (tree / "task-rest_channels.tsv").read_text("utf-8").replace("mV\tgood", "mV\tbad")
    (tree / "sub-007/sub-007_channels.tsv").write_text(text, "utf-8")
    assert measured() == ["O1"]
    assert measured(channels="T3") == ["T7", "O1"]
    study = ingest()
    before = snapshot(study)
    (tree / "task-rest_eeg.json").write_text('{"SamplingFrequency": 250.0, "Other": 1}')
    assert snapshot(ingest()) == before


def test_damaged_sidecars_are_named(tree):
    path = tree / f"sub-007/ses-a/eeg/{NAME}.edf"
    for name in ("task-rest_eeg.json", "task-rest_channels.tsv", "participants.tsv"):
        (tree / name).write_text("{")
    trees = BidsReader()
    rate, channels = trees.sidecars(path).notes
    assert "task-rest_eeg.json is not used. It is not valid JSON" in rate
    assert "no channel is known to be bad. It has no column name" in channels
    assert trees.metadata(path)["drug"] == "none"
    assert trees.notes == ["participants.tsv is not used. It has no column participant_id."]


def test_the_public_bids_sample(data, client, tmp_path, capsys):
    study = ge.ingest(data / "formats/bids/tiny_bids", tmp_path / "s.zarr", client=client)
    ((name, row),) = study.recordings.iterrows()
    assert (row.subject, row.session, row.condition, row.age) == ("01", "eeg", "rest", "29")
    assert (row.pathology, row.weight, row.sfreq) == ("Parkinson's disease", "", 5000)
    kinds = study.recording(name).kind.to_series().value_counts().to_dict()
    assert (kinds["eeg"] + kinds.get("bad", 0), kinds["eog"], kinds["ecg"]) == (64, 2, 1)
    assert "RecordingDuration is 0.9998 s, but 2 s are read" in capsys.readouterr().err


def test_a_change_to_any_member_is_noticed_and_a_move_is_not_one(ingest, client, tmp_path):
    (raw := tmp_path / "raw").mkdir()
    (raw / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\n"
        "MarkerFile=a.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=1\n"
        "SamplingInterval=10000\n[Binary Infos]\nBinaryFormat=INT_16\n"
        "[Channel Infos]\nCh1=O1,,0.1,uV\n"
    )
    (raw / "a.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\nMk1=A,b,1,1,0\n"
    )
    values = []
    for seed in (0, 1):
        eeg(4, seed=seed).astype("<i2").tofile(raw / "a.eeg")
        study = ge.analyze(ingest(), "rqa", parameters=RQA, client=client)
        np.testing.assert_allclose(study.recording("a").signal[0], eeg(4, seed=seed).ravel() / 10)
        values.append(metrics(study, "rqa").radius.item())
    assert values[0] != values[1]
    before = snapshot(study)
    assert snapshot(ingest()) == before

    samples = snapshot(Path(study, "recordings/a/signal"))
    shutil.move(raw, tmp_path / "moved")
    assert ingest("moved").recordings.source.tolist() == [str(tmp_path / "moved/a.vhdr")]
    assert snapshot(Path(study, "recordings/a/signal")) == samples
    assert metrics(study, "rqa").radius.item() == values[1]


def test_a_double_extension_is_no_part_of_a_name():
    paths = [Path("/d/a.1.fif.gz"), Path("/d/b.fif.gz"), Path("/d/b.fif")]
    assert name_recordings(paths, []) == ["a.1", "b_fif_gz", "b_fif"]
