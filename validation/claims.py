"""Measure what each claim is about, through the public interface, and apply the plan's rule."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import gpu_eeg as ge
from validation import plan


class Verdict(NamedTuple):
    claim: str
    subjects: int
    measured: str
    outcome: str


class Finding(NamedTuple):
    verdicts: list[Verdict]
    table: list[list[str]]
    """Its first row is the header."""


@dataclass(frozen=True)
class Bench:
    """The public recordings, a folder for studies, and the Dask client that computes them."""

    data: Path
    scratch: Path
    client: Any

    def ingest(self, name: str, files: list[Path], pattern: str | None = None) -> Any:
        out = self.scratch / f"{name}.zarr"
        return _whole(ge.ingest(files, out, pattern=pattern, client=self.client, progress=False))

    def analyze(self, study: Any, name: str, parameters: Any, channels: str | None = None) -> Any:
        options = {"channels": channels, "client": self.client, "progress": False}
        return _whole(ge.analyze(study, name, parameters={name: parameters}, **options)).metrics(
            name
        )

    def arithmetic(self, name: str = "arithmetic") -> Any:
        files = sorted(self.data.glob("eegmat/Subject*_[12].edf"))
        return self.ingest(name, files, "Subject{subject}_{condition}")


def _whole(study: Any) -> Any:
    if study.failures:
        raise ge.RecordingError(f"Recordings failed, so no page is written: {study.failures}")
    return study


def _interval(centre: float, low: float, high: float) -> str:
    return f"{centre:+.2f} [{low:+.2f}, {high:+.2f}]"


def euler_numbers(bench: Bench) -> Finding:
    files = sorted(bench.data.glob("eegmmidb/S*/S*R0[12].edf"))
    studies = {
        "eyes open from closed": bench.ingest("eyes", files, "S{subject}R{condition}"),
        "rest from arithmetic": bench.arithmetic(),
    }
    cases = [
        (states, study, f"{label} L and N", settings)
        for states, study in studies.items()
        for label, settings in plan.GRAPH_SETTINGS.items()
    ]
    # A study keeps its first automatic choice, so this needs one of its own.
    added = "default L and N ([added afterwards](#word-graphs))"
    cases.append(
        ("rest from arithmetic", bench.arithmetic("added"), added, plan.ADDED_GRAPH_SETTING)
    )
    verdicts = []
    table = [
        ["states", "L, N", "mean E", "mean weighted E", "smallest p: d [95%]", "its adjusted p"]
    ]
    for states, study, label, settings in cases:
        used = bench.analyze(study, "word_graph", settings).attrs["parameters"]
        tests = ge.compare(study, "condition", paired="subject", metrics=plan.EULER_NUMBERS)
        made, subjects = tests.dropna(subset="p_value"), int(tests.n_a.max())
        outcome = plan.any_difference(subjects, made.p_adjusted.tolist())
        measured, cells = "no test possible", ["", ""]
        if len(made):
            best = made.loc[made.p_value.idxmin()]
            size = _interval(best.effect_size, best.effect_size_low, best.effect_size_high)
            cells = [f"`{best.metric}` at {best.channel}: {size}", f"{best.p_adjusted:.2g}"]
            measured = f"{made.significant.sum()} of {len(made)} tests significant"
        verdicts.append(
            Verdict(f"Euler numbers tell {states}, at {label}", subjects, measured, outcome)
        )
        means = tests.groupby("metric")[["mean_a", "mean_b"]].mean()
        levels = ["{:.1f}, {:.1f}".format(*means.loc[name]) for name in plan.EULER_NUMBERS]
        table.append([states, f"{used['decimals']}, {used['word_length']}", *levels, *cells])
    return Finding(verdicts, table)


def complete_subjects(data: Path) -> list[list[Path]]:
    """The files of each subject who has every run that the trials need."""
    folders = sorted(data.glob("eegmmidb/S*"))
    wanted = [[folder / f"{folder.name}R{run:02}.edf" for run in plan.RUNS] for folder in folders]
    return [files for files in wanted if all(file.is_file() for file in files)]


def joint_recurrence(bench: Bench) -> Finding:
    files = [file for files in complete_subjects(bench.data) for file in files]
    study = bench.ingest("movements", files, "S{subject}R{run}")
    found = bench.analyze(study, "trials", plan.TRIALS, plan.SITES).load()
    excess = found.joint_recurrence_rate - found.background_rate
    means = excess.mean(["event", "channel"]).dropna("subject").values
    p_value = stats.ttest_1samp(means, 0).pvalue if len(means) > 1 else np.nan
    outcome = plan.all_higher(len(means), [means.mean()], [p_value])
    table = [
        ["movement", "median rate over background's", "channels above background", "`important`"]
    ]
    for event in plan.TRIALS["events"]:
        one, above = found.sel(event=event), excess.sel(event=event)
        ratio = float((one.joint_recurrence_rate / one.background_rate).median())
        share = f"{int((above > 0).sum())} of {int(above.count())}"
        table.append([event, f"{ratio:.2f}", share, str(int(one.important.sum()))])
    claim = "Joint recurrence is higher in movement than in background"
    measured = (
        f"higher in {int((excess > 0).sum())} of {int(excess.count())} movements and channels"
    )
    return Finding([Verdict(claim, len(means), measured, outcome)], table)


def walsh_clusters(bench: Bench) -> Finding:
    study = bench.arithmetic()
    counts = bench.analyze(study, "walsh", plan.WALSH, plan.FRONTAL).load()
    tests = ge.compare(study, "condition", paired="subject", analyses="walsh")
    sound = counts.cluster_count.where(counts.quality.isel(epoch=0, drop=True) == 0)
    by_subject = sound.set_index(recording=["subject", "condition"]).unstack("recording")
    change = by_subject.sel(condition="2", drop=True) - by_subject.sel(condition="1", drop=True)
    table = [
        [
            "channel",
            "clusters at rest",
            "in arithmetic",
            "difference [95%]",
            "p",
            "subjects with more, as many, fewer",
        ]
    ]
    for row in tests.itertuples():
        signs = np.sign(change.sel(channel=row.channel).values)
        table.append(
            [
                row.channel,
                f"{row.mean_a:.1f}",
                f"{row.mean_b:.1f}",
                _interval(row.difference, row.difference_low, row.difference_high),
                f"{row.p_value:.2g}",
                ", ".join(str((signs == sign).sum()) for sign in (1, 0, -1)),
            ]
        )
    subjects = int(tests.n_a.min())
    outcome = plan.all_higher(subjects, tests.difference.tolist(), tests.p_value.tolist())
    measured = f"more in {int((change > 0).sum())} of {int(change.count())} subjects and channels"
    return Finding(
        [Verdict("Arithmetic adds Walsh clusters at Fp1 and Fp2", subjects, measured, outcome)],
        table,
    )


def _sleep(bench: Bench, folder: str) -> Any:
    study = bench.ingest(folder, sorted(bench.data.glob(f"sleep/{folder}/*.edf")))
    return bench.analyze(study, "sleep", plan.SLEEP).load()


def hypnograms(bench: Bench) -> Finding:
    found = _sleep(bench, "night")
    # Each night is staged on one channel; its others are unscored.
    stages, expert = found.stage.max("channel"), found.expert_stage
    scored = expert > -2
    table = [["measure", "the paper", "here", "always the commonest stage"]]
    commonest = np.mean(
        [np.unique(e[e > -2], return_counts=True)[1].max() / (e > -2).sum() for e in expert.values]
    )
    margins, p_values = [], []
    for method, theirs in plan.PAPER_AGREEMENT.items():
        agrees = (stages.sel({"method": method}) == expert).where(scored).mean("epoch").values
        margins.append(agrees.mean() - theirs)
        p_values.append(stats.ttest_1samp(agrees, theirs).pvalue if len(agrees) > 1 else np.nan)
        table.append([f"`{method}`", f"{theirs:.1%}", f"{agrees.mean():.1%}", f"{commonest:.1%}"])
    nights = found.sizes["recording"]
    claim = "Hypnograms match an expert's on at least about half of the epochs"
    measured = f"{sum(margin > 0 for margin in margins)} of 3 measures above the paper's figure"
    return Finding(
        [Verdict(claim, nights, measured, plan.all_higher(nights, margins, p_values))], table
    )


def wake_and_deep_sleep(bench: Bench) -> Finding:
    found = _sleep(bench, "wake_deep")
    table = [["measure", "wake", "deep sleep", "difference [95%]", "p", "subjects as expected"]]
    differences, p_values, counts = [], [], []
    for name, sign in plan.DEEP_SLEEP_SIGN.items():
        sound = found[name].where(found.quality == 0)
        wake, deep = (
            sound.where(found.expert_stage.isin(codes)).mean(["channel", "epoch"]).values
            for codes in ([0], [3, 5])
        )
        both = np.isfinite(wake + deep)
        wake, deep = wake[both], deep[both]
        test, change = stats.ttest_rel(deep, wake), deep - wake
        differences.append(sign * change.mean())
        p_values.append(test.pvalue)
        counts.append(len(change))
        table.append(
            [
                f"`{name}`",
                f"{wake.mean():.2f}",
                f"{deep.mean():.2f}",
                _interval(change.mean(), *test.confidence_interval()),
                f"{test.pvalue:.2g}",
                f"{(sign * change > 0).sum()} of {len(change)}",
            ]
        )
    outcome = plan.all_higher(min(counts), differences, p_values)
    measured = f"{sum(p <= plan.ALPHA for p in p_values)} of 3 tests significant"
    return Finding(
        [Verdict("All three measures tell deep sleep from wake", min(counts), measured, outcome)],
        table,
    )


CLAIMS = (euler_numbers, joint_recurrence, walsh_clusters, hypnograms, wake_and_deep_sleep)
