"""What the package says of itself agrees from one file to the next."""

import re
import tomllib
from pathlib import Path

import yaml

import gpu_eeg as ge
from gpu_eeg.analyses.catalogue import ANALYSES

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
CITATION = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))


def test_the_citation_has_the_packages_version_licence_and_authors():
    assert CITATION["version"] == ge.__version__
    assert (CITATION["license"], CITATION["authors"]) == (PROJECT["license"], PROJECT["authors"])


def test_the_citation_has_the_dois_that_a_report_cites():
    cited = {work.doi for analysis in ANALYSES.values() for work in analysis.references}
    dois = {work["doi"] for work in CITATION["references"] if "doi" in work}
    assert dois
    assert dois <= cited


def test_the_container_is_given_each_file_that_the_build_reads():
    recipe = (ROOT / "cluster/kubernetes/Containerfile").read_text()
    copied = " ".join(re.findall(r"(?m)^COPY .*", recipe)).split()
    assert {"pyproject.toml", PROJECT["readme"], *PROJECT["license-files"]} <= set(copied)
