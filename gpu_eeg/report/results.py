"""The report's section for each analysis that measures epochs of channels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpu_eeg.analyses.catalogue import ANALYSES
from gpu_eeg.measures.walsh_clusters import BANDWIDTH, MIN_SHARE
from gpu_eeg.pipeline.console import counted
from gpu_eeg.report import cohort, examples
from gpu_eeg.report.correlation import correlation_curves
from gpu_eeg.report.groups import quantile
from gpu_eeg.report.page import Page, number
from gpu_eeg.report.scalp import count_unplaced
from gpu_eeg.report.summary import Measure, Summary, measurable, summarise
from gpu_eeg.store.nodes import Nodes

# Past these, heads and the bars under them are too many to read.
_MOST_HEADS = 10
_MOST_BARS = 8
# With fewer electrodes, a head is mostly extrapolation.
_FEWEST_PLACED = 8
_FEWEST_TIMES = 3
_FURTHER = {"word_graph": ("path_count", "cycle_seconds"), "sleep": (), "sweep": ()}
_TALLIED = {"complexity": ("correlation_plateau",), "word_graph": ("cycle_count_exact",)}


@dataclass(frozen=True)
class Results:
    """One analysis, as its section gets it. For one recording's detail, only that row."""

    name: str
    nodes: Nodes
    metrics: Any
    summary: Summary

    @property
    def headline(self) -> list[Measure]:
        if self.name not in ANALYSES:
            return self.summary.measures
        return self.summary.pick((*ANALYSES[self.name].headline, "path_count"))

    def example(self, name: str) -> examples.Example | None:
        return examples.typical_example(self.metrics, self.summary, *self.summary.pick([name]))


def read_results(name: str, nodes: Nodes, metrics: Any, by: str | None) -> Results:
    names = known = measurable(metrics)
    if name in ANALYSES:
        wanted = (*ANALYSES[name].headline, *_FURTHER.get(name, ()))
        scores = [variable for variable in metrics.attrs["variables"] if variable.endswith("_z")]
        names = [variable for variable in (*wanted, *scores) if variable in known]
    return Results(name, nodes, metrics, summarise(metrics, names, by, _TALLIED.get(name, ())))


def add_measures(page: Page, results: Results) -> None:
    """What every such analysis shows: a table, the subjects, the scalp, and time."""
    summary, measures = results.summary, results.headline
    if not any(measure.count for measure in measures):
        page.warn("No epoch has a value: all are flagged, absent or undefined. See Data quality.")
        return
    groups = summary.groups
    is_cohort = len(summary.recordings) > 1
    whose = f"each group's median {groups.unit}" if is_cohort else "means over epochs"
    add_values(page, summary, measures)
    if len(summary.channels) > 1:
        with page.attempt(f"The figure of {results.name} by channel"):
            page.heading("By channel")
            _add_channels(page, summary, measures, whose)
    if len(summary.seconds) >= _FEWEST_TIMES and summary.kept.max() >= _FEWEST_TIMES:
        with page.attempt(f"The time courses of {results.name}"):
            page.heading("Through time")
            caption = "The mean over channels, with gaps in a recording closed."
            caption += is_cohort * (
                f" A line is {whose} and its band the quartiles, where at least half the group "
                "has a value."
            )
            page.figure(cohort.draw_courses(summary, measures), caption)
    if scores := [measure for measure in summary.measures if measure.name.endswith("_z")]:
        page.heading("Against surrogates")
        page.say(
            "A z-score says how far an epoch's measure lies from those of its surrogates, in "
            "their standard deviations. Near 0, the measure says no more than the spectrum does."
        )
        add_values(page, summary, scores)


def add_values(
    page: Page, summary: Summary, measures: Sequence[Measure], over: str = "epochs, then recordings"
) -> None:
    """A cohort's distributions over subjects; or one recording's table by channel."""
    groups = summary.groups
    if len(summary.recordings) == 1:
        rows = [
            [channel, int(summary.kept[0, k]), *(float(m.cells[0, k]) for m in measures)]
            for k, channel in enumerate(summary.channels)
            if summary.present[0, k]
        ]
        head = ["Channel", "Epochs kept", *(measure.label for measure in measures)]
        page.table(head, rows, f"The means of each of {len(rows):,} channels")
        return
    with page.attempt("The distributions"):
        page.figure(
            cohort.draw_distributions(summary, measures),
            f"A dot is a {groups.unit}: the mean over {over}, then channels. "
            "Beside the dots are their median and quartiles. Grey lines, if any, join one "
            "subject's dots.",
        )
    table = [
        [measure.label, label, len(values), _spread(values)]
        for measure in measures
        for label, (_, values) in zip(groups.labels, summary.by_subject(measure), strict=True)
    ]
    head = ["Measure", groups.column or "Group", f"{groups.unit.title()}s", "Median (quartiles)"]
    page.table(head, table, "These distributions as numbers", fold=True)


def _spread(values: Any) -> str:
    low, middle, high = (number(float(quantile(values, 0, q))) for q in (0.25, 0.5, 0.75))
    return f"{middle} ({low} to {high})" if len(values) > 1 else middle


def _add_channels(page: Page, summary: Summary, measures: Sequence[Measure], whose: str) -> None:
    unplaced, heads = count_unplaced(summary.channels), len(summary.groups.labels)
    placed = len(summary.channels) - unplaced
    if placed < _FEWEST_PLACED or unplaced > _MOST_BARS or heads > _MOST_HEADS:
        caption = f"By channel: {whose}. Lines, if any, span the quartiles."
        page.figure(cohort.draw_profiles(summary, measures), caption)
        return
    page.figure(
        (cohort.draw_maps(summary, measure) for measure in measures),
        f"On the scalp, nose up: {whose}. The heads of one measure share a scale. A cross is a "
        "channel with no value. Colours between electrodes are interpolated.",
        zoom={1: 0.85, 2: 0.68}.get(heads, 1),
    )


def add_complexity(page: Page, results: Results) -> None:
    add_measures(page, results)
    if example := results.example("correlation_dimension"):
        page.heading("Correlation curves")
        (dimension,) = results.summary.pick(["correlation_dimension"])
        page.say(
            f"The slopes reach a plateau in {results.summary.tallies['correlation_plateau']:,} of "
            f"{counted(dimension.count, 'epoch')}, counted by channel. Without one, the "
            "correlation dimension is an index for comparing like with like, and no attractor's."
        )
        with page.attempt("The correlation curves"):
            caption = f"A curve for each embedding dimension, coloured as on the right. {example}."
            page.figure(correlation_curves(example.cell), caption)


def add_rqa(page: Page, results: Results) -> None:
    add_measures(page, results)
    if example := results.example("recurrence_rate"):
        with page.attempt("The recurrence plot"):
            page.heading("Recurrence plot")
            unit = examples.signal_unit(results.nodes, example) or "of the file's units"
            page.figure(
                examples.recurrence_example(results.nodes, example),
                f"The start of one epoch as it was measured, at its radius of "
                f"{float(example.cell.radius):.3g} {unit}. {example}.",
            )


def add_word_graph(page: Page, results: Results) -> None:
    add_measures(page, results)
    summary = results.summary
    vertices, cycles, seconds = summary.pick(["node_count", "cycle_count", "cycle_seconds"])
    if not (example := results.example("euler_number")):
        return
    page.heading("Counting cycles")
    exact, lacking = summary.tallies["cycle_count_exact"], vertices.count - cycles.count
    page.say(
        f"Of {counted(vertices.count, 'graph')}, the count is exact for {exact:,} and estimated "
        f"for {cycles.count - exact:,}."
    )
    if lacking:
        page.warn(
            f"Graphs with no count: {lacking:,}. They are the densest, so the means of cycles "
            "are too low. A larger word_graph.budget (or limit), or a longer word, counts more."
        )
    spread = f": the median {summary.groups.unit}, and quartiles" * (len(summary.recordings) > 1)
    with page.attempt("The cycle time by channel"):
        page.figure(
            cohort.draw_profiles(summary, [seconds]),
            f"CPU time to count one epoch's cycles{spread}. It "
            "depends on the machine and its load; cycle_work does not.",
        )
    page.heading("Tangle")
    if (size := float(example.cell.node_count)) > examples.MOST_VERTICES:
        page.say(f"A typical graph has {size:,.0f} vertices, which are too many to draw here.")
        return
    with page.attempt("The tangle"):
        caption = f"One word graph, in which each cycle is a closed curve. {example}."
        page.figure(examples.tangle_example(results.nodes, example), caption, zoom=0.8)


def add_walsh(page: Page, results: Results) -> None:
    add_measures(page, results)
    if not (example := results.example("cluster_count")):
        return
    parameters = results.metrics.attrs["parameters"]
    caption = f"The structural, frequency and integral maps of one channel. {example}."
    if not np.allclose([parameters["bandwidth"], parameters["min_share"]], [BANDWIDTH, MIN_SHARE]):
        caption += " Its clusters are numbered by the default rule, and not the stored one."
    with page.attempt("The Walsh panel"):
        page.heading("Walsh panel")
        page.figure(examples.walsh_example(results.nodes, example), caption)
