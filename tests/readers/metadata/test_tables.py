import csv
import io
from contextlib import suppress
from datetime import datetime

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpu_eeg.errors import UsageError
from gpu_eeg.readers.metadata.columns import name_columns
from gpu_eeg.readers.metadata.tables import read_metadata

CLEAN = "subject,group,score\n007,Größe,1.5\n7,b,\n"
ROWS = {"007": {"group": "Größe", "score": "1.5"}, "7": {"group": "b", "score": ""}}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", reserved=()):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return read_metadata(tmp_path / "table.csv", reserved)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n\r\n"),
        CLEAN.replace(",", "  "),
        CLEAN.replace(",", " | "),
        "sep=;\nSubject list;;\n;;\n SUBJECT ;Group;Score\n007;Größe;1,5\n;;\n7;b;n/a\n",
        "Each subject of the study and its group\n# subject,old,new,other\n" + CLEAN + "# end\n",
        'Participant ID,group,score\n"=""007""",Größe,"1,5"\n7,b,NA\n',
        CLEAN + CLEAN,
        CLEAN + CLEAN.replace("subject,group", "Subject,Group"),
        "Subject, group, score and so on\n" + CLEAN,
        "| subject | group | score |\n|---|---|---|\n| 007 | Größe | 1.5 |\n| 7 | b | |\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(read, text, encoding):
    table = read(text, encoding)
    assert (table.key, table.rows, table.notes) == ("subject", ROWS, ())


@pytest.mark.parametrize(
    "text",
    [
        "subject  group      test year\na                   2011\nb        high risk  2012\n",
        'subject group test_year\na  2011\nb "high risk" 2012\n',
        "subject      group  test_year\n      a                  2011\n"
        "      b  high risk       2012\n",
    ],
)
def test_an_empty_cell_between_blanks_moves_no_other(read, text):
    assert read(text).rows == {
        "a": {"group": "", "test_year": "2011"},
        "b": {"group": "high risk", "test_year": "2012"},
    }


@pytest.mark.parametrize("cells", ["1.201,5;2.000;7", "1,201.5;2,000;7", "1 201,5;2 000;7"])
def test_a_number_with_both_marks_shows_which_groups_thousands(read, cells):
    rows = read("subject;dose\n" + "".join(f"s{i};{c}\n" for i, c in enumerate(cells.split(";"))))
    assert [row["dose"] for row in rows.rows.values()] == ["1201.5", "2000", "7"]


@pytest.mark.parametrize(
    ("word", "encoding", "is_known"),
    [
        ("对照组", "gbk", False),
        ("境钩籍点", "gbk", False),
        ("対照群", "cp932", False),
        ("テスト", "cp932", False),
        ("«Контроль» мкВ", "cp1251", True),
        ("„préférée“ ±5°", "cp1252", True),
    ],
)
def test_an_unknown_code_page_is_named(read, word, encoding, is_known):
    table = read(f"subject,group\n1,{word}\n", encoding)
    assert (table.rows["1"]["group"] == word) is is_known
    assert any("unknown code page" in note for note in table.notes) is not is_known


def test_a_stray_byte_leaves_the_rest_of_utf_8_whole(tmp_path):
    (tmp_path / "a.csv").write_bytes(CLEAN.encode() + "8,Zoë,\n".encode("cp1252"))
    assert read_metadata(tmp_path / "a.csv").rows == ROWS | {"8": {"group": "Zoë", "score": ""}}


TEXTS = st.text('aßЖ07 ,;|"#', max_size=6).map(lambda text: " ".join(f"x{text}".split()))


@settings(max_examples=60)
@given(
    st.dictionaries(st.text("0179", min_size=1, max_size=4), st.tuples(TEXTS, TEXTS), min_size=1),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8-sig", "utf-16"]),
)
def test_any_written_table_reads_back(tmp_path_factory, rows, delimiter, encoding):
    text, path = io.StringIO(), tmp_path_factory.getbasetemp() / "written.csv"
    lines = [["subject", "a", "b"], *([key, *cells] for key, cells in rows.items())]
    csv.writer(text, delimiter=delimiter).writerows(lines)
    path.write_bytes(text.getvalue().encode(encoding))
    assert read_metadata(path).rows == {key: {"a": a, "b": b} for key, (a, b) in rows.items()}


PIECES = ["subject", "file", "a", "1,5", "1.200,5", "  ", "---", *',;\t |"#\n\n\n\u2003\x0c']


@settings(max_examples=300)
@given(st.sampled_from(["", "subject a b\n", "subject  a  b\n"]), st.lists(st.sampled_from(PIECES)))
def test_any_text_is_read_or_refused(tmp_path_factory, header, pieces):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes((header + "".join(pieces)).encode())
    with suppress(UsageError):
        rows = read_metadata(path).rows
        assert all(rows)
        assert len({tuple(row) for row in rows.values()}) == 1


def test_a_workbook_gives_ids_as_they_are_shown(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet()
    sheet.append(["Cohort"])
    sheet.append(["Subject", "score", "seen"])
    for row in ([7, 0.1 + 0.2, datetime(2020, 1, 2)], [7, 30.0], [8], ["009"]):
        sheet.append(row)
    sheet["A3"].number_format, sheet["A5"].number_format = "000", '"S"00'
    book.save(tmp_path / "table.xlsx")
    rows = read_metadata(tmp_path / "table.xlsx").rows
    assert list(rows) == ["007", "7", "S08", "009"]
    assert rows["007"] == {"score": "0.3", "seen": "2020-01-02"}
    assert rows["7"] == {"score": "30", "seen": ""}
    (tmp_path / "table.xlsx").write_bytes((tmp_path / "table.xlsx").read_bytes()[:200])
    with pytest.raises(UsageError, match="cannot be read as a workbook"):
        read_metadata(tmp_path / "table.xlsx")


def test_a_data_frame_may_have_its_key_as_index():
    frame = pd.DataFrame({"subject": ["007", "7"], "group": ["Größe", "b"], "score": [1.5, None]})
    assert read_metadata(frame).rows == read_metadata(frame.set_index("subject")).rows == ROWS


def test_personal_columns_are_left_out_and_the_stores_names_are_kept_free(read):
    text = "File name,participant_id,Name,DOB,Фамилия,Drug name,Epoch,a b,a/b\nx,1,A,B,C,d,e,f,g\n"
    table = read(text, reserved={"epoch"})
    values = {"subject": "1", "drug_name": "d", "epoch_metadata": "e", "a_b": "f", "a_b_9": "g"}
    assert (table.key, table.rows) == ("recording", {"x": values})
    assert "left out: 'Name', 'DOB', 'Фамилия'" in table.notes[0]
    assert "'Epoch' of table.csv is stored as epoch_metadata" in table.notes[1]


def test_a_comma_that_may_mark_thousands_is_kept_and_named(read):
    table = read('subject,dose\na,"1,250"\n')
    assert table.rows == {"a": {"dose": "1,250"}}
    assert "1,250 in the column dose" in table.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no header"),
        ("id,age\n1,2\n", "no header with a column named recording or subject"),
        ("subject,age\n", "no rows"),
        ("subject,age\na,1\na,2\n", "Row 3 .* repeats the subject 'a', and disagrees about 'age'"),
        ("subject group age\na 18\n", "Row 2 .* blanks do not show"),
        ("subject,age\na,1,5\n", "Row 2 .* has 3 cells"),
        ('subject,age\na,"1\nb,2\n', "never closed"),
    ],
)
def test_a_doubtful_table_is_refused(read, text, message):
    with pytest.raises(UsageError, match=message):
        read(text)


def test_any_headings_give_distinct_and_safe_names():
    headings = ["zarr.json", "..", "__a", "Epoch", "\0", "\udcff", "\U00020000" * 99, "1"] * 2
    headings += [chr(code) for code in range(0, 0x3000, 11)]
    names = [name for name in name_columns(headings, {"epoch"}, "t")[0] if name]
    assert len(set(names)) == len(names)
    assert all(n.isidentifier() and n[0] != "_" and len(n.encode()) < 250 for n in names)
    assert "epoch" not in names
