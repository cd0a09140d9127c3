"""How often cluster permutation finds something in cohorts that have no effect."""

import numpy as np

from benchmarks.harness.markdown import header, row
from gpu_eeg.tables.statistics.clusters import find_clusters
from gpu_eeg.tables.statistics.linear_models import Model
from gpu_eeg.tables.statistics.scalp_layout import find_neighbours

COHORTS, SUBJECTS, PERMUTATIONS = 1000, 24, 100
SITES = "Fp1,Fp2,F7,F3,Fz,F4,F8,T7,C3,Cz,C4,T8,P7,P3,Pz,P4,P8,O1,O2"
# Whether two groups are compared, and whether age is a covariate.
DESIGNS = {
    "paired": (False, False),
    "paired, with a covariate": (False, True),
    "two groups": (True, False),
    "two groups, with a confounder": (True, True),
}


def error_rate(has_groups: bool, has_covariate: bool) -> float:
    """Neighbouring channels share noise. One group is older, and age moves every channel."""
    random, neighbours = np.random.default_rng(0), find_neighbours(SITES.split(","))
    channels, errors = list(range(len(neighbours))), 0
    group = (np.arange(SUBJECTS) >= 10).astype(float)
    for _ in range(COHORTS):
        age = random.normal(size=SUBJECTS) + 2 * group
        values = neighbours @ random.normal(size=(len(channels), SUBJECTS))
        values += has_covariate * (age - age.mean())
        covariates = np.tile(age[:, None], (len(channels), 1, int(has_covariate)))
        is_centred = np.ones(covariates.shape[-1], bool)
        model = Model(values, group if has_groups else None, covariates, is_centred)
        is_welch = has_groups and not has_covariate
        _, p_values = find_clusters(model, channels, neighbours, is_welch, PERMUTATIONS)
        errors += p_values.min() <= 0.05
    return errors / COHORTS


def main() -> None:
    header("design", "cohorts with a cluster at 0.05")
    for name, design in DESIGNS.items():
        row(name, f"{error_rate(*design):.1%}")


if __name__ == "__main__":
    main()
