"""The recipes of docs/reference/conventions.md, checked against the other packages."""

import importlib.util
import re
import warnings
from importlib import metadata

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import gpu_eeg as ge
from tests.docs.blocks import ROOT
from tests.measures import signals

# Whole numbers, so that many distances equal the radius.
X = np.round(10 * signals.smooth(300))
RADIUS = 3.0
BELOW = np.nextafter(RADIUS, 0)
SMOOTH = signals.smooth(300)


@pytest.fixture(scope="module")
def nk():
    with warnings.catch_warnings(action="ignore"):
        return importlib.import_module("neurokit2")


@pytest.fixture(scope="module")
def nolds():
    """Its measures alone, since the package's data sets do not import on Python 3.11."""
    path = metadata.distribution("nolds").locate_file("nolds/measures.py")
    spec = importlib.util.spec_from_file_location("nolds_measures", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def paired_calls():
    """Each row of the page's tables of calls. A row of another form fails to unpack."""
    page = (ROOT / "docs/reference/conventions.md").read_text()
    tables = page.split("## Their calls and ours")[1].split("\n## ")[0]
    return [re.findall(r"`(.+?)`", row) for row in re.findall(r"(?m)^\| `.*", tables)]


@pytest.mark.parametrize(("theirs", "ours"), paired_calls())
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_each_pair_of_calls_gives_the_same_number(theirs, ours, nk, nolds):
    import antropy

    # A call with a radius gets samples that tie, so that `below` and `r` cannot be swapped.
    x = X if "tolerance=r" in theirs else SMOOTH
    names = {"ant": antropy, "nk": nk, "nolds": nolds, "ge": ge, "np": np}
    names |= {"x": x, "r": RADIUS, "below": BELOW, "sd1": x.std(ddof=1)}
    expected = eval(theirs, names)
    assert np.isfinite(expected).all()
    assert eval(ours, names) == approx(expected)


def test_ties_matter_in_this_series():
    assert ge.sample_entropy(X, radius=RADIUS) != approx(ge.sample_entropy(X, radius=BELOW))


def test_antropy_counts_ties_except_in_the_sample_entropy_of_short_series():
    import antropy

    assert antropy.app_entropy(X, 3, RADIUS) == approx(ge.approximate_entropy(X, 3, radius=RADIUS))
    assert antropy.sample_entropy(X, 3, RADIUS) == approx(ge.sample_entropy(X, 3, radius=BELOW))
    long = np.round(10 * signals.smooth(5000))
    assert antropy.sample_entropy(long, 2, RADIUS) == approx(ge.sample_entropy(long, radius=RADIUS))


def test_pyunicorn_leaves_out_ties():
    from pyunicorn.timeseries import RecurrencePlot

    plot = RecurrencePlot(X, dim=3, tau=2, threshold=RADIUS, silence_level=2)
    ours = ge.recurrence_matrix(X, radius=BELOW, dimension=3, delay=2)
    assert np.array_equal(plot.recurrence_matrix(), ours)
    plot = RecurrencePlot(X, dim=3, tau=2, recurrence_rate=0.05, silence_level=2)
    ours = ge.rqa(X, recurrence_rate=0.05, dimension=3, delay=2)
    assert plot.recurrence_rate() < 0.05 <= ours["recurrence_rate"]


def test_neurokit2_entropies(nk):
    radius = 0.2 * SMOOTH.std(ddof=1)
    assert nk.entropy_sample(SMOOTH)[1]["Tolerance"] == radius
    assert nk.entropy_sample(SMOOTH)[0] == approx(ge.sample_entropy(SMOOTH, radius=radius))
    assert nk.entropy_sample(X, tolerance=RADIUS)[0] == approx(ge.sample_entropy(X, radius=RADIUS))
    theirs, ours = nk.entropy_sample(X, 4, 2, RADIUS)[0], ge.sample_entropy(X, 2, 4, radius=RADIUS)
    assert theirs != approx(ours)
    theirs = nk.entropy_approximate(X, 4, 2, RADIUS)[0]
    assert theirs == approx(ge.approximate_entropy(X, 2, 4, radius=RADIUS))


def test_neurokit2_correlation_dimension(nk):
    theirs, info = nk.fractal_correlation(SMOOTH, delay=2, dimension=3)
    radii = info["Radius"]
    sums = ge.correlation_sum(SMOOTH, radii, dimension=3, delay=2, norm="euclidean").ravel()
    assert theirs == approx(np.polyfit(np.log(radii), np.log(sums), 1)[0])


def test_neurokit2_rqa(nk):
    theirs = nk.complexity_rqa(X, tolerance=2 * RADIUS)[0].iloc[0]
    ours = ge.rqa(X, radius=2 * RADIUS, dimension=3, norm="euclidean")
    names = ["determinism", "mean_diagonal_length", "diagonal_entropy"]
    assert theirs[["Determinism", "L", "LEn"]].tolist() == approx([ours[name] for name in names])
    assert 1 / theirs.Divergence == approx(ours["max_diagonal_length"])
    share = ge.correlation_sum(X, [2 * RADIUS], dimension=3, norm="euclidean").item()
    assert theirs.RecurrenceRate == approx(share)
    assert theirs.Laminarity != approx(ours["laminarity"])


def test_nolds_sample_entropy(nolds):
    assert nolds.sampen(X, 3, RADIUS, lag=2) == approx(ge.sample_entropy(X, 3, 2, radius=BELOW))
    assert nolds.sampen(X, 2, RADIUS, closed=True) == approx(ge.sample_entropy(X, radius=RADIUS))
    assert nolds.sampen(SMOOTH) == approx(
        ge.sample_entropy(SMOOTH, radius=0.2006 * SMOOTH.std(ddof=1)), rel=1e-3
    )


def test_nolds_correlation_sums(nolds):
    radii = [3.0, 5.0, 8.0]
    _, (_, logs, _) = nolds.corr_dim(X, 3, rvals=radii, fit="poly", debug_data=True)
    ours = ge.correlation_sum(X, radii, dimension=3, theiler=0, norm="euclidean").ravel()
    pairs = ge.correlation_sum(X, radii, dimension=3, norm="euclidean").ravel()
    assert np.exp(logs) == approx(pairs + 1 / (len(X) - 3))
    assert np.exp(logs) != approx(ours)


def test_nolds_rescaled_range(nolds):
    ours = 25 ** ge.hurst_exponent(SMOOTH, "single", windows=50)
    assert nolds.rs(SMOOTH, 50, unbiased=False) == approx(ours)
