"""The report's section for each analysis that measures epochs of channels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpu_eeg.analyses.catalogue import find_analysis, possible_variables, stored_request
from gpu_eeg.figures import cohort
from gpu_eeg.figures.correlation import correlation_curves
from gpu_eeg.figures.scalp import count_unplaced
from gpu_eeg.measures.walsh.clusters import BANDWIDTH, MIN_SHARE
from gpu_eeg.phrases import pluralise
from gpu_eeg.report import typical_epoch
from gpu_eeg.report.figures.recording import draw_epoch_maps
from gpu_eeg.report.html import Page, median_and_quartiles
from gpu_eeg.report.sections.amplitude import add_amplitude
from gpu_eeg.report.sections.findings import Findings, add_differences
from gpu_eeg.report.sections.stages import add_stages
from gpu_eeg.results.summary import Measure, Summary, measurable, read_usable, summarise
from gpu_eeg.store.tree import ZarrTree

# More scalp maps (heads) than this, or more bars under them, cannot be read.
_MOST_HEADS = 10
_MOST_BARS = 8
# With fewer electrodes, a head is mostly extrapolation.
_FEWEST_PLACED = 8
_FEWEST_TIMES = 3


@dataclass(frozen=True)
class SectionInput:
    """What an analysis's section is made from. A report on one recording has only that row."""

    name: str
    tree: ZarrTree
    metrics: Any
    summary: Summary
    findings: Findings | None = None
    sleep: Any = None
    """The metrics of the sleep analysis, if the study has any."""

    @property
    def headline(self) -> list[Measure]:
        return self.summary.pick([key for key in _headline(self.name) if key not in self.redundant])

    @property
    def redundant(self) -> dict[str, str]:
        request, rates = stored_request(self.name, self.metrics.attrs), self.metrics.sfreq.values
        return request.analysis.redundant(request.parameters, rates[np.isfinite(rates)].tolist())

    def example(self, name: str) -> typical_epoch.Example | None:
        return typical_epoch.typical_example(
            self.name, self.metrics, self.summary, *self.summary.pick([name])
        )


def _headline(name: str) -> Sequence[str]:
    analysis = find_analysis(name)
    layout = possible_variables(analysis).values()
    usual = [v.name for v in layout if v.compare == "always" and "surrogate" not in v.dimensions]
    return analysis.headline or usual


def read_section_input(
    name: str, tree: ZarrTree, metrics: Any, by: str | None, extras: Sequence[str] = ()
) -> SectionInput:
    """Summarise the headline variables, their z-scores, and the `extras` that a section needs."""
    known = measurable(metrics)
    scores = [key for key in metrics.attrs["variables"] if key.endswith("_z")]
    names = [key for key in (*_headline(name), *extras, *scores) if key in known]
    flags = [key for key in extras if metrics[key].dtype == bool]
    return SectionInput(name, tree, metrics, summarise(metrics, names, by, flags))


def add_measures(page: Page, section: SectionInput) -> None:
    """Show the headline measures by subject, by channel and through time."""
    summary, measures = section.summary, section.headline
    if not any(measure.count for measure in measures):
        page.warn("No epoch has a value: all are flagged, absent or undefined. See Data quality.")
        return
    groups = summary.groups
    is_cohort = len(summary.recordings) > 1
    statistic = (
        f"the median over each group's {groups.unit}s" if is_cohort else "the mean over epochs"
    )
    add_values(page, summary, measures)
    for name, reason in section.redundant.items():
        page.aside(f"{name} is not shown: {reason}.")
    if len(summary.channels) > 1:
        with page.attempt(f"The figure of {section.name} by channel"):
            page.heading("By channel")
            _add_channels(page, summary, measures, statistic)
        if section.findings:
            with page.attempt(f"The differences of {section.name}"):
                names, channels = [measure.name for measure in measures], summary.channels
                on_scalp = suits_scalp_maps(channels)
                add_differences(page, section.findings, section.name, names, channels, on_scalp)
    with page.attempt(f"The measures of {section.name} by sleep stage"):
        add_stages(page, section.metrics, summary, measures, section.sleep)
    if len(summary.seconds) >= _FEWEST_TIMES and summary.kept.max() >= _FEWEST_TIMES:
        with page.attempt(f"The time courses of {section.name}"):
            page.heading("Through time")
            caption = "The mean over channels through time. Gaps in a recording are skipped."
            if is_cohort:
                caption += (
                    f" Lines show {statistic} and bands show the quartiles, wherever at least half "
                    "the group has a value."
                )
            page.figure(cohort.draw_courses(summary, measures), caption)
    if not is_cohort and len(summary.channels) > 1 and section.metrics.sizes["epoch"] > 1:
        with page.attempt(f"The maps of {section.name} by channel and epoch"):
            _add_epoch_maps(page, section)
    if scores := [measure for measure in summary.measures if measure.name.endswith("_z")]:
        page.heading("Against surrogates")
        page.say(
            "A z-score is the distance of an epoch's measure from its surrogates' mean, in their "
            "standard deviations. Near 0, the measure says no more than the spectrum does."
        )
        add_values(page, summary, scores)


def add_values(
    page: Page, summary: Summary, measures: Sequence[Measure], over: str = "epochs, then recordings"
) -> None:
    """Add the distributions over subjects, or for a single recording a table by channel."""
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
            f"Each dot is one {groups.unit}'s mean over {over}, then channels. The marks beside "
            "the dots show their median and quartiles. Any grey lines join one subject's dots.",
        )
    table = [
        [measure.label, label, len(values), median_and_quartiles(values)]
        for measure in measures
        for label, (_, values) in zip(groups.labels, summary.by_subject(measure), strict=True)
    ]
    head = ["Measure", groups.column or "Group", f"{groups.unit.title()}s", "Median (quartiles)"]
    page.table(head, table, "These distributions as numbers", fold=True)


def suits_scalp_maps(channels: Sequence[str]) -> bool:
    unplaced = count_unplaced(channels)
    return len(channels) - unplaced >= _FEWEST_PLACED and unplaced <= _MOST_BARS


def _add_epoch_maps(page: Page, section: SectionInput) -> None:
    metrics = section.metrics
    if measures := [m for m in section.headline if "epoch" in metrics[m.name].dims]:
        values = read_usable(metrics, [measure.name for measure in measures], slice(1))
        tables = {measure.label: own[0] for measure, own in zip(measures, values, strict=True)}
        page.heading("By channel and epoch")
        page.figure(
            draw_epoch_maps(tables, section.summary.channels, metrics.epoch_start.values[0]),
            "Each cell is one epoch of one channel. Grey cells are left out or have no value. A "
            "row that stands out may be a poor electrode, and a column an artefact that was "
            "missed. The scales span the 1st to the 99th percentile.",
        )


def _add_channels(
    page: Page, summary: Summary, measures: Sequence[Measure], statistic: str
) -> None:
    heads = len(summary.groups.labels)
    if not suits_scalp_maps(summary.channels) or heads > _MOST_HEADS:
        caption = f"Each channel shows {statistic}. Any lines span the quartiles."
        page.figure(cohort.draw_profiles(summary, measures), caption)
        return
    page.figure(
        (cohort.draw_maps(summary, measure) for measure in measures),
        f"The scalp maps (nose up) show {statistic}, taken at each channel on its own. The maps of "
        "one measure share a scale. A cross marks a channel with no value. Colours between "
        "electrodes are interpolated, and scalp with no electrode near it is white.",
        zoom={1: 0.85, 2: 0.68}.get(heads, 1),
    )


def add_complexity(page: Page, section: SectionInput) -> None:
    add_measures(page, section)
    if example := section.example("correlation_dimension"):
        page.heading("Correlation curves")
        (dimension,) = section.summary.pick(["correlation_dimension"])
        page.say(
            f"The slopes reach a plateau in {section.summary.tallies['correlation_plateau']:,} of "
            f"{pluralise(dimension.count, 'epoch')}, counted by channel. Without a plateau "
            "this is not the dimension of an attractor. Compare it only between recordings that "
            "were analysed alike."
        )
        with page.attempt("The correlation curves"):
            caption = f"Each curve is one embedding dimension, coloured as on the right. {example}."
            page.figure(correlation_curves(example.cell), caption)


def add_rqa(page: Page, section: SectionInput) -> None:
    add_measures(page, section)
    if example := section.example("recurrence_rate"):
        with page.attempt("The recurrence plot"):
            page.heading("Recurrence plot")
            unit = typical_epoch.signal_unit(section.tree, example) or "of the file's units"
            page.figure(
                typical_epoch.recurrence_example(section.tree, example),
                f"The recurrence plot of the start of one epoch, with the measured radius of "
                f"{float(example.cell.radius):.3g} {unit}. {example}.",
            )


def add_word_graph(page: Page, section: SectionInput) -> None:
    add_measures(page, section)
    summary = section.summary
    vertices, cycles, seconds = summary.pick(["node_count", "cycle_count", "cycle_seconds"])
    if not (example := section.example("euler_number")):
        return
    with page.attempt("The correlations with amplitude"):
        names = [measure.name for measure in section.headline]
        add_amplitude(page, section.tree, section.name, section.metrics, names)
    page.heading("Counting cycles")
    exact, lacking = summary.tallies["cycle_count_exact"], vertices.count - cycles.count
    page.say(
        f"Of {pluralise(vertices.count, 'graph')}, the count is exact for {exact:,} and estimated "
        f"for {cycles.count - exact:,}."
    )
    if lacking:
        page.warn(
            f"Graphs with no count: {lacking:,}. They are the densest, so the mean cycle counts "
            "are too low. Raise word_graph.budget (or limit), or use a longer word."
        )
    page.say(
        "The time to count cycles is shown because the method's authors found it to differ widely "
        "between one person's channels, and propose it as a measure of the EEG's complexity. It "
        "also shows which channels make a run slow. The report does not test it."
    )
    caption = "The CPU time to count one epoch's cycles"
    if len(summary.recordings) > 1:
        caption += f", as the median and quartiles over {summary.groups.unit}s"
    caption += ". It depends on the machine and its load, but cycle_work does not."
    with page.attempt("The cycle time by channel"):
        page.figure(cohort.draw_profiles(summary, [seconds]), caption)
    page.heading("Tangle")
    if (size := float(example.cell.node_count)) > typical_epoch.MOST_VERTICES:
        page.say(f"A typical graph has {size:,.0f} vertices, which are too many to draw here.")
        return
    with page.attempt("The tangle"):
        caption = (
            "One epoch's word graph. The signal is coarsened and cut into short stretches, called "
            "words. Each distinct word is a dot, and a line leads to the word that came next. A "
            "signal that never repeats itself gives one open chain, and each return to an earlier "
            "word closes a loop, so a more repetitive signal looks more knotted. Size and colour "
            "show how often a word or step occurred; a dot's place means nothing. E is the number "
            f"of lines minus the number of dots. {example}."
        )
        page.figure(typical_epoch.tangle_example(section.tree, example), caption, zoom=0.8)


def add_walsh(page: Page, section: SectionInput) -> None:
    add_measures(page, section)
    if not (example := section.example("cluster_count")):
        return
    parameters = example.request.parameters
    caption = (
        "One channel's Walsh maps. Each sample is written as 8 symbols of a four-letter alphabet, "
        "and each symbol gives one bit to each of X, Y and Z. A run of N symbols (an N-mer) then "
        "becomes a point. Its coordinates are its bits read as a number (structural, left), how "
        "often those bits occur in the signal (frequency, middle), or how many of them are ones "
        "(integral, right). From the top, each column shows the signal, X, Y and Z through time, "
        "their pairs, and all three together. The numbers in the middle column mark the clusters "
        "that are counted above. They reflect how the signal's amplitudes are distributed, and "
        f"noise has some too. {example}."
    )
    if not np.allclose([parameters.bandwidth, parameters.min_share], [BANDWIDTH, MIN_SHARE]):
        caption += " Its clusters are numbered by the default settings, not the study's."
    with page.attempt("The Walsh panel"):
        page.heading("Walsh panel")
        page.figure(typical_epoch.walsh_example(section.tree, example), caption)
