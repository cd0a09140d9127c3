"""A wrong call is refused at once, with its cause."""

import re
from functools import partial

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpu_eeg as ge
from tests.measures import signals

X = signals.noise(2, 500)
LABELLED = xr.DataArray(X, {"channel": ["O1", "O2"]}, ("channel", "time"), attrs={"sfreq": 100})


@pytest.mark.parametrize(
    ("x", "cause"),
    [
        (X + 1j, "complex"),
        (3.0, "single number"),
        ("night.edf", "real numbers"),
        ([1.0, None, 2.0], "real numbers"),
        ([[1, 2, 3], [1, 2]], "equal length"),
        ([], "the series has 0"),
        (pd.DataFrame(X.T), "to_numpy"),
        (LABELLED.to_dataset(name="signal"), "signal"),
        (da.ones(9)[da.ones(9) > 0], "compute_chunk_sizes"),
    ],
)
def test_what_is_no_real_series_is_refused(x, cause):
    with pytest.raises(ge.UsageError, match=cause):
        ge.sample_entropy(x)


@pytest.mark.parametrize(
    ("function", "arguments", "cause"),
    [
        (ge.sample_entropy, {"radius": 1, "tolerance": 0.2}, "Got tolerance and radius"),
        (ge.rqa, {"radius": 1, "recurrence_rate": 0.1}, "Got radius and recurrence_rate"),
        (ge.correlation_sum, {"radius": 1, "tolerance": 1}, "one threshold"),
        (ge.sample_entropy, {"radius": -1}, "radius must be 0 or more"),
        (ge.sample_entropy, {"radius": [1, -1]}, "radius must be 0 or more"),
        (ge.sample_entropy, {"radius": [1, 2, 3]}, "one for each series"),
        (ge.sample_entropy, {"tolerance": np.nan}, "tolerance must be finite"),
        (ge.sample_entropy, {"tolerance": "sd"}, "tolerance must hold real numbers"),
        (ge.sample_entropy, {"dimension": 0}, "dimension must be a whole number, 1 or more"),
        (ge.sample_entropy, {"delay": 1.5}, "delay must be a whole number"),
        (ge.sample_entropy, {"delay": True}, "delay must be one real number"),
        (ge.sample_entropy, {"norm": "euclidian"}, "Did you mean 'euclidean'"),
        (ge.hurst_exponent, {"backend": "cuda"}, "no backend 'cuda'"),
        (ge.hurst_exponent, {"method": "dfa"}, "fit, single"),
        (ge.hurst_exponent, {"windows": [16, 16]}, "two window sizes"),
        (ge.hurst_exponent, {"windows": [2, 16]}, "at least 3"),
        (ge.hurst_exponent, {"method": "single", "windows": [8, 16]}, "one window size"),
        (ge.rqa, {"recurrence_rate": 5}, "at most 1"),
        (ge.rqa, {"theiler": -1}, "theiler"),
        (ge.rqa, {"min_length": 0}, "min_length"),
        (ge.correlation_sum, {"radius": []}, "flat list"),
        (ge.correlation_sum, {"radius": [1, np.inf]}, "finite"),
        (ge.correlation_dimension, {"tolerance": [0.1, 0.3, 0.2]}, "increasing"),
        (ge.correlation_dimension, {"dimension": [3, 2]}, "must increase"),
        (ge.recurrence_matrix, {"kind": "joint"}, "second series"),
        (ge.recurrence_matrix, {"y": X[:, 1:], "kind": "joint"}, "equal lengths"),
        (ge.recurrence_matrix, {"y": X, "kind": "both"}, "cross, joint"),
        (ge.word_graph, {"decimals": 1.5}, "decimals must be a whole number"),
        (ge.word_graph, {"decimals": 400}, "decimals must be .* at most 300"),
        (ge.fft_filter, {}, "Give sfreq"),
        (ge.fft_filter, {"sfreq": 0}, "positive"),
        (ge.fft_filter, {"sfreq": 100, "low": -1}, "low must be 0 or more"),
        (ge.fft_filter, {"sfreq": 100, "notch": -50}, "notch must be 0 or more"),
        (ge.fft_filter, {"sfreq": 100, "low": 30, "high": 8}, "below high"),
        (ge.fft_filter, {"sfreq": 50, "low": 30}, "half of sfreq"),
        (ge.fft_filter, {"sfreq": 200, "low": 48, "high": 52}, "passes nothing"),
    ],
)
def test_a_bad_parameter_is_refused_before_lazy_work(function, arguments, cause):
    with pytest.raises(ge.UsageError, match=cause):
        function(da.from_array(X), **arguments)


def test_labels_that_conflict_are_refused():
    with pytest.raises(ge.UsageError, match="says 100 Hz"):
        ge.fft_filter(LABELLED, sfreq=250)
    with pytest.raises(ge.UsageError, match="labels differ"):
        ge.recurrence_matrix(LABELLED, LABELLED[::-1])
    with pytest.raises(ge.UsageError, match="no time dimension"):
        ge.sample_entropy(LABELLED, radius=abs(LABELLED))
    with pytest.raises(ge.UsageError, match="Rename"):
        ge.correlation_sum(LABELLED.rename(channel="dimension"))


@pytest.mark.parametrize(
    "function",
    [
        partial(ge.approximate_entropy, dimension=3, delay=4),
        partial(ge.sample_entropy, dimension=3, delay=4),
        partial(ge.correlation_sum, delay=2, theiler=5),
        partial(ge.rqa, dimension=3, delay=4, theiler=6, recurrence_rate=0.5),
        partial(ge.recurrence_matrix, dimension=3, delay=4),
        partial(ge.hurst_exponent, windows=[4, 20]),
        partial(ge.estimate_delay, max_delay=20),
        ge.estimate_delay,
        ge.estimate_dimension,
        ge.correlation_dimension,
        ge.hurst_exponent,
    ],
)
def test_the_minimum_length_that_an_error_states_is_the_true_one(function):
    with pytest.raises(ge.UsageError) as refusal:
        function(X[:, :2])
    minimum = int(re.search(r"at least (\d+) samples", str(refusal.value))[1])
    function(X[:, :minimum])
    with pytest.raises(ge.UsageError, match=f"at least {minimum} samples"):
        function(da.from_array(X[:, : minimum - 1]))


@pytest.mark.parametrize("function", [ge.sample_entropy, ge.hurst_exponent, ge.word_graph])
def test_integers_that_floats_would_merge_are_refused(function):
    with pytest.raises(ge.UsageError, match="Remove their offset"):
        function(np.arange(200) + 2**60)


@pytest.mark.parametrize("shape", [(2,), (2, 1)])
def test_an_unlabelled_threshold_cannot_widen_a_labelled_batch(shape):
    x = xr.DataArray(np.arange(50.0)[None], dims=("channel", "time"))
    with pytest.raises(ge.UsageError, match="named dimensions"):
        ge.sample_entropy(x, tolerance=np.full(shape, 0.2))
