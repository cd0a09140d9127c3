"""The report's findings: which measures differ between the groups, and at which channels."""

import shlex
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from gpu_eeg.errors import UsageError
from gpu_eeg.figures import style
from gpu_eeg.phrases import abbreviate, join_words, pluralise, typeset_unit
from gpu_eeg.report.figures.differences import draw_difference_maps, draw_difference_profiles
from gpu_eeg.report.html import Page, number
from gpu_eeg.results.cohort_facts import span
from gpu_eeg.results.groups import natural_order
from gpu_eeg.results.selection import Selection
from gpu_eeg.results.summary import title_of
from gpu_eeg.store.recordings import StoredRecording
from gpu_eeg.store.tree import ZarrTree
from gpu_eeg.tables.compare import Question, run_comparison

# Four values make six pairs, which is as many as a figure can show.
_MOST_LEVELS = 4
_MOST_SENTENCES = 8
_MOST_CHANNELS = 32
_MOST_FURTHER_MAPS = 8
_MEASURE = ["analysis", "metric", "variant"]
_SIDES = {"higher": 1, "lower": -1}
_PAIR = ["level_a", "level_b"]
_EFFECT_HEAD = ["Difference (95% CI)", "Cohen's d (95% CI)", "Adjusted p"]


@dataclass(frozen=True)
class Findings:
    question: Question
    tests: pd.DataFrame
    """The rows of the comparison's table that have a p-value."""

    @property
    def pair_count(self) -> int:
        return len(self.tests[_PAIR].drop_duplicates())

    def level(self, value: str) -> str:
        """A bare number or letter says nothing without its column's name."""
        return f"{self.question.by} {value}" if len(value) < 3 or value.isdigit() else value

    def pair(self, a: str, b: str) -> str:
        return f"{style.shorten(self.level(b))} \N{MINUS SIGN} {style.shorten(self.level(a))}"


def is_paired(recordings: Sequence[StoredRecording], by: str) -> bool:
    """Whether any subject has recordings in two groups, which are then not independent."""
    seen = {(r.metadata.get("subject"), r.metadata.get(by)) for r in recordings}
    subjects = [subject for subject, level in seen if subject and level]
    return len(set(subjects)) < len(subjects)


def add_findings(
    page: Page,
    tree: ZarrTree,
    recordings: Sequence[StoredRecording],
    by: str | None,
    selection: Selection,
) -> Findings | None:
    """Test the groups of `by` as `compare` does. Return None if no test could be made."""
    if obstacle := _obstacle(recordings, by):
        page.say(f"Nothing was tested. {obstacle}")
        return None
    assert by is not None
    paired = "subject" if is_paired(recordings, by) else None
    question = Question(by=by, paired=paired, where=selection.where)
    try:
        comparison = run_comparison(tree.location, question)
    except UsageError as error:
        page.say(f"Nothing was tested. {error}")
        return None
    table = comparison.table
    findings = Findings(question, table[table.p_value.notna()])
    untested = table.note[table.p_value.isna()].value_counts()
    notes = [f"{pluralise(n, 'test')} could not be made: {why}." for why, n in untested.items()]
    if findings.tests.empty:
        page.say(" ".join([f"Nothing was tested between the values of {by}.", *notes]))
    else:
        _add_results(page, findings)
    for caution in comparison.cautions:
        page.warn(caution)
    if findings.tests.empty:
        return None
    _add_tables(page, findings)
    words = ["--by", by, *(["--paired", paired] if paired else [])]
    words += [word for term in selection.terms for word in ("--where", term)]
    if notes := [*comparison.notes, *notes]:
        page.aside(" ".join(notes))
    page.aside(f"To save every test: gpu-eeg compare STUDY {shlex.join(words)} --out tests.csv")
    return findings


def _obstacle(recordings: Sequence[StoredRecording], by: str | None) -> str:
    if by is None:
        return (
            "A test needs groups of recordings. Name a column of metadata that has several values "
            "with gpu-eeg report --by."
        )
    if by == "subject":
        return "The subject is the unit of a test, so subjects are not tested against each other."
    levels = sorted({r.metadata.get(by, "") for r in recordings} - {""}, key=natural_order)
    if len(levels) > _MOST_LEVELS:
        return (
            f"{by} has {len(levels):,} values, and the report compares at most {_MOST_LEVELS}. "
            f"Choose among them, as in --where {shlex.quote(f'{by}={levels[0]},{levels[1]}')}, or "
            "use gpu-eeg compare."
        )
    return ""


def _add_results(page: Page, findings: Findings) -> None:
    tests, question = findings.tests, findings.question
    sizes = []
    for (a, b), rows in tests.groupby(_PAIR, sort=False):
        first, second = (span(f"{n.min():,}", f"{n.max():,}") for n in (rows.n_b, rows.n_a))
        counts = first if question.paired else f"{first} and {second}"
        sizes.append(f"{findings.level(b)} with {findings.level(a)} ({counts} subjects)")
    design = "within subjects" if question.paired else "between subjects"
    found = tests[tests.significant]
    outcome = f"{len(found):,} {'is' if len(found) == 1 else 'are'}" if len(found) else "none is"
    page.say(
        f"The report compared {join_words(sizes)}, {design}. Of {pluralise(len(tests), 'test')}, "
        f"{outcome} significant after correction."
    )
    if found.empty:
        best = tests.loc[tests.p_value.idxmin()]
        where = f" at {best.channel}" if best.channel else ""
        page.say(
            "No difference was found. That does not show that the groups are alike: the intervals "
            f"below say how large a difference the data allow. {_name(best, tests)} came closest"
            f"{where}, with {_effect(best)}."
        )
    else:
        sentences = list(_sentences(findings))
        page.points(sentences[:_MOST_SENTENCES])
        if len(sentences) > _MOST_SENTENCES:
            page.say(f"The tables have {len(sentences) - _MOST_SENTENCES:,} more such findings.")
    page.warn(
        "These findings are exploratory: every main measure was tested at every channel, with no "
        "hypothesis and no covariate. The p-values are corrected over all of these tests for a "
        f"false discovery rate of {question.alpha:.0%}. The intervals are not corrected, and an "
        "effect that is picked as the strongest is probably overstated."
    )


def _ranked(tests: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Yield each measure's tests of one pair of groups, with the smallest p-values first."""
    ranked = tests.sort_values("p_value", kind="stable")
    return (rows for _, rows in ranked.groupby([*_MEASURE, *_PAIR], sort=False))


def _sentences(findings: Findings) -> Iterator[str]:
    for rows in _ranked(findings.tests):
        found = rows[rows.significant].sort_index()
        if found.empty:
            continue
        best = rows.iloc[0]
        sides = [(word, found[sign * found.difference > 0]) for word, sign in _SIDES.items()]
        (word, main), (other, rest) = sides if best.difference > 0 else sides[::-1]
        text = f"{_name(best, findings.tests)} is {word} in {findings.level(best.level_b)} than in "
        text += findings.level(best.level_a)
        if len(rows) == 1:
            yield f"{text}{f' at {best.channel}' if best.channel else ''}: {_effect(best)}."
            continue
        text += f" at {len(main):,} of {len(rows):,} channels ({_channels(main)})"
        text += f", and {other} at {len(rest):,} ({_channels(rest)})" if len(rest) else ""
        yield f"{text}. The effect is strongest at {best.channel}: {_effect(best)}."


def _channels(rows: pd.DataFrame) -> str:
    return abbreviate(rows.channel.tolist(), _MOST_CHANNELS)


def _title(row: Any) -> str:
    return f"{title_of(row.metric)}{f' ({row.variant})' if row.variant else ''}"


def _name(row: Any, tests: pd.DataFrame) -> str:
    """Name the analysis too, if another one has a measure of this name."""
    is_shared = tests.analysis[tests.metric == row.metric].nunique() > 1
    return f"{_title(row)} of {row.analysis}" if is_shared or "-" in row.analysis else _title(row)


def _unit(row: Any) -> str:
    return typeset_unit(str(row.scale))


def _d(value: float) -> str:
    return f"{value:.2f}".replace("-", "\N{MINUS SIGN}")


def _effect(row: Any) -> str:
    return (
        f"d = {_d(row.effect_size)} (95% CI {_d(row.effect_size_low)} to "
        f"{_d(row.effect_size_high)}), adjusted p = {row.p_adjusted:.2g}"
    )


def _effect_cells(row: Any) -> list[str]:
    return [
        f"{number(row.difference)} ({number(row.difference_low)} to {number(row.difference_high)})",
        f"{_d(row.effect_size)} ({_d(row.effect_size_low)} to {_d(row.effect_size_high)})",
        f"{row.p_adjusted:.2g}",
    ]


def _add_tables(page: Page, findings: Findings) -> None:
    tests, has_pairs = findings.tests, findings.pair_count > 1
    names = {
        (row.analysis, row.metric, row.variant): _name(row, tests)
        + (f" ({_unit(row)})" if row.scale else "")
        for row in tests.drop_duplicates(_MEASURE).itertuples()
    }

    def lead(row: Any) -> list[str]:
        pair = [findings.pair(row.level_a, row.level_b)] if has_pairs else []
        return [names[row.analysis, row.metric, row.variant], *pair]

    head = ["Measure", *(["Groups"] if has_pairs else [])]
    table = [
        [
            *lead(best),
            f"{rows.significant.sum()} of {len(rows)}",
            best.channel,
            *_effect_cells(best),
        ]
        for rows in _ranked(tests)
        for best in [rows.iloc[0]]
    ]
    columns = [*head, "Significant", "Strongest", *_EFFECT_HEAD]
    page.table(columns, table[:_MOST_SENTENCES])
    if rest := table[_MOST_SENTENCES:]:
        page.table(columns, rest, f"The other {pluralise(len(rest), 'row')}", fold=True)
    found = tests[tests.significant].sort_values("p_value", kind="stable")
    if len(found):
        table = [[*lead(row), row.channel, *_effect_cells(row)] for row in found.itertuples()]
        page.table([*head, "Channel", *_EFFECT_HEAD], table, "Each significant test", fold=True)


def add_differences(
    page: Page,
    findings: Findings,
    analysis: str,
    headline: Collection[str],
    channels: Sequence[str],
    on_scalp: bool,
) -> None:
    """Draw the differences of the `headline` measures, and of others with a significant channel."""
    tests = findings.tests[(findings.tests.analysis == analysis) & (findings.tests.channel != "")]
    measures = [rows for _, rows in tests.groupby(_MEASURE, sort=False)]
    main = [rows for rows in measures if rows.metric.iloc[0] in headline]
    others = [rows for rows in measures if rows.metric.iloc[0] not in headline]
    others = sorted((r for r in others if r.significant.any()), key=lambda r: r.p_value.min())
    if not main and not others:
        return
    draw = draw_difference_maps if on_scalp else draw_difference_profiles
    figures = (
        draw(
            {findings.pair(*pair): own for pair, own in rows.groupby(_PAIR, sort=False)},
            channels,
            _title(rows.iloc[0]),
            _unit(rows.iloc[0]),
        )
        for rows in (*main, *others[:_MOST_FURTHER_MAPS])
    )
    caption = "The difference between the groups' means at each channel, as tested under Findings. "
    caption += "White dots mark" if on_scalp else "Lines are 95% intervals, and dots mark"
    caption += " the channels that are significant after correction over all of the report's tests."
    caption += " A channel that could not be tested has no value."
    if len(others) > _MOST_FURTHER_MAPS:
        caption += (
            f" Findings lists {len(others) - _MOST_FURTHER_MAPS:,} more measures that differ."
        )
    page.heading("Differences")
    page.figure(figures, caption, zoom=0.68 if on_scalp and findings.pair_count == 1 else 1)


def describe_tests(findings: Findings) -> str:
    """Write the paragraph on statistics for the methods."""
    question = findings.question
    test, spread = "Welch's t-test", "the root of the two groups' mean variance"
    if question.paired:
        test, spread = "the paired t-test", "the standard deviation of the subjects' differences"
    return (
        f"In an exploratory analysis, each measure and channel was compared between the values of "
        f"{question.by} by {test}, two-sided, with the subject as the unit. The p-values of all "
        f"{len(findings.tests):,} tests were adjusted together by the Benjamini-Hochberg method, "
        f"and called significant at {question.alpha:g}. Cohen's d is the mean difference over "
        f"{spread}, and its 95% confidence interval is from the noncentral t distribution."
    )
