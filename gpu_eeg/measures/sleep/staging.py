"""Turn a night's features into four hypnograms: one from each of three measures, and `combined`."""

from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import unknown_choice
from gpu_eeg.measures.sleep.agreement import ARTEFACT, N3, STAGE_IV
from gpu_eeg.measures.sleep.combined_stager import stage_combined
from gpu_eeg.measures.sleep.features import FEATURES
from gpu_eeg.measures.sleep.single_measure_stager import contaminated, movement_time, stage_by_level
from gpu_eeg.measures.sleep.slow_waves import SlowWaveRule

METHODS = ("hurst_exponent", "correlation_dimension", "approximate_entropy", "combined")
Scheme = Literal["aasm", "rk"]
# The Hurst exponent rises as sleep deepens, and the other two fall.
_SIGNS = {"hurst_exponent": -1, "correlation_dimension": 1, "approximate_entropy": 1}


def stage_night(
    features: NDArray[np.float64],
    starts: NDArray[np.float64],
    epoch_seconds: float,
    scheme: Scheme = "aasm",
    rule: SlowWaveRule | None = None,
) -> tuple[NDArray[np.int8], NDArray[np.float64]]:
    """Return the stages by each of `METHODS`, (E, 4), and `combined`'s probabilities, (E, 5).

    `features` come from `epoch_features`, with NaN for an epoch that was not measured,
    and `starts` are in seconds. Stages are 0 W, 1 N1, 2 N2, 3 N3, 4 REM and -1 movement or
    artefact, whose probabilities are NaN. Under "rk" 3 is stage III and 5 is stage IV.
    `rule` comes from `fit_rule`. Without it, `combined` is its version 1.
    """
    if scheme not in get_args(Scheme):
        raise unknown_choice("scheme", scheme, get_args(Scheme))
    stages = np.full((len(features), len(METHODS)), ARTEFACT, np.int8)
    clean = np.asarray(np.isfinite(features).all(axis=-1))
    if clean.any():
        clean[clean] = ~movement_time(features[clean])
    if not clean.any():
        return stages, np.full((len(features), 5), np.nan)

    features = np.where(clean[:, None], features, np.nan)
    follows = np.abs(np.diff(starts, prepend=-np.inf) - epoch_seconds) < epoch_seconds / 2
    trusted = np.where(contaminated(features)[:, None], np.nan, features)
    results = [
        stage_by_level(sign * trusted[:, FEATURES.index(name)], follows, epoch_seconds)
        for name, sign in _SIGNS.items()
    ]
    results.append(stage_combined(features, follows, epoch_seconds, rule))
    for column, (probability, deepest) in enumerate(results):
        found = probability.argmax(axis=-1)
        if scheme == "rk":
            found[(found == N3) & deepest] = STAGE_IV
        stages[clean, column] = found[clean]
    return stages, np.where(clean[:, None], results[-1][0], np.nan)
