"""An analysis is declared in one place, and every command then knows it."""

import ast
import re
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import pytest

import gpu_eeg as ge
from gpu_eeg.analyses.catalogue import ANALYSES, DEFAULT_ANALYSES
from gpu_eeg.analyses.common.declaration import Analysis, Step
from gpu_eeg.analyses.common.methods_text import Reference, describe_epochs
from gpu_eeg.analyses.common.parameters import EpochParameters, WhenAbsent
from gpu_eeg.cli import options
from gpu_eeg.store.tree import ZarrTree
from gpu_eeg.store.variables import cell_variable
from tests.cli.conftest import command  # noqa: F401
from tests.cohorts import metrics, record


class Parameters(EpochParameters):
    power: Annotated[int, WhenAbsent(1)] = 2


def measure(series, sfreq, parameters):
    spans = np.ptp(series.values, axis=-1)
    return {"span": spans, "span_power": spans**parameters.power, "peak": series.values.max(-1)}


TOY = Analysis(
    name="toy",
    title="Toy spans",
    parameters=Parameters,
    variables=lambda parameters: (
        cell_variable("span", "uV", "From trough to peak.", title="Peak to peak"),
        cell_variable("span_power", "", "A power of the span.", log_scale=True),
        cell_variable("peak", "uV", "The highest sample.", compare="if named"),
    ),
    steps=(Step("toy", measure),),
    methods=lambda parameters, rates: f"For spans (Toy 2000), {describe_epochs(parameters)}",
    references=(Reference("Toy 2000", "A made-up work on spans."),),
)


@pytest.fixture
def study(command, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.setitem(ANALYSES, "toy", TOY)
    for seed in range(6):
        record(tmp_path / f"raw/S{seed // 2}_{'ab'[seed % 2]}.edf", ["O1"], seed=seed)
    settings = "--set", "toy.epoch_seconds=4", "--set", "toy.filter=false", "--no-report"
    words = "--pattern", "S{subject}_{condition}", "--analyses", "toy", *settings
    assert command("run", "raw", "--out", "s.zarr", *words).status == 0
    return ge.open_study(tmp_path / "s.zarr")


def test_a_new_analysis_is_stored_described_and_exported(study, command):  # noqa: F811
    spans = np.ptp(study.recording("S0_a").signal.values.reshape(3, -1), axis=-1)
    assert metrics(study, "toy").span.sel(recording="S0_a").values.tolist() == [spans.tolist()]
    assert re.search(
        r"(?s)metrics/toy: 6 of 6.*span_power.*power=2", command("info", study.location).text
    )
    assert command("info", study.location, "--verify").status == 0
    table = pd.read_csv(ge.export(study, "toy", "toy.csv"))
    assert table.span[:3].tolist() == pytest.approx(spans)


def test_a_new_analysis_is_compared_as_it_declares(study):
    table = ge.compare(study, "condition", paired="subject").set_index("metric")
    assert table.scale.to_dict() == {"span": "uV", "span_power": "log10(1 + x)"}
    first = metrics(study, "toy").span_power.sel(recording=["S0_a", "S1_a", "S2_a"])
    assert table.mean_a["span_power"] == pytest.approx(np.log10(1 + first).mean())
    assert len(ge.compare(study, "condition", paired="subject", metrics="peak")) == 1


def test_a_new_analysis_is_in_the_report_and_its_methods(study):
    section, methods = ge.write_report(study).read_text().split('id="toy"')[1].split('id="methods"')
    assert all(
        words in section for words in ("Toy spans", "Peak to peak", "Span power, log", "<img")
    )
    assert "For spans (Toy 2000), signals were cut into consecutive epochs of 4 s" in methods
    assert "A made-up work on spans." in methods


def test_a_key_that_a_store_lacks_means_what_its_release_did(study, command):  # noqa: F811
    tree = ZarrTree(study)
    attributes = tree.attributes("metrics/toy")
    del attributes["parameters"]["power"]
    tree.publish_group("metrics/toy", attributes)
    again = "analyze", study.location, "--analyses", "toy", "--no-report"
    assert "6 up to date" in command(*again).text
    assert "6 up to date" in command(*again, "--set", "toy.power=1").text
    assert "power 1 -> 2" in command(*again, "--set", "toy.power=2").text


def test_an_analysis_that_this_version_lacks_is_never_passed_over(study, monkeypatch):
    monkeypatch.delitem(ANALYSES, "toy")
    with pytest.warns(UserWarning, match="does not know the stored analysis toy"):
        ge.write_report(study)
    with pytest.raises(ge.UsageError, match="Upgrade"):
        ge.compare(study, "condition", paired="subject")


def test_the_help_lists_every_analysis():
    text = options.Analyses.__metadata__[0].help
    assert ",".join(DEFAULT_ANALYSES) in text
    assert set(ANALYSES) <= set(re.findall(r"\w+", text))


def test_higher_layers_name_an_analysis_only_for_its_own_figures_or_command():
    package = Path(ge.__file__).parent
    naming = {
        path.relative_to(package).as_posix()
        for layer in ("epochs", "pipeline", "results", "tables", "report", "cli")
        for path in (package / layer).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant) and node.value in ANALYSES
    }
    assert naming == {"report/compose.py", "cli/main.py", "cli/sweep.py", "cli/train.py"}
