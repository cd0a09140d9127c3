import pytest

import gpu_eeg as ge
from gpu_eeg.analyses.common.parameters import merge
from tests.cohorts import QUICK


@pytest.fixture
def run(client, tmp_path):
    """Ingest `tmp_path`/raw, and analyse it with short epochs."""

    def run(out="study.zarr", parameters=None, pattern=None, **options):
        study = ge.ingest(tmp_path / "raw", tmp_path / out, pattern=pattern, client=client)
        parameters = merge(QUICK, parameters or {})
        return ge.analyze(study, parameters=parameters, client=client, **options)

    return run
