import re

import pytest
import typer

import gpu_eeg as ge
from gpu_eeg.analyses import sweep
from gpu_eeg.analyses.catalogue import ANALYSES, choose
from gpu_eeg.analyses.parameters import flatten
from gpu_eeg.cli.main import app
from gpu_eeg.store import metrics, recordings
from gpu_eeg.store.variables import markdown_table
from tests.docs.blocks import PAGES, ROOT

OPTION = r"`(--[a-z-]+)"


def test_every_variable_has_its_declared_row():
    declared = [*recordings.VARIABLES, *metrics.VARIABLES]
    # A sweep has the variables of `word_graph`, with three more dimensions.
    declared += sweep.AXES
    for request in choose(set(ANALYSES) - {"sweep"}, {"word_graph": {"paths": True}}, {}):
        declared += [*request.layout.variables, *request.layout.axes]
    page = (ROOT / "docs/store.md").read_text()
    assert [row for row in markdown_table(declared).splitlines() if row not in page] == []


def test_every_parameter_is_documented():
    page = (ROOT / "docs/parameters.md").read_text()
    for request in choose(ANALYSES, {}, {}):
        for key in flatten(request.layout.parameters):
            assert all(re.search(rf"[`.]{part}[`.]", page) for part in key.split(".")), key


def section(page, heading):
    return (ROOT / page).read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]


def explained(text):
    """The options in the first column of the tables."""
    return set(re.findall(OPTION, " ".join(re.findall(r"(?m)^\| .*? \|", text))))


def test_every_command_is_listed_with_exactly_its_options():
    page = "docs/commands.md"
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
    others = [(ROOT / "docs" / name).read_text() for name in ("report.md", "findings.md")]
    known = explained("\n".join([text, *others]))
    assert set().union(*listed.values()) - known == set()


def test_every_public_name_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    names = {*ge.__all__, *ge.plot.__all__} - {"__version__"}
    assert sorted(name for name in names if not re.search(rf"[`.]{name}\b", manual)) == []


def test_the_readme_leads_to_every_page():
    table = section("README.md", "Manual")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in table] == []


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"
