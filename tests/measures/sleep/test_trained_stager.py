import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

from gpu_eeg.errors import UsageError
from gpu_eeg.measures.series import Series
from gpu_eeg.measures.sleep import trained_stager
from gpu_eeg.measures.sleep.features import FEATURES, epoch_features
from gpu_eeg.measures.sleep.trained_stager import Model, Night, fit, hold_out, read_model

MEANS = np.random.default_rng(0).normal(size=(6, len(FEATURES)))
MEANS[5] = MEANS[3]


def night(seed, stages=(0, 1, 2, 3, 5, 4)):
    expert = np.repeat(stages, 20).astype(np.int8)
    noise = np.random.default_rng(seed).normal(0, 0.4, (len(expert), len(FEATURES)))
    return Night(MEANS[expert] + noise, 30.0 * np.arange(len(expert)), expert)


@pytest.fixture(scope="module")
def model():
    return fit([night(1), night(2, (4, 2, 0, 3, 1))], 30)


@pytest.mark.parametrize("stages", [(3, 0, 4, 1, 2), (0,), (0, 1), (3,)])
def test_stages_a_new_night_whichever_stages_it_holds(model, stages):
    new = night(3, stages)
    assert (model.predict(new.features, new.starts) == new.expert).mean() > 0.94


@pytest.mark.parametrize("stages", [(0, 3), (2, 4), (1, 3, 4)])
def test_learns_from_some_of_the_stages(stages):
    new = night(3, stages)
    found = fit([night(1, stages)], 30).predict(new.features, new.starts)
    assert (found == new.expert).mean() > 0.94


def test_no_input_depends_on_the_gain():
    signal = np.random.default_rng(0).normal(size=(3, 1000)).cumsum(axis=-1)
    plain, scaled = (
        trained_stager._without_gain(epoch_features(Series(signal * gain, "cpu"), 100))
        for gain in (1, 2.0**-20)
    )
    np.testing.assert_allclose(plain, scaled, atol=1e-9)


def test_context_is_the_mean_weighted_by_distance_in_time():
    starts = np.array([0, 30, 60, 9000, 9030, 9100.0])
    values = np.random.default_rng(0).normal(size=(6, 2))
    weights = np.exp(-abs(starts[:, None] - starts) / 150)
    expected = weights @ values / weights.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(trained_stager._context_mean(values, starts, 150), expected)


@pytest.mark.parametrize("rows", [[0], [50, 51], [-1], slice(None)])
def test_rows_of_nan_are_artefacts_and_spare_the_rest(model, rows):
    new = night(3, (0, 2, 4))
    new.features[rows], new.expert[rows] = np.nan, -1
    found = model.predict(new.features, new.starts)
    assert found.dtype == np.int8
    assert ((found == -1) == (new.expert == -1)).all()
    assert (found == new.expert).mean() > 0.94


@pytest.mark.parametrize("count", [2, 12])
def test_a_subjects_own_labels_never_reach_its_stages(count):
    subjects = {f"s{k:02}": [night(k, (0, 3)), night(k + 50, (3, 0))] for k in range(count)}
    honest = hold_out(subjects, 30)
    # Were these labels seen, REM would be learnt from them, and answered.
    subjects["s00"] = [replace(n, expert=np.full_like(n.expert, 4)) for n in subjects["s00"]] * 9
    assert list(honest) == list(subjects)
    np.testing.assert_array_equal(hold_out(subjects, 30)["s00"][:2], honest["s00"])


def test_one_stage_is_too_few():
    with pytest.raises(UsageError, match="only N3"):
        fit([night(1, (3, 5))], 30)
    assert list(hold_out({"a": [night(1, (0,))], "b": [night(2)]}, 30)) == ["a"]


def test_a_model_survives_json_and_its_digest_follows_its_content(model, tmp_path):
    path = tmp_path / "model.json"
    path.write_text(json.dumps(model.to_data()))
    assert read_model(path, 30).digest == model.digest
    assert read_model(path) == model
    assert Model.from_data(model.to_data() | {"intercepts": [0] * 5}).digest != model.digest
    with pytest.raises(UsageError, match=r"sleep\.epoch_seconds=30"):
        read_model(path, 20)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "other"}, "not a sleep model"),
        ({"version": 0}, "another version"),
        ({"features": FEATURES[::-1]}, "other features"),
        ({"weights": [[1.0]] * 5}, "damaged"),
        ({"intercepts": [float("nan")] * 5}, "damaged"),
        ({"scale": [0] * len(FEATURES)}, "damaged"),
        ({"stages": ["W"] * 5}, "damaged"),
        ({"centre": None}, "damaged"),
    ],
)
def test_a_changed_model_is_refused(model, tmp_path, change, message):
    (tmp_path / "m.json").write_text(json.dumps(model.to_data() | change))
    with pytest.raises(UsageError, match=message):
        read_model(tmp_path / "m.json")


@pytest.mark.parametrize("content", [b"", b"[]", b"[" * 10**5, pickle.dumps({})], ids=len)
def test_other_files_are_refused(tmp_path, content):
    with pytest.raises(UsageError, match="cannot be read"):
        read_model(tmp_path / "m.json")
    (tmp_path / "m.json").write_bytes(content)
    with pytest.raises(UsageError, match="not a sleep model"):
        read_model(tmp_path / "m.json")
