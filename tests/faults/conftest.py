import shutil
from types import SimpleNamespace

import pytest

from tests.cli.conftest import command  # noqa: F401
from tests.cohorts import record
from tests.faults.studies import NAMES, load, run


@pytest.fixture(scope="session")
def reference(client, tmp_path_factory):
    """A ragged cohort, and the study that an undisturbed run makes of it."""
    folder = tmp_path_factory.mktemp("undisturbed")
    record(folder / "raw/a.edf", ["Fp1", "O1"], seconds=8)
    record(folder / "raw/b.edf", ["O1", "Cz"], seconds=12, seed=1)
    record(folder / "raw/c.edf", ["Fp1"], seconds=4, seed=2)
    study = run(folder / "raw", folder / "study.zarr", client).location
    groups = ["metrics/rqa", *(f"recordings/{name}" for name in NAMES)]
    return SimpleNamespace(
        raw=folder / "raw", study=study, groups={g: load(study, g) for g in groups}
    )


@pytest.fixture
def study(reference, tmp_path):
    """A copy of the undisturbed study."""
    return shutil.copytree(reference.study, tmp_path / "study.zarr")
