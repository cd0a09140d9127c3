import html
import re

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gpu_eeg as ge
from gpu_eeg.figures.scalp import positions
from gpu_eeg.report.figures.differences import draw_difference_maps, draw_difference_profiles
from gpu_eeg.report.html import Page
from gpu_eeg.report.sections import findings, overview
from gpu_eeg.report.write import refresh_report
from gpu_eeg.results.groups import make_groups
from gpu_eeg.results.selection import make_selection
from gpu_eeg.store.recordings import list_recordings
from gpu_eeg.store.root import record_failures
from gpu_eeg.store.tree import ZarrTree
from tests.cli.conftest import command  # noqa: F401
from tests.report.test_document import Parsed

CHANNELS = ["F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"]
REST, TASK = "<b>rest", "task$\\x$"
AGES = [20, 22, 24, 30, 41, 61]


def raw(seed, has_rhythm):
    """Noise, with a rhythm at O1 and O2 if asked."""
    volts = np.random.default_rng(seed).normal(0, 1e-5, (len(CHANNELS), 800))
    volts[-2:] += has_rhythm * 3e-5 * np.sin(2 * np.pi * 3 * np.arange(800) / 100)
    made = mne.io.RawArray(volts, mne.create_info(CHANNELS, 100, "eeg"), verbose=False)
    return made.set_annotations(mne.Annotations([0, 4], 4, ["early", "late"]))


@pytest.fixture(scope="module")
def study(client, tmp_path_factory):
    rows = [
        {"recording": f"s{s}_{k}", "subject": f"s{s}", "condition": (REST, TASK)[k]}
        | {"age": AGES[s], "sex": "FFFFMM"[s], "group": "ab"[s % 2]}
        for s in range(6)
        for k in range(2)
    ]
    raws = {row["recording"]: raw(k, row["condition"] == TASK) for k, row in enumerate(rows)}
    path, options = tmp_path_factory.mktemp("findings") / "s.zarr", {"progress": False}
    ge.ingest(raws, path, metadata=pd.DataFrame(rows), client=client, **options)
    parameters = {"rqa": {"epoch_seconds": 4}, "artefacts": {"bad_channel": False}}
    return ge.analyze(path, "rqa", parameters=parameters, client=client, **options)


def text_of(page):
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", page.html("", ""))).split())


def find(study, by, where=None):
    tree, page = ZarrTree(study), Page("")
    selection = make_selection(tree, list_recordings(tree), where)
    recordings = selection.recordings(list_recordings(tree))
    return findings.add_findings(page, tree, recordings, by, selection), text_of(page)


def test_a_planted_effect_is_stated_with_the_numbers_of_a_paired_test(study):
    found, text = find(study, "condition")
    means = study.metrics("rqa").determinism.mean("epoch").compute()
    change = means.values[1::2] - means.values[::2]
    rows = found.tests[found.tests.metric == "determinism"]
    assert_allclose(rows.p_value, stats.ttest_1samp(change, 0).pvalue)
    assert_allclose(found.tests.p_adjusted, stats.false_discovery_control(found.tests.p_value))
    sizes = change.mean(axis=0) / change.std(axis=0, ddof=1)
    assert (
        f"Determinism is higher in {TASK} than in {REST} at 2 of 8 channels (O1, O2). The effect "
        f"is strongest at {CHANNELS[sizes.argmax()]}: d = {sizes.max():.2f} (95% CI "
    ) in " ".join(findings._sentences(found))
    assert f"(6 subjects), within subjects. Of {len(found.tests)} tests" in text
    assert "exploratory" in text

    contrasts = {"_$\\x$": rows}
    head = draw_difference_maps(contrasts, CHANNELS, "", "").axes[0]
    (marks,) = (line for line in head.lines if line.get_gid() == "marked")
    assert_allclose(marks.get_xydata(), positions(["O1", "O2"]))
    profile = draw_difference_profiles(contrasts, CHANNELS, "", "")
    (marks,) = (line for line in profile.axes[0].lines if line.get_gid() == "marked")
    assert_allclose(marks.get_xydata().T, [[6, 7], change.mean(axis=0)[6:]])
    Page("").figure(profile, "")


def test_groups_that_do_not_differ_are_said_not_to(study):
    found, text = find(study, "group", {"condition": REST})
    assert set(found.tests.test) == {"Welch t"}
    assert "(3 and 3 subjects), between subjects" in text
    assert "none is significant after correction. No difference was found." in text


@pytest.mark.parametrize(
    ("by", "why"),
    [(None, "needs groups"), ("age", "age has 6 values"), ("sex", "fewer than 3 subjects")],
)
def test_what_cannot_be_tested_is_explained(study, by, why):
    found, text = find(study, by)
    assert found is None
    assert re.search(f"Nothing was tested.*{why}", text)


def test_the_cohort_counts_people_and_summarises_ages(study):
    recordings, page = list_recordings(ZarrTree(study)), Page("")
    columns = {key: [r.metadata[key] for r in recordings] for key in ("subject", "group")}
    groups = make_groups([r.name for r in recordings], columns, "group")
    overview.add_cohort(page, recordings, groups, {"rqa": ["O1", "O2"]})
    text = text_of(page)
    assert "sex 6 subjects F (4), M (2) F (2), M (1) F (2), M (1)" in text
    assert f"condition 12 recordings {REST} (6), {TASK} (6)" in text
    assert (
        f"age 6 subjects mean 33 (SD {np.std(AGES, ddof=1):.3g}), median 27, range 20 to 61" in text
    )
    assert "Channels analysed (2) O1, O2 Stored only: eeg (6)" in text


def test_where_limits_the_tests_and_the_figures_alike(command, study, tmp_path):  # noqa: F811
    where = ["--where", "subject!=s0", "--where", "event=late", "--where", "channel=O1,C3"]
    assert command("report", study.location, "--out", "r.html", *where).status == 0
    page = Parsed(tmp_path / "r.html")
    assert list(page.text)[1] == "findings"
    assert "It covers 10 of the study's 12 recordings" in page.text["findings"]
    assert "(5 subjects)" in page.text["findings"]
    assert "at 1 of 2 channels (O1)" in page.text["findings"]
    assert "rqa 20 20 0" in page.text["quality"]
    late = study.metrics("rqa").determinism.sel(channel=["O1", "C3"], epoch=1).values[3::2]
    assert f"Determinism {TASK} 5 {np.median(late.mean(axis=1)):.3g} (" in page.text["rqa"]
    assert "Differences" in page.text["rqa"]
    assert re.search("2 channels were C3 and O1.*event=late.*paired t-test", page.text["methods"])
    assert not page.tags & {"script", "b"}


def test_a_report_that_is_redrawn_keeps_its_selection(client, tmp_path):
    raws = {name: raw(seed, False) for seed, name in enumerate("abc")}
    study = ge.ingest(raws, tmp_path / "s.zarr", client=client)
    path = ge.write_report(study, where={"recording!": ["b"]})
    record_failures(ZarrTree(study), "ingest", set(), {"x.edf": "no header"})
    assert refresh_report(study).is_new
    assert "limited to recording!=b. It covers 2 of" in Parsed(path).text["cohort"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": {"grup": "a"}}, "Did you mean 'group'"),
        ({"where": {"group!": "c"}}, "Choose from: a, b"),
        ({"where": {"scored_stage": "N2"}}, "Nothing in the study has a value"),
        ({"where": {"group": "a", "subject": "s1"}}, "No recording has group=a and subject=s1"),
        ({"where": {"group": "a"}, "recording": "s1_0"}, "leaves out s1_0"),
    ],
)
def test_a_wrong_selection_is_refused(study, options, message):
    with pytest.raises(ge.UsageError, match=message):
        ge.write_report(study, **options)
