"""How often `compare` errs and finds, on planted metrics with strong differences between people.

Each channel is a replicate. Ten of them make one simulated study, which is corrected as a whole.
"""

import tempfile
from typing import Any

import numpy as np

import gpu_eeg as ge
from benchmarks.harness.markdown import header, row
from gpu_eeg.tables.statistics.two_samples import adjust
from validation.calibration.planted import plant

STUDIES, TESTS, EPOCHS = 300, 10, 60
# Subjects of each level, whether they are paired, the true d, and whether people are log-normal.
CASES = {
    "10 pairs, no effect": ((10, 10), True, 0, False),
    "10 pairs, d = 1.5": ((10, 10), True, 1.5, False),
    "12 and 12, no effect": ((12, 12), False, 0, False),
    "6 and 18, skewed, no effect": ((6, 18), False, 0, True),
}


def simulate(sizes: tuple[int, int], paired: bool, effect: float, skewed: bool) -> list[Any]:
    """People differ by 5, a person's recordings by 1, and a recording's epochs by 1."""
    random, shape, rows = np.random.default_rng(0), (STUDIES * TESTS, 1), []
    people = random.normal(size=(sum(sizes), *shape))
    people = 5 * (np.exp(people) if skewed else people)
    shift = effect * np.sqrt(2 * (1 + 1 / EPOCHS))
    for level, size in enumerate(sizes):
        for subject in np.arange(size) + (0 if paired else level * sizes[0]):
            mean = people[subject] + level * shift + random.normal(size=shape)
            values = mean + random.normal(size=(shape[0], EPOCHS))
            rows.append(
                ({"subject": str(subject), "level": str(level)}, {"sample_entropy": values})
            )
    return rows


def main() -> None:
    header("subjects", "test", "p under 0.05", "studies with a finding", "d in its interval")
    for name, (sizes, paired, effect, skewed) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            study = plant(folder, simulate(sizes, paired, effect, skewed))
            for test in ("t", "rank") if skewed else ("t",):
                table = ge.compare(study, "level", paired="subject" if paired else None, test=test)
                p = table.p_value.to_numpy().reshape(STUDIES, TESTS)
                found = np.mean([(adjust(one, "fdr") <= 0.05).any() for one in p])
                covered = (table.effect_size_low <= effect) & (effect <= table.effect_size_high)
                row(name, test, *(f"{x:.1%}" for x in (np.mean(p < 0.05), found, covered.mean())))


if __name__ == "__main__":
    main()
