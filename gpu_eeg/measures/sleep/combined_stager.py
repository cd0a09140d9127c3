"""Stages from band powers, spindles and nonlinear measures together.

The tables are round figures for the known signs of each stage, as contrasts with N2: slow waves
in N3, spindles in N2, neither these nor muscle in REM, alpha or muscle in wake. Their sizes were
set with the recordings of docs/sleep.md in view. Each night then moves them to its own.
"""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.measures.sleep_features import BANDS, FEATURES
from gpu_eeg.measures.stage_sequence import N1, N2, N3, REM, WAKE, Array, Prior, fit_night

# Wake has two states: at rest, and with moving eyes and muscles.
STAGES = (WAKE, N1, N2, N3, REM, WAKE)

# fmt: off
# Columns: the log powers of the seven bands; the logs of spindle and slow bursts; ten times the
# Hurst exponent and the permutation entropy.
#                       slow  delta theta alpha sigma  beta gamma spind. K-c. Hurst order
TYPICAL_N2 = np.array(  [0.8,  0.3,  0.0, -0.7, -0.9, -1.2, -3.0, -0.9, -0.5,  7.7,  8.7])
CONTRASTS = np.array([
    [-0.6, -0.7, -0.3,  0.5, -0.2,  0.7,  1.5, -0.8, -0.2, -0.8,  0.6],  # wake at rest
    [-0.7, -0.6, -0.3, -0.1, -0.5,  0.3,  0.7, -0.6, -0.3, -0.2,  0.4],  # N1
    [ 0.0,  0.0,  0.0,  0.0,  0.0,  0.0,  0.0,  0.0,  0.0,  0.0,  0.0],  # N2
    [ 1.6,  0.9,  0.4,  0.3, -0.1, -0.3, -0.3, -0.4, -0.3,  0.5, -0.4],  # N3
    [-0.9, -0.6, -0.3, -0.5, -0.9,  0.0,  0.0, -0.8, -0.4,  0.1,  0.3],  # REM
    [ 0.8,  0.3,  0.1,  0.2,  0.0,  1.0,  2.8, -0.8,  0.0, -0.2,  1.0],  # active wake
])
# The ways in which the features move together.
FACTORS = np.array([
    [ 1.0,  1.0,  1.0,  1.0,  1.0,  1.0,  1.0,  0.0,  0.0,  0.0,  0.0],  # amplitude
    [ 1.0,  0.7,  0.3,  0.1,  0.0,  0.0,  0.0,  0.0,  0.0,  0.4, -0.1],  # slow waves, eyes
    [ 0.0,  0.0,  0.1,  0.2,  0.3,  0.6,  1.0,  0.0,  0.0, -0.4,  0.3],  # muscle
    [ 0.0,  0.0,  0.3,  1.0,  0.3,  0.1,  0.0,  0.0,  0.0, -0.4, -0.2],  # alpha
    [ 0.0,  0.0,  0.0,  0.3,  1.0,  0.1,  0.0,  0.3,  0.0, -0.2, -0.1],  # spindles
])
# Standard deviations of each feature alone, and then of the factors and of that remainder.
REMAINDER = np.array(   [0.2,  0.15, 0.15, 0.15, 0.15, 0.1,  0.15, 0.3,  0.4,  0.15, 0.1])
WITHIN_STATE = np.array([
    [0.2, 0.5, 0.7, 0.5, 0.2, 1.1],
    [0.1, 0.4, 0.5, 0.3, 0.2, 1.1],
    [0.1, 0.5, 0.3, 0.2, 0.3, 1.0],
    [0.1, 0.4, 0.2, 0.2, 0.2, 0.8],
    [0.1, 0.3, 0.2, 0.2, 0.1, 1.0],
    [0.4, 0.8, 0.9, 0.3, 0.2, 1.3],
])
# fmt: on
# The gain is unknown, so the amplitude is all but free.
BETWEEN_SLEEPERS = np.array([30.0, 0.6, 0.5, 0.4, 0.4, 1.3])
# How far one state strays from the rest between nights, in its own standard deviations.
STRAYING = np.array([1.0, 0.5, 0.5, 0.5, 0.5, 1.0])
# The log weight that a stage loses for each unit by which a log power ratio falls short of it.
STRICTNESS = 5.0
# Stage IV has slow waves in over half of an epoch: this much more log power than N2 has.
STAGE_IV = 1.7


def _covariance(deviations: Array) -> Array:
    loadings = FACTORS * deviations[:-1, None]
    covariance: Array = loadings.T @ loadings + np.diag(np.square(REMAINDER * deviations[-1]))
    return covariance


def _prior() -> Prior:
    from scipy.linalg import block_diag

    scatter = np.array([_covariance(row) for row in WITHIN_STATE])
    shared = np.kron(np.ones((len(STAGES), len(STAGES))), _covariance(BETWEEN_SLEEPERS))
    own = block_diag(*(scatter * np.square(STRAYING)[:, None, None] + np.diag(REMAINDER**2) / 2))
    return Prior(
        STAGES,
        TYPICAL_N2 + CONTRASTS,
        scatter,
        shared + own,
        evidence=0.5,
        mean_epochs=6.0,
        scatter_share=0.5,
    )


def _observations(features: Array) -> Array:
    column = dict(zip(FEATURES, features.T, strict=True))
    theta = column["theta_power"]
    # Theta changes least with the stage, so it stands for the gain.
    level = np.median(theta[np.isfinite(theta)])
    return np.column_stack(
        [
            *(column[f"{band}_power"] - level for band in BANDS),
            np.log(column["spindle_bursts"] + 0.02),
            np.log(column["slow_bursts"] + 0.02),
            10 * column["hurst_slope"],
            10 * column["permutation_entropy"],
        ]
    )


def _plausibility(values: Array) -> Array:
    """Weigh down, (E, 5), the stages whose defining signs an epoch lacks.

    Adaptation sees only contrasts, and in a waking recording would call the slowest epochs sleep.
    These ratios hold for any sleeper: sleep is slow, and N3 is ruled by slow waves.
    """
    slow, delta, theta, alpha, _, beta, gamma = values[:, : len(BANDS)].T
    slowing = np.log((np.exp(delta) + np.exp(theta)) / (np.exp(beta) + np.exp(gamma)))
    calm = theta - gamma
    # Once a recording has been calmer than wake ever is, its lighter sleep is believed too.
    credit = np.clip(np.nanquantile(np.minimum(calm - 2.0, slow - gamma - 2.8), 0.95), 0, 0.9)

    def shortfall(ratio: Array, least: float) -> Array:
        return np.clip(least - credit - ratio, 0, None)

    lacking = np.zeros((len(values), 5))
    lacking[:, [N1, REM]] = shortfall(theta - alpha, 0)[:, None]
    lacking[:, N1] += shortfall(slowing, 0.8) + shortfall(calm, 1.6)
    lacking[:, [N2, N3, REM]] += (shortfall(slowing, 1.1) + shortfall(calm, 2.1))[:, None]
    lacking[:, N3] += shortfall(slow - beta, 3.0) + shortfall(slow - gamma, 4.4)
    lacking[:, [WAKE, N1]] += np.clip(slow - gamma - 5.0, 0, None)[:, None]
    return -STRICTNESS * lacking


def stage_combined(
    features: Array, follows: NDArray[np.bool_], epoch_seconds: float
) -> tuple[Array, NDArray[np.bool_]]:
    """Return the stages' probabilities, (E, 5), and where N3 would be stage IV, (E,)."""
    values, prior = _observations(features), _prior()
    # The typical sleeper; and, for one far from that, each of three stages as the commonest.
    middle = np.nanmedian(values, axis=0)
    guesses = [prior.means, *(CONTRASTS - CONTRASTS[stage] + middle for stage in (WAKE, N2, N3))]
    # Hours of wake would hide the sleeper, who shows in the epochs with the least muscle.
    muscle = values[:, list(BANDS).index("gamma")]
    guesses.append(CONTRASTS + np.median(values[muscle <= np.nanquantile(muscle, 0.25)], axis=0))
    fit = fit_night(values, follows, epoch_seconds, prior, guesses, _plausibility(values))
    return fit.probability, values[:, 0] >= fit.means[N2, 0] + STAGE_IV
