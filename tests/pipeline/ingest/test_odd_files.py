"""Files as people have them, from the folder to the metrics."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpu_eeg as ge
from gpu_eeg.measures.preprocessing.quality_flags import Quality
from tests.cohorts import eeg, metrics
from tests.readers.binary.test_mne_files import make_raw
from tests.readers.binary_files import brainvision, eeglab, gdf
from tests.readers.files import Signal, stamp, write

# Steps of 0.5 uV, which every format here holds exactly.
STEPS = np.array([eeg(4, seed=seed).ravel() // 5 for seed in range(3)])
TENTHS = 5 * STEPS.reshape(3, 4, 100)


def test_one_signal_in_every_format_and_spelling_gives_one_result(run, tmp_path, capsys):
    (folder := tmp_path / "raw/Мои записи").mkdir(parents=True)
    old, new = ["T3", "T4", "T5"], ["T7", "T8", "P7"]
    signals = [Signal(f"EEG {label}-REF", row) for label, row in zip(old, TENTHS, strict=True)]
    marks = [stamp(t) for t in range(4)]
    marks[3] += b"+3\x14%s\x14\0" % "Глаза".encode("cp1251")
    write(folder / "сон 1.EDF", signals, marks)
    write(folder / "unclosed.bdf", signals, records=-1)
    cut = write(folder / "cut.edf", [Signal(s.label, [*s.digital, s.digital[0]]) for s in signals])
    cut.write_bytes(cut.read_bytes()[:-7])
    brainvision(folder / "b.vhdr", STEPS, [f"{label},,0.5,µV" for label in old], encoding="latin-1")
    gdf(folder / "g.gdf", STEPS - 20, 2.51, labels=new)
    places = np.array([(label,) for label in new], [("labels", object)])
    eeglab(folder / "e.set", STEPS / 2, apart=True, chanlocs=places)
    raw = make_raw(STEPS / 2)
    raw.rename_channels(dict(zip(raw.ch_names, new, strict=True)))
    raw.save(folder / "f_raw.fif", fmt="double", verbose="error")
    (folder / "README.txt").write_text("Seven recordings.\n")

    study = run(analyses="rqa")
    m = metrics(study, "rqa").squeeze()
    assert sorted(m.recording.values) == ["b", "cut", "e", "f_raw", "g", "unclosed", "сон 1"]
    assert m.channel.values.tolist() == new
    for name in m.recording.values:
        assert_allclose(study.recording(name).signal, STEPS / 2, atol=1e-9)
    assert_allclose(m.determinism, [m.determinism[0]] * 7, equal_nan=False)
    assert study.events("сон 1").description.tolist() == ["Глаза"]
    warnings = capsys.readouterr().err
    assert "Warning: cut:" in warnings
    assert "Warning: unclosed:" in warnings


def test_repeated_dead_inverted_and_unitless_channels(run, tmp_path, capsys):
    (tmp_path / "raw").mkdir()
    signals = [
        Signal("F1", TENTHS[0]),
        Signal("F1", TENTHS[1]),
        Signal("Cz", TENTHS[0], physical_range=(0, 0)),
        Signal("Pz", -1 - TENTHS[0], physical_range=(3276.7, -3276.8)),
        Signal("Oz", TENTHS[0], "?V"),
    ]
    write(tmp_path / "raw/a.edf", signals)
    study = run(analyses="rqa")
    stored, m = study.recording("a").signal, metrics(study, "rqa").squeeze()
    assert_allclose(stored.sel(channel=["F1", "F1#2", "Pz", "Oz"]), STEPS[[0, 1, 0, 0]] / 2)
    assert m.quality.sel(channel="Cz") == Quality.FLAT
    assert m.determinism.isnull().values.tolist() == (m.channel == "Cz").values.tolist()
    warnings = capsys.readouterr().err
    assert all(part in warnings for part in ("'F1' is F1#2", "flat: Cz", "Oz is '?V'"))


def test_neither_an_epoch_nor_the_filter_reaches_across_a_gap(run, tmp_path, capsys):
    (tmp_path / "raw").mkdir()
    stamps = [stamp(t) for t in (0, 1, 10, 11)]
    write(tmp_path / "raw/gap.edf", [Signal("Cz", TENTHS[0])], stamps, reserved="EDF+D")
    write(tmp_path / "raw/joined.edf", [Signal("Cz", TENTHS[0])])
    for name, half in (("before", TENTHS[0, :2]), ("after", TENTHS[0, 2:])):
        write(tmp_path / f"raw/{name}.edf", [Signal("Cz", half)])
    study = run(analyses="rqa", parameters={"rqa": {"epoch_seconds": 1.5}})
    assert "gap" in capsys.readouterr().err.partition("Warning: gap:")[2].splitlines()[0]
    m = metrics(study, "rqa").squeeze()
    assert m.epoch_start.sel(recording="gap").values.tolist() == [0, 10]
    # The radius follows the filtered samples' standard deviation.
    gap, joined = m.radius.sel(recording=["gap", "joined"]).values
    assert_allclose(gap, m.radius.sel(recording=["before", "after"])[:, 0], equal_nan=False)
    assert gap[1] != pytest.approx(joined[1])


def test_a_gdf_at_two_rates_with_a_break_is_analysed_at_each(run, tmp_path):
    (tmp_path / "raw").mkdir()
    rows = [STEPS[0], STEPS[1], STEPS[2, ::2]]
    gdf(tmp_path / "raw/a.gdf", rows, marks=[(201, 0x7FFE, 0)])
    study = run(
        analyses="complexity", parameters={"complexity": {"epoch_seconds": 2, "filter": False}}
    )
    found = metrics(study, "complexity").squeeze().approximate_entropy
    expected = [ge.approximate_entropy(row.reshape(2, -1) / 2) for row in rows]
    assert_allclose(found.sel(channel=["Fp1", "Cz", "O2"]), expected)


class Touches:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(client, tmp_path):
    (folder := tmp_path / "raw").mkdir()
    payload = pickle.dumps(Touches(tmp_path / "ran"))
    for ending in ("edf", "vhdr", "set", "fif", "gdf", "cnt", "npy", "xdf", "nc", "pkl"):
        (folder / f"{ending}.{ending}").write_bytes(payload)
    np.save(folder / "objects.npy", np.array([Touches(tmp_path / "ran")]), allow_pickle=True)
    with pytest.warns(UserWarning, match="Some recordings failed"):
        study = ge.ingest(sorted(folder.iterdir()), tmp_path / "s.zarr", client=client)
    failures = study.failures["ingest"]
    assert len(failures) == 11
    assert "not in a supported format" in failures[str(folder / "pkl.pkl")]
    assert ".py" not in failures[str(folder / "cnt.cnt")]
    assert not (tmp_path / "ran").exists()
    pickle.loads(payload)
    assert (tmp_path / "ran").exists()
