"""Put a comparison's table into a few lines of text."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from gpu_eeg.tables.question import Question
from gpu_eeg.tables.statistics.two_samples import CORRECTIONS


def summarise_tests(table: pd.DataFrame, question: Question) -> Iterator[str]:
    """Say what was compared, and then list each significant metric with all its channels."""
    keys = [key for key in ("level_a", "level_b", "group_a", "group_b") if key in table]
    contrasts = table.groupby(keys, sort=False)
    for _, rows in contrasts:
        yield f"{_contrast(rows.iloc[0], question)}: {_sizes(rows, question)}."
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
    for _, rows in ranked.groupby(["analysis", "metric", "variant", *keys], sort=False):
        best = rows.iloc[0]
        name = " ".join(filter(None, [_metric(best), best.channel]))
        name += f", {_contrast(best, question)}" if len(contrasts) > 1 else ""
        lead = "" if best.significant else "The closest to significance is "
        result = f"{_effect(best, question)}, adjusted p {best.p_adjusted:.2g}"
        yield f"  {lead}{name}: {result}{_others(rows)}"
    if question.control:
        yield from _survivors(table)
    for why, count in table.note[table.p_value.isna()].value_counts().items():
        yield f"{count:,} not tested: {why}."


def _metric(row: Any) -> str:
    variant = f"({row.analysis})" if "-" in row.analysis else ""
    return " ".join(filter(None, [row.metric, variant, row.variant]))


def _contrast(row: Any, question: Question) -> str:
    change = f"{question.by} {row.level_b} minus {row.level_a}"
    if question.against:
        return (
            f"{change}, against {question.against}"
            if question.by
            else f"Against {question.against}"
        )
    if question.between:
        return f"{change}, in {question.between} {row.group_b} minus {row.group_a}"
    return change


def _sizes(rows: pd.DataFrame, question: Question) -> str:
    a, b = (
        f"{counts.min():,}"
        if counts.min() == counts.max()
        else f"{counts.min():,} to {counts.max():,}"
        for counts in (rows.n_a, rows.n_b)
    )
    if question.against:
        return f"{a} subjects"
    if question.paired and not question.between:
        return f"pairs by {question.paired}, n = {a}"
    return f"{b} and {a} subjects"


def _effect(row: Any, question: Question) -> str:
    if pd.isna(row.effect_size):
        return f"difference {row.difference:+g}"
    interval = f"[{row.effect_size_low:+.2f}, {row.effect_size_high:+.2f}]"
    return f"{'r' if question.against else 'd'} {row.effect_size:+.2f} {interval}"


def _others(rows: pd.DataFrame) -> str:
    """List the channels after the first, and set apart those that go the other way."""
    signs = (rows.slope if "slope" in rows else rows.difference).to_numpy() > 0
    channels = rows.channel.to_numpy()[1:]
    same, opposite = channels[signs[1:] == signs[0]], channels[signs[1:] != signs[0]]
    lists = {"also": same, "the other way at": opposite}
    return "".join(f"; {words} {', '.join(names)}" for words, names in lists.items() if len(names))


def _survivors(table: pd.DataFrame) -> Iterator[str]:
    before = table[table.significant_uncontrolled]
    if before.empty:
        yield "No effect is significant without the control either."
        return
    survives = before.significant & (before.effect_size * before.effect_size_uncontrolled > 0)
    yield (
        f"Of the {len(before):,} effects that are significant without the control, "
        f"{survives.sum():,} survive the channel's own amplitude and band powers."
    )
    for _, rows in before[~survives].groupby(["analysis", "metric", "variant"], sort=False):
        yield f"  {_metric(rows.iloc[0])} does not survive at {', '.join(rows.channel.unique())}"
