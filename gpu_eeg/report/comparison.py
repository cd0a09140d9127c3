"""Test each metric and channel for a difference between conditions, with subjects as the unit."""

import itertools
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.pipeline.selection import Lead, select
from gpu_eeg.report import comparison_design as designs
from gpu_eeg.report.comparison_design import Design, Member, some
from gpu_eeg.report.comparison_statistics import CORRECTIONS, TESTS, adjust, contrast
from gpu_eeg.report.comparison_values import (
    LOGARITHMIC,
    Values,
    comparable,
    subject_values,
    usual_metrics,
)
from gpu_eeg.report.tidy import Names, Results, pick, stored_analyses
from gpu_eeg.report.tidy_files import Destination
from gpu_eeg.store.root import Location, open_root

_LABELS = ("analysis", "metric", "channel", "variant", "level_a", "level_b")
COLUMNS = (
    *_LABELS,
    *("n_a", "n_b", "mean_a", "mean_b", "sd_a", "sd_b"),
    *("difference", "difference_low", "difference_high"),
    *("effect_size", "effect_size_low", "effect_size_high"),
    *("statistic", "df", "p_value", "p_adjusted", "significant", "test", "scale", "note"),
)
_TEXTS = (*_LABELS, "test", "scale", "note")


@dataclass(frozen=True)
class Question:
    """The arguments of `compare`."""

    by: str
    paired: str | None = None
    levels: Names | None = None
    analyses: Names | None = None
    metrics: Names | None = None
    channels: Names | None = None
    where: Mapping[str, Any] | None = None
    test: str = "t"
    correction: str = "fdr"
    alpha: float = 0.05


@dataclass
class Comparison:
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: list[str] = field(default_factory=list)
    """What was left out."""
    cautions: list[str] = field(default_factory=list)
    """What may make the result wrong."""


def _check(question: Question) -> None:
    if (question.test, True) not in TESTS:
        raise unknown_choice("test", question.test, ["t", "rank"])
    if question.correction not in CORRECTIONS:
        raise unknown_choice("correction", question.correction, CORRECTIONS)
    if not 1e-6 <= question.alpha <= 0.5:
        raise UsageError(f"alpha is from 1e-06 to 0.5, as in 0.05; got {question.alpha}.")


def _conditions(stored: Sequence[Results], question: Question) -> dict[str, Names]:
    where: dict[str, Names] = {
        key: value if isinstance(value, list | tuple | set) else str(value)
        for key, value in (question.where or {}).items()
    }
    if question.channels is not None:
        names = list(dict.fromkeys(c for results in stored for c in results.labels["channel"]))
        given = question.channels
        wanted = [text.strip() for text in given.split(",")] if isinstance(given, str) else given
        leads = [Lead(name, "eeg", 0.0) for name in names]
        where["channel"] = [
            next((lead.name for lead in select(leads, [text])), text) for text in wanted
        ]
    return where


def _usable(
    stored: Sequence[Results], design: Design, question: Question, found: Comparison
) -> Iterator[tuple[Results, list[str]]]:
    """The analyses that can answer, with their metrics."""
    wanted = None
    if question.metrics is not None:
        choices = list(dict.fromkeys(name for results in stored for name in comparable(results)))
        wanted = pick(question.metrics, choices, "metric")
    metadata = {key for results in stored for key in designs.columns(results)}
    for results in stored:
        metrics = usual_metrics(results)
        if wanted is not None:
            metrics = [name for name in wanted if name in comparable(results)]
        if not metrics:
            continue
        needed = {design.by, *filter(None, [design.paired]), *metadata.intersection(design.where)}
        lacking = needed - {*designs.columns(results), *designs.factors(results)}
        # A subject with one recording gives its row a level, but a row cannot pair with itself.
        if design.paired == results.row and design.by != designs.EVENT:
            lacking.add(design.by)
        if lacking:
            found.notes.append(
                f"{results.name} is left out: its rows are {results.row}s, and have no single "
                f"{some(sorted(lacking))}."
            )
        elif not results.finished_rows:
            found.notes.append(f"{results.name} is left out: it has no results yet.")
        else:
            yield results, metrics


def _admit(
    results: Results,
    members: Sequence[Member],
    design: Design,
    levels: Sequence[str],
    found: Comparison,
) -> list[Member]:
    """The members that take part. Says who does not."""
    unnamed = () if design.paired not in (None, "subject") else results.without_subject()
    names, finished = results.labels[results.row], set(results.finished_rows)

    def note(why: str, left: Sequence[Member]) -> None:
        if rows := [names[row] for row in sorted({member.row for member in left})]:
            found.notes.append(f"Left out, {why}: {some(rows)}.")

    note(f"with no {design.by}", [m for m in members if not m.level])
    members = [m for m in members if m.level in levels]
    note(f"with no {design.paired}", [m for m in members if not m.unit])
    members = [m for m in members if m.unit]
    designs.check_independence(members, design)
    note(f"with no results of {results.name}", [m for m in members if m.row not in finished])
    members = [m for m in members if m.row in finished]
    if design.paired:
        seen = {(m.unit, m.level) for m in members}
        lone = [m for m in members if sum((m.unit, level) in seen for level in levels) < 2]
        note("with nothing to pair with", lone)
    if nameless := [
        name for name in dict.fromkeys(names[m.row] for m in members) if name in unnamed
    ]:
        found.cautions.append(
            f"No subject is known for {some(nameless)}, so each recording is taken as one "
            "subject. If a person gave several, the p-values are wrong: name the subjects with "
            "--pattern or --metadata of `gpu-eeg ingest`."
        )
    return members


def _review(results: Results, values: Values, found: Comparison) -> None:
    if flagged := values.epochs["all"] - values.epochs["sound"]:
        fate = (
            "are left out" if results.name != "sleep" else "count in a night's statistics as staged"
        )
        found.notes.append(
            f"{results.name}: {flagged:,} of {values.epochs['all']:,} channel epochs are flagged, "
            f"and {fate}."
        )
    if len({rate for rates in values.rates.values() for rate in rates}) > 1:
        listed = "; ".join(
            f"{level} at {some([f'{rate:g}' for rate in sorted(rates)])} Hz"
            for level, rates in sorted(values.rates.items())
            if rates
        )
        found.cautions.append(
            f"The sampling rates differ ({listed}), and the measures depend on the rate. "
            "Run `gpu-eeg analyze` with --resample."
        )


def _places(results: Results, design: Design, axis: str) -> list[int]:
    kept = design.where.get(axis)
    return [k for k, label in enumerate(results.labels[axis]) if not kept or str(label) in kept]


def _tests(
    results: Results,
    metric: str,
    values: Values,
    members: Sequence[Member],
    design: Design,
    levels: Sequence[str],
    question: Question,
) -> Iterator[dict[str, Any]]:
    axes = [axis for axis in results.dimensions[metric] if axis not in ("epoch", design.by)]
    shape = [len(results.labels[axis]) for axis in axes]
    units = sorted({member.unit for member in members})
    paired = design.paired is not None
    unit = results.describe(metric).get("units", "")
    common = {
        "analysis": results.name,
        "metric": metric,
        "test": TESTS[question.test, paired],
        "scale": "log10(1 + x)" if metric in LOGARITHMIC else unit,
    }
    for first, second in itertools.combinations(levels, 2):
        a, b = (values.sample(metric, level, units, shape) for level in (first, second))
        for index in itertools.product(*(_places(results, design, axis) for axis in axes)):
            labels = {axis: results.labels[axis][k] for axis, k in zip(axes, index, strict=True)}
            yield (
                common
                | {"channel": labels.pop("channel", ""), "level_a": first, "level_b": second}
                | {"variant": " ".join(f"{axis}={label}" for axis, label in labels.items())}
                | contrast(a[index], b[index], paired, question.test, question.alpha)
            )


def run_comparison(
    study: Location, question: Question, out: str | os.PathLike[str] | None = None
) -> Comparison:
    """Do what `compare` does, and keep what there is to say of it."""
    _check(question)
    nodes = open_root(study)
    names = stored_analyses(nodes)
    destination = None if out is None else Destination(out, nodes)
    found = Comparison()
    if question.analyses is not None:
        names = pick(question.analyses, names, "stored analysis")
    elif "sweep" in names and len(names) > 1:
        names.remove("sweep")
        found.notes.append("sweep is left out, unless --analyses names it.")
    stored = [Results(nodes, name) for name in names]
    design = designs.make_design(
        stored, question.by, question.paired, _conditions(stored, question)
    )
    usable = list(_usable(stored, design, question, found))
    if not usable:
        raise UsageError(" ".join(["Nothing can be compared.", *found.notes]))
    candidates = [designs.find_members(results, design) for results, _ in usable]
    levels = designs.choose_levels([*itertools.chain(*candidates)], design.by, question.levels)
    admitted = [
        _admit(results, members, design, levels, found)
        for (results, _), members in zip(usable, candidates, strict=True)
    ]

    rows: list[dict[str, Any]] = []
    for (results, metrics), members in zip(usable, admitted, strict=True):
        channels = _places(results, design, "channel")
        values = subject_values(results, metrics, members, design.by, channels)
        _review(results, values, found)
        for metric in metrics:
            tests = list(_tests(results, metric, values, members, design, levels, question))
            # Nights that no expert scored should not fill the table with empty rows.
            is_optional = metric.startswith("expert_") and question.metrics is None
            rows += [row for row in tests if row["n_a"] or row["n_b"] or not is_optional]
    table = pd.DataFrame(rows, columns=list(COLUMNS))
    table["p_adjusted"] = adjust(table["p_value"].to_numpy(np.float64), question.correction)
    table["significant"] = table["p_adjusted"] <= question.alpha
    found.table = table
    if destination:
        arrays = [
            destination.text(table[name])
            if name in _TEXTS
            else pa.array(table[name].to_numpy(), from_pandas=True)
            for name in COLUMNS
        ]
        batch = pa.record_batch(arrays, names=list(COLUMNS))
        destination.write(batch.schema, [batch])
        found.notes += destination.notes
    found.notes, found.cautions = [*dict.fromkeys(found.notes)], [*dict.fromkeys(found.cautions)]
    return found


def compare(
    study: Location,
    by: str,
    *,
    paired: str | None = None,
    levels: Names | None = None,
    analyses: Names | None = None,
    metrics: Names | None = None,
    channels: Names | None = None,
    where: Mapping[str, Any] | None = None,
    test: str = "t",
    correction: str = "fdr",
    alpha: float = 0.05,
    out: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Test each metric and channel for a difference between conditions or groups.

    The subject is the unit. Flagged epochs are left out, the others of a recording are averaged,
    and then the recordings that a subject has of one level.

    Parameters
    ----------
    study
        What `analyze` wrote.
    by
        The metadata whose values are compared, such as ``"condition"``; for trials, also
        ``"event"``.
    paired
        ``"subject"``, where each subject has both levels. Or other metadata that names pairs.
    levels
        The values of `by` to compare, each with every earlier one; by default all, sorted.
    analyses, metrics, channels
        What to test; by default everything but timings, bookkeeping and a sweep.
    where
        Keeps only these values of metadata or of a dimension, as in ``{"method": "combined"}``.
    test
        ``"t"`` for the paired or Welch's t-test; ``"rank"`` for Wilcoxon's or Mann-Whitney's.
    correction
        Over the whole table: ``"fdr"`` for Benjamini and Hochberg's, or ``"holm"``.
    alpha
        The level of ``significant``. Intervals cover ``1 - alpha``, each on its own.
    out
        A ``.csv``, ``.parquet`` or ``.xlsx`` file to write the table to.

    Returns
    -------
    pandas.DataFrame
        A row for each test. Differences are ``level_b`` minus ``level_a``, and ``effect_size`` is
        Cohen's d. Where no test can be made ``note`` says why. ``attrs["notes"]`` lists what was
        left out.

    See Also
    --------
    export : The values behind the tests.
    """
    question = Question(
        by, paired, levels, analyses, metrics, channels, where, test, correction, alpha
    )
    found = run_comparison(study, question, out)
    for caution in found.cautions:
        warnings.warn(caution, stacklevel=2)
    found.table.attrs["notes"] = [*found.cautions, *found.notes]
    return found.table
