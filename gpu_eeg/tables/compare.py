"""Test each metric and channel for a difference between conditions, with subjects as the unit."""

import itertools
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from gpu_eeg.arrays.common.containers import is_instance
from gpu_eeg.epochs.channels import select
from gpu_eeg.epochs.montages import ChannelInfo
from gpu_eeg.errors import UsageError
from gpu_eeg.phrases import abbreviate, join_words
from gpu_eeg.results.row_reader import Names, StoredAnalysis, pick
from gpu_eeg.store.root import Location, open_root
from gpu_eeg.store.study import stored_analyses
from gpu_eeg.tables import comparison_design as designs
from gpu_eeg.tables import comparison_notes as notes
from gpu_eeg.tables.comparison_design import ComparisonDesign
from gpu_eeg.tables.comparison_table import tabulate, write_table
from gpu_eeg.tables.comparison_tests import Family, Spectrum, make_families
from gpu_eeg.tables.comparison_values import recording_values
from gpu_eeg.tables.contrasts import Subjects
from gpu_eeg.tables.dataset_rows import DatasetRows
from gpu_eeg.tables.question import Comparison, Question
from gpu_eeg.tables.statistics.predictors import are_numbers
from gpu_eeg.tables.writers import Destination

if TYPE_CHECKING:
    import xarray as xr

_COMPARABLE = ("always", "if present", "if named")
_SAME_SIGNAL = ("reference", "bipolar", "remove_blinks", "start_seconds", "stop_seconds", "events")


def _filters(analyses: Sequence[StoredAnalysis], question: Question) -> dict[str, Names]:
    where: dict[str, Names] = {
        key: value if isinstance(value, list | tuple | set) else str(value)
        for key, value in (question.where or {}).items()
    }
    for given in list(where):
        key = given.removesuffix("!")
        if not any(key in stored.metadata for stored in analyses):
            axes = {stored.axis_named(key) for stored in analyses} - {key}
            where[min(axes, default=key) + given[len(key) :]] = where.pop(given)
    if question.channels is not None:
        names = list(dict.fromkeys(c for stored in analyses for c in stored.labels["channel"]))
        listed = question.channels
        wanted = [t.strip() for t in listed.split(",")] if isinstance(listed, str) else listed
        infos = [ChannelInfo(name, "eeg", 0.0) for name in names]
        where["channel"] = [
            next((info.name for info in select(infos, [text])), text) for text in wanted
        ]
    return where


def _compared(stored: StoredAnalysis, *when: str) -> list[str]:
    """Return the stored variables that are declared to be compared in one of these ways."""
    declared = stored.declared
    return [
        name for name in stored.dimensions if name in declared and declared[name].compare in when
    ]


def _comparable(
    analyses: Sequence[StoredAnalysis],
    design: ComparisonDesign,
    question: Question,
    comparison: Comparison,
) -> Iterator[tuple[StoredAnalysis, list[str]]]:
    """Yield each analysis that can answer the question, with the metrics to test."""
    wanted = None
    if question.metrics is not None:
        names = (name for stored in analyses for name in _compared(stored, *_COMPARABLE))
        choices = list(dict.fromkeys(names))
        wanted = pick(question.metrics, choices, "metric")
    metadata = {key for stored in analyses for key in designs.columns(stored)}
    for stored in analyses:
        metrics = _compared(stored, "always", "if present")
        if wanted is not None:
            metrics = [name for name in wanted if name in _compared(stored, *_COMPARABLE)]
        else:
            for name, reason in stored.redundant().items():
                metrics.remove(name)
                comparison.notes.append(f"{name} of {stored.name} is left out: {reason}.")
        if not metrics:
            continue
        comparison.notes += [n for n in stored.exclusion_notes() if n not in comparison.notes]
        needed = {*design.metadata_keys, *metadata.intersection(design.where)}
        keys = design.epoch_keys(stored)
        lacking = {*needed, *keys} - {*designs.columns(stored), *designs.factors(stored, keys)}
        # A subject with one recording gives its row a level, but a row cannot pair with itself.
        if design.paired == stored.row_axis and design.by not in stored.level_axes:
            lacking.add(design.by)
        if design.by in stored.level_axes:
            metrics = [name for name in metrics if design.by in stored.dimensions[name]]
        if unlabelled := lacking.intersection(keys):
            comparison.notes.append(
                f"{stored.name} is left out: none of its epochs has a value of {min(unlabelled)}."
            )
        elif lacking:
            comparison.notes.append(
                f"{stored.name} is left out: its rows are {stored.row_axis}s, and have no single "
                f"{abbreviate(sorted(lacking))}."
            )
        elif keys and (whole := [m for m in metrics if not stored.has_epochs(m)]):
            comparison.notes.append(
                f"{abbreviate(whole)} of {stored.name} are left out: they describe a whole "
                f"recording, and not the epochs of one {keys[0]}."
            )
            if others := [metric for metric in metrics if metric not in whole]:
                yield stored, others
        elif not stored.finished_rows:
            comparison.notes.append(f"{stored.name} is left out: it has no results yet.")
        else:
            yield stored, metrics


def _open(
    study: Any, question: Question, comparison: Comparison
) -> tuple[list[StoredAnalysis], StoredAnalysis | None]:
    """Return the analyses to test, and the one that `control` names."""
    if is_instance(study, "xarray", "Dataset") or is_instance(study, "xarray", "DataArray"):
        if question.analyses is not None:
            raise UsageError("A Dataset is one analysis, so leave out `analyses`.")
        rows = DatasetRows(study)
        if not set(question.control_variables) <= set(rows.dimensions):
            raise UsageError(
                f"This control needs {join_words(question.control_variables)} in the Dataset. "
                f"Merge them in from the analysis {question.control}."
            )
        return [rows], rows if question.control else None
    tree = open_root(study)
    names = stored_analyses(tree)
    if question.control and question.control not in names:
        raise UsageError(
            "--control spectrum needs that analysis. Compute it first with `gpu-eeg analyze "
            "STUDY.zarr --analyses spectrum`, with the epochs and montage of the others."
        )
    control = StoredAnalysis(tree, question.control) if question.control else None
    if question.analyses is not None:
        return [
            StoredAnalysis(tree, n) for n in pick(question.analyses, names, "stored analysis")
        ], control
    analyses = [StoredAnalysis(tree, name) for name in names]
    usual = [stored for stored in analyses if not stored.analysis.is_exploratory] or analyses
    others = [stored.name for stored in analyses if stored not in usual]
    comparison.notes += [f"{name} is left out, unless --analyses names it." for name in others]
    return usual, control


def _controllable(
    stored: StoredAnalysis,
    metrics: Sequence[str],
    control: StoredAnalysis,
    question: Question,
    comparison: Comparison,
) -> list[str]:
    """Keep the metrics that belong to a channel of a recording, and are not the control's own."""
    is_own = stored.analysis.name == control.analysis.name and stored is not control
    fits = not is_own and stored.row_axis == control.row_axis
    kept = [
        m
        for m in metrics
        if fits and m not in question.control_variables and "channel" in stored.dimensions[m]
    ]
    if left := [metric for metric in metrics if metric not in kept]:
        comparison.notes.append(
            f"The control cannot serve {abbreviate(left)} of {stored.name}, which are left out."
        )
    ours, theirs = (one.attributes["parameters"] for one in (stored, control))
    if kept and (
        keys := [k for k in _SAME_SIGNAL if (ours.get(k) or None) != (theirs.get(k) or None)]
    ):
        comparison.cautions.append(
            f"{stored.name} and {control.name} differ in {join_words(keys)}, so the control "
            "describes another signal. Compute both alike."
        )
    return kept


def _make_table(study: Any, question: Question, comparison: Comparison) -> pd.DataFrame:
    analyses, control = _open(study, question, comparison)
    design = designs.make_design(analyses, question, _filters(analyses, question))
    usable = list(_comparable(analyses, design, question, comparison))
    if control:
        usable = [
            (s, kept)
            for s, m in usable
            if (kept := _controllable(s, m, control, question, comparison))
        ]
    if not usable:
        raise UsageError(" ".join(["Nothing can be compared.", *comparison.notes]))
    candidates = [designs.find_observations(stored, design) for stored, _ in usable]
    levels = [designs.ONE_LEVEL]
    if design.by:
        found = (one.level for one in itertools.chain(*candidates))
        levels = designs.choose_values(found, design.by, question.levels)
        if len(levels) > 2 and are_numbers(levels) and not design.paired:
            comparison.notes.append(
                f"{design.by} is a number; --against {design.by} correlates with it."
            )
    admitted = [
        notes.drop_incomplete(stored, observations, design, levels, comparison)
        for (stored, _), observations in zip(usable, candidates, strict=True)
    ]

    plain: list[Family] = []
    controlled: list[Family] = []
    for (stored, metrics), observations in zip(usable, admitted, strict=True):
        channels = designs.kept_positions(stored, design, "channel")
        means = recording_values(stored, metrics, observations, design, channels)
        notes.note_flags_and_rates(stored, sorted({o.row for o in observations}), means, comparison)
        notes.note_pooling(stored, observations, design, comparison)
        notes.note_spellings(stored, design, comparison)
        subjects = Subjects.of(stored, observations, design, levels)
        spectrum = control and Spectrum.read(
            control, question.control_variables, stored, observations, design
        )
        for metric in metrics:
            make = partial(make_families, stored, metric, means, subjects, question, comparison)
            families = list(make(None))
            is_optional = metric in _compared(stored, "if present") and question.metrics is None
            if not is_optional or any(row["n_a"] or row["n_b"] for f in families for row in f.rows):
                plain += families
                controlled += make(spectrum) if spectrum else ()
    if not control:
        return tabulate(plain, question)
    before = tabulate(plain, question)[["effect_size", "p_adjusted", "significant"]]
    return tabulate(controlled, question).join(before.add_suffix("_uncontrolled"))


def run_comparison(study: Any, question: Question, out: Location | None = None) -> Comparison:
    """Do what `compare` does, and return the notes and cautions with the table."""
    question.check()
    tree = open_root(study) if isinstance(study, str | os.PathLike) else None
    destination = None if out is None else Destination(out, tree)
    comparison = Comparison()
    comparison.table = table = _make_table(study, question, comparison)
    if destination:
        write_table(table, destination)
        comparison.notes += destination.notes
    comparison.notes = list(dict.fromkeys(comparison.notes))
    comparison.cautions = list(dict.fromkeys(comparison.cautions))
    return comparison


def compare(
    study: "Location | xr.Dataset | xr.DataArray",
    by: str | None = None,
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
    covariates: Names | None = None,
    against: str | None = None,
    between: str | None = None,
    control: str | None = None,
    regions: bool = False,
    out: Location | None = None,
) -> pd.DataFrame:
    """Test each metric and channel for a difference between conditions or groups.

    The subject is the unit. Flagged epochs are left out, the others of a recording are averaged,
    and then the recordings that a subject has of one level. For the subjects' values a and b at two
    levels, the effect size is Cohen's d::

        paired:    d = mean(b - a) / SD(b - a)
        unpaired:  d = (mean(b) - mean(a)) / sqrt((variance(a) + variance(b)) / 2)

    Parameters
    ----------
    study : str, path, Study, xarray.Dataset or xarray.DataArray
        The study that `analyze` wrote. Or labelled values with the dimension ``recording`` or
        ``subject``, such as your own mask or mean of its metrics; metadata are the coordinates
        along that dimension.
    by : str, optional
        The metadata whose values are compared, such as ``"condition"``. Or ``"event"`` or
        ``"scored_stage"``, or another dimension of a Dataset.
    paired : str, optional
        ``"subject"``, where each subject has both levels. Or other metadata that names pairs.
    levels : str or sequence of str, optional
        The values of `by` to compare, each with every earlier one; by default all, sorted.
    analyses : str or sequence of str, optional
        The stored analyses to test. By default all, but a sweep only if it is the only one.
    metrics : str or sequence of str, optional
        The variables to test, such as ``"sample_entropy"``. By default all but timings and
        bookkeeping.
    channels : str or sequence of str, optional
        The channels to test. By default all.
    where : dict, optional
        Keeps only these values of metadata or of a dimension, as in ``{"stager": "combined"}``.
        With ``!`` after the key it leaves them out, as in ``{"subject!": ["07", "12"]}``.
    test : {"t", "rank"}
        ``"t"`` for the paired or Welch's t-test; ``"rank"`` for Wilcoxon's or Mann-Whitney's.
    correction : {"fdr", "holm", "cluster"}
        The correction for all the tests in the table: Benjamini and Hochberg's false discovery
        rate, Holm's family-wise rate, or permutation of clusters of neighbouring channels.
    alpha : float
        The level of ``significant``. Intervals cover ``1 - alpha``, each on its own.
    covariates : str or sequence of str, optional
        Metadata to adjust for, such as ``["age", "gender"]``.
    against : str, optional
        Numeric metadata to correlate with, in place of `by`. With `by` and `paired`, the change is
        correlated with it.
    between : str, optional
        With `paired`: metadata that names groups, between which the change is compared.
    control : {"spectrum"}, optional
        Adjust for each channel's own amplitude and band powers. The study needs the analysis
        ``spectrum``.
    regions : bool
        Whether to test the means of five regions of the scalp, and not each channel.
    out : str or path, optional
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

    References
    ----------
    Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical and powerful
    approach to multiple testing. Journal of the Royal Statistical Society B 57, 289-300.
    doi:10.1111/j.2517-6161.1995.tb02031.x

    Examples
    --------
    >>> import xarray as xr, gpu_eeg as ge
    >>> entropy = xr.DataArray(
    ...     [[1.0, 1.2], [1.1, 1.4], [0.9, 1.3]],
    ...     {"subject": ["1", "2", "3"], "condition": ["rest", "task"]},
    ...     name="sample_entropy",
    ... )
    >>> table = ge.compare(entropy, "condition", paired="subject")
    >>> table[["difference", "effect_size", "p_value"]].round(3)
       difference  effect_size  p_value
    0         0.3          3.0    0.035
    """
    question = Question(
        by,
        paired,
        levels,
        analyses,
        metrics,
        channels,
        where,
        test,
        correction,
        alpha,
        covariates,
        against,
        between,
        control,
        regions,
    )
    comparison = run_comparison(study, question, out)
    for caution in comparison.cautions:
        warnings.warn(caution, stacklevel=2)
    comparison.table.attrs["notes"] = [*comparison.cautions, *comparison.notes]
    return comparison.table
