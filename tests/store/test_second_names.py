"""`sel` ignores the names `method` and `tolerance`, so those dimensions have second ones."""

import pandas as pd
import pytest

import gpu_eeg as ge
from tests.cohorts import metrics, record

SHORT = {"epoch_seconds": 10}


@pytest.fixture
def analyse(client, tmp_path):
    record(tmp_path / "raw/a.edf", ["C3"], seconds=20)

    def analyse(metadata=None, **parameters):
        study = ge.ingest(tmp_path / "raw", tmp_path / "s.zarr", metadata=metadata, client=client)
        return ge.analyze(study, list(parameters), parameters=parameters, client=client)

    return analyse


def test_plain_xarray_selects_by_stager_and_threshold(analyse):
    study = analyse(complexity=SHORT, sleep=SHORT)
    stages = metrics(study, "sleep").stage
    assert stages.sel(stager="combined").equals(stages.isel(method=3))
    sums = metrics(study, "complexity").correlation_sum
    assert sums.sel(threshold=0.2, method="nearest").equals(sums.isel(tolerance=7))


def test_radii_are_thresholds_too(analyse):
    study = analyse(complexity=SHORT | {"correlation_sum": {"radius": [2, 4, 8]}})
    sums = metrics(study, "complexity").correlation_sum
    assert sums.sel(threshold=4).equals(sums.isel(radius=1))
    assert sums.threshold.units == "uV"


def test_metadata_that_has_such_a_name_keeps_it(analyse, tmp_path):
    analyse(complexity=SHORT)
    study = analyse(pd.DataFrame({"recording": ["a"], "threshold": ["low"]}), complexity=SHORT)
    assert study.metrics("complexity").threshold.to_series().to_dict() == {"a": "low"}
    assert {*pd.read_csv(ge.export(study, "complexity", tmp_path / "t.csv")).threshold} == {"low"}
