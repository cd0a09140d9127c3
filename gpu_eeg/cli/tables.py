"""``gpu-eeg compare`` and ``gpu-eeg export``."""

import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from typer import Option

from gpu_eeg.cli import options
from gpu_eeg.errors import UsageError

if TYPE_CHECKING:
    import pandas as pd

    from gpu_eeg.report.comparison import Question

_WHAT, _HOW = "What is tested", "Statistics"
_SHOWN = 8


def compare(
    study: options.Study,
    by: Annotated[str, Option(metavar="KEY", help="The metadata to compare by, as in condition.")],
    paired: Annotated[
        str | None, Option(metavar="KEY", help="subject, where each subject has both levels.")
    ] = None,
    out: Annotated[
        str | None, Option(metavar="TABLE.csv", help="Every test; also .parquet or .xlsx.")
    ] = None,
    levels: Annotated[
        list[str] | None,
        Option(metavar="A,B", help="B minus A; by default all pairs.", rich_help_panel=_WHAT),
    ] = None,
    analyses: Annotated[
        str | None, Option(metavar="A,B", help="By default all but sweep.", rich_help_panel=_WHAT)
    ] = None,
    metrics: Annotated[
        str | None,
        Option(metavar="A,B", help="Timings are tested only if named here.", rich_help_panel=_WHAT),
    ] = None,
    channels: Annotated[
        str | None, Option(metavar="Fp1,O1", help="By default all.", rich_help_panel=_WHAT)
    ] = None,
    where: Annotated[
        list[str] | None,
        Option(metavar="KEY=A,B", help="Keep only these. May be repeated.", rich_help_panel=_WHAT),
    ] = None,
    test: Annotated[
        str, Option(metavar="t|rank", help="t-tests, or tests of ranks.", rich_help_panel=_HOW)
    ] = "t",
    correction: Annotated[
        str, Option(metavar="fdr|holm", help="Over the whole table.", rich_help_panel=_HOW)
    ] = "fdr",
    alpha: Annotated[float, Option(help="The level of significance.", rich_help_panel=_HOW)] = 0.05,
) -> None:
    """Test each metric and channel for a difference, with the subject as the unit."""
    from gpu_eeg.report.comparison import Question, run_comparison

    kept: dict[str, list[str]] = {}
    for condition in where or ():
        key, equals, values = condition.partition("=")
        if not equals:
            raise UsageError(f"--where takes KEY=VALUE, as in session=1; got {condition!r}.")
        kept.setdefault(key.strip(), []).append(values)
    question = Question(
        by, paired, levels or None, analyses, metrics, channels, kept, test, correction, alpha
    )
    found = run_comparison(study, question, out)
    for caution in found.cautions:
        print(f"Warning: {caution}", file=sys.stderr)
    for line in (*_summary(found.table, question), *found.notes):
        print(line)
    print(f"Table: {out}" if out else "--out TABLE.csv saves every test.")


def _span(counts: "pd.Series") -> str:
    low, high = counts.min(), counts.max()
    return f"{low:,}" if low == high else f"{low:,} to {high:,}"


def _summary(table: "pd.DataFrame", question: "Question") -> Iterator[str]:
    from gpu_eeg.report.comparison_statistics import CORRECTIONS

    pairs = table.groupby(["level_a", "level_b"], sort=False)
    for (a, b), rows in pairs:
        sizes = f"{_span(rows.n_b)} and {_span(rows.n_a)} subjects"
        if question.paired:
            sizes = f"pairs by {question.paired}, n = {_span(rows.n_a)}"
        yield f"{question.by} {b} minus {a}: {sizes}."
    made = table[table.p_value.notna()]
    if made.empty:
        yield "No test could be made."
    else:
        yield (
            f"{made.significant.sum():,} of {len(made):,} tests ({made.test.iloc[0]}) are "
            f"significant at {question.alpha:g}, after {CORRECTIONS[question.correction]}."
        )
    ranked = made.sort_values("p_value", kind="stable")
    ranked = ranked[ranked.significant] if ranked.significant.any() else ranked[:1]
    groups = ranked.groupby(["analysis", "metric", "variant", "level_a", "level_b"], sort=False)
    for place, (_, rows) in enumerate(groups):
        if place == _SHOWN:
            yield f"  and {len(groups) - _SHOWN:,} more."
            break
        best = rows.iloc[0]
        name = " ".join(filter(None, [best.metric, best.variant, best.channel]))
        name += f", {best.level_b} minus {best.level_a}" if len(pairs) > 1 else ""
        size = (
            f"d {best.effect_size:+.2f} [{best.effect_size_low:+.2f}, {best.effect_size_high:+.2f}]"
        )
        size = f"difference {best.difference:+g}" if rows.effect_size.isna().iloc[0] else size
        more = f"; also {len(rows) - 1} more of its channels" if len(rows) > 1 else ""
        lead = "" if best.significant else "The nearest is "
        yield f"  {lead}{name}: {size}, adjusted p {best.p_adjusted:.2g}{more}"
    for why, count in table.note[table.p_value.isna()].value_counts().items():
        yield f"{count:,} not tested: {why}."


def export(
    study: options.Study,
    out: Annotated[str, Option(metavar="TABLE.csv", help="The table; also .parquet or .xlsx.")],
    analysis: Annotated[
        str | None, Option(metavar="NAME", help="Needed if the study has several.")
    ] = None,
    variables: Annotated[
        str | None, Option(metavar="A,B", help="The columns. The rows follow their dimensions.")
    ] = None,
    per: Annotated[
        str | None, Option(metavar="A,B", help="What a row stands for, as in channel,method.")
    ] = None,
) -> None:
    """Write an analysis as a tidy table, with the cohort's metadata."""
    from gpu_eeg.report.export import export_table

    done = export_table(study, analysis, out, variables, per)
    rows = f"{done.rows:,} row{'s' * (done.rows != 1)}"
    print(f"{done.path}: {rows}, one for each {', '.join(done.axes)}.")
    if variables is None and per is None:
        for axes, names in done.others.items():
            listed = ", ".join(names[:3]) + (f" and {len(names) - 3} more" if names[3:] else "")
            print(f"--per {','.join(axes) or done.axes[0]} gives {listed}.")
    for note in done.notes:
        print(note)
