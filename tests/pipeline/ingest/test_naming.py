from pathlib import Path

import pytest

from gpu_eeg.pipeline.ingest.naming import name_recordings


@pytest.mark.parametrize(
    ("paths", "names"),
    [
        (["/s1/eeg/r.edf", "/s2/eeg/r.edf"], ["s1_eeg_r", "s2_eeg_r"]),
        (["/a/r.edf", "/a/r.bdf"], ["r_edf", "r_bdf"]),
        (["/a/R.edf", "/b/r.edf"], ["a_R", "b_r"]),
        (["/a/x:y.edf", "/a/x?y.edf"], ["x_y_1", "x_y_2"]),
        (["/a/zarr.json.edf", "/a/...edf"], ["recording_zarr.json", "recording_"]),
        (["/a/сон 1.EDF", "/a/..\\up.edf"], ["сон 1", ".._up"]),
    ],
)
def test_names_are_distinct_single_nodes(paths, names):
    assert name_recordings([Path(path) for path in paths], taken=[]) == names
