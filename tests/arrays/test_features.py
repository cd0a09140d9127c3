"""The entropies and the fractal and spectral measures treat every input as other functions do."""

import re
from functools import partial

import dask.array as da
import mne
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gpu_eeg as ge
from tests.arrays import test_containers as shared

x = shared.x

FUNCTIONS = {
    "multiscale_entropy": partial(ge.multiscale_entropy, scales=3, tolerance=0.3, composite=True),
    "permutation_entropy": ge.permutation_entropy,
    "weighted": partial(ge.permutation_entropy, dimension=4, weighted=True),
    "lempel_ziv_complexity": ge.lempel_ziv_complexity,
    "svd_entropy": ge.svd_entropy,
    "spectral_entropy": partial(ge.spectral_entropy, sfreq=160),
    "detrended_fluctuation": ge.detrended_fluctuation,
    "higuchi_dimension": ge.higuchi_dimension,
    "katz_dimension": ge.katz_dimension,
    "petrosian_dimension": ge.petrosian_dimension,
    "lyapunov_exponent": ge.lyapunov_exponent,
    "band_power": partial(ge.band_power, sfreq=160, relative=True),
    "aperiodic_exponent": partial(ge.aperiodic_exponent, sfreq=160),
    "peak_alpha_frequency": partial(ge.peak_alpha_frequency, sfreq=160),
    "hjorth": lambda values, **options: ge.hjorth(values, **options)["complexity"],
}


@pytest.fixture(params=FUNCTIONS)
def function(request):
    return FUNCTIONS[request.param]


def test_batches_dtypes_and_containers(function, x, monkeypatch):
    shared.test_an_empty_batch_gives_an_empty_result(function, x)
    shared.test_dask_stays_lazy(function, x, (1, 2, 64))
    shared.test_xarray_keeps_its_labels_wherever_time_is(function, x, chunked=True)
    for bad in (np.nan, -np.inf, np.ma.masked):
        shared.test_a_missing_sample_blanks_its_series_alone(function, x.copy(), bad)
    shared.test_dtype_and_layout_make_no_difference(function, x)
    shared.test_a_batch_equals_its_series_one_by_one_however_it_is_cut(function, x, monkeypatch)


def test_a_flat_series_is_nan_and_the_input_is_left_alone(function, x):
    expected = function(x)
    for levels in ([[0], [0.1], [-1e300]], [[7], [0.1], [-1 / 3]]):
        x[0] = levels
        before = x.copy()
        found = function(x)
        assert np.isnan(found[0]).all()
        assert_array_equal(found[1], expected[1])
        assert_array_equal(x, before)


def test_amplitude_makes_no_difference(function, x):
    for gain in (2.0**1010, 2.0**190, 2.0**-190, 2.0**-1000):
        assert_allclose(function(gain * x), function(x), rtol=1e-10, atol=1e-12)


def test_powers_are_in_the_signals_unit_squared(x):
    gains = np.array([[0], [3], [2.0**400]])
    assert_allclose(ge.band_power(gains * x, 100), gains**2 * ge.band_power(x, 100))
    assert_allclose(ge.hjorth(gains * x)["activity"], (gains * x).var(axis=-1))


def test_cupy_arrays_give_the_cpus_values(function, x, emulated_gpu):
    import cupy

    found = function(cupy.asarray(x[0]))
    assert_array_equal(found.get(), function(x[0], backend="cpu"))


def test_the_least_length_that_a_refusal_states_is_enough(function, x):
    with pytest.raises(ge.UsageError, match="at least") as refusal:
        function(da.zeros(1))
    least = int(re.search(r"at least (\d+) samples", str(refusal.value))[1])
    with pytest.raises(ge.UsageError):
        function(x[..., : least - 1])
    # A spectrum's length also depends on the frequencies that are asked of it.
    if "A spectrum" not in str(refusal.value):
        assert function(x[..., :least]).shape[:2] == (2, 3)


def test_scales_and_bands_are_labelled_and_mne_gives_the_rate(x):
    raw = mne.io.RawArray(x[0], mne.create_info(3, 100, "eeg"), verbose="error")
    assert_array_equal(ge.band_power(raw).sel(band="alpha"), ge.band_power(x[0], 100)[:, 2])
    found = ge.multiscale_entropy(raw, [1, 4]).sel(scale=1)
    assert_array_equal(found, ge.sample_entropy(x[0], tolerance=0.15))
    assert isinstance(ge.hjorth(raw), xr.Dataset)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (ge.permutation_entropy, {"dimension": 11}, "at most 10"),
        (ge.permutation_entropy, {"weighted": "yes"}, "True or False"),
        (ge.svd_entropy, {"dimension": 1}, "2 or more"),
        (ge.multiscale_entropy, {"scales": 100}, "at least 400 samples"),
        (ge.multiscale_entropy, {"tolerance": 0.2, "radius": 1}, "one threshold"),
        (ge.detrended_fluctuation, {"windows": [16]}, "two window sizes"),
        (ge.higuchi_dimension, {"kmax": 1}, "2 or more"),
        (ge.lyapunov_exponent, {"steps": 0}, "1 or more"),
        (ge.spectral_entropy, {"sfreq": -1}, "positive"),
        (ge.band_power, {}, "Give sfreq"),
        (ge.band_power, {"sfreq": 2000}, "The band delta .* at least 572 samples"),
        (ge.band_power, {"sfreq": 100, "bands": {"a": (9, 8)}}, "a lower and a higher"),
        (ge.band_power, {"sfreq": 100, "bands": [(8, 9)]}, "names and edges"),
        (ge.aperiodic_exponent, {"sfreq": 100, "low": 29.5}, "at least 5 frequencies"),
    ],
)
def test_refusals(function, options, message):
    with pytest.raises(ge.UsageError, match=message):
        function(da.zeros(300), **options)
