"""A study stays usable when a later version adds a parameter."""

import pytest

import gpu_eeg as ge
from gpu_eeg.analyses import complexity, sleep
from gpu_eeg.analyses.common.parameters import SHAPING_KEYS
from gpu_eeg.pipeline.verification import find_damage
from gpu_eeg.store.tree import ZarrTree
from tests.cohorts import record, snapshot

AUTOMATIC = {"word_graph": {"decimals": "auto", "word_length": "auto", "max_epochs": 1}}


def change_parameters(study, change):
    tree = ZarrTree(study)
    for name in study.analyses:
        attributes = tree.attributes(f"metrics/{name}")
        change(attributes["parameters"])
        tree.publish_group(f"metrics/{name}", attributes)


def forget_keys(parameters):
    del parameters["resample"], parameters["measure_flagged"]
    (parameters["filter"] or {}).pop("notch", None)


def test_a_store_that_lacks_keys_is_verified_reported_kept_and_extended(run, tmp_path, capsys):
    record(tmp_path / "raw/a.edf", ["O1"])
    study = run(parameters=AUTOMATIC)
    change_parameters(study, forget_keys)
    before = snapshot(tmp_path / "study.zarr/metrics")
    assert list(find_damage(ZarrTree(study))) == []
    assert "within 3 Hz" not in ge.write_report(study).read_text()
    capsys.readouterr()
    run(parameters=AUTOMATIC)
    assert snapshot(tmp_path / "study.zarr/metrics") == before

    record(tmp_path / "raw/b.edf", ["O1"], seed=1)
    assert run(parameters=AUTOMATIC).failures == {}
    said = capsys.readouterr().out
    assert said.count("1 recording computed") == 3
    assert "anew" not in said
    assert "choosing" not in said


def test_results_with_a_key_from_a_later_version_are_left_alone(run, tmp_path, client):
    record(tmp_path / "raw/a.edf", ["O1"])
    study = run(analyses="rqa")
    change_parameters(study, lambda parameters: parameters.update(whiten=True))
    before = snapshot(tmp_path / "study.zarr/metrics")
    with pytest.raises(ge.UsageError, match=r"rqa \(whiten\).*upgrade"):
        ge.analyze(study, "rqa", client=client)
    assert snapshot(tmp_path / "study.zarr/metrics") == before


@pytest.mark.parametrize("key", sorted(SHAPING_KEYS))
def test_sleep_reuses_no_entropy_of_epochs_that_were_shaped_differently(key):
    stored, wanted = complexity.Parameters(), sleep.Parameters()
    assert sleep.ANALYSIS.reuse.reusable(wanted, stored)
    assert sleep.ANALYSIS.reuse.reusable(wanted, stored.model_copy(update={key: 77})) == []
