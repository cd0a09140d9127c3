"""Measure what each claim is about, through the public interface, and apply the plan's rule."""

from pathlib import Path
from typing import Any

import numpy as np

from validation import plan
from validation.bench import Bench, Finding, Verdict, valid_epochs
from validation.changes import (
    Test,
    between_conditions,
    cohorts,
    corrected,
    count_significant,
    paired_test,
    plain_measures,
)


def _by_channel(change: Any, plain: Any = None) -> list[Test]:
    return [
        paired_test(change.sel(channel=name), None if plain is None else plain.sel(channel=name))
        for name in change.channel.values
    ]


def _any_difference(tests: list[Test]) -> str:
    return plan.any_difference(max(test.subjects for test in tests), corrected(tests))


def _all_higher(tests: list[Test], signs: Any = 1) -> str:
    subjects = min(test.subjects for test in tests)
    changes = np.multiply(signs, [test.change for test in tests]).tolist()
    return plan.all_higher(subjects, changes, [test.p_value for test in tests])


def _adjusted(outcome: str, tests: list[Test]) -> str:
    """An adjustment that no channel has the subjects for shows nothing either way."""
    return outcome if corrected(tests) else plan.TOO_FEW


def euler_numbers(bench: Bench) -> Finding:
    verdicts = []
    head = ["states", "subjects", "setting", "Euler numbers", "adjusted for amplitude"]
    table = [[*head, "and for band power", "amplitude alone", "band power alone"]]
    studies = {"eyes open from closed": bench.eyes(), "rest from arithmetic": bench.arithmetic()}
    for states, study in studies.items():
        spectrum = bench.analyze(study, "spectrum", plan.GRAPH_EPOCHS)
        for label, settings in plan.GRAPH_SETTINGS.items():
            graphs = bench.analyze(study, f"word_graph-{label}", plan.GRAPH_EPOCHS | settings)
            kept = valid_epochs(graphs)
            plain = between_conditions(plain_measures(spectrum), kept)
            euler = [between_conditions(np.log(2 + graphs[n]), kept) for n in plan.EULER_NUMBERS]
            groups = cohorts(plain) if "arithmetic" in states else {"all subjects": slice(None)}
            setting = f"{label} ({_describe_scale(graphs.attrs['parameters'])})"
            setting += ", exploratory" if label in plan.EXPLORATORY else ""
            for cohort, subjects in groups.items():
                own = plain.sel(subject=subjects)
                tests = [
                    [test for one in euler for test in _by_channel(one.sel(subject=subjects), by)]
                    for by in (None, own.isel(plain=[0]), own)
                ]
                alone = [_by_channel(own.isel(plain=k)) for k in range(own.sizes["plain"])]
                columns = [*tests, alone[0], [test for band in alone[1:] for test in band]]
                table.append([states, cohort, setting, *map(count_significant, columns)])
                verdicts.append(
                    Verdict(
                        f"Euler numbers tell {states}: {setting}; {cohort}",
                        max(test.subjects for test in tests[0]),
                        f"significant: {count_significant(tests[0])}",
                        _any_difference(tests[0]),
                        _adjusted(_any_difference(tests[2]), tests[2]),
                    )
                )
    return Finding(verdicts, table)


def _describe_scale(used: dict[str, Any]) -> str:
    if used["resolution"]:
        return f"{used['resolution']:g} SD, N = {used['word_length']}"
    return f"{used['multiple'] * 10.0 ** (6 - used['decimals']):g} uV, N = {used['word_length']}"


def movement_files(data: Path) -> list[Path]:
    """The runs of each subject who has the background run and a run of movements."""
    subjects: dict[str, dict[int, Path]] = {}
    for file in sorted(data.glob("eegmmidb*/**/S*R*.edf")):
        subject, run = file.stem.split("R")
        if int(run) in plan.RUNS:
            subjects.setdefault(subject, {})[int(run)] = file
    usable = (runs for runs in subjects.values() if 1 in runs and len(runs) > 1)
    return [file for runs in usable for file in runs.values()]


def joint_recurrence(bench: Bench) -> Finding:
    study = bench.ingest("movements", movement_files(bench.data), "S{subject}R{run}")
    table = [
        ["radius", "movement", "median rate over background's", "channels above it", "`important`"]
    ]
    tests, shares = [], []
    for radius, per_trial in plan.RADII.items():
        found = bench.analyze(study, "trials", plan.TRIALS | {"per_trial": per_trial}, plan.SITES)
        excess = found.joint_recurrence_rate - found.background_rate
        tests.append(paired_test(excess.mean(["event", "channel"])))
        shares.append(f"{int((excess > 0).sum())} of {int(excess.count())}")
        for event in plan.TRIALS["events"]:
            one, above = found.sel(event=event), excess.sel(event=event)
            ratio = float((one.joint_recurrence_rate / one.background_rate).median())
            share = f"{int((above > 0).sum())} of {int(above.count())}"
            table.append([radius, event, f"{ratio:.2f}", share, str(int(one.important.sum()))])
    verdict = Verdict(
        "Joint recurrence is higher in movement than in background",
        tests[0].subjects,
        f"higher in {shares[0]} movements and channels",
        *(_all_higher([test]) for test in tests),
    )
    return Finding([verdict], table)


def walsh_clusters(bench: Bench) -> Finding:
    study = bench.arithmetic()
    maps = bench.analyze(study, "walsh", plan.WALSH, plan.FRONTAL)
    minute = {"epoch_seconds": plan.WALSH["epoch_seconds"], "max_epochs": 1}
    spectrum = bench.analyze(study, "spectrum", minute, plan.FRONTAL)
    verdicts = []
    head = ["subjects", "artefacts", "channel", "n", "change in clusters [95%]"]
    table = [[*head, "adjusted for amplitude", "and for band power", "change in log amplitude"]]
    for artefacts, kept in {"left out": valid_epochs(maps), "kept": maps.quality >= 0}.items():
        counts = between_conditions(maps.cluster_count.broadcast_like(kept), kept)
        plain = between_conditions(plain_measures(spectrum), kept)
        for cohort, subjects in cohorts(counts).items():
            change, own = counts.sel(subject=subjects), plain.sel(subject=subjects)
            tests = [_by_channel(change, by) for by in (None, own.isel(plain=[0]), own)]
            tests.append(_by_channel(own.isel(plain=0).sel(channel=change.channel)))
            for channel, *row in zip(change.channel.values, *tests, strict=True):
                table.append([cohort, artefacts, channel, str(row[0].subjects), *map(str, row)])
            verdicts.append(
                Verdict(
                    f"Arithmetic adds frontal Walsh clusters: artefacts {artefacts}; {cohort}",
                    min(test.subjects for test in tests[0]),
                    f"more in {int((change > 0).sum())} of {int(change.count())} channels",
                    _all_higher(tests[0]),
                    _adjusted(_all_higher(tests[2]), tests[2]),
                )
            )
    return Finding(verdicts, table)


def hypnograms(bench: Bench) -> Finding:
    found = bench.analyze(bench.sleep("night", "sleep/night/*.edf"), "sleep", plan.SLEEP)
    # Each night is staged on one channel; its others are unscored.
    stages, expert = found.stage.max("channel"), found.expert_stage
    scored = expert > -2
    table = [["measure", "the paper", "here", "always the commonest stage"]]
    commonest = np.mean(
        [np.unique(e[e > -2], return_counts=True)[1].max() / (e > -2).sum() for e in expert.values]
    )
    tests, above = [], 0
    for method, theirs in plan.PAPER_AGREEMENT.items():
        agrees = (stages.sel({"method": method}) == expert).where(scored).mean("epoch").values
        tests.append(paired_test(agrees - theirs))
        above += int(agrees.mean() > theirs)
        table.append([f"`{method}`", f"{theirs:.1%}", f"{agrees.mean():.1%}", f"{commonest:.1%}"])
    claim = "Hypnograms match an expert's on at least about half of the epochs"
    measured = f"{above} of 3 measures above the paper's figure"
    return Finding([Verdict(claim, tests[0].subjects, measured, _all_higher(tests))], table)


def wake_and_deep_sleep(bench: Bench) -> Finding:
    study = bench.sleep("wake_deep", "sleep/wake_deep/*.edf")
    found = bench.analyze(study, "sleep", plan.SLEEP)
    spectrum = bench.analyze(study, "spectrum", {"epoch_seconds": 30})

    def deepening(values: Any) -> Any:
        wake, deep = (
            values.where(valid_epochs(found) & found.expert_stage.isin(codes)).mean(
                ["channel", "epoch"]
            )
            for codes in ([0], [3, 5])
        )
        return (deep - wake).transpose("recording", ...).values

    plain = deepening(plain_measures(spectrum))
    changes = [deepening(found[name]) for name in plan.DEEP_SLEEP_SIGN]
    tests, adjusted = ([paired_test(c, by) for c in changes] for by in (None, plain[:, :1]))
    table = [["measure", "deep sleep minus wake [95%]", "adjusted for amplitude"]]
    for name, *row in zip(plan.DEEP_SLEEP_SIGN, tests, adjusted, strict=True):
        table.append([f"`{name}`", *map(str, row)])
    names = ["amplitude", *(f"{band} power" for band in spectrum.band.values)]
    table += [[f"log {n}", str(paired_test(c)), ""] for n, c in zip(names, plain.T, strict=True)]
    signs = list(plan.DEEP_SLEEP_SIGN.values())
    verdict = Verdict(
        "All three measures tell deep sleep from wake",
        min(test.subjects for test in tests),
        f"{sum(test.p_value <= plan.ALPHA for test in tests)} of 3 tests significant",
        _all_higher(tests, signs),
        _adjusted(_all_higher(adjusted, signs), adjusted),
    )
    return Finding([verdict], table)


CLAIMS = (euler_numbers, joint_recurrence, walsh_clusters, hypnograms, wake_and_deep_sleep)
