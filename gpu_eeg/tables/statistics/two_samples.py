"""Tests of two samples that hold one value for each subject."""

import math
import warnings
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from gpu_eeg.results.averages import Floats

FEWEST_SUBJECTS = 3
TESTS = {
    ("t", True): "paired t",
    ("t", False): "Welch t",
    ("rank", True): "Wilcoxon signed-rank",
    ("rank", False): "Mann-Whitney U",
}
CORRECTIONS = {"fdr": "Benjamini-Hochberg", "holm": "Holm", "cluster": "cluster permutation"}
# A spread that is this small relative to the values is only rounding error.
_ROUNDING = 1e-12
# Past this t, the normal part of the noncentral t moves its limits by under a thousandth.
_HUGE_T = 1000.0
_MOST_FOR_EXACT_TIES = 13


def describe(a: Floats, b: Floats, paired: bool) -> tuple[dict[str, Any], float]:
    """Summarise two samples, and return the spread that Cohen's d is measured in."""
    a, b = _complete(a, b, paired)
    found: dict[str, Any] = {"n_a": len(a), "n_b": len(b), "note": ""}
    for side, sample in {"a": a, "b": b}.items():
        found[f"mean_{side}"] = sample.mean() if len(sample) else math.nan
        found[f"sd_{side}"] = sample.std(ddof=1) if len(sample) > 1 else math.nan
    found["difference"] = found["mean_b"] - found["mean_a"]
    if not (len(a) and len(b)):
        return found | {"note": "no valid values"}, math.nan
    if min(len(a), len(b)) < FEWEST_SUBJECTS:
        return found | {"note": f"fewer than {FEWEST_SUBJECTS} subjects"}, math.nan
    spread = (b - a).std(ddof=1) if paired else math.hypot(found["sd_a"], found["sd_b"]) / 2**0.5
    return found, spread


def _complete(a: Floats, b: Floats, paired: bool) -> tuple[Floats, Floats]:
    in_a, in_b = np.isfinite(a), np.isfinite(b)
    return (a[in_a & in_b], b[in_a & in_b]) if paired else (a[in_a], b[in_b])


def contrast(a: Floats, b: Floats, paired: bool, test: str, alpha: float) -> dict[str, Any]:
    """Compare `b` with `a`. NaN is a missing subject; paired samples are in the same order."""
    a, b = _complete(a, b, paired)
    found, spread = describe(a, b, paired)
    if found["note"]:
        return found
    difference, rounding = found["difference"], _ROUNDING * max(np.abs(a).max(), np.abs(b).max())
    if spread <= rounding and abs(difference) <= rounding:
        return found | {"note": "no difference in any subject"}
    if spread > rounding:
        found |= _t_test(a, b, paired, spread, alpha)
    elif test == "t":
        found["note"] = "no spread between subjects, so use --test rank"
    if test == "rank":
        # Rounding must not break a tie.
        a, b, change = (np.round(x / rounding) for x in (a, b, b - a if paired else b))
        statistic, p_value = _signed_rank(change) if paired else stats.mannwhitneyu(b, a)
        found |= {"statistic": statistic, "df": math.nan, "p_value": p_value}
    return found


def _signed_rank(change: Floats) -> tuple[float, float]:
    change = change[change != 0]
    ranks = stats.rankdata(np.abs(change)) * np.sign(change)
    statistic = ranks[ranks > 0].sum()
    is_tied = len(np.unique(np.abs(change))) < len(change)
    if is_tied and len(change) <= _MOST_FOR_EXACT_TIES:
        # Exact, as `wilcoxon` is for so few, but without ranking every permutation anew.
        flips = stats.permutation_test((ranks,), np.sum, permutation_type="samples")
        return statistic, flips.pvalue
    method = "approx" if is_tied or len(change) > 50 else "exact"
    return statistic, stats.wilcoxon(change, method=method).pvalue


def _t_test(a: Floats, b: Floats, paired: bool, spread: float, alpha: float) -> dict[str, float]:
    if paired:
        result, error = stats.ttest_rel(b, a), spread / math.sqrt(len(a))
    else:
        with warnings.catch_warnings():
            # One group may be constant. The other is not, so the test stands.
            warnings.filterwarnings("ignore", "Precision loss", RuntimeWarning)
            result = stats.ttest_ind(b, a, equal_var=False)
        error = math.sqrt(a.var(ddof=1) / len(a) + b.var(ddof=1) / len(b))
    t, df, interval = result.statistic, result.df, result.confidence_interval(1 - alpha)
    low, high = (_noncentrality(t, df, q) * error / spread for q in (alpha / 2, 1 - alpha / 2))
    return {
        "difference_low": interval.low,
        "difference_high": interval.high,
        "effect_size": t * error / spread,
        "effect_size_low": low,
        "effect_size_high": high,
        "statistic": t,
        "df": df,
        "p_value": result.pvalue,
    }


def _noncentrality(t: float, df: float, q: float) -> float:
    """The noncentrality under which a statistic above `t` has probability `q`."""
    if t < 0:
        return -_noncentrality(-t, df, 1 - q)

    def scaled(p: float) -> float:
        return t * math.sqrt(special.chdtri(df, 1 - p) / df)

    if t > _HUGE_T:
        return scaled(q)
    # It is the quantile q of t * sqrt(chi2 / df) + Z, which the parts' own quantiles bracket.
    # That keeps the search out of the far tails, where the distribution function gives NaN.
    low, high = (scaled(p) + special.ndtri(p) for p in (q / 2, math.sqrt(q)))
    return optimize.brentq(lambda centre: stats.nct.sf(t, df, centre) - q, low, high, xtol=1e-10)


def adjust(p_values: Floats, correction: str) -> Floats:
    """Correct for all the tests that were made. NaN is a test that was not."""
    made = np.flatnonzero(~np.isnan(p_values))
    order = made[np.argsort(p_values[made])]
    adjusted = np.full(len(p_values), np.nan)
    if correction == "holm":
        steps = p_values[order] * np.arange(len(order), 0, -1)
        adjusted[order] = np.minimum(np.maximum.accumulate(steps), 1)
    elif len(order):
        adjusted[order] = stats.false_discovery_control(p_values[order])
    return adjusted
