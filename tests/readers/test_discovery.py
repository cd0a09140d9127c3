import pytest
from scipy.io import savemat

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


def test_what_may_be_a_recording_or_a_hypnogram_is_named_once(tmp_path):
    path = write(tmp_path / "a.edf", [Signal("Cz", noise())])
    unused = ["b.TRC", "c.edf.gz", "d.eeg", "e.mat", "f.csv"]
    hypnograms = ["a_hypno.xlsx", "g-nsrr.xml", "h.eannot"]
    for name in [*unused, *hypnograms, "a_hypno.txt", "README.txt", "notes.txt", "settings.xml"]:
        (tmp_path / name).write_text("W\n")
    savemat(tmp_path / "e.mat", {"results": noise(2, 300)})
    (tmp_path / "f.csv").write_text("".join(f"{i % 7}.5,{i % 3}.5\n" for i in range(20)))
    (tmp_path / "subjects.csv").write_text("subject,age\n" + "1,30\n" * 20)
    warnings = []
    assert find_recordings([tmp_path, tmp_path], warnings.append) == [path]
    assert len(warnings) == 2
    assert f"5 files that may hold signals or stages: {', '.join(unused)}." in warnings[0]
    assert "3 hypnograms" in warnings[1]
    assert ", ".join(hypnograms) in warnings[1]


def test_a_folder_with_nothing_to_read_names_what_it_has(tmp_path):
    (tmp_path / "a.trc").touch()
    with pytest.raises(UsageError, match=r"No recordings.*a\.trc"):
        find_recordings([tmp_path], print)


def test_matrices_are_recordings_unless_they_may_be_the_results_of_others(tmp_path):
    savemat(tmp_path / "a.mat", {"x": noise(2, 300)})
    savemat(tmp_path / "b.mat", {"x": noise(2, 300), "fs": 100})
    savemat(tmp_path / "c.mat", {"x": noise(2, 300), "fs": 100})
    savemat(tmp_path / "chanlocs.mat", {"chanlocs": {"labels": "Cz"}})
    assert [path.name for path in find_recordings([tmp_path])] == ["a.mat", "b.mat", "c.mat"]
    write(tmp_path / "c.edf", [Signal("Cz", noise())])
    assert [path.name for path in find_recordings([tmp_path])] == ["b.mat", "c.edf"]
