import json

import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pytest

import gpu_eeg as ge
from gpu_eeg.results import row_reader
from gpu_eeg.tables import export, writers
from validation.calibration.planted import plant

TEXTS = ["=1+1", "007", "Покой", "-2.5", '<b>"a",\nb', "@sum(A1)", " +cmd|x", "-1+1", "#N/A"]
FLOATS = [0.1 + 0.2, -1 / 3, 5e-324, 1.7976931348623157e308, -1e21, np.inf, np.nan]


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    rows = [({"remark": text}, {"sample_entropy": [FLOATS]}) for text in TEXTS]
    return plant(tmp_path_factory.mktemp("awkward") / "s.zarr", rows)


@pytest.fixture
def ragged(tmp_path):
    """Past a chunk both ways, and with a recording that is not computed."""
    rows = [
        ({"age": "30"}, {"sample_entropy": np.arange(6.0).reshape(2, 3)}),
        ({}, None),
        ({}, {"sample_entropy": [[np.nan]], "quality": [[1]]}),
        ({}, {"sample_entropy": np.ones((1, 2050))}),
    ]
    return plant(tmp_path / "s.zarr", rows)


def test_csv_keeps_floats_and_disarms_only_formulas(awkward, tmp_path):
    out = ge.export(awkward, "complexity", tmp_path / "t.csv")
    assert out.read_bytes().startswith(b"\xef\xbb\xbf")
    assert '"007"' in out.read_text(encoding="utf-8")
    table = pd.read_csv(out, dtype=str, keep_default_na=False)
    numbers = [float(text or "nan") for text in table.sample_entropy]
    np.testing.assert_array_equal(numbers, FLOATS * len(TEXTS))
    formulas = {"=1+1", "@sum(A1)", " +cmd|x", "-1+1"}
    assert table.remark.unique().tolist() == ["'" * (t in formulas) + t for t in TEXTS]


def test_parquet_keeps_everything_and_says_where_it_came_from(awkward, tmp_path):
    table = pq.read_table(ge.export(awkward, "complexity", tmp_path / "t.parquet"))
    assert table["remark"].unique().to_pylist() == TEXTS
    np.testing.assert_array_equal(table["sample_entropy"], FLOATS * len(TEXTS))
    assert table.schema.field("sfreq").metadata[b"units"] == b"Hz"
    assert json.loads(table.schema.metadata[b"gpu_eeg"])["analysis"] == "complexity"


def test_xlsx_has_text_cells_and_number_cells(awkward, tmp_path):
    sheet = openpyxl.load_workbook(ge.export(awkward, "complexity", tmp_path / "t.xlsx")).active
    columns = {column[0].value: column[1:] for column in sheet.columns}
    cells = columns["remark"][:: len(FLOATS)]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in TEXTS]
    assert [cell.value for cell in columns["sample_entropy"][:7]] == [*FLOATS[:5], "inf", None]


def test_absent_cells_give_no_rows_and_flagged_ones_do(ragged, tmp_path, monkeypatch):
    whole = ge.export(ragged, "complexity", tmp_path / "whole.csv")
    assert whole.read_text().startswith('"recording","age","channel","epoch"')
    table = pd.read_csv(whole)
    assert table.groupby("recording").size().to_dict() == {"r0": 6, "r2": 1, "r3": 2050}
    assert table.sample_entropy[:6].tolist() == [0, 1, 2, 3, 4, 5]
    assert table.quality[6] == 1
    monkeypatch.setattr(row_reader, "_BLOCK_CELLS", 1)
    monkeypatch.setattr(export, "_BATCH_ROWS", 100)
    monkeypatch.setattr(writers, "_GROUP_ROWS", 500)
    assert ge.export(ragged, "complexity", tmp_path / "parts.csv").read_text() == whole.read_text()
    parts = pq.ParquetFile(ge.export(ragged, "complexity", tmp_path / "parts.parquet"))
    assert parts.num_row_groups > 1
    np.testing.assert_array_equal(parts.read()["sample_entropy"], table.sample_entropy)


@pytest.mark.parametrize(
    ("chunk", "content", "name"),
    [
        ("sample_entropy/c/3/0/1", None, "t.csv"),
        ("quality/c/3/0/0", None, "t.parquet"),
        ("epoch_start/c/3/1", None, "t.xlsx"),
        ("sample_entropy/c/3/0/0", b"rubbish", "t.csv"),
    ],
)
def test_damage_is_an_error_and_the_old_table_stays(ragged, tmp_path, chunk, content, name):
    path, out = ragged / "metrics/complexity" / chunk, tmp_path / name
    path.write_bytes(content) if content else path.unlink()
    out.write_text("old")
    with pytest.raises(OSError, match="missing or damaged"):
        ge.export(ragged, "complexity", out)
    assert out.read_text() == "old"
    assert set(tmp_path.iterdir()) == {ragged, out}


def test_a_table_too_long_for_a_sheet_is_refused(awkward, tmp_path, monkeypatch):
    monkeypatch.setattr(writers, "SHEET_ROWS", 10)
    with pytest.raises(ge.UsageError, match="parquet"):
        ge.export(awkward, "complexity", tmp_path / "t.xlsx")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("out", "message"),
    [("t.txt", "csv"), ("no/t.csv", "no folder"), ("s.zarr/t.csv", "inside the study")],
)
def test_a_wrong_destination_is_refused(awkward, out, message):
    with pytest.raises(ge.UsageError, match=message):
        ge.export(awkward, "complexity", awkward.parent / out)
