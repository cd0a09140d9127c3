import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpu_eeg.analyses.config_file import parse_assignments
from gpu_eeg.errors import RecordingError, UsageError
from gpu_eeg.readers.hypnograms.labels import (
    SCHEMES,
    Scoring,
    check_codes,
    expert_stages,
    named_stage,
)
from gpu_eeg.readers.recording import Event


def scoring(labels, start=0, seconds=30, **fields):
    events = (Event(start + i * seconds, seconds, text) for i, text in enumerate(labels.split()))
    return Scoring("h.txt", tuple(events), **fields)


def staged(scoring, epochs, codes=None, seconds=30):
    starts = np.arange(epochs) * seconds if isinstance(epochs, int) else np.array(epochs)
    stages, notes = expert_stages(scoring, starts, seconds, codes)
    assert stages.dtype == np.int8
    return stages.tolist(), " ".join(notes)


def among(*events):
    return Scoring(events=tuple(Event(*event) for event in events), mixed=True)


@pytest.mark.parametrize(
    ("stage", "labels"),
    [
        (0, ["W", "wake", "Sleep stage W", "SLEEP-S0", "Wake|0"]),
        (1, ["n1", "S1", "Stage 1 sleep|1", "NREM 1"]),
        (3, ["N3", "Sleep stage 3", "sleep_stage_N3"]),
        (4, ["R", "Rem", "Sleep stage R", "REM sleep|5"]),
        (5, ["S4", "Sleep stage 4", "IV"]),
        (-1, ["Movement time", "MT", "Artefact"]),
        (-2, ["?", "Sleep stage ?", "n/a", ""]),
        (None, ["4", "0", "2.0", "Sleep stage 5", "NREM", "Sleep", "Light"]),
    ],
)
def test_names_need_no_scheme(stage, labels):
    assert {named_stage(label) for label in labels} == {stage}


def test_numbers_are_never_guessed():
    numbers = scoring("0 1.0 4,0")
    with pytest.raises(RecordingError, match=r"h\.txt.*'0', '1.0'.*--set sleep\.codes="):
        staged(numbers, 3)
    assert staged(numbers, 3, "ucddb")[0] == [0, 4, 3]
    assert staged(numbers, 3, "YASA")[0] == [0, 1, 4]
    assert staged(numbers, 3, "nsrr")[0] == [0, 1, 5]
    assert staged(scoring("0 deep R"), 3, {0: "wake", "Deep": "N3"})[0] == [0, 3, 4]
    with pytest.raises(RecordingError, match="scheme yasa: '5'"):
        staged(scoring("0 5"), 2, "yasa")


def test_the_remedy_works_as_it_is_printed():
    with pytest.raises(RecordingError) as raised:
        staged(scoring("0 5"), 2)
    assignment = str(raised.value).split("'")[-2]
    assert staged(scoring("0 5"), 2, parse_assignments([assignment])["sleep"]["codes"])[0] == [0, 4]


@pytest.mark.parametrize("codes", ["ucdb", {1: "light"}, {1: 2}, [0, 1], 3])
def test_wrong_codes_are_refused_with_the_choices(codes):
    with pytest.raises(UsageError, match=r"ucddb|REM"):
        check_codes(codes)
    for scheme in SCHEMES:
        check_codes(scheme)


@pytest.mark.parametrize(
    ("hypnogram", "expected", "note"),
    [
        (scoring("W N1"), [0, 1, -2], "ends 30 s earlier, which leaves 1 epoch unscored"),
        (scoring("W N1 N2 R R"), [0, 1, 2], "last 60 s are left out"),
        (scoring("R", 60), [-2, -2, 4], "starts 60 s later"),
        (scoring("W N1 N2", 10), [0, 1, 2], ""),
        (scoring("W N1 N2 ? ? ?"), [0, 1, 2], ""),
        (among((0, 30, "W"), (60, 30, "R")), [0, -2, 4], "holes"),
        (among((0, 90, "W"), (30, 30, "R")), [0, 4, 0], "two stages at once in 1 epoch"),
        (Scoring(), [-2, -2, -2], ""),
    ],
)
def test_a_misfit_leaves_the_rest_unscored_and_is_measured(hypnogram, expected, note):
    stages, notes = staged(hypnogram, 3)
    assert stages == expected
    assert note in notes if note else not notes


def test_stages_keep_their_time_across_a_gap():
    assert staged(scoring("W N1 N2 N3 R", timed=False), [0, 90, 120]) == ([0, 3, 4], "")


def test_a_list_without_times_may_count_the_epochs_that_were_asked_for():
    stages, notes = staged(scoring("W R " * 10, timed=False), 20, seconds=20)
    assert stages == [0, 4] * 10
    assert "epochs of 20 s" in notes


def test_other_annotations_are_not_stages():
    task = among((1.5, 0, "S1"), (4, 0, "R"), (9, 2, "2"), (30, 60, "T0"))
    assert staged(task, 3) == ([-2, -2, -2], "")
    night = [(0, 60, "Sleep stage 2"), (0, 30, "Apnea"), (31, 20, "Movement"), (40, 0, "R")]
    assert staged(among(*night, (60, 30, "Movement time")), 3) == ([2, 2, -1], "")
    with pytest.raises(RecordingError, match="'Deep'"):
        staged(among(*night, (60, 30, "Deep")), 3)
    assert staged(among(*night, (60, 30, "Deep")), 3, {"deep": "N3"})[0] == [2, 2, 3]
    with pytest.raises(RecordingError, match="numbers"):
        staged(among((0, 30, "0"), (30, 60, "2")), 3)


@given(
    st.lists(st.sampled_from([0, 1, 2, 3, 4]), min_size=1), st.integers(1, 40), st.integers(0, 70)
)
def test_an_epoch_takes_the_stage_of_most_of_its_seconds(codes, seconds, start):
    by_second = np.array([-2] * start + np.repeat(codes, seconds).tolist() + [-2] * 300)
    counts = [[(epoch == k).sum() for k in range(5)] for epoch in by_second[:300].reshape(10, 30)]
    expected = [np.argmax(count) if sum(count) >= 15 else -2 for count in counts]
    assert staged(scoring(" ".join(map(str, codes)), start, seconds), 10, "yasa")[0] == expected
