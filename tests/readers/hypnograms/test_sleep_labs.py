"""The files of sleep labs and public cohorts, found and read beside their recordings."""

import random
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import accumulate, groupby

import numpy as np
import pytest

from gpu_eeg.errors import RecordingError, UsageError
from gpu_eeg.readers.discovery import find_recordings
from gpu_eeg.readers.hypnograms.labels import expert_stages
from gpu_eeg.readers.hypnograms.reader import read_hypnogram
from gpu_eeg.readers.hypnograms.tables import Night
from tests.readers.binary_files import brainvision
from tests.readers.files import Signal, noise, write
from tests.readers.hypnograms.test_reader import annotated

STAGES = [0, 0, 0, 1, 1, 2, 2, 2, 2, 2, 2, 3, 3, 3, 3, 2, 2, 4, 4, 4]
NAMES = [["Wake", "N1", "N2", "N3", "REM"][stage] for stage in STAGES]
CODES = [5 if stage == 4 else stage for stage in STAGES]
RUNS = [(name, 30 * len(list(run))) for name, run in groupby(NAMES)]
ENDS = list(zip([name for name, _ in RUNS], accumulate(n for _, n in RUNS), strict=True))
CONCEPTS = {"Wake": "Wake|0", "REM": "REM sleep|5"} | {
    f"N{n}": f"Stage {n} sleep|{n}" for n in "123"
}


def lines(rows):
    return "".join(f"{row}\n" for row in rows)


def scored_event(kind, concept, start, duration):
    return (
        f"<ScoredEvent><EventType>{kind}</EventType><EventConcept>{concept}</EventConcept>"
        f"<Start>{start}.0</Start><Duration>{duration}.0</Duration></ScoredEvent>"
    )


NSRR = lines(
    [
        '<?xml version="1.0" encoding="UTF-8" standalone="no"?>',
        "<PSGAnnotation><EpochLength>30</EpochLength><ScoredEvents>",
        scored_event("", "Recording Start Time", 0, 600),
        scored_event("Respiratory|Respiratory", "Hypopnea|Hypopnea", 150, 30),
        *(
            scored_event("Stages|Stages", CONCEPTS[name], end - seconds, seconds)
            for (name, seconds), (_, end) in zip(RUNS, ENDS, strict=True)
        ),
        "</ScoredEvents></PSGAnnotation>",
    ]
)
PROFUSION = lines(
    [
        "<CMPStudyConfig><EpochLength>30</EpochLength><ScoredEvents><ScoredEvent>",
        "<Name>Arousal</Name><Start>5</Start><Duration>9</Duration></ScoredEvent></ScoredEvents>",
        "<SleepStages>",
        *(f"<SleepStage>{code}</SleepStage>" for code in CODES),
        "</SleepStages></CMPStudyConfig>",
    ]
)
VISBRAIN = "*Duration_sec\t600.0\n*Datafile\tnight.edf\n" + lines(f"{s}\t{t}.0" for s, t in ENDS)


def somnomedics(layout):
    start = datetime(2021, 2, 3, 23, 55)
    header = (
        "Signal ID: SchlafProfil\\profil\nStart Time: 03.02.2021 23:55:00\nUnit: \n"
        "Signal Type: Discret\nEvents list: N4,N3,N2,N1,REM,Wake,Movement\nRate: 30 s\n\n"
    )
    times = (start + timedelta(seconds=30 * i) for i in range(20))
    return header + lines(f"{t:{layout}},000; {s}" for t, s in zip(times, NAMES, strict=True))


def night(folder, seconds=600):
    folder.mkdir(parents=True, exist_ok=True)
    return write(folder / "night.edf", [Signal("Cz", noise(seconds, 1))], time="23.55.00")


def staged(path, codes=None, epochs=20):
    found = annotated(path)
    stages, notes = expert_stages(found.scoring, 30.0 * np.arange(epochs), 30, codes)
    return stages.tolist(), " ".join([*found.notes, *notes])


@pytest.mark.parametrize(
    ("name", "text", "note"),
    [
        ("night-nsrr.xml", NSRR, ""),
        ("night.xml", NSRR, ""),
        ("night-profusion.xml", PROFUSION, ""),
        ("night.edf.XML", PROFUSION, ""),
        ("night.eannot", lines(n.replace("N", "NREM").replace("W", "w") for n in NAMES), ""),
        ("night_hypno.txt", VISBRAIN, ""),
        ("night_hypno.csv", lines(["end,stage", *(f"{t},{s}" for s, t in ENDS)]), ""),
        ("night_hypno.csv", lines(["Stage,Time", *(f"{s},{t}" for s, t in ENDS)]), "end of its"),
        ("night_hypno.csv", lines(["Stage,Duration", *(f"{s},{t}" for s, t in ENDS)]), "end of"),
        ("night_hypno.csv", lines(f"{t},{s}" for s, t in ENDS), "end of its stage"),
        ("night_hypno.csv", lines(f"{s},{t}" for s, t in ENDS), "end of its stage"),
        ("night_hypno.txt", lines(f"{s} {t}" for s, t in ENDS), "end of its stage"),
        ("night_hypno.csv", lines(f"{s},{t}" for s, t in RUNS), ""),
        ("night_hypno.txt", lines(np.repeat(NAMES, 30)), "600 stages in night_hypno.txt"),
        ("night_hypno.txt", lines(np.repeat(NAMES, 6)), "taken to last 5 s"),
        (
            "night_hypno.csv",
            lines(["epoch,stage", *(f"{i},{s}" for i, s in enumerate(np.repeat(NAMES, 30)))]),
            "taken to last 1 s",
        ),
        ("night_hypno.txt", lines(["Schlaf", *NAMES]), "'Schlaf', is taken as a heading"),
        ("Sleep profile.txt", somnomedics("%d.%m.%Y %H:%M:%S"), "times of day"),
        ("Sleep Profile - night.txt", somnomedics("%H:%M:%S"), "times of day"),
        (
            "night.annot",
            lines(
                ["# N1", "class\tinstance\tchannel\tstart\tstop\tmeta", "arousal\t.\t.\t5\t9\t."]
                + [f"{s}\t.\t.\t{30 * i}\t{30 * i + 30}\t." for i, s in enumerate(NAMES)]
            ),
            "is taken for the expert's",
        ),
    ],
    ids=lambda value: value[:18].encode().hex()[-12:],
)
def test_each_layout_gives_the_stages(tmp_path, name, text, note):
    path, warnings = night(tmp_path), []
    (tmp_path / name).write_text(text)
    assert find_recordings([tmp_path], warnings.append) == [path]
    assert find_recordings(list(tmp_path.iterdir()), warnings.append) == [path]
    stages, notes = staged(path)
    assert (stages, warnings) == (STAGES, [])
    assert note in notes if note else not notes


def test_nsrr_s_annotations_are_found_in_their_own_folder(tmp_path):
    path, warnings = night(tmp_path / "edfs/visit1"), []
    (folder := tmp_path / "annotations-events-nsrr/visit1").mkdir(parents=True)
    (folder / "night-nsrr.xml").write_text(NSRR)
    assert find_recordings([tmp_path], warnings.append) == [path]
    assert (staged(path), warnings) == ((STAGES, ""), [])


def test_isruc_s_first_scorer_is_taken_and_needs_a_scheme(tmp_path):
    path = night(tmp_path)
    (tmp_path / "night_1.txt").write_text(lines(CODES) + "\n")
    (tmp_path / "night_2.txt").write_text(lines([0] * 20))
    stages, notes = staged(path, "isruc")
    assert stages == STAGES
    assert "night_1.txt is taken for the expert's hypnogram, and not night_2.txt" in notes
    with pytest.raises(RecordingError, match=r"night_1\.txt.*sleep\.codes"):
        staged(path)


@pytest.mark.parametrize("text", [lines([*CODES[:9], "", *CODES[4:]]), lines([0, 10, 20] * 7)])
def test_a_list_of_numbers_that_is_not_taken_is_named(tmp_path, text):
    (tmp_path / "night_1.txt").write_text(text)
    found = annotated(night(tmp_path))
    assert found.scoring is None
    assert "night_1.txt is not used" in found.notes[0]


@pytest.mark.parametrize(
    ("name", "text", "codes", "label"),
    [
        ("night_stage.txt", lines([*CODES[:9], 8, *CODES[10:]]), "isruc", "'8'"),
        ("night.eannot", lines([*NAMES[:9], "dozing", *NAMES[10:]]), None, "'dozing'"),
        ("night.eannot", lines([*NAMES[:9], "L", *NAMES[10:]]), None, ""),
    ],
    ids=range(3),
)
def test_an_unknown_code_costs_only_its_epoch(tmp_path, name, text, codes, label):
    (tmp_path / name).write_text(text)
    stages, notes = staged(night(tmp_path), codes)
    assert stages == [*STAGES[:9], -2, *STAGES[10:]]
    assert f"{label}. Their 30 s are left unscored" in notes if label else not notes


@pytest.mark.parametrize(("seconds", "repeats"), [(600, 3), (600, 41), (3000, 1)])
def test_a_list_of_the_wrong_length_is_used_only_if_its_name_insists(tmp_path, seconds, repeats):
    path = night(tmp_path, seconds)
    (tmp_path / "night_hypno.txt").write_text(lines(NAMES * repeats))
    found = annotated(path)
    assert found.scoring is None
    assert f"{20 * repeats} stages would last" in found.notes[0]
    (tmp_path / "night_hypno.txt").rename(tmp_path / "night_hypno_30s.txt")
    stages, notes = staged(path)
    assert stages == STAGES
    assert "check that it belongs to this recording" in notes


def test_a_part_of_the_night_can_be_labelled_in_short_epochs(tmp_path):
    (tmp_path / "night_hypno.txt").write_text(lines(NAMES))
    scoring = annotated(night(tmp_path)).scoring
    assert expert_stages(scoring, np.array([85.0, 88, 91]), 5, None)[0].tolist() == [0, 1, 1]


def test_times_that_leave_out_a_pause_are_moved_past_it(tmp_path):
    markers = [
        f"New Segment,,{at},1,0,2021020304{minute}00000000" for at, minute in [(1, 10), (301, 25)]
    ]
    options = {"markers": markers, "SamplingInterval": 10**6}
    path = brainvision(tmp_path / "a_eeg.vhdr", noise(3, 600, 8), **options)
    (tmp_path / "a_hypno.txt").write_text(lines(NAMES))
    (tmp_path / "a_events.tsv").write_text("onset\tduration\ttrial_type\n10\t1\ta\n300\t2\tb\n")
    assert [(e.onset, e.duration) for e in annotated(path).events] == [(10, 1), (900, 2)]
    assert staged(path, epochs=40)[0] == [*STAGES[:10], *[-2] * 20, *STAGES[10:]]


def test_events_on_another_clock_are_noted(tmp_path):
    (tmp_path / "night_events.tsv").write_text("onset\tduration\n10\t1\n90000\t2\n")
    assert "1 of 2 events in night_events.tsv lie outside" in annotated(night(tmp_path)).notes[0]


@pytest.mark.parametrize("entity", ['"Wake|0"', 'SYSTEM "night.txt"'])
def test_xml_entities_are_never_expanded(tmp_path, entity):
    doctype = f"<!DOCTYPE a [<!ENTITY wake {entity}>]><PSGAnnotation>"
    text = NSRR.replace("<PSGAnnotation>", doctype).replace(">Wake|0<", ">&wake;<")
    (tmp_path / "night-nsrr.xml").write_text(text)
    found = annotated(night(tmp_path))
    assert found.scoring is None
    assert "declares XML entities" in found.notes[0]


@pytest.mark.parametrize(
    ("name", "original"), [("a.xml", NSRR), ("a.xml", PROFUSION), ("a.txt", VISBRAIN)], ids=range(3)
)
def test_a_damaged_file_is_read_or_refused(tmp_path, name, original):
    chance, read = random.Random(0), 0
    digits = [at for at, letter in enumerate(original) if letter.isdigit()]
    for _ in range(150):
        at = chance.choice([chance.choice(digits), chance.randrange(len(original))])
        new = chance.choice(["", "0", "-", "9e99", "e308", "nan", "<", "&", "\n", "\t"])
        (tmp_path / name).write_text(
            original[:at] + new + original[at + chance.choice([0, 1, 4]) :]
        )
        with suppress(RecordingError, UsageError):
            scoring, _ = read_hypnogram(tmp_path / name, Night(None, 600))
            assert set(expert_stages(scoring, np.arange(20) * 30.0, 30, None)[0]) <= set(
                range(-2, 6)
            )
            read += 1
    assert 0 < read < 150
