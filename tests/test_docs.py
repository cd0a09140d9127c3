import re
from pathlib import Path

import pytest

from gpu_eeg.analyses import sweep
from gpu_eeg.analyses.catalogue import ANALYSES, choose
from gpu_eeg.analyses.parameters import flatten
from gpu_eeg.store import metrics, recordings
from gpu_eeg.store.variables import markdown_table

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
