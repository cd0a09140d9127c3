import gpu_eeg as ge
from tests.cohorts import record


def test_a_file_that_is_not_read_is_named_once(client, tmp_path, capsys):
    record(tmp_path / "raw/a.edf", seconds=10)
    (tmp_path / "raw/b.trc").touch()
    ge.ingest(tmp_path / "raw", tmp_path / "s.zarr", client=client)
    assert capsys.readouterr().err.count("b.trc") == 1
