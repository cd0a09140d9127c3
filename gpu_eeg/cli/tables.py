"""``gpu-eeg compare`` and ``gpu-eeg export``."""

import sys
from collections.abc import Iterable
from functools import partial
from typing import Annotated

from typer import Option

from gpu_eeg.cli import options
from gpu_eeg.errors import UsageError
from gpu_eeg.phrases import abbreviate, pluralise

_what = partial(Option, rich_help_panel="What is tested")
_how = partial(Option, rich_help_panel="Statistics")


def compare(
    study: options.Study,
    by: Annotated[
        str | None, Option(metavar="KEY", help="The metadata to compare by, as in condition.")
    ] = None,
    paired: Annotated[
        str | None, Option(metavar="KEY", help="Pair the levels by this metadata, usually subject.")
    ] = None,
    against: Annotated[
        str | None, Option(metavar="KEY", help="Correlate with this numeric metadata, such as age.")
    ] = None,
    between: Annotated[
        str | None,
        Option(
            metavar="KEY", help="With --paired: test whether the change differs between groups."
        ),
    ] = None,
    out: Annotated[
        str | None, Option(metavar="TABLE.csv", help="Save every test as .csv, .parquet or .xlsx.")
    ] = None,
    levels: Annotated[
        list[str] | None, _what(metavar="A,B", help="Test B minus A; by default, every pair.")
    ] = None,
    analyses: Annotated[
        str | None, _what(metavar="A,B", help="The analyses to test; by default all but sweep.")
    ] = None,
    metrics: Annotated[
        str | None, _what(metavar="A,B", help="The metrics to test; by default the main ones.")
    ] = None,
    channels: Annotated[
        str | None, _what(metavar="Fp1,O1", help="The channels to test; by default all.")
    ] = None,
    where: Annotated[
        list[str] | None,
        _what(
            metavar="KEY=A,B",
            help="Keep only these values; KEY!=A,B leaves them out. May be repeated.",
        ),
    ] = None,
    regions: Annotated[
        bool, _what("--regions", help="Test the means of the scalp's regions, and not channels.")
    ] = False,
    covariates: Annotated[
        str | None, _how(metavar="age,gender", help="Adjust for this metadata.")
    ] = None,
    control: Annotated[
        str | None,
        _how(
            metavar="NAME",
            help="spectrum adjusts for each channel's own amplitude and band powers.",
        ),
    ] = None,
    test: Annotated[str, _how(metavar="t|rank", help="Use t-tests or rank tests.")] = "t",
    correction: Annotated[
        str, _how(metavar="fdr|holm|cluster", help="How to correct for all the tests in the table.")
    ] = "fdr",
    alpha: Annotated[float, _how(help="The level of significance.")] = 0.05,
) -> None:
    """Test each metric and channel for a difference between conditions or groups of subjects."""
    from gpu_eeg.tables.compare import Question, run_comparison
    from gpu_eeg.tables.comparison_summary import summarise_tests

    question = Question(
        by,
        paired,
        levels or None,
        analyses,
        metrics,
        channels,
        parse_where(where or ()),
        test,
        correction,
        alpha,
        covariates,
        against,
        between,
        control,
        regions,
    )
    found = run_comparison(study, question, out)
    for caution in found.cautions:
        print(f"Warning: {caution}", file=sys.stderr)
    for line in (*summarise_tests(found.table, question), *found.notes):
        print(line)
    print(f"Table: {out}" if out else "--out TABLE.csv saves every test.")


def parse_where(conditions: Iterable[str]) -> dict[str, list[str]]:
    """Read ``KEY=A,B`` and ``KEY!=A,B``. The key of the second keeps its exclamation mark."""
    where: dict[str, list[str]] = {}
    for condition in conditions:
        key, equals, values = condition.partition("=")
        if not equals:
            raise UsageError(
                f"--where takes KEY=VALUE or KEY!=VALUE, as in session=1; got {condition!r}."
            )
        key = key.strip()
        where.setdefault(f"{key[:-1].rstrip()}!" if key.endswith("!") else key, []).append(values)
    return where


def export(
    study: options.Study,
    out: Annotated[str, Option(metavar="TABLE.csv", help="A .csv, .parquet or .xlsx file.")],
    analysis: Annotated[
        str | None, Option(metavar="NAME", help="The analysis to export, if there are several.")
    ] = None,
    variables: Annotated[
        str | None, Option(metavar="A,B", help="The variables to export, one to a column.")
    ] = None,
    per: Annotated[
        str | None,
        Option(
            metavar="A,B",
            help="Write a row for each of these. recording,channel gives the means of the "
            "valid epochs.",
        ),
    ] = None,
    wide: Annotated[
        bool,
        Option(
            "--wide",
            help="Write one row for each recording, with a column for each channel's mean.",
        ),
    ] = False,
) -> None:
    """Write an analysis as a tidy table, with the cohort's metadata."""
    from gpu_eeg.tables.export import export_table

    done = export_table(study, analysis, out, variables, per, wide)
    print(f"{done.path}: {pluralise(done.rows, 'row')}, one for each {', '.join(done.axes)}.")
    if variables is None and per is None and not wide:
        for axes, names in done.others.items():
            print(f"--per {','.join(axes) or done.axes[0]} gives {abbreviate(names, 3)}.")
    for note in done.notes:
        print(note)
