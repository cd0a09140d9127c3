import math
import sys

import numpy as np
import pytest
from scipy import stats

from validation import plan
from validation.__main__ import HERE, main
from validation.changes import paired_test


@pytest.mark.parametrize(
    ("subjects", "differences", "p_values", "verdict"),
    [
        (6, [1, 1], [0.01, 0.04], "held"),
        (5, [1, 1], [0.01, 0.04], "too few subjects"),
        (6, [1, 1], [0.01, 0.06], "not shown"),
        (6, [1, 1], [0.01, math.nan], "not shown"),
        (6, [1, -1], [0.01, 0.01], "not shown"),
        (6, [-1, -1], [0.01, 0.01], "reversed"),
    ],
)
def test_a_claim_with_a_direction_needs_every_test(subjects, differences, p_values, verdict):
    assert plan.all_higher(subjects, differences, p_values) == verdict


def test_a_claim_of_some_difference_needs_one_test_and_enough_subjects():
    assert plan.any_difference(6, [0.9, 0.01]) == "held"
    assert plan.any_difference(6, [0.9]) == plan.any_difference(6, []) == "not shown"
    assert plan.any_difference(2, [0.001]) == "too few subjects"


def test_a_check_needs_a_fall_at_every_step_in_every_subject():
    assert plan.always_falls([[3, 2, 1], [5, math.nan, 9]]) == "passed"
    assert plan.always_falls([[3, 2, 1], [3, 1, 2]]) == "failed"
    assert plan.always_falls([[math.nan, 1]]) == "too few subjects"


def test_a_change_that_only_follows_amplitude_does_not_survive_the_adjustment():
    amplitude, noise = np.random.default_rng(0).normal([[1], [0]], [[1], [0.1]], (2, 20))
    change = 2 * amplitude + noise
    assert paired_test(change).p_value == pytest.approx(stats.ttest_1samp(change, 0).pvalue)
    assert paired_test(change).p_value < 0.01
    adjusted, fit = paired_test(change, amplitude[:, None]), stats.linregress(amplitude, change)
    assert adjusted.p_value == pytest.approx(
        2 * stats.t.sf(abs(fit.intercept) / fit.intercept_stderr, 18)
    )
    assert adjusted.p_value > 0.05
    assert paired_test(change + 1, amplitude[:, None]).p_value < 0.01
    assert math.isnan(paired_test(change[:5], amplitude[:5, None]).p_value)


def test_the_page_has_the_words_of_its_template():
    page = (HERE.parent / "docs/explanation/validation.md").read_text(encoding="utf-8").splitlines()
    template = (HERE / "page.md").read_text(encoding="utf-8").splitlines()
    assert [line for line in template if "$" not in line and line not in page] == []


def test_missing_recordings_are_named_before_any_work(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["validation", str(tmp_path)])
    with pytest.raises(SystemExit):
        main()
    assert "lacks eegmat/Subject*" in capsys.readouterr().err
