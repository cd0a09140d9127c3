import re
from typing import get_args

import pytest
import typer
from pydantic import BaseModel

import gpu_eeg as ge
from gpu_eeg.analyses import sweep
from gpu_eeg.analyses.catalogue import ANALYSES, choose
from gpu_eeg.cli.main import app
from gpu_eeg.store import metrics, recordings
from gpu_eeg.store.artefacts.flags import FLAG_REVISION, FLAGS
from gpu_eeg.store.artefacts.marks import MARKS, WEIGHT
from gpu_eeg.store.metrics_edits import EXCLUDED
from tests.docs.blocks import PAGES, ROOT
from tests.docs.variables import markdown_table

OPTION = r"`(--[a-z-]+)"
PARAMETERS = ROOT / "docs/reference/parameters.md"


def test_every_variable_has_its_declared_row():
    declared = [*recordings.VARIABLES, *metrics.VARIABLES, *FLAGS, FLAG_REVISION, *MARKS, WEIGHT]
    declared += [EXCLUDED]
    # A sweep has the variables of `word_graph`, with three more dimensions.
    declared += [sweep.DECIMALS, sweep.RESOLUTION, *sweep.WORD_AXES]
    for request in choose(set(ANALYSES) - {"sweep"}, {"word_graph": {"paths": True}}, {}):
        declared += [*request.layout.variables, *request.layout.axes]
    page = (ROOT / "docs/reference/store.md").read_text()
    assert [row for row in markdown_table(declared).splitlines() if row not in page] == []


def declared_keys(model, prefix):
    """The dotted path of each field and nested field. A dump would leave out unused ones."""
    for name, field in model.model_fields.items():
        yield f"{prefix}.{name}"
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                yield from declared_keys(kind, f"{prefix}.{name}")


def documented_keys(page):
    """The dotted path of each key in the first column of a table.

    A heading names the analyses that its keys belong to, and a subheading their nested tables.
    """
    analyses, tables = [], []
    for line in page.splitlines():
        names = re.findall(r"`([^`]+)`", line.split(" | ")[0])
        if line.startswith("## "):
            analyses = tables = list(ANALYSES) if line == "## Every analysis" else names
        elif line.startswith("### "):
            tables = [f"{analysis}.{name}" for analysis in analyses for name in names]
            yield from tables
        elif line.startswith("| "):
            assert tables, f"No heading says which analysis this row belongs to: {line}"
            yield from (f"{table}.{name}" for table in tables for name in names)


def missing_and_unknown_keys(page):
    declared = {key for name, a in ANALYSES.items() for key in declared_keys(a.parameters, name)}
    documented = set(documented_keys(page))
    return declared - documented, documented - declared


def test_every_parameter_is_documented_under_its_analysis():
    assert missing_and_unknown_keys(PARAMETERS.read_text()) == (set(), set())


@pytest.mark.parametrize(
    ("old", "new", "missing", "unknown"),
    [
        # Other analyses have a `seed` too, and a dump of these two has none.
        (
            "| `seed` | 0 | Of those",
            "Of those",
            {f"{name}.seed" for name in ("complexity", "entropy", "fractal", "rqa")},
            set(),
        ),
        (
            "| `windows` |",
            "| | `windows` |",
            {"complexity.hurst_exponent.windows", "fractal.detrended_fluctuation.windows"},
            set(),
        ),
        ("| `min_length` |", "| `min_line` |", {"rqa.min_length"}, {"rqa.min_line"}),
        ("| `clip` |", "| `clip`, `theiler` |", set(), {"walsh.theiler"}),
        (", `filter.notch` |", " |", {f"{name}.filter.notch" for name in ANALYSES}, set()),
    ],
)
def test_a_missing_or_unknown_parameter_is_caught(old, new, missing, unknown):
    page = PARAMETERS.read_text().replace(old, new)
    assert missing_and_unknown_keys(page) == (missing, unknown)


def section(page, heading):
    return (ROOT / page).read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]


def explained(text):
    """The options in the first column of the tables."""
    return set(re.findall(OPTION, " ".join(re.findall(r"(?m)^\| .*? \|", text))))


def test_every_command_is_listed_with_exactly_its_options():
    page = "docs/reference/commands.md"
    text = (ROOT / page).read_text()
    listed = {}
    for name, options in re.findall(r"(?m)^\| `(\w+).*\|(.*)\|$", text.split("\n## ")[0]):
        listed[name] = set(re.findall(OPTION, options))
        for group in re.findall(r"(?<= )[a-z]+", options):
            listed[name] |= explained(section(page, group.title()))
    assert listed == {
        name: {flag for p in command.params for flag in p.opts if flag.startswith("--")}
        for name, command in typer.main.get_command(app).commands.items()
    }
    others = [(ROOT / "docs/how-to" / name).read_text() for name in ("report.md", "findings.md")]
    known = explained("\n".join([text, *others]))
    assert set().union(*listed.values()) - known == set()


def test_every_public_name_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    names = {*ge.__all__, *ge.plot.__all__} - {"__version__"}
    assert sorted(name for name in names if not re.search(rf"[`.]{name}\b", manual)) == []


def test_the_readme_leads_to_every_page():
    table = section("README.md", "Manual")
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in table] == []


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"
