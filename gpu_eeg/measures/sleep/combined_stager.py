"""Stage sleep from band powers, spindles and nonlinear measures together.

The tables are round figures for the known signs of each stage, as contrasts with N2: slow waves
in N3, spindles in N2, neither these nor muscle in REM, alpha or muscle in wake. Their sizes were
set with the recordings of docs/explanation/sleep.md in view. They are then adapted to each night.

Version 2 adds the two signs by which the scoring manuals define a stage: the height of slow waves,
and spindles. Version 1 is kept so that a study which began with it stays comparable.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.measures.series import Floats
from gpu_eeg.measures.sleep.agreement import N1, N2, N3, REM, WAKE
from gpu_eeg.measures.sleep.features import BANDS, FEATURES
from gpu_eeg.measures.sleep.hmm import STATES, Prior, fit_night
from gpu_eeg.measures.sleep.slow_waves import MANUAL_MICROVOLTS, STAGE_IV_SHARE, SlowWaveRule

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
# RESIDUAL is each feature's own standard deviation. WITHIN_STATE has a row for each state: the
# standard deviations of the five factors, then a multiplier of RESIDUAL.
RESIDUAL = np.array(    [0.2,  0.15, 0.15, 0.15, 0.15, 0.1,  0.15, 0.3,  0.4,  0.15, 0.1])
WITHIN_STATE = np.array([
    [0.2, 0.5, 0.7, 0.5, 0.2, 1.1],
    [0.1, 0.4, 0.5, 0.3, 0.2, 1.1],
    [0.1, 0.5, 0.3, 0.2, 0.3, 1.0],
    [0.1, 0.4, 0.2, 0.2, 0.2, 0.8],
    [0.1, 0.3, 0.2, 0.2, 0.1, 1.0],
    [0.4, 0.8, 0.9, 0.3, 0.2, 1.3],
])
# fmt: on
# The gain is unknown, so the amplitude factor may vary almost freely.
BETWEEN_SLEEPERS = np.array([30.0, 0.6, 0.5, 0.4, 0.4, 1.3])
# How far one state strays from the rest between nights, in its own standard deviations.
STATE_VARIATION = np.array([1.0, 0.5, 0.5, 0.5, 0.5, 1.0])
# The log weight that a stage loses for each unit by which a log power ratio is too low for it.
SHORTFALL_PENALTY = 5.0
# Stage IV has slow waves in over half of an epoch: this much more log power than N2 has.
STAGE_IV_EXCESS = 1.7
# The log weight that N3 loses where slow waves have half the height that it needs, or less. Lighter
# sleep loses half as much where they have twice that height, since K-complexes are tall too.
HEIGHT_PENALTY = 7.0
# The log weight that wake, N1 and REM lose in an epoch with clear spindles.
SPINDLE_PENALTY = 3.0
# The log weight that N1 loses for each unit of log power by which muscle is too strong for it.
MUSCLE_PENALTY = 3.0


def _covariance(deviations: Floats) -> Floats:
    loadings = FACTORS * deviations[:-1, None]
    covariance: Floats = loadings.T @ loadings + np.diag(np.square(RESIDUAL * deviations[-1]))
    return covariance


def _prior() -> Prior:
    from scipy.linalg import block_diag

    covariance = np.array([_covariance(row) for row in WITHIN_STATE])
    shared = np.kron(np.ones((len(STATES), len(STATES))), _covariance(BETWEEN_SLEEPERS))
    own = covariance * np.square(STATE_VARIATION)[:, None, None] + np.diag(RESIDUAL**2) / 2
    return Prior(
        TYPICAL_N2 + CONTRASTS,
        covariance,
        shared + block_diag(*own),
        likelihood_weight=0.5,
        max_effective_epochs=6.0,
        covariance_share=0.5,
    )


def _observations(features: Floats) -> Floats:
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


def _plausibility(values: Floats) -> Floats:
    """Return log weights, (E, 5), that penalise the stages whose defining signs an epoch lacks.

    Adaptation sees only contrasts, and in a waking recording would call the slowest epochs sleep.
    These ratios hold for any sleeper: sleep is slow, and slow waves dominate N3.
    """
    slow, delta, theta, alpha, _, beta, gamma = values[:, : len(BANDS)].T
    slowing = np.log((np.exp(delta) + np.exp(theta)) / (np.exp(beta) + np.exp(gamma)))
    theta_gamma = theta - gamma
    # Relax the limits if some epochs are clearly sleep, so that light sleep is recognised too.
    sleep_margin = np.minimum(theta_gamma - 2.0, slow - gamma - 2.8)
    allowance = np.clip(np.nanquantile(sleep_margin, 0.95), 0, 0.9)

    def shortfall(ratio: Floats, least: float) -> Floats:
        return np.clip(least - allowance - ratio, 0, None)

    lacking = np.zeros((len(values), 5))
    lacking[:, [N1, REM]] = shortfall(theta - alpha, 0)[:, None]
    lacking[:, N1] += shortfall(slowing, 0.8) + shortfall(theta_gamma, 1.6)
    lacking[:, [N2, N3, REM]] += (shortfall(slowing, 1.1) + shortfall(theta_gamma, 2.1))[:, None]
    lacking[:, N3] += shortfall(slow - beta, 3.0) + shortfall(slow - gamma, 4.4)
    lacking[:, [WAKE, N1]] += np.clip(slow - gamma - 5.0, 0, None)[:, None]
    return -SHORTFALL_PENALTY * lacking


def _manual_signs(features: Floats, rule: SlowWaveRule) -> Floats:
    """Return log weights, (E, 5), from the signs that a scorer looks for."""
    column = dict(zip(FEATURES, features.T, strict=True))
    against = np.zeros((len(features), 5))

    height = np.clip(rule.waves.height, rule.too_low / 2, rule.high_enough * 2)
    against[:, N3] += HEIGHT_PENALTY * np.log2(rule.too_low / height).clip(0)
    # Wake is spared: moving eyes make waves of the same height.
    excess = np.log2(height / rule.high_enough).clip(0)
    against[:, [N1, N2, REM]] += HEIGHT_PENALTY / 2 * excess[:, None]

    # Spindles are bursts of sigma that muscle does not share, and they lift sigma above beta.
    bursts = (column["spindle_bursts"] - column["muscle_bursts"] - 0.2) / 0.3
    peak = (column["sigma_power"] - column["beta_power"]) / 0.6
    against[:, [WAKE, N1, REM]] += SPINDLE_PENALTY * np.minimum(bursts, peak).clip(0, 1)[:, None]

    against[:, N1] += MUSCLE_PENALTY * (column["gamma_power"] - column["theta_power"] + 1.5).clip(0)
    return -against


def stage_combined(
    features: Floats, follows: NDArray[np.bool_], epoch_seconds: float, rule: SlowWaveRule | None
) -> tuple[Floats, NDArray[np.bool_]]:
    """Return the stages' probabilities, (E, 5), and where N3 would be stage IV, (E,).

    Without a `rule` this is version 1.
    """
    values, prior = _observations(features), _prior()
    weights = _plausibility(values)
    if rule:
        prior = replace(prior, excerpt_share=0.5, persistence=0.9)
        weights += _manual_signs(features, rule)
    # Start from the typical sleeper and, for an atypical one, with W, N2 or N3 as the median epoch.
    middle = np.nanmedian(values, axis=0)
    guesses = [prior.means, *(CONTRASTS - CONTRASTS[stage] + middle for stage in (WAKE, N2, N3))]
    # Hours of wake would dominate the median, so also start from the epochs with the least muscle.
    muscle = values[:, list(BANDS).index("gamma")]
    guesses.append(CONTRASTS + np.median(values[muscle <= np.nanquantile(muscle, 0.25)], axis=0))
    fit = fit_night(values, follows, epoch_seconds, prior, guesses, weights)
    if rule and rule.microvolts == MANUAL_MICROVOLTS:
        return fit.probability, rule.waves.share > STAGE_IV_SHARE
    return fit.probability, values[:, 0] >= fit.means[N2, 0] + STAGE_IV_EXCESS
