"""The manual's examples run. docs/explanation/architecture.md says how to mark one that cannot."""

import os
import re
import tomllib
from pathlib import Path

import pandas as pd
import pytest
import typer

from gpu_eeg.analyses.catalogue import choose, choose_thresholds
from gpu_eeg.analyses.sections import ALL, ARTEFACTS
from gpu_eeg.cli import work
from gpu_eeg.cli.main import app
from tests.docs import stand_ins
from tests.docs.blocks import LANGUAGES, PAGES, SHELLS, TUTORIAL, read_blocks

COMMANDS = typer.main.get_command(app).commands
PYTHON = r"(?m)\b(ge|xr|np)\.\w|^import |^from \S+ import "


def examples(page):
    blocks = read_blocks(page)
    return [b for b in blocks if not b.excuse and (b.commands or b.language == "python")]


def run_page(page, command, names):
    for block in examples(page):
        if block.language == "python":
            exec(block.compiled(), names)
        for program, *arguments in block.commands:
            assert program == "gpu-eeg", f"{block.place}: mark a block that runs {program}"
            ran = command(*arguments)
            assert ran.status == 0, f"{block.place}: {ran.text}"


def check_page(page):
    """What can be known without running."""
    for block in read_blocks(page):
        assert block.language in LANGUAGES, block.place
        if block.language in SHELLS:
            assert not re.search(PYTHON, block.code), f"{block.place}: label this block python"
        if block.language == "python":
            block.compiled()
        if block.language == "toml" and not block.excuse:
            sections = tomllib.loads(block.code)
            choose(
                [name for name in sections if name not in (ALL, ARTEFACTS)] or None, sections, {}
            )
            choose_thresholds(sections, {})
        for program, *arguments in block.commands:
            if program == "gpu-eeg":
                COMMANDS[arguments[0]].make_context(arguments[0], arguments[1:])


@pytest.fixture(scope="module")
def shared(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("manual")
    stand_ins.write_cohort(folder, client)
    return folder


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, shared, command, monkeypatch):
    # A report takes seconds, so only `gpu-eeg report` writes one here.
    monkeypatch.setattr(work, "report_after_run", lambda study, console: None)
    names = stand_ins.GIVEN.get(page.name, stand_ins.cohort)(shared)
    run_page(page, command, names or {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_blocks_are_well_formed_whether_or_not_they_run(page):
    check_page(page)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("```python\nimport gpu_eeg\ngpu_eeg.entropy\n```", "No gpu_eeg attribute entropy"),
        ("- a list\n\n  ```python\n  1 / 0\n  ```", "division by zero"),
        ("```\ngpu-eeg info nowhere.zarr\n```", "nowhere.zarr"),
        ("```sh\ncd data\ngpu-eeg doctor\n```", "mark a block that runs cd"),
        ("```\nge.rqa(x)\n```", "label this block python"),
        ("```py\n1 / 0\n```", "page.md:1"),
        ("```toml\n[rqa]\nradios = 1\n```", "radios"),
        ("<!-- not run: S3 -->\n```\ngpu-eeg info s3://b/s.zarr --mend\n```", "--mend"),
        ("<!-- not run: slow -->\n```python\n1\n```\n\n```python\n1 / 0\n```", "division by zero"),
    ],
)
def test_a_broken_block_is_caught(text, complaint, command, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(text)
    with pytest.raises(Exception, match=complaint):  # noqa: PT012
        check_page(page)
        run_page(page, command, {})


def download(data, names):
    """Lay out the tutorial's files in the working folder, and return its commands."""
    Path("eegmat").mkdir()
    for name in [*names, "subject-info.csv"]:
        if not (source := next(data.glob(f"eegmat*/{name}"), None)):
            pytest.skip(f"eegmat/{name} is absent")
        Path("eegmat", name).symlink_to(source)
    stand_ins.save_parameters(TUTORIAL, "eegmat.toml")
    return [words[1:] for block in examples(TUTORIAL) for words in block.commands]


def test_the_tutorials_cleaning_gives_the_value_that_it_quotes(data, command):
    run, _, analyze, *_, export = download(data, ["Subject26_2.edf"])
    for words in ([*run, "--no-report"], [*analyze, "--no-report"], export):
        assert command(*words).status == 0
    first = pd.read_csv("complexity.csv").query("channel == 'Fp1'").sample_entropy.iloc[0]
    assert f"sample entropy of {first:.4f}." in TUTORIAL.read_text()


@pytest.mark.skipif("GPU_EEG_TUTORIAL" not in os.environ, reason="slow; set GPU_EEG_TUTORIAL=1")
def test_the_whole_tutorial_gives_what_it_shows(data, command):
    names = [f"Subject{subject:02}_{condition}.edf" for subject in range(30) for condition in "12"]
    outcomes = [command(*words) for words in download(data, names)]
    assert {outcome.status for outcome in outcomes} == {0}
    printed = "".join(outcome.text for outcome in outcomes)
    shown = "".join(block.code for block in read_blocks(TUTORIAL) if block.language == "text")
    assert [line for line in shown.splitlines() if line not in printed] == []

    def effect(row):
        interval = f"[{row.effect_size_low:+.2f}, {row.effect_size_high:+.2f}]"
        return f"{row.effect_size:+.2f} {interval} | {row.p_adjusted:.2g}"

    tables = [pd.read_csv(name).itertuples() for name in ("regions.csv", "controlled.csv")]
    for plain, controlled in zip(*tables, strict=True):
        means = f"{plain.channel} | {plain.mean_a:.3f} | {plain.mean_b:.3f}"
        assert f"| {means} | {effect(plain)} | {effect(controlled)} |" in TUTORIAL.read_text()
