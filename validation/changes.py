"""Test a change within subjects, as it is and adjusted for the change in plain measures."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from validation import plan


class Test(NamedTuple):
    subjects: int
    change: float = np.nan
    low: float = np.nan
    high: float = np.nan
    p_value: float = np.nan

    def __str__(self) -> str:
        if np.isnan(self.p_value):
            return "no test possible"
        return f"{self.change:+.2f} [{self.low:+.2f}, {self.high:+.2f}], p {self.p_value:.2g}"


def paired_test(changes: Any, plain: Any = None) -> Test:
    """Test the mean of `changes`, (subject,), or their intercept on `plain`, (subject, measure).

    Without `plain` this is the paired t-test. A subject with any NaN is left out.
    """
    changes = np.asarray(changes, float)
    plain = np.empty((len(changes), 0)) if plain is None else np.asarray(plain, float)
    kept = np.isfinite(changes) & np.isfinite(plain).all(axis=1)
    changes, design = changes[kept], np.column_stack([np.ones(kept.sum()), plain[kept]])
    subjects, terms = design.shape
    if subjects < (3 if terms == 1 else terms - 1 + plan.SPARE_SUBJECTS) or not np.ptp(changes):
        return Test(subjects)
    inverse = np.linalg.pinv(design)
    fitted = inverse @ changes
    variance = np.square(changes - design @ fitted).sum() / (subjects - terms)
    error, null = np.sqrt(variance * (inverse[0] @ inverse[0])), stats.t(subjects - terms)
    margin = error * null.isf(plan.ALPHA / 2)
    p_value = 2 * null.sf(abs(fitted[0]) / error)
    return Test(subjects, fitted[0], fitted[0] - margin, fitted[0] + margin, p_value)


def corrected(tests: list[Test]) -> list[float]:
    """Benjamini and Hochberg's p-values, of the tests that could be made."""
    p_values = [test.p_value for test in tests if not np.isnan(test.p_value)]
    return stats.false_discovery_control(p_values).tolist() if p_values else []


def count_significant(tests: list[Test]) -> str:
    p_values = corrected(tests)
    return f"{sum(p <= plan.ALPHA for p in p_values)} of {len(p_values)}" if p_values else "no test"


def plain_measures(spectrum: Any) -> Any:
    """Return the log amplitude and then each log band power, along a last dimension `plain`."""
    import xarray as xr

    powers = spectrum[plan.BAND_POWER].drop_vars("band").rename(band="plain")
    amplitude = spectrum[plan.AMPLITUDE].expand_dims("plain")
    return np.log(xr.concat([amplitude, powers], "plain")).transpose(..., "plain")


def between_conditions(values: Any, kept: Any) -> Any:
    """Average the `kept` epochs, and return each subject's second condition minus their first."""
    means = values.where(kept.reset_coords(drop=True)).mean("epoch")
    table = means.set_index(recording=["subject", "condition"]).unstack("recording")
    change = table.isel(condition=1, drop=True) - table.isel(condition=0, drop=True)
    return change.transpose("subject", "channel", ...)


def cohorts(change: Any) -> dict[str, list[str]]:
    """The subjects of the arithmetic database who are new, and all of them."""
    subjects = change.subject.values.tolist()
    new = [subject for subject in subjects if int(subject) >= plan.FIRST_NEW_SUBJECT]
    return {"new subjects": new, "all subjects": subjects}
