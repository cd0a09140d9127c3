"""Tests by least squares: adjusted differences and correlations, with one row for each subject."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from gpu_eeg.results.averages import Floats
from gpu_eeg.tables.statistics.two_samples import FEWEST_SUBJECTS, describe

# Residuals that are this small relative to the outcome are only rounding error.
_ROUNDING = 1e-10


class Model(NamedTuple):
    """A regression for each channel. NaN anywhere leaves that subject out of that channel."""

    outcome: Floats
    """(channel, subject)."""
    tested: Floats | None
    """(subject,): a number, or 0 and 1 for two groups. If None, the mean outcome is tested."""
    covariates: Floats
    """(channel, subject, covariate)."""
    is_centred: NDArray[np.bool_]
    """For each covariate: whether the mean outcome is taken at its mean, and not where it is 0."""

    def matrix(self, channel: int) -> tuple[NDArray[np.bool_], Floats]:
        """Return the complete subjects, and their design matrix with the tested column first."""
        ones = np.ones(self.outcome.shape[1])
        first = [ones] if self.tested is None else [self.tested, ones]
        matrix = np.column_stack([*first, self.covariates[channel]])
        kept = np.isfinite(self.outcome[channel]) & np.isfinite(matrix).all(axis=1)
        matrix = matrix[kept]
        covariates = matrix[:, len(first) :]
        if kept.any():
            covariates -= covariates.mean(axis=0) * (self.is_centred | (self.tested is not None))
        # A category may have lost its only subjects in this channel.
        lengths = np.linalg.norm(covariates, axis=0)
        used = lengths > _ROUNDING * np.abs(self.covariates[channel, kept]).max(axis=0, initial=0)
        return kept, np.column_stack([matrix[:, : len(first)], covariates[:, used] / lengths[used]])


def obstacle(outcome: Floats, matrix: Floats) -> str:
    """Say why a model cannot be fitted, or nothing if it can."""
    fewest = max(FEWEST_SUBJECTS, matrix.shape[1] + 2)
    if not len(outcome):
        return "no valid values"
    if len(outcome) < fewest:
        return f"fewer than {fewest} subjects, which this model needs"
    if (
        np.linalg.matrix_rank(matrix / np.linalg.norm(matrix, axis=0).clip(1e-300), 1e-8)
        < matrix.shape[1]
    ):
        return "what is tested does not vary apart from the covariates"
    residuals = outcome - matrix @ np.linalg.lstsq(matrix, outcome)[0]
    if np.abs(residuals).max() <= _ROUNDING * np.abs(outcome).max():
        return "no spread between subjects"
    return ""


def _fit(
    outcome: Floats, matrix: Floats, alpha: float
) -> tuple[dict[str, float], float, float, float]:
    """Return the test of the first coefficient, its value and its interval."""
    from statsmodels.regression.linear_model import OLS

    fit = OLS(outcome, matrix).fit()
    test = {"statistic": fit.tvalues[0], "df": fit.df_resid, "p_value": fit.pvalues[0]}
    low, high = fit.conf_int(alpha)[0]
    return test, fit.params[0], low, high


def adjusted_difference(
    model: Model, channel: int, a: Floats, b: Floats, alpha: float
) -> dict[str, Any]:
    """Compare `b` with `a` as `contrast` does, at equal covariates. Both are (subject,).

    The effect size keeps the spread of the plain comparison, so that the two can be compared.
    """
    kept, matrix = model.matrix(channel)
    found, spread = describe(a[kept], b[kept], paired=model.tested is None)
    if note := found["note"] or obstacle(model.outcome[channel, kept], matrix):
        return found | {"note": note, "difference": math.nan}
    test, *estimates = _fit(model.outcome[channel, kept], matrix, alpha)
    for suffix, value in zip(("", "_low", "_high"), estimates, strict=True):
        found |= {f"difference{suffix}": value, f"effect_size{suffix}": value / spread}
    return found | test


def correlation(model: Model, channel: int, by_rank: bool, alpha: float) -> dict[str, Any]:
    """Regress the outcome on the tested number. With covariates the correlation is partial."""
    kept, matrix = model.matrix(channel)
    outcome, count = model.outcome[channel, kept], int(kept.sum())
    found: dict[str, Any] = {"n_a": count, "n_b": count, "note": obstacle(outcome, matrix)}
    if found["note"]:
        return found
    test, found["slope"], found["slope_low"], found["slope_high"] = _fit(outcome, matrix, alpha)
    if by_rank:
        with np.errstate(divide="ignore"):
            test, *_ = _fit(stats.rankdata(outcome), stats.rankdata(matrix, axis=0), alpha)
    t, df = test["statistic"], test["df"]
    # This is Fisher's z of r = t / sqrt(t^2 + df), with the variance 1 / (n - 3 - covariates).
    z, margin = np.arcsinh(t / math.sqrt(df)), stats.norm.isf(alpha / 2) / math.sqrt(df - 1)
    r, low, high = np.tanh([z, z - margin, z + margin])
    sizes = {"correlation": r, "effect_size": r, "effect_size_low": low, "effect_size_high": high}
    return found | test | sizes
