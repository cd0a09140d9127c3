import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pyunicorn.timeseries import RecurrencePlot

import gpu_eeg as ge
from gpu_eeg.kernels import cpu
from gpu_eeg.measures.recurrence.radius_for_rate import radius_for_rate
from gpu_eeg.measures.series import Series
from tests.measures import definitions, signals

NORMS = ["chebyshev", "euclidean"]


def assert_equals_pyunicorn(x, radius, norm):
    """Whole samples and a radius between them make pyunicorn's float32 `<` agree with `<=`."""
    metric = {"chebyshev": "supremum", "euclidean": "euclidean"}[norm]
    plot = RecurrencePlot(x, dim=3, tau=4, metric=metric, threshold=radius, silence_level=2)
    expected = {
        "recurrence_rate": plot.recurrence_rate(),
        "determinism": plot.determinism(),
        "laminarity": plot.laminarity(),
        "mean_diagonal_length": plot.average_diaglength(),
        "max_diagonal_length": plot.max_diaglength(),
        "diagonal_entropy": plot.diag_entropy(),
        "trapping_time": plot.trapping_time(),
        "max_vertical_length": plot.max_vertlength(),
    }
    embedding = {"radius": radius, "dimension": 3, "delay": 4, "norm": norm}
    assert ge.rqa(x, **embedding) == pytest.approx(expected, rel=1e-7)
    assert_array_equal(ge.recurrence_matrix(x, **embedding), plot.recurrence_matrix())


@pytest.mark.parametrize("norm", NORMS)
def test_rqa_equals_pyunicorn(norm):
    assert_equals_pyunicorn(np.round(20 * signals.smooth(700)), 20.5, norm)


@pytest.mark.parametrize("norm", NORMS)
def test_rqa_equals_pyunicorn_on_real_eeg(data, norm):
    (x,) = signals.microvolts(data / "eegmat/Subject00_1.edf", ["EEG O1"], 1500)
    assert_equals_pyunicorn(np.round(10 * x), 60.5, norm)


@given(
    samples=st.integers(30, 90),
    radius=st.sampled_from([0, 1, 2, 50]),
    dimension=st.integers(1, 3),
    delay=st.integers(1, 7),
    theiler=st.integers(0, 9),
    norm=st.sampled_from(NORMS),
    min_length=st.integers(1, 4),
)
def test_rqa_equals_its_definition(samples, **arguments):
    x = np.round(signals.smooth(samples, seed=samples))
    expected = definitions.rqa(x, **arguments)
    assert ge.rqa(x, **arguments) == pytest.approx(expected, nan_ok=True)


def test_ratios_over_no_lines_are_nan():
    found = ge.rqa(np.arange(20), radius=0.5)
    assert found == pytest.approx(
        definitions.rqa(np.arange(20), 0.5, 1, 1, 1, "chebyshev", 2), nan_ok=True
    )
    assert np.isnan([found["determinism"], found["trapping_time"]]).all()


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize(("dimension", "delay"), [(1, 1), (3, 5), (2, 380)])
def test_the_radius_for_a_rate_is_the_exact_order_statistic(norm, dimension, delay):
    x = signals.smooth(640)
    # Smooth, tied, tied but for rounding, two-valued, mostly padding, and with an artefact.
    batch = np.stack(
        [x, np.round(4 * x), 0.1 * np.round(9 * x), x > 0, x * (x > 2), np.where(x > 3, 1e9, x)]
    )
    ordered = np.sort([definitions.distances(v, dimension, delay, norm).ravel() for v in batch])
    rates = np.arange(1, ordered.shape[1] + 1) / ordered.shape[1]
    for rate in (1e-9, 0.004, 0.05, 0.5, 0.9999, 1.0):
        found = radius_for_rate(Series(batch, "cpu"), rate, dimension, delay, norm)
        assert_array_equal(found, ordered[:, rates.searchsorted(rate)])


@pytest.mark.parametrize("levels", [1e9, 10])
def test_the_radius_for_a_rate_takes_few_passes(monkeypatch, levels):
    passes = []
    kernel = cpu.neighbour_counts
    monkeypatch.setattr(cpu, "neighbour_counts", lambda *a: passes.append(1) or kernel(*a))
    x = np.round(levels * signals.smooth(3000))
    radius_for_rate(Series(x[None], "cpu"), 0.05, 3, 4, "chebyshev")
    assert 1 <= len(passes) <= 8


def test_rqa_reaches_the_rate_asked_for():
    found = ge.rqa(signals.noise(3, 800), recurrence_rate=0.05, dimension=2)["recurrence_rate"]
    assert (found >= 0.05).all()
    assert_allclose(found, 0.05, atol=1e-4)


@pytest.mark.parametrize("norm", NORMS)
def test_cross_and_joint_matrices_equal_their_definitions(norm):
    x, y = signals.smooth(90), 3 * signals.smooth(90, seed=1)
    embedding = {"dimension": 2, "delay": 3, "norm": norm}
    cross = definitions.distances(x, y=y[:70], **embedding)
    assert_array_equal(ge.recurrence_matrix(x, y[:70], radius=2, **embedding), cross <= 2)
    assert_array_equal(
        ge.recurrence_matrix(x, y[:70], tolerance=0.5, **embedding),
        cross <= 0.5 * np.append(x, y[:70]).std(),
    )
    first, second = (definitions.distances(v, **embedding) <= v.std() for v in (x, y))
    joint = ge.recurrence_matrix(x, y, kind="joint", tolerance=1, **embedding)
    assert_array_equal(joint, first & second)
