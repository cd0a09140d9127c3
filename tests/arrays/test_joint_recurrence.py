from itertools import combinations

import dask.array as da
import mne
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gpu_eeg as ge
from gpu_eeg.arrays.common import dispatch
from gpu_eeg.kernels.cuda import device
from tests.arrays.test_containers import nothing_computes
from tests.kernels import naive

rate = ge.joint_recurrence_rate
RANDOM = np.random.default_rng(0)
# Channel, trial, time. Trials differ in amplitude and in offset.
TRIALS = np.round(RANDOM.normal(size=(3, 4, 90)).cumsum(axis=-1) * [[1], [2], [3], [5]])
RADII = RANDOM.integers(1, 6, (3, 4))


def by_matrices(trials, radii, dimension=1, delay=1, norm="chebyshev"):
    means = []
    for group, own in zip(trials, np.broadcast_to(radii, trials.shape[:2]), strict=True):
        matrices = [
            naive.recurrence_matrix(x, x, radius, dimension, delay, norm)
            for x, radius in zip(group, own, strict=True)
        ]
        means.append(np.mean([(a & b).mean() for a, b in combinations(matrices, 2)]))
    return means


def label(array, name="trial"):
    coords = {"channel": ["C3", "Cz", "C4"], name: [5, 6, 7, 9], "time": np.arange(90) / 100}
    return xr.DataArray(array, coords, attrs={"units": "uV"})


@pytest.mark.parametrize("embedding", [(1, 1, "chebyshev"), (3, 2, "euclidean")], ids=str)
@pytest.mark.parametrize(
    ("options", "radii"),
    [
        ({"radius": 3}, 3),
        ({"radius": RADII[:, 0]}, RADII[:, :1]),
        ({"radius": RADII, "per_trial": True}, RADII),
        ({"radius": RADII[0], "per_trial": True}, RADII[0]),
        ({}, 0.2 * np.sqrt(TRIALS.var(axis=-1).mean(axis=-1, keepdims=True))),
        ({"tolerance": 0.5, "per_trial": True}, 0.5 * TRIALS.std(axis=-1)),
    ],
)
def test_the_rate_is_the_mean_over_pairs_of_matrices(options, radii, embedding):
    settings = dict(zip(("dimension", "delay", "norm"), embedding, strict=True))
    assert_allclose(rate(TRIALS, **options, **settings), by_matrices(TRIALS, radii, *embedding))


def test_one_group_gives_one_number_and_blocks_change_nothing(monkeypatch):
    expected = rate(TRIALS)
    assert rate(TRIALS[1].astype(np.int16).tolist()) == expected[1]
    assert rate(TRIALS[:0]).shape == (0,)
    monkeypatch.setattr(dispatch, "BLOCK_SAMPLES", 1)
    assert_array_equal(rate(np.asfortranarray(TRIALS)), expected)


@pytest.mark.parametrize("factor", [2.0**-900, 2.0**900])
@pytest.mark.parametrize("per_trial", [False, True])
def test_the_unit_changes_nothing(factor, per_trial):
    options = {"dimension": 2, "norm": "euclidean", "per_trial": per_trial}
    assert_array_equal(rate(TRIALS * factor, **options), rate(TRIALS, **options))
    assert_array_equal(rate(TRIALS * factor, 3 * factor, **options), rate(TRIALS, 3, **options))


@pytest.mark.parametrize("per_trial", [False, True])
@pytest.mark.parametrize(("where", "value"), [(0, np.nan), (-1, np.inf), (slice(None), 7)])
def test_an_unusable_trial_blanks_only_its_group(where, value, per_trial):
    trials, expected = TRIALS.copy(), rate(TRIALS, per_trial=per_trial)
    trials[1, 2, where], expected[1] = value, np.nan
    assert_array_equal(rate(trials, per_trial=per_trial), expected)


def test_a_masked_sample_is_missing_and_flat_trials_recur_under_a_radius():
    masked = np.ma.array(TRIALS, copy=True)
    masked[2, 1, 5] = np.ma.masked
    assert_array_equal(np.isnan(rate(masked)), [False, False, True])
    assert rate(np.zeros((2, 9)), radius=0) == 1


@pytest.mark.parametrize("name", ["trial", "epoch"])
def test_labels_find_the_trials_in_any_order(name):
    trials = label(TRIALS, name).transpose("time", name, "channel").assign_coords(subject="S1")
    expected = xr.DataArray(rate(TRIALS, 3), {"channel": ["C3", "Cz", "C4"]})
    expected = expected.assign_coords(subject="S1").rename("joint_recurrence_rate")
    xr.testing.assert_identical(rate(trials, 3), expected)


def test_labelled_thresholds_follow_their_dimensions():
    trials = label(TRIALS)
    radii = trials.isel(time=0, drop=True).copy(data=RADII).T
    assert_allclose(rate(trials, radii, per_trial=True), by_matrices(TRIALS, RADII))
    assert_allclose(rate(trials, radii[0]), by_matrices(TRIALS, RADII[:, :1]))
    with pytest.raises(ge.UsageError, match="per_trial=True"):
        rate(trials, radii)
    with pytest.raises(ge.UsageError, match="align them"):
        rate(trials, radii[::-1], per_trial=True)


@pytest.mark.parametrize("wrap", [lambda array: array, label], ids=["plain", "labelled"])
@pytest.mark.parametrize("chunks", [(2, 3, 40), (1, -1, -1)], ids=str)
def test_dask_stays_lazy(wrap, chunks):
    with nothing_computes():
        lazy = rate(wrap(da.from_array(TRIALS, chunks)), da.from_array(RADII, 2), per_trial=True)
    assert_allclose(lazy.compute(), by_matrices(TRIALS, RADII))


def test_epochs_give_a_rate_for_each_channel():
    info = mne.create_info(["C3", "Cz", "C4"], 100, "eeg")
    found = rate(mne.EpochsArray(TRIALS.swapaxes(0, 1), info, verbose="error"))
    assert found.dims == ("channel",)
    assert list(found.channel) == info.ch_names
    assert_array_equal(found, rate(TRIALS))


@pytest.mark.parametrize("where", ["stand_in", pytest.param("gpu", marks=pytest.mark.gpu)])
def test_cupy_gives_cupy_with_the_values_of_the_cpu(request, where):
    if where == "stand_in":
        request.getfixturevalue("emulated_gpu")
    cupy, expected = device.library(), rate(TRIALS, backend="cpu")
    trials = cupy.asarray(TRIALS)
    assert_array_equal(rate(TRIALS, backend="gpu"), expected, strict=True)
    lazy = da.from_array(trials, (2, 3, 40), asarray=False)
    for found in (rate(trials), rate(label(trials)).data, rate(lazy).compute(scheduler="sync")):
        assert isinstance(found, cupy.ndarray)
        assert_array_equal(found.get(), expected)


@pytest.mark.parametrize(
    ("trials", "options", "message"),
    [
        (TRIALS[0, 0], {}, "single series"),
        (TRIALS[:, :1], {}, "at least 2 trials; there are 1"),
        (label(TRIALS, "run"), {}, "needs 'trial' or 'epoch'"),
        ([[1, 2, 3], [1, 2]], {}, "equal length"),
        (da.from_array(TRIALS), {"dimension": 10, "delay": 10}, "at least 91 samples"),
        (TRIALS, {"radius": 1, "tolerance": 1}, "one threshold"),
        (TRIALS, {"radius": -1}, "0 or more"),
        (TRIALS, {"tolerance": da.from_array(-np.ones(3))}, "0 or more"),
        (TRIALS, {"radius": [1, 2]}, "broadcast"),
        (TRIALS, {"radius": [1, 2, 3], "per_trial": True}, "3 values for 4 trials"),
        (TRIALS, {"per_trial": "no"}, "True or False"),
        (TRIALS, {"norm": "manhattan"}, "norm"),
    ],
)
def test_bad_calls_are_refused(trials, options, message):
    with pytest.raises(ge.UsageError, match=message):
        np.asarray(rate(trials, **options))
