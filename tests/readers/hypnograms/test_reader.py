from contextlib import suppress
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpu_eeg.errors import RecordingError, UsageError
from gpu_eeg.readers.discovery import find_recordings
from gpu_eeg.readers.hypnograms.labels import Scoring, expert_stages
from gpu_eeg.readers.hypnograms.locate import find_companions
from gpu_eeg.readers.hypnograms.reader import read_companions, read_hypnogram
from gpu_eeg.readers.hypnograms.tables import Night, read_bids_events
from gpu_eeg.readers.open_recording import open_recording
from tests.readers.files import Signal, noise, stamp, write

LABELS = ["W", "W", "N1", "N2", "N2", "N3", "R", "W"]
STAGES = [0, 0, 1, 2, 2, 3, 4, 0]
START = datetime(2021, 2, 3, 23, 59)


def table(header, row, end="\n"):
    rows = [row.format(i=i, n=i + 1, t=30 * i, e=30 * i + 30, s=s) for i, s in enumerate(LABELS)]
    return end.join([header, *rows] if header else rows) + end


def clock_table(header, row):
    times = [np.datetime64(START, "s") + 30 * i for i in range(8)]
    return header + "".join(row.format(t.item(), s) for t, s in zip(times, LABELS, strict=True))


def stages(path, epochs=8, codes=None, start=START):
    scoring, notes = read_hypnogram(path, Night(start, 30.0 * epochs))
    found, more = expert_stages(scoring, 30.0 * np.arange(epochs), 30, codes)
    return found.tolist(), " ".join(notes + more)


@pytest.fixture
def saved(tmp_path):
    def saved(text, name="a_hypno.txt", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return saved


def annotations(path, spans, **fields):
    lists = b"".join(f"+{t}\x15{d}\x14{text}\x14\0".encode() for t, d, text in spans)
    return write(path, [], [stamp(0) + lists], seconds=0, **fields)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        table("", "{s}"),
        table("", "{s}", "\r"),
        table("", "{s}", "\r\n\r\n"),
        table("", '"{s}";'),
        table("Stage", " {s} "),
        table("Schläfer 18, zweite Nacht\n", "{s}"),
        table("# 0: Wake, 1: N1\n# stage", "{s}") + "\n\n",
        table("", "Sleep stage {s}"),
        ",".join(LABELS),
        table("onset,duration,stage", "{t},30,{s}"),
        table("Night 2\n\nONSET (s);Duration (s);Sleep Stage\n;;", "{t},0;30,0;{s}"),
        table("sep=;\nstage;onset", "{s};{t}"),
        table("# onset, duration, description", "{t},30,{s}"),
        table("onset duration stage", "{t},0 30,0 {s}"),
        table("start\tend\tlabel", "{t}\t{e}\t{s}"),
        table("onset_ms,stage", "{t}000,{s}"),
        table("onset,stage\n[ms],-", "{t}000,{s}"),
        table("Epoch,Stage", "{n},{s}"),
        clock_table("Page,Time,Stage\n", "1,{:%d %b %Y %H:%M:%S},{}\n"),
        table("epoch,stage", "{i},{s}"),
        table(",Stage", "{i},{s}"),
        table("stage,duration", "{s},30"),
        table("", "{n}\t{s}"),
        table("", "{t} Sleep stage {s}"),
        table("", "{t},30,{s}"),
        table("", "{t},{e},{s}"),
        table("", "{n},{t},{s}"),
        "onset,stage\n0,W\n60,N1\n90,N2\n150,N3\n180,R\n210,W\n",
        clock_table("Time,Stage\n", "{:%H:%M:%S},{}\n"),
        clock_table("Signal ID: profile\nRate: 30 s\n\n", "{:%d.%m.%Y %I:%M:%S %p}; {}\n"),
    ],
)
def test_text_as_people_save_it_gives_the_same_stages(saved, text, encoding):
    found, notes = stages(saved(text, encoding=encoding))
    assert found == STAGES
    assert "unscored" not in notes


def test_an_empty_line_never_shifts_the_night_silently(saved):
    path = saved("W\nN1\n\nN2\nR\n")
    assert stages(path, 5)[0] == [0, 1, -2, 2, 4]
    assert stages(path, 4)[0] == [0, 1, 2, 4]
    assert all("line 3" in stages(path, epochs)[1] for epochs in (4, 5))
    with pytest.raises(RecordingError, match="line 3"):
        stages(path, 9)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no stages"),
        ("Dozing\nW\nN1\n", "'Dozing'"),
        ("onset,stage\n0,W\nsoon,N1\n", "Line 3"),
        ("onset,stage_ai\n0,W\n", "machine"),
        ("onset,volume\n0,3\n", "no column of stages"),
        ("onset;stage\n0;W\n990;N1\n1.020;N2\n", "thousands"),
        ("W\n#VALUE!\nN1\n", "'#VALUE!'"),
        ("onset,stage\n0,\n30,\n", "is empty"),
        ("W,300\nN1,600\n", "not clear"),
        (table("onset,stage", "{t}000,{s}"), "not seconds"),
        (table("onset,duration,stage", "{t},0,30,0,{i}"), "more cells"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(saved, text, cause):
    with pytest.raises(RecordingError, match=cause):
        stages(saved(text))


CELLS = 'onset duration stage epoch end value W N2 0 1 30 -5 2,5 1e99 23:59:30 n/a # "'
ROWS = st.lists(st.lists(st.sampled_from(["", *CELLS.split()]), max_size=4), max_size=7)


@settings(max_examples=300)
@given(ROWS, st.sampled_from(",;\t "))
def test_any_table_is_read_or_refused(tmp_path_factory, rows, delimiter):
    path = tmp_path_factory.getbasetemp() / "any_events.tsv"
    path.write_text("\n".join(map(delimiter.join, rows)))
    with suppress(RecordingError, UsageError):
        read_bids_events(path, Night(START, 60))
    with suppress(RecordingError, UsageError):
        assert set(stages(path, 2, "yasa")[0]) <= set(range(-2, 6))


def test_the_name_may_give_the_length_of_an_epoch(saved):
    assert stages(saved("W\nW\nW\nR\nR\nR\n", "a_hypno_20s.txt"), 4) == ([0, 0, 4, 4], "")


def test_the_consensus_is_taken_and_named(saved):
    found, notes = stages(saved(table("stage_ai,scorer1,stage_consensus", "N3,N1,{s}")))
    assert found == STAGES
    assert "column stage_consensus, and not from scorer1, stage_ai" in notes


@pytest.mark.parametrize(
    ("date", "time", "expected", "note"),
    [
        ("03.02.21", "23.59.00", [0, 4, 4], ""),
        ("04.02.21", "00.00.00", [-2, -2, 0], "starts 60 s later"),
        ("03.02.21", "23.58.30", [4, 4, -2], "starts 30 s earlier"),
        ("05.02.21", "23.59.00", [-2, -2, -2], "starts 2,880 min later"),
        ("01.01.85", "23.59.30", [-2, 0, 4], "time of day"),
        ("01.01.85", "00.00.00", [0, 4, 4], "start together"),
    ],
)
def test_edf_is_aligned_by_the_start_times(tmp_path, date, time, expected, note):
    spans = [(0, 30, "Sleep stage W"), (3, 0, "Lights off"), (30, 60, "Sleep stage R")]
    found, notes = stages(annotations(tmp_path / "a.edf", spans, date=date, time=time), 3)
    assert found == expected
    assert note in notes if note else not notes


def test_a_hypnogram_may_be_a_signal(tmp_path):
    signal = Signal("Hypnogram", [[0], [4], [5]], "", (0, 9), (0, 9))
    path = write(tmp_path / "a.hyp", [signal], seconds=30, time="23.59.00")
    assert stages(path, 3, "rk") == ([0, 5, 4], "")


def annotated(path):
    return read_companions(path, open_recording(path), find_companions([path])[path])


@pytest.mark.parametrize("name", ["a.hyp", "a-Hypnogram.edf", "a_events.tsv"])
@pytest.mark.parametrize("content", [b"", b"\x01\x02\x03", b"0       cut short", None])
def test_an_unreadable_companion_costs_a_note(tmp_path, name, content):
    path = write(tmp_path / "a.edf", [Signal("Cz", noise())])
    if content is None:
        (tmp_path / name).symlink_to("absent")
    else:
        (tmp_path / name).write_bytes(content)
    assert find_recordings([tmp_path]) == [path]
    found = annotated(path)
    assert found.scoring is None
    assert f"{name} is not used" in found.notes[0]


def test_several_hypnograms_are_named_and_a_machine_s_is_passed_over(tmp_path, saved):
    path = write(tmp_path / "a.edf", [Signal("Cz", noise())])
    for name in ("a_hyp_ai.txt", "a_hypno_first.txt", "a_hypno_second.txt"):
        saved("W\n", name)
    found = annotated(path)
    assert found.scoring.source == "a_hypno_first.txt"
    assert "machine" in found.notes[0]
    assert "a_hypno_second.txt" in found.notes[1]


@pytest.mark.parametrize(("text", "is_taken"), [("W\nN2\n", True), ("Slept badly.\n3\n", False)])
def test_a_text_of_the_same_name_counts_only_if_it_names_stages(tmp_path, saved, text, is_taken):
    saved(text, "a.txt")
    found = annotated(write(tmp_path / "a.edf", [Signal("Cz", noise())]))
    assert bool(found.scoring) == bool(found.notes) == is_taken


def test_every_sleep_edf_hypnogram_equals_mne_s_reading(data):
    mne = pytest.importorskip("mne")
    codes = dict(zip("W1234R?e", [0, 1, 2, 3, 5, 4, -2, -1], strict=True))
    paths = sorted(data.glob("sleep/hypnograms/sleep_edfx/*.edf"))
    assert len(paths) == 32
    for path in paths:
        theirs = mne.read_annotations(path)
        expected = np.full(int(theirs.onset[-1] + theirs.duration[-1]) // 30, -2)
        for a in theirs:
            first, last = int(a["onset"]) // 30, int(a["onset"] + a["duration"]) // 30
            expected[first:last] = codes[a["description"][-1]]
        assert stages(path, len(expected), start=None)[0] == expected.tolist()


def test_public_texts_are_read_by_their_schemes(data):
    folder = data / "sleep/hypnograms"
    coded, notes = stages(folder / "ucddb/ucddb018_stage.txt", 822, "ucddb")
    named, _ = stages(data / "sleep/night/ucddb018.hypnogram.txt", 822)
    assert (coded.count(4), notes) == (19, "")
    assert [3 if s == 5 else s for s in coded] == [3 if s == 5 else s for s in named]

    path = folder / "yasa/data_full_6hrs_100Hz_hypno_30s.txt"
    assert stages(path, 720, "yasa") == (np.loadtxt(path).tolist(), "")
    assert min(stages(folder / "yasa/sub-02_hypno_30s.txt", 98)[0]) == 0

    (path,) = folder.glob("boas/*")
    human = np.loadtxt(path, skiprows=1)[:, 5]
    found, notes = stages(path, 915, "boas")
    assert found == np.where(human == 8, -2, human).tolist()
    assert "column stage_hum, and not from stage_ai" in notes


def test_every_public_night_is_wholly_scored(data):
    paths = find_recordings(sorted(data.glob("sleep/[nw]*/*")))
    assert len(paths) == 7
    for path in paths:
        found = annotated(path)
        starts = np.arange(0, open_recording(path).segments[0].duration, 30)
        scored, notes = expert_stages(found.scoring, starts, 30, None)
        assert (found.notes, notes, (scored == -2).sum()) == ((), [], 0)
        assert replace(found.scoring, events=()) == Scoring(f"{path.stem}.hypnogram.txt", (), False)
