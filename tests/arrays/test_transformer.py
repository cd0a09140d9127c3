"""`Features` is a scikit-learn transformer whose columns are the array functions' values."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import estimator_checks_generator

import gpu_eeg as ge
from gpu_eeg.arrays.features.transformer import MEASURES
from tests.measures import signals


@pytest.fixture
def x():
    return signals.noise(12, 2, 400)


def as_epochs(x, names=("O1", "O2"), sfreq=100):
    return mne.EpochsArray(x, mne.create_info(list(names), sfreq, "eeg"), verbose="error")


def test_scikit_learns_checks_pass_unless_their_series_are_too_short():
    """The checks' tables are 2-D, so each row is taken as a series, some of one or two samples."""
    passed = 0
    for estimator, check in estimator_checks_generator(ge.Features(["lempel_ziv_complexity"])):
        if "array_api" in str(check):
            continue
        try:
            check(estimator)
        except AssertionError as error:
            if "the series has 1." not in str(error.__cause__):
                raise
        else:
            passed += 1
    assert passed > 35


def test_every_measure_gives_named_columns(x):
    features = ge.Features(list(MEASURES), sfreq=100).set_output(transform="pandas")
    table = features.fit_transform(as_epochs(x[:2]))
    assert table.columns.is_unique
    expected = {
        "sample_entropy_O2": ge.sample_entropy(x[:2, 1]),
        "multiscale_entropy_O2_3": ge.multiscale_entropy(x[:2, 1])[:, 2],
        "relative_band_power_O1_beta": ge.band_power(x[:2, 0], 100, relative=True)[:, 3],
        "hjorth_mobility_O1": ge.hjorth(x[:2, 0])["mobility"],
        "rqa_determinism_O2": ge.rqa(x[:2, 1])["determinism"],
        "recurrence_synchrony_O1_O2": ge.recurrence_synchrony(x[:2])[:, 0, 1],
    }
    for name, values in expected.items():
        assert_array_equal(table[name], values)
    assert not np.isinf(table).any(axis=None)


def test_a_dict_gives_arguments_and_an_array_has_numbered_channels(x):
    features = ge.Features({"complexity_index": {"scales": 2}, "katz_dimension": None})
    with pytest.raises(NotFittedError):
        features.get_feature_names_out()
    expected = np.hstack([ge.multiscale_entropy(x, 2).sum(axis=-1), ge.katz_dimension(x)])
    assert_array_equal(features.fit_transform(x), expected)
    assert features.get_feature_names_out()[1] == "complexity_index_ch1"


@pytest.mark.parametrize("container", [np.asarray, as_epochs])
def test_a_cross_validated_pipeline_tells_smooth_epochs_from_rough(x, container):
    x[::2] = x[::2].cumsum(axis=-1)
    features = ge.Features(["permutation_entropy", "aperiodic_exponent"], sfreq=100)
    model = make_pipeline(features, StandardScaler(), LogisticRegression())
    assert cross_val_score(model, container(x), np.arange(12) % 2, cv=2).min() == 1


def test_epochs_unlike_those_of_fit_are_refused(x):
    features = ge.Features(["katz_dimension"]).fit(as_epochs(x))
    for other, message in [
        (x[:, :1], "expecting 2"),
        (as_epochs(x, ["O2", "O1"]), "in that order"),
        (as_epochs(x, sfreq=200), "Resample"),
        (as_epochs(x).average(), "Cut it into epochs"),
    ]:
        with pytest.raises(ge.UsageError, match=message):
            features.transform(other)


@pytest.mark.parametrize(
    ("measures", "message"),
    [
        ([], "empty"),
        (["sampel_entropy"], "sample_entropy"),
        ({"svd_entropy": {"order": 3}}, "dimension"),
        (["band_power"], "Give sfreq"),
    ],
)
def test_fit_refuses_wrong_settings(x, measures, message):
    with pytest.raises(ge.UsageError, match=message):
        ge.Features(measures).fit(x)
