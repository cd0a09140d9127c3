"""The manual's examples run. docs/explanation/architecture.md says how to mark one that cannot."""

import re
import tomllib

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


def test_the_tutorials_finding_is_what_the_public_recordings_give(data, command, tmp_path):
    """In the occipital region alone, which leaves its effects as they are and saves most work."""
    sources = [*data.glob("eegmat*/Subject[0-2]?_?.edf"), data / "eegmat/subject-info.csv"]
    if len(sources) < 61:
        pytest.skip("needs the first 30 subjects of eegmat")
    (tmp_path / "eegmat").mkdir()
    for path in sources:
        (tmp_path / "eegmat" / path.name).symlink_to(path)
    stand_ins.save_parameters(TUTORIAL, "eegmat.toml")
    steps = [words[1:] for block in examples(TUTORIAL) for words in block.commands]
    run, _, analyze, test, control, *_ = steps
    ingest = ["ingest", *run[1 : run.index("--config")]]
    for words in (ingest, [*analyze, "--channels", "O1,O2", "--no-report"], test, control):
        assert command(*words).status == 0
    (row,) = re.findall(r"(?m)^\| occipital .*", TUTORIAL.read_text())
    for name in ("regions.csv", "controlled.csv"):
        (found,) = pd.read_csv(name).itertuples()
        assert f"| {found.mean_a:.3f} | {found.mean_b:.3f} |" in row
        interval = f"[{found.effect_size_low:+.2f}, {found.effect_size_high:+.2f}]"
        assert f"| {found.effect_size:+.2f} {interval} |" in row
