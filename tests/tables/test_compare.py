import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gpu_eeg as ge
from gpu_eeg.tables.compare import Question, run_comparison
from validation.calibration.planted import plant

SUBJECTS, CHANNELS, PLANTED = 10, 400, 20


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    """People differ far more than their epochs do. The task adds 1 to the first channels."""
    random, rows = np.random.default_rng(0), []
    for subject in range(SUBJECTS):
        person = random.normal(0, 5, (CHANNELS, 1))
        for condition in ("rest", "task"):
            day = random.normal(0, 0.3, (CHANNELS, 1))
            values = person + day + random.normal(0, 0.3, (CHANNELS, 100))
            values[:PLANTED] += condition == "task"
            metadata = {
                "subject": f"{subject:03}",
                "condition": condition,
                "group": "ab"[subject % 2],
            }
            rows.append((metadata, {"sample_entropy": values}))
    return plant(tmp_path_factory.mktemp("cohort") / "s.zarr", rows)


def test_a_planted_effect_is_found_and_the_other_channels_keep_the_error_rate(cohort):
    table = ge.compare(cohort, "condition", paired="subject")
    planted, null = table[:PLANTED], table[PLANTED:]
    assert planted.significant.mean() >= 0.9
    assert planted.difference.mean() == pytest.approx(1, abs=0.1)
    assert null.significant.sum() <= 3
    assert stats.kstest(null.p_value, "uniform").pvalue > 0.01
    assert 0.92 < ((null.effect_size_low < 0) & (null.effect_size_high > 0)).mean() < 0.98
    assert {*table.n_a, *table.n_b} == {SUBJECTS}


def test_groups_of_unlike_people_do_not_differ_however_many_their_epochs(cohort):
    table = ge.compare(cohort, "group")
    assert {*table.n_a, *table.n_b} == {SUBJECTS // 2}
    assert not table.significant.any()
    assert 0.02 < (table.p_value < 0.05).mean() < 0.08


@pytest.mark.parametrize(
    ("by", "options", "message"),
    [
        ("condition", {}, "same subjects.*--paired subject"),
        ("group", {"paired": "subject"}, "Leave out --paired"),
        ("group", {"paired": "condition"}, "more than once"),
        ("subject", {}, "unit"),
        ("conditon", {}, "Did you mean 'condition'"),
        ("condition", {"paired": "person"}, "the study has: group, subject"),
        ("group", {"levels": "a"}, "two values"),
        ("group", {"levels": "a,c"}, "no group 'c'"),
        ("group", {"where": {"group": "a"}}, "two values"),
        ("group", {"where": {"sex": "f"}}, "no metadata or dimension 'sex'"),
        ("group", {"metrics": "quality"}, "no metric"),
        ("group", {"channels": "Cz"}, "no channel 'Cz'"),
        ("group", {"analyses": "rqa"}, "no stored analysis"),
        ("group", {"test": "z"}, "no test"),
        ("group", {"correction": "none"}, "no correction"),
        ("group", {"alpha": 5}, "alpha"),
    ],
)
def test_a_wrong_question_is_refused_with_the_remedy(cohort, tmp_path, by, options, message):
    with pytest.raises(ge.UsageError, match=message):
        ge.compare(cohort, by, out=tmp_path / "t.csv", **options)
    assert not list(tmp_path.iterdir())


def row(subject, condition, values, **more):
    return {"subject": str(subject), "condition": condition}, {"sample_entropy": [values], **more}


def test_valid_epochs_are_averaged_and_then_recordings(tmp_path):
    rows = [
        row(1, "a", [1, 3, 99, 99, np.nan, 2], quality=[[0, 0, 2, 48, 16, 16]]),
        row(1, "a", [10]),
        row(1, "b", [7]),
        row(2, "a", [0]),
        row(2, "b", [2]),
        row(3, "a", [3]),
        row(3, "b", [9], sfreq=[250]),
        row(4, "a", [50]),
        row(5, "", [50]),
        row("", "a", [50]),
        ({"subject": "2", "condition": "b"}, None),
    ]
    with pytest.warns(UserWarning, match="a at 100 Hz; b at 100, 250 Hz.*--resample"):
        table = ge.compare(plant(tmp_path, rows), "condition", paired="subject")
    (found,) = table.itertuples()
    assert (found.n_a, found.mean_a, found.mean_b) == (3, 3, 6)
    assert found.p_value == pytest.approx(stats.ttest_rel([7, 2, 9], [6, 0, 3]).pvalue)
    notes = " ".join(table.attrs["notes"])
    for words in (
        "pair with: r7",
        "no condition: r8",
        "no subject: r9",
        "complexity: r10",
        "2 of 13",
    ):
        assert words in notes


def test_counts_are_compared_by_their_logarithms_and_timings_only_if_named(tmp_path):
    random, rows = np.random.default_rng(1), []
    for k in range(12):
        counts = 10 ** random.normal(5 + 3 * (k % 2), 2, (1, 30))
        counts[0, 0] = 1e40 if k == 0 else 0
        others = dict.fromkeys(["cycle_seconds", "cycle_work", "cycle_count_error"], counts)
        rows.append(({"group": "ab"[k % 2]}, {"cycle_count": counts} | others))
    study = plant(tmp_path, rows, "word_graph")
    with pytest.warns(UserWarning, match="each recording is taken as one subject"):
        (found,) = ge.compare(study, "group").itertuples()
    assert (found.metric, found.scale, found.significant) == ("cycle_count", "log10(1 + x)", True)
    assert found.difference == pytest.approx(3, abs=0.6)
    timed = run_comparison(study, Question("group", metrics="cycle_seconds")).table
    assert timed.metric.tolist() == ["cycle_seconds"]


def test_every_pair_of_levels_is_tested_in_one_family(tmp_path):
    levels = {"10": 0, "2": 1, "=до, после": 3}
    rows = [row(s, name, [-k * s * s]) for name, k in levels.items() for s in (1, 2, 3)]
    study, out = plant(tmp_path / "s", rows), tmp_path / "t.csv"
    table = ge.compare(study, "condition", paired="subject", correction="holm", out=out)
    pairs = [("2", "10"), ("2", "=до, после"), ("10", "=до, после")]
    assert list(zip(table.level_a, table.level_b, strict=True)) == pairs
    assert table.p_adjusted.min() == pytest.approx(3 * table.p_value.min())
    written = pd.read_csv(out, converters={"difference": float})
    assert written.level_b[1] == "'=до, после"
    assert written.difference.tolist() == table.difference.tolist()
    chosen = ge.compare(study, "condition", paired="subject", levels=["=до, после", 10])
    assert chosen.difference.tolist() == [14]
