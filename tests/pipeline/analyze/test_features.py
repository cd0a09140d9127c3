"""`entropy`, `fractal` and `spectrum` store what the array functions give."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gpu_eeg as ge
from gpu_eeg.analyses.catalogue import choose
from tests.cohorts import metrics, record

NAMES = "entropy,fractal,spectrum"
SHORT = {"all": {"epoch_seconds": 6}}


def filtered_epochs(study, sfreq, **band):
    signal = xr.open_zarr(study, group="recordings/a").signal.values[:2]
    return ge.fft_filter(signal.reshape(2, -1, 6 * sfreq), sfreq, **band)


def assert_stored(study, analysis, expected):
    stored = metrics(study, analysis).sel(recording="a")
    assert set(stored.attrs["variables"]) - {"sfreq", "quality", *stored.dims} == set(expected)
    for name, values in expected.items():
        assert_allclose(stored[name], values, rtol=1e-9, err_msg=name)
    assert not stored.quality.any()


def test_the_defaults_are_those_of_the_array_functions(run, tmp_path):
    record(tmp_path / "raw/a.edf", sfreq=200)
    study = run(analyses=NAMES, parameters=SHORT)
    x = filtered_epochs(study, 200)

    def plain(*names, **options):
        return {name: getattr(ge, name)(x, **options) for name in names}

    entropies = plain("permutation_entropy", "multiscale_entropy", "lempel_ziv_complexity")
    entropies |= plain("svd_entropy", "spectral_entropy")
    curves = entropies["multiscale_entropy"]
    curves[np.isinf(curves)] = np.nan
    entropies["complexity_index"] = curves.sum(axis=-1)
    entropies["weighted_permutation_entropy"] = ge.permutation_entropy(x, weighted=True)
    stored = metrics(study, "entropy").sel(recording="a")
    for name, values in entropies.items():
        assert_allclose(stored[name], values, rtol=1e-9, err_msg=name)
    assert stored.scale.values.tolist() == list(range(1, 21))

    fractal = plain("detrended_fluctuation", "higuchi_dimension", "katz_dimension")
    fractal |= plain("petrosian_dimension")
    # At 200 Hz, 10 ms are 2 samples and 100 ms are 20.
    fractal["lyapunov_exponent"] = 200 * ge.lyapunov_exponent(x, 5, 2, 20)
    assert_stored(study, "fractal", fractal)

    spectrum = plain("band_power", "aperiodic_exponent", "peak_alpha_frequency", sfreq=200)
    spectrum |= {f"hjorth_{name}": ge.hjorth(x)[name] for name in ("mobility", "complexity")}
    spectrum["relative_band_power"] = ge.band_power(x, 200, relative=True)
    assert_stored(study, "spectrum", spectrum | {"standard_deviation": x.std(axis=-1)})


def test_parameters_reach_the_measures(run, tmp_path):
    record(tmp_path / "raw/a.edf")
    curve = {"scales": [2, 5], "composite": True, "radius": 6.0}
    parameters = SHORT | {
        "entropy": {"multiscale_entropy": curve, "permutation_entropy": {"dimension": 4}},
        "fractal": {"lyapunov_exponent": False, "higuchi_dimension": {"kmax": 4}},
        "spectrum": {"bands": {"sigma": [12, 16], "theta": False}, "filter": {"high": 20}},
    }
    study = run(analyses=NAMES, parameters=parameters)
    x, low_passed = filtered_epochs(study, 100), filtered_epochs(study, 100, high=20)
    entropy, fractal, spectrum = (
        metrics(study, name).isel(recording=0) for name in NAMES.split(",")
    )
    assert_allclose(entropy.multiscale_entropy, ge.multiscale_entropy(x, **curve))
    assert_allclose(entropy.permutation_entropy, ge.permutation_entropy(x, 4))
    assert_allclose(fractal.higuchi_dimension, ge.higuchi_dimension(x, 4))
    assert "lyapunov_exponent" not in fractal
    assert spectrum.band.values.tolist() == ["delta", "alpha", "sigma", "beta", "gamma"]
    sigma = ge.band_power(low_passed, 100, bands={"sigma": (12, 16)})
    assert_allclose(spectrum.band_power.sel(band=["sigma"]), sigma)
    # What the filter has removed is neither reported nor fitted.
    assert spectrum.band_power.sel(band="gamma").isnull().all()
    assert_allclose(spectrum.aperiodic_exponent, ge.aperiodic_exponent(low_passed, 100, high=19.5))
    stored = {name: metrics(study, name).attrs for name in NAMES.split(",")}
    assert all(request.is_stored(stored[request.name]) for request in choose(NAMES, {}, stored))


def test_an_epoch_without_an_alpha_peak_is_not_flagged(run, tmp_path):
    record(tmp_path / "raw/a.edf", seconds=120)
    stored = metrics(run(analyses="spectrum"), "spectrum")
    assert stored.peak_alpha_frequency.isnull().any()
    assert not stored.quality.any()


def test_surrogates_score_the_nonlinear_measures(run, tmp_path):
    record(tmp_path / "raw/a.edf", labels=["EEG O1"], seconds=6)
    entropy = {"surrogates": 6, "multiscale_entropy": {"scales": 2}}
    study = run(
        analyses="entropy,fractal",
        parameters=SHORT | {"entropy": entropy, "fractal": {"surrogates": 6}},
    )
    for analysis, name in [("entropy", "complexity_index_z"), ("fractal", "lyapunov_exponent_z")]:
        scores = metrics(study, analysis)[name]
        assert scores.dims[-1] == "surrogate"
        assert (abs(scores) < 6).all()


def test_metadata_may_be_named_like_a_new_dimension(run, tmp_path):
    for seed, name in enumerate(["x_1", "y_2"]):
        record(tmp_path / f"raw/{name}.edf", seed=seed)
    study = run(analyses="entropy,spectrum", parameters=SHORT, pattern="{band}_{scale}")
    assert_array_equal(metrics(study, "spectrum").band_metadata, ["x", "y"])
    assert_array_equal(metrics(study, "entropy").band, ["x", "y"])
    assert ge.export(study, "spectrum", tmp_path / "spectrum.csv").exists()


def test_all_stands_for_the_analyses_that_need_no_further_input():
    names = [request.name for request in choose("all,sleep,rqa", {}, {})]
    assert names == [
        "complexity",
        "entropy",
        "fractal",
        "spectrum",
        "rqa",
        "synchrony",
        "word_graph",
        "walsh",
        "sleep",
    ]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"spectrum": {"bands": {"sigma": [16, 12]}}}, "a lower and a higher"),
        ({"entropy": {"permutation_entropy": {"dimension": 11}}}, "dimension"),
        ({"entropy": {"multiscale_entropy": {"scales": 1000}}}, "at least 4000 samples"),
        ({"spectrum": {"filter": {"low": 30}}}, "at least 5 frequencies"),
    ],
)
def test_parameters_that_cannot_work_are_refused(parameters, message):
    with pytest.raises(ge.UsageError, match=message):
        choose(list(parameters), parameters, {})[0].check(100)
