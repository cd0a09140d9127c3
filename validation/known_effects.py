"""Effects that are beyond doubt. If one is missing, suspect the product and not the effect."""

from collections.abc import Mapping, Sequence

import numpy as np

from validation import plan
from validation.bench import Bench, Finding, Verdict, valid_epochs


def _finding(check: str, states: Sequence[str], values: Mapping[str, Sequence[float]]) -> Finding:
    table = [["subject", *states]]
    for name, row in values.items():
        table.append([name, *("no valid epoch" if np.isnan(v) else f"{v:.2f}" for v in row)])
    outcomes = [plan.always_falls([row]) for row in values.values()]
    subjects = len(outcomes) - outcomes.count(plan.TOO_FEW)
    measured = f"in {outcomes.count(plan.PASSED)} of {subjects} subjects"
    outcome = plan.always_falls(list(values.values()))
    return Finding([Verdict(f"Check: {check}", subjects, measured, outcome)], table)


def closed_eyes(bench: Bench) -> Finding:
    found = bench.analyze(bench.eyes(), "complexity", plan.EYES, plan.OCCIPITAL)
    means = found.sample_entropy.where(valid_epochs(found)).mean(["channel", "epoch"])
    table = means.set_index(recording=["subject", "condition"]).unstack("recording")
    values = {str(name): table.sel(subject=name).values.tolist() for name in table.subject.values}
    check = "entropy at the back of the head falls with closed eyes"
    return _finding(check, ["eyes open", "eyes closed"], values)


def deepening_sleep(bench: Bench) -> Finding:
    study = bench.sleep("scored", "sleep/night/*.edf", "sleep-more/prerau.edf")
    found = bench.analyze(study, "sleep", {})
    entropy = found.approximate_entropy.where(valid_epochs(found))
    codes = [found.sleep_stage.values.tolist().index(stage) for stage in plan.DEEPENING]
    means = [entropy.where(found.expert_stage == code).mean(["channel", "epoch"]) for code in codes]
    values = dict(zip(map(str, found.recording.values), np.transpose(means).tolist(), strict=True))
    return _finding("entropy falls with the depth of sleep", plan.DEEPENING, values)


CHECKS = (closed_eyes, deepening_sleep)
