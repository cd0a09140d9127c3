"""The generated reference is complete, and the manual's links and cited paths lead somewhere."""

import re
import tomllib
from typing import get_args

import pytest
import typer
from pydantic import BaseModel

import gpu_eeg as ge
from docs.generate import fill, parameters, sidebar
from gpu_eeg.analyses.catalogue import ANALYSES, choose
from gpu_eeg.analyses.common.artefacts import Thresholds
from gpu_eeg.analyses.common.parameters import Filter
from gpu_eeg.cli.main import app
from gpu_eeg.measures.artefacts.detectors import Reason
from gpu_eeg.measures.preprocessing.quality_flags import Quality
from gpu_eeg.store import metrics, recordings
from gpu_eeg.store.artefacts.flags import FLAG_REVISION, FLAGS
from gpu_eeg.store.artefacts.marks import MARKS, WEIGHT
from gpu_eeg.store.metrics_edits import EXCLUDED
from tests.docs.blocks import PAGES, ROOT

DOCS = ROOT / "docs"


def tables(name):
    """The cells of each row that starts with code, by the heading above it."""
    found = {}
    for section in fill((DOCS / f"reference/{name}.md").read_text()).split("\n## ")[1:]:
        rows = re.findall(r"(?m)^\| (`.*) \|$", section)
        found[section.partition("\n")[0].strip("`")] = [
            [cell.strip() for cell in row.replace("`", "").split(" | ")] for row in rows
        ]
    return found


def cells(v):
    return [v.name, ", ".join(v.dimensions), v.dtype, v.unit, v.meaning.replace("`", "")]


def test_every_variable_has_its_row_under_its_analysis():
    page = tables("variables")
    shared = page["Every analysis of epochs"]
    assert all(cells(v) in shared for v in (*metrics.VARIABLES, *FLAGS, FLAG_REVISION, EXCLUDED))
    assert page["Recordings"] == list(map(cells, recordings.VARIABLES))
    assert page["Matrices and marks"] == list(map(cells, (WEIGHT, *MARKS)))
    scored = ("complexity", "entropy", "fractal", "rqa", "word_graph")
    others = {"rqa": {"recurrence_rate": 0.1, "surrogates": 2}, "word_graph": {"paths": True}}
    for given in ({}, {name: {"surrogates": 2} for name in scored}, others):
        for request in choose(ANALYSES, given, {}):
            declared = map(cells, (*request.layout.variables, *request.layout.axes))
            assert [row for row in declared if row not in page[request.name] + shared] == []
    assert "radius" in [row[0] for row in page["complexity"]]
    assert "resolution" in [row[0] for row in page["sweep"]]


def test_every_flag_and_reason_is_listed_with_its_value():
    page = (DOCS / "reference/variables.md").read_text()
    flags = re.findall(r"(?m)^\| (\d+) \| (\w+) \|", page)
    assert flags == [(str(flag.value), flag.name.lower()) for flag in Quality]
    assert all(f"{r.value} {r.name.lower().replace('_', ' ')}" in page for r in Reason)


def declared_keys(model):
    """The dotted path of each field and nested field. A dump would leave out unused ones."""
    for name, field in model.model_fields.items():
        yield name
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                yield from (f"{name}.{key}" for key in declared_keys(kind))


@pytest.mark.parametrize("name", [*ANALYSES, "artefacts"])
def test_every_parameter_is_listed_with_its_meaning_and_true_default(name):
    page = tables("parameters")
    model = ANALYSES[name].parameters if name in ANALYSES else Thresholds
    rows = {key: rest for key, *rest in (page["all"] if name in ANALYSES else []) + page[name]}
    assert set(rows) == set(declared_keys(model))
    for key, (default, meaning) in rows.items():
        assert meaning.endswith("."), key
        value = model()
        for part in key.split("."):
            value = getattr(value, part, "in a table that is off")
        if value is None:
            assert default in ("unset", "false"), key
        elif not isinstance(value, BaseModel) and value != "in a table that is off":
            shown = tomllib.loads(f"value = {default}")["value"]
            assert shown == value or shown == pytest.approx(value, rel=0.005), key


def test_a_key_without_a_description_stops_the_build(tmp_path, monkeypatch):
    (tmp_path / "undescribed.py").write_text(
        f"from {Filter.__module__} import Filter\nclass Steep(Filter):\n    order: int = 4\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    from undescribed import Steep

    assert "lower edge" in parameters.description(Steep, "low")
    with pytest.raises(ValueError, match="Describe order"):
        parameters.description(Steep, "order")


def test_every_command_is_listed_with_exactly_its_options():
    page = tables("commands")
    for name, command in typer.main.get_command(app).commands.items():
        options = {p.opts[0] for p in command.params if p.opts[0].startswith("--")}
        assert {row[0].split()[0] for row in page[name] if row[0].startswith("--")} == options
        assert len(page[name]) == len(command.params)
        assert all(meaning for _, meaning in page[name])


def test_every_public_name_is_in_the_reference():
    page = fill((DOCS / "reference/functions.md").read_text())
    listed = set(re.findall(r"auto(?:function|class):: gpu_eeg\.(\S+)", page))
    names = {*ge.__all__, *(f"plot.{name}" for name in ge.plot.__all__)}
    assert names - listed == {"__version__", "plot"}


def test_the_index_leads_to_every_page_once():
    listed = re.findall(r"<(.+)>", sidebar((DOCS / "index.md").read_text()))
    assert sorted(DOCS / f"{name}.md" for name in listed) == sorted(DOCS.glob("*/*.md"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", fill(page.read_text()))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", sorted({*PAGES, *ROOT.glob("*.md")}), ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_every_page_that_the_code_cites_exists():
    folders = ("benchmarks", "cluster", "gpu_eeg", "tests", "validation")
    sources = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    cited = {name for p in sources for name in re.findall(r"docs/[\w/-]+\.md", p.read_text())}
    assert cited
    assert [name for name in cited if not (ROOT / name).exists()] == []
