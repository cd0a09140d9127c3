import pytest

from gpu_eeg.errors import UsageError
from gpu_eeg.readers.discovery import find_recordings
from tests.readers.files import Signal, noise, write


def test_a_folder_gives_each_recording_once_and_nothing_else(tmp_path):
    wanted = [tmp_path / name for name in ("a.EDF", "b/c.bdf", "b/d.rec", "b/edf.txt")]
    hidden = [tmp_path / name for name in ("._a.edf", ".git/e.edf", "s.zarr/f.edf", "g.bak")]
    for path in wanted + hidden:
        path.parent.mkdir(exist_ok=True)
        write(path, [Signal("Cz", noise())])
    write(tmp_path / "hypnogram.edf", [Signal("EDF Annotations", noise())])
    (tmp_path / "s.zarr/zarr.json").write_text('{"attributes": {"format": "gpu_eeg study"}}')
    (tmp_path / "notes.txt").write_text("The subject was sleepy.\n")
    (tmp_path / "video.rec").write_text("something else")
    (tmp_path / "damaged.edf").touch()
    (tmp_path / "b/loop").symlink_to(tmp_path)
    (tmp_path / "0.edf").symlink_to("a.EDF")
    found = find_recordings([tmp_path, tmp_path / "b/../a.EDF"])
    assert found == [*wanted, tmp_path / "damaged.edf"]


def test_missing_and_empty_inputs_are_refused(tmp_path):
    with pytest.raises(UsageError, match="no file or folder"):
        find_recordings([tmp_path / "absent"])
    with pytest.raises(UsageError, match="No recordings"):
        find_recordings([tmp_path])
