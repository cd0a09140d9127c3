"""The parameters and the rules of decision. They were committed before the run that uses them.

A change here that is made with results in view turns a test into a search: say so on the page.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

ALPHA = 0.05
FEWEST_SUBJECTS = 6
"""With fewer, even a change in the same direction in every subject is not rare by chance."""
HELD, NOT_SHOWN, REVERSED, TOO_FEW = "held", "not shown", "reversed", "too few subjects"

# Epochs with any flag but `undefined` are left out, and artefacts are found at the default
# thresholds. Claims about arithmetic are tested on the subjects from this number on, whom the
# defaults never saw, and then on all. The new subjects give the verdict.
FIRST_NEW_SUBJECT = 10

# Each claim stands beside these plain measures of the same epochs, taken as logarithms. It is then
# adjusted for them: a subject's change in the measure is regressed on their change in these, and
# the intercept is tested. That needs this many more subjects than plain measures.
AMPLITUDE, BAND_POWER = "standard_deviation", "band_power"
SPARE_SUBJECTS = 5

# Word graphs: log(2 + E) of both Euler numbers at every channel, on the first three epochs of 16 s.
# Cycles are not tested, so their budget is small where it does not guide the automatic choice.
EULER_NUMBERS = ("euler_number", "weighted_euler_number")
GRAPH_EPOCHS = {"epoch_seconds": 16, "max_epochs": 3}
GRAPH_SETTINGS: dict[str, dict[str, Any]] = {
    "paper": {"decimals": 4, "word_length": 150, "budget": 10_000},
    "default": {},
    # This one was picked among three, with all 36 subjects of the arithmetic database in view.
    "relative": {"resolution": 0.5, "word_length": 16, "rounding": "floor", "budget": 10_000},
}
EXPLORATORY = ("relative",)

# Trials: the paper's 19 sites, band and eight movements, against rest with open eyes.
SITES = "Fp1,Fp2,F7,F3,Fz,F4,F8,T7,C3,Cz,C4,T8,P7,P3,Pz,P4,P8,O1,O2"
RUNS = (1, *range(3, 15))
_MOVEMENTS = {
    "3,7,11": {"T1": "left fist", "T2": "right fist"},
    "4,8,12": {"T1": "imagined left fist", "T2": "imagined right fist"},
    "5,9,13": {"T1": "both fists", "T2": "both feet"},
    "6,10,14": {"T1": "imagined both fists", "T2": "imagined both feet"},
}
TRIALS: dict[str, Any] = {
    "background": {"run": [1]},
    "rename": {"run": _MOVEMENTS},
    "events": [name for names in _MOVEMENTS.values() for name in names.values()],
    "epoch_seconds": 4,
    "filter": {"low": 1, "high": 100, "notch": 60},
    "dimension": 1,
    "tolerance": 0.2,
}
# The paper's one radius, and a radius for each trial, which takes amplitude out.
RADII = {"one radius": False, "a radius for each trial": True}

# Walsh maps: the paper's scale, step and scaling, on equal lengths. One artefact costs a subject
# the whole minute, so the test is also shown with artefacts kept, as the paper has them.
FRONTAL = "Fp1,Fp2"
WALSH = {"epoch_seconds": 60, "scale": 8, "step": 8, "value_range": "own"}

# Sleep: the paper counts exact matches among Rechtschaffen and Kales's stages.
SLEEP = {"scheme": "rk"}
PAPER_AGREEMENT = {
    "hurst_exponent": 0.522,
    "correlation_dimension": 0.478,
    "approximate_entropy": 0.485,
}
DEEP_SLEEP_SIGN = {"hurst_exponent": 1, "correlation_dimension": -1, "approximate_entropy": -1}

# Checks of the product itself: effects so well known that every subject should show them.
OCCIPITAL = "O1,Oz,O2"
EYES = {"epoch_seconds": 10}
DEEPENING = ("N1", "N2", "N3")
PASSED, FAILED = "passed", "failed"


def any_difference(subjects: int, p_adjusted: Sequence[float]) -> str:
    """For a claim that two states differ: it holds if they do anywhere."""
    if subjects < FEWEST_SUBJECTS:
        return TOO_FEW
    return HELD if any(p <= ALPHA for p in p_adjusted) else NOT_SHOWN


def all_higher(subjects: int, differences: Sequence[float], p_values: Sequence[float]) -> str:
    """For a claim with a direction: every two-sided test must be significant in it.

    Since all must pass, they need no correction.
    """
    if subjects < FEWEST_SUBJECTS:
        return TOO_FEW
    signs = {d > 0 if p <= ALPHA else None for d, p in zip(differences, p_values, strict=True)}
    return HELD if signs == {True} else REVERSED if signs == {False} else NOT_SHOWN


def always_falls(values: Sequence[Sequence[float]]) -> str:
    """For a check: each subject's values must fall at every step. One with NaN is passed over."""
    complete = [row for row in values if not any(map(math.isnan, row))]
    if not complete:
        return TOO_FEW
    return PASSED if all(a > b for row in complete for a, b in pairwise(row)) else FAILED
