import html
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import zarr
from numpy.testing import assert_allclose

import gpu_eeg as ge
from gpu_eeg.analyses.catalogue import ANALYSES
from gpu_eeg.figures import cohort
from gpu_eeg.report import compose, report_file, typical_epoch
from gpu_eeg.report.html import MOST_ROWS, Page, number
from gpu_eeg.report.sections.epoch_measures import read_section_input
from gpu_eeg.report.sections.methods import describe_methods
from gpu_eeg.report.write import refresh_report
from gpu_eeg.store.root import record_failures
from gpu_eeg.store.tree import ZarrTree
from tests.cli.conftest import command  # noqa: F401
from tests.cohorts import eeg

CHANNELS = ["Fz", "C3", "C4", "Pz"]
MARKUP, MATHEMATICS = '<b>"покой"</b>', "$\\x$ 安静"
SHORT = {"epoch_seconds": 4}
PARAMETERS = {
    "complexity": SHORT | {"surrogates": 6, "max_epochs": 3},
    "rqa": SHORT | {"dimension": 2, "max_epochs": 2},
    "word_graph": SHORT | {"decimals": 5, "word_length": 8, "max_epochs": 2},
    "sweep": SHORT | {"decimals": [5], "word_length": [8, 12], "paths": False},
    "trials": {"background": "rest", "permutations": 19},
    "walsh": SHORT,
    "sleep": {},
}


def raw(seed):
    volts = np.array([eeg(60, seed=10 * seed + k).ravel() for k in range(len(CHANNELS))]) / 1e7
    volts[0, :400] *= seed > 0
    made = mne.io.RawArray(volts, mne.create_info(CHANNELS, 100, "eeg"), verbose=False)
    return made.set_annotations(mne.Annotations(np.arange(5, 45, 5), 2, ["rest", "<i>go"] * 4))


@pytest.fixture(scope="module")
def ingested(client, tmp_path_factory):
    raws = {name: raw(seed) for seed, name in enumerate("abcd")}
    table = pd.DataFrame(
        {"recording": [*raws], "subject": [*"1122"], "condition": [MARKUP, MATHEMATICS] * 2}
    )
    path = tmp_path_factory.mktemp("report") / "bare.zarr"
    ge.ingest(raws, path, metadata=table, client=client, progress=False)
    return path


@pytest.fixture(scope="module")
def study(ingested, client):
    path = shutil.copytree(ingested, ingested.with_name("whole.zarr"))
    return ge.analyze(path, PARAMETERS, parameters=PARAMETERS, client=client, progress=False)


@pytest.fixture(scope="module")
def report(study):
    return Parsed(ge.write_report(study))


@pytest.fixture
def bare(ingested, tmp_path):
    return shutil.copytree(ingested, tmp_path / "s.zarr")


def with_only(study, analysis, bare):
    shutil.copytree(Path(study, "metrics", analysis), bare / "metrics" / analysis)
    return bare


class Parsed(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.images, self.text, self.section = set(), [], {}, {}, ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        if tag == "section":
            self.section = attributes["id"]
        if tag == "img":
            self.images[self.section] = self.images.get(self.section, 0) + 1
        if tag != "a":
            self.addresses += [attributes[key] for key in ("src", "href") if key in attributes]

    def handle_data(self, data):
        self.text[self.section] = f"{self.text.get(self.section, '')} {data.strip()}".strip()


def test_every_analysis_has_its_section_and_figures(report):
    assert list(report.text) == [
        "",
        "findings",
        "cohort",
        "failures",
        "quality",
        *PARAMETERS,
        "methods",
    ]
    assert report.images == {
        "quality": 2,
        **{"complexity": 6, "rqa": 4, "word_graph": 5, "sweep": 1},
        **{"trials": 3, "walsh": 3, "sleep": 4},
    }
    assert "4 recordings of 2 subjects" in report.text["cohort"]
    assert "complexity 48 47 1 0 0" in report.text["quality"]
    assert "REM latency from sleep onset (min)" in report.text["sleep"]
    assert "other estimators of the Hurst exponent" in report.text["sleep"]
    assert "The stages are the combined stager's" in report.text["rqa"]


def test_the_page_needs_nothing_else_and_users_text_stays_text(report):
    assert all(address.startswith("data:") for address in report.addresses)
    assert not report.tags & {"script", "b", "i"}
    assert MARKUP in report.text["cohort"]
    assert MATHEMATICS in report.text["complexity"]
    assert "<i>go" in report.text["trials"]


def test_the_numbers_are_those_of_the_store(study, report):
    metrics = study.metrics("rqa").compute()
    valid = metrics.determinism.where(metrics.quality == 0).sel(recording=["a", "c"])
    median = float(valid.mean("epoch").mean("channel").median())
    assert f"Determinism {MARKUP} 2 {number(median)} (" in report.text["rqa"]


def test_the_methods_follow_the_parameters_and_list_what_they_cite(study, report):
    methods = report.text["methods"]
    for words in (
        "epochs of 4 s (at most the first 3)",
        "embedding dimension 2, a delay of 1 sample at 100 Hz, a Theiler window of 10 samples",
        "steps of 10 \N{MICRO SIGN}V (L = 5)",
        "6 phase-randomised surrogates",
        "19 permutations",
        "The sampling rate was 100 Hz. The 4 channels were Fz, C3, C4 and Pz. The reference was",
        # The filter of trials ends at 100 Hz, which these recordings do not reach.
        "components below 1 Hz and within 3 Hz of 50 Hz.",
        "At 100 Hz the band ends at 50 Hz",
    ):
        assert words in methods
    works = {work for name in study.analyses for work in ANALYSES[name].references}
    assert len(works) == 12
    assert all(work.citation in methods and work.text in methods for work in works)

    attributes = study.metrics("rqa").attrs
    changes = {"filter": None, "resample": 80, "tolerance": None, "recurrence_rate": 0.05}
    changed = attributes | {"parameters": attributes["parameters"] | changes}
    (_, text), works = describe_methods({"rqa": changed}, {})
    assert re.search("resampled to 80 Hz and not filtered.*10 ms.*recurrence rate of 5%", text)
    assert [work.citation for work in works] == ["Marwan et al. 2007"]


def test_the_fitted_stretches_have_the_stored_slopes(study):
    metrics = study.metrics("complexity")
    lines = ge.plot.correlation_curves(metrics, "b", "C3", 1).axes[0].lines
    logs = [np.log(line.get_xydata()).T for line in lines if line.get_gid() == "stretch"]
    slopes = metrics.correlation_slope.sel(recording="b", channel="C3", epoch=1).values
    assert logs
    assert_allclose([np.polyfit(*log, 1)[0] for log in logs], slopes[np.isfinite(slopes)])
    with pytest.raises(ge.UsageError, match="flagged"):
        ge.plot.correlation_curves(metrics, "a", "Fz", 0)
    with pytest.raises(ge.UsageError, match="4 channels"):
        ge.plot.correlation_curves(metrics, "a")


def test_the_recurrence_plot_is_of_the_epoch_that_was_measured(study):
    metrics = study.metrics("rqa").isel(epoch=[1]).compute()
    cell = metrics.sel(recording="c", channel="C4", epoch=1)
    figure = typical_epoch.recurrence_example(
        ZarrTree(study), typical_epoch.Example("rqa", cell, "c", "C4", 1, "")
    )
    assert figure.axes[0].get_title("left") == f"{float(cell.recurrence_rate):.1%} recur"


def test_the_tangle_of_pooled_channels_is_the_stored_graph(bare, client):
    settings = PARAMETERS["word_graph"] | {"multichannel": "joint", "word_length": 2}
    options = {"parameters": {"word_graph": settings}, "client": client, "progress": False}
    metrics = ge.analyze(bare, "word_graph", channels="C4,C3", **options).metrics("word_graph")
    example = read_section_input("word_graph", ZarrTree(bare), metrics, None).example(
        "euler_number"
    )
    title = typical_epoch.tangle_example(ZarrTree(bare), example).axes[0].get_title("left")
    assert title.endswith(f"E = {number(float(example.cell.euler_number))}")


def test_one_recordings_detail_has_its_own_values(study, bare):
    path = ge.write_report(with_only(study, "rqa", bare), recording="b")
    cell = study.metrics("rqa").recurrence_rate.sel(recording="b", channel="Pz")
    assert path == bare.with_name("s-b.html")
    page = Parsed(path)
    assert f"Pz 2 {number(float(cell.mean()))}" in page.text["rqa"]
    assert "By channel and epoch" in page.text["rqa"]
    assert "Artefacts have not been looked for" in page.text["quality"]
    assert "Each channel's spectrum" in page.text["quality"]


def test_a_study_with_nothing_to_draw_says_why(study, bare):
    record_failures(ZarrTree(bare), "ingest", set(), {"<u>.edf": "no header"})
    page = Parsed(ge.write_report(bare))
    assert "no metrics yet" in page.text["cohort"]
    assert "ingest <u>.edf no header" in page.text["failures"]

    with_only(study, "rqa", bare)
    zarr.open_array(bare / "metrics/rqa/quality")[...] = 2
    zarr.open_array(bare / "metrics/rqa/finished")[3] = False
    page = Parsed(ge.write_report(bare))
    assert "No epoch has a value" in page.text["rqa"]
    assert "rqa has no results for d" in page.text["failures"]


def test_long_tables_are_cut(tmp_path):
    page = Page("")
    page.table(["name"], [["x" * 5000]] * 50_000)
    text = page.html("", "")
    assert len(text) < 1.2e6
    assert f"The first {MOST_ROWS:,} of 50,000" in html.unescape(text)


def test_an_up_to_date_report_is_kept_without_importing_matplotlib(study, report):
    script = (
        "import sys; from gpu_eeg.cli import work; from gpu_eeg.report import write;"
        "written = write.refresh_report(sys.argv[1]);"
        "print(written.is_new, {'matplotlib', 'xarray'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", script, study]) == b"False set()\n"


def test_any_change_makes_the_report_stale_and_its_grouping_is_kept(study, bare):
    tree = ZarrTree(bare)
    path = ge.write_report(bare, by="subject")
    assert not refresh_report(bare).is_new
    record_failures(tree, "ingest", set(), {"x.edf": "no header"})
    assert refresh_report(bare).is_new
    assert "grouped by subject" in Parsed(path).text["cohort"]

    digests = {
        report_file.study_digest(tree),
        report_file.study_digest(ZarrTree(with_only(study, "rqa", bare))),
    }
    zarr.open_array(bare / "metrics/rqa/finished")[0, 0] = False
    digests.add(report_file.study_digest(tree))
    attributes = tree.attributes("recordings/a")
    tree.publish_group("recordings/a", attributes | {"metadata": {"subject": "9"}})
    assert len(digests | {report_file.study_digest(tree)}) == 4


ANALYZE = ("analyze", "s.zarr", "--analyses", "rqa", "--channels", "C3")


def test_a_run_writes_the_report_but_never_over_another_file(command, bare):  # noqa: F811
    path = bare.with_suffix(".html")
    assert command(*ANALYZE, "--no-report").status == 0
    assert not path.exists()
    path.write_text("my notes")
    result = command(*ANALYZE)
    assert (result.status, path.read_text()) == (0, "my notes")
    assert "not a gpu_eeg report" in result.text
    assert command("report", "s.zarr").status == 2
    path.unlink()
    assert f"Report: {path}\n" in command(*ANALYZE).text
    assert f"Report: {path} (up to date)" in command(*ANALYZE).text


def test_a_failure_to_draw_is_said_and_loses_nothing(command, bare, monkeypatch):  # noqa: F811
    def fail(*arguments):
        raise RuntimeError("no ink")

    path = bare.with_suffix(".html")
    monkeypatch.setattr(cohort, "draw_distributions", fail)
    result = command(*ANALYZE)
    assert (result.status, "no ink" in result.text) == (0, True)
    page = Parsed(path)
    assert re.search("no ink.*Determinism", page.text["rqa"])
    assert page.images == {"rqa": 1}
    assert "could not be made" in command(*ANALYZE).text
    path.write_text("my notes")
    assert command("report", "s.zarr", "--out", path).status == 1

    before = path.read_bytes()
    monkeypatch.setattr(compose, "compose", fail)
    result = command(*ANALYZE, "--set", "rqa.dimension=2")
    assert (result.status, path.read_bytes()) == (0, before)
    assert "No report was written: RuntimeError: no ink" in result.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--recording", "e"], "Choose from: a, b, c, d"),
        (["--by", "conditon"], "Did you mean 'condition'"),
        (["--out", "night.edf"], "local .html file"),
        (["--out", "absent/r.html"], "no folder"),
        (["--out", "s.zarr/r.html"], "inside the study"),
    ],
)
def test_a_wrong_call_writes_nothing(command, bare, options, message):  # noqa: F811
    result = command("report", "s.zarr", *options)
    assert (result.status, list(bare.parent.iterdir())) == (2, [bare])
    assert message in result.text


def test_the_report_of_a_study_at_a_url_is_in_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert (
        report_file.default_path(ZarrTree("memory://bucket/night.zarr")) == tmp_path / "night.html"
    )
