import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.recording import Event, Segment
from gpu_eeg.readers.tabular import text_samples
from gpu_eeg.readers.tabular.text import open_text
from gpu_eeg.readers.tabular.text_detection import holds_signals
from tests.readers.plain import fuzz, noise, samples, says

X = noise(2, 120)


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "rest.csv"

    def write_and_open(text, encoding="utf-8", unit=None, sfreq=None):
        path.write_bytes(text.encode(encoding))
        return open_text(path, unit=unit, sfreq=sfreq)

    return write_and_open


def table(header, row):
    return "\n".join([header, *(row(i, a, b) for i, (a, b) in enumerate(X.T)), ""]).lstrip("\n")


CLEAN = table("time,Fp1,O2", lambda i, a, b: f"{i / 250},{a},{b}")


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|.", ",,"]),
    end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n", "\n\n"]),
    title=st.sampled_from(["", "Größe der Messung", "# a, b; c", "Export 2024", "Subject,7"]),
    units=st.sampled_from(["row", "{} ({})", "{}[{}]", "{}_{}"]),
    case=st.sampled_from([str, str.upper, str.lower]),
    quoted=st.booleans(),
    trailing=st.booleans(),
    seed=st.integers(0, 99),
)
def test_any_dialect_reads_back_exactly(
    opened, encoding, marks, end, title, units, case, quoted, trailing, seed
):
    x = np.random.default_rng(seed).normal(0, 0.03, (2, 40))
    names, stated = [case(name) for name in ("Time", "Fp1", "O2")], ["ms", "mV", "µV"]
    rows = [names, stated] if units == "row" else [list(map(units.format, names, stated))]
    rows += [[str(v).replace(".", marks[1]) for v in (i * 4, *x[:, i])] for i in range(40)]
    quote = '"' * (quoted or marks == ",,")
    lines = [marks[0].join(quote + c + quote for c in row) + marks[0] * trailing for row in rows]
    recording = opened(end.join([title, *lines, ""]), encoding)
    assert [(c.name, c.unit, c.sfreq) for c in recording.channels] == [
        ("Fp1", "uV", 250),
        ("O2", "uV", 250),
    ]
    np.testing.assert_array_equal(samples(recording), x * [[1000], [1]])


@pytest.mark.parametrize(
    "stamp",
    [
        lambda i: f"{i * 4}",
        lambda i: f"{1.7e9 + i / 250:.3f}",
        lambda i: f"{1700000000000 + 4 * i}",
        lambda i: f"2024-03-01T10:00:00.{4 * i:03}+01:00",
        lambda i: f"01/02/2024 10:00:00.{4 * i:03}",
        lambda i: f"23:59:59.{800 + 4 * i}" if i < 50 else f"00:00:00.{4 * i - 200:03}",
    ],
)
@pytest.mark.parametrize("header", ["Timestamp,a,b", ""])
def test_a_time_column_gives_the_rate(opened, stamp, header):
    recording = opened(table(header, lambda i, a, b: f"{stamp(i)},{a},{b}"))
    assert recording.segments == (Segment(0, 120 / 250),)
    assert says(recording, "250 Hz")
    np.testing.assert_array_equal(samples(recording), X)


@pytest.mark.parametrize("mark", ".,")
def test_one_number_a_line_is_eeg_in_no_assumed_unit(opened, mark):
    text = "\n".join(map(str, X[0])).replace(".", mark)
    recording = opened(text, sfreq=173.61)
    np.testing.assert_array_equal(samples(recording), X[:1])
    assert recording.channels[0].unit == ""
    assert says(recording, "--unit")
    np.testing.assert_array_equal(samples(opened(text, sfreq=100, unit="mV")), X[:1] * 1000)


def test_index_marker_and_accelerometer_columns_are_not_eeg(opened):
    def row(i, a, b):
        return f"{i},{a},{b},{a / 9},{7 * (i == 50)},{'eyes open' * (i == 100)}"

    recording = opened(table(",ch1,ch2,AccX,Marker,Event", row), sfreq=100)
    assert [c.kind for c in recording.channels] == ["eeg", "eeg", "misc", "stim"]
    assert recording.events == (Event(0.5, 0.01, "7"), Event(1, 0.01, "eyes open"))


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", '""'])
@pytest.mark.parametrize("row", [0, 60, 119])
def test_an_empty_cell_is_a_missing_sample(opened, cell, row):
    text = table("Fp1,O2", lambda i, a, b: f"{cell if i == row else a},{b}")
    expected = X.copy()
    expected[0, row] = np.nan
    np.testing.assert_array_equal(samples(opened(text, sfreq=100)), expected)


@pytest.mark.parametrize("tail", ["", ", 12:00:53.329", ", 12:00:53.329, 1557936053329"])
def test_old_openbci_files_need_no_header(opened, tail):
    head = "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 200.0 Hz\n%First Column = SampleIndex"

    def row(i, a, b):
        return f"{(i + 200 + 3 * (i >= 100)) % 256}, {a}, {b}, {b}, {a}, 0.1, 0.0, 0.9{tail}"

    recording = opened(table(head, row))
    np.testing.assert_array_equal(samples(recording), X[[0, 1, 1, 0]])
    assert recording.channels[0].unit == "uV"
    assert recording.segments == (Segment(0, 0.5), Segment(pytest.approx(0.515), 0.1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Fp1,O2\n1.5,2.5\n2.5,1.5\n", "--sfreq"),
        ("time,Cz\n" + "".join(f"{i},0.5\n" for i in range(9)), "unit is not given"),
        ("Fp1\tO2\n1,234\t12\n999\t2,345\n", "decimals or thousands"),
        ("12,5\n11,7\n14,2\n", "or two numbers"),
        ("\n".join(",".join(map(str, row)) for row in noise(40, 120)), "transpose"),
        (CLEAN + "0.48,1.5,oops\n", "Line 122 .* 'oops'"),
        (CLEAN + "0.48,1.5,2,5\n", "Line 122 .* 4 cells"),
        (CLEAN + "0.48,1.5\n0.484,1.5,2.5\n", "Line 122 .* 2 cells"),
        (CLEAN + "0,1.5,2.5\n", "backwards"),
        ("# Sample rate: 500 Hz\n" + CLEAN.replace("time", "time (s)"), "times give 250 Hz"),
        (table("Fp1,O2", lambda i, a, b: f"{a},{b}".replace(".", ",")), "names 2 columns"),
        ("1.5\n" + "1" * 1_000_001, "line of over"),
        ("1.5\n\x00\x01\x02" + "2.5\n" * 50, "binary"),
        (table("t,name,uV", lambda i, a, b: f"{i // 2 / 250},O{i % 2 + 1},{a}"), "Pivot"),
        (table("t,channel,uV", lambda i, a, b: f"{i // 2 / 250},{i % 2},{a}"), "Pivot"),
        (CLEAN.replace("\n0.0,", "\nabout 0.0,"), "Line 2 .* 'about 0.0'"),
        (table("t,Cz", lambda i, a, b: f"10:00:00.{4 * i:03},{a}") + "Total,9.5\n", "'Total'"),
        (table("t,Fp1,O2", lambda i, a, b: f"{i / 250},{a},{b} uV"), "Line 2 .* uV' in column 3"),
        (table("t,Fp1,O2", lambda i, a, b: f"{i / 250},{a},({abs(b)})"), "Line 2 .* column 3"),
        ("", "no table"),
    ],
    ids=lambda value: value[:20].encode().hex(),
)
def test_what_is_ambiguous_or_broken_is_refused_with_its_cause(opened, text, message):
    with pytest.raises(RecordingError, match=message):
        opened(text)


@pytest.mark.parametrize("header", ["time,Fp1,O2\n-,-,-", "# time,Fp1,O2", "time,Fp1,O2\n,,"])
def test_what_surrounds_the_header_is_no_sample(opened, header):
    recording = opened(CLEAN.replace("time,Fp1,O2", header))
    assert [channel.name for channel in recording.channels] == ["Fp1", "O2"]
    np.testing.assert_array_equal(samples(recording), X)


@pytest.mark.parametrize("labels", [("", ""), ("Fp1;", "O2;")])
def test_a_few_long_rows_are_channels(opened, labels):
    lines = [label + ";".join(map(str, row)) for label, row in zip(labels, X, strict=True)]
    recording = opened("\n".join(lines).replace(".", ","), sfreq=100)
    np.testing.assert_array_equal(samples(recording), X)
    assert [channel.label for channel in recording.channels] == [label[:-1] for label in labels]
    assert says(recording, "each is taken as a channel")


@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [
        (",0", lambda i, a, b: f"{i},{a}", X[:1]),
        ('"Fp1" "O2"', lambda i, a, b: f'"{i + 1}" {a} {b}', X),
        (
            "'Elapsed time','Fp1'\n'hh:mm:ss.mmm','mV'",
            lambda i, a, b: f"'0:00.{4 * i:03}',{a}",
            X[:1] * 1000,
        ),
        (
            "Interval=\t0.004 s\nExcelDateTime=\t4.3e+04\t1/1/2020 10:00:00\n"
            "ChannelTitle=\tFp1\tO2\nRange=\t200.0 mV\t200.0 mV",
            lambda i, a, b: f"{i / 250}\t{a}\t{b}",
            X,
        ),
        ("14.03.2024", lambda i, a, b: f"{a}", X[:1]),
    ],
    ids=["pandas", "R", "WFDB", "settings", "date"],
)
def test_other_programs_headers_are_understood(opened, header, row, expected):
    np.testing.assert_array_equal(samples(opened(table(header, row), sfreq=250)), expected)


@pytest.mark.parametrize("offset", [0, 500])
def test_two_whole_numbers_are_told_from_one_with_a_decimal_comma(opened, offset):
    pairs = (X + np.array([[offset], [500]])).astype(int)
    text = "\n".join(f"{a},{b}" for a, b in pairs.T)
    np.testing.assert_array_equal(samples(opened(text, sfreq=100)), pairs)
    for steps in (2, 10):
        series = np.round((X[:1] + offset) * steps) / steps
        text = "\n".join(f"{value:.1f}" for value in series[0]).replace(".", ",")
        np.testing.assert_array_equal(samples(opened(text, sfreq=100)), series)


def test_an_unnamed_column_of_a_few_codes_is_not_eeg(opened):
    recording = opened(table("", lambda i, a, b: f"{a},{b},{3 * (i == 50)}"), sfreq=100)
    np.testing.assert_array_equal(samples(recording), X)
    assert recording.events == (Event(0.5, 0.01, "3"),)
    assert says(recording, "Column 3 holds a few codes")


@pytest.mark.parametrize("block", [301, 2**21])
def test_mind_monitors_rows_of_events_are_no_samples(opened, monkeypatch, block):
    def row(i, a, b):
        time = f"2024-03-01 10:00:00.{4 * i:03}"
        return f"{time},,,/muse/elements/blink\n" * (i == 100) + f"{time},{a},{b}"

    monkeypatch.setattr(text_samples, "BLOCK_CHARACTERS", block)
    recording = opened(table("TimeStamp,RAW_TP9,RAW_AF7,Elements", row))
    np.testing.assert_array_equal(samples(recording), X)
    assert recording.events == (Event(0.4, 0, "/muse/elements/blink"),)


def test_a_large_file_is_parsed_in_blocks_and_kept_on_disk(opened, monkeypatch):
    monkeypatch.setattr(text_samples, "BLOCK_CHARACTERS", 301)
    monkeypatch.setattr(text_samples, "MOST_BYTES_IN_MEMORY", 1000)
    recording = opened((CLEAN + "0.48,1").replace("\n", "\r\n"))
    assert isinstance(recording.read.signals[0].table, np.memmap)
    np.testing.assert_array_equal(recording.read([1, 0], 7, 120), X[::-1, 7:])
    assert says(recording, "cut short")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (CLEAN, True),
        (table("", lambda i, a, b: f"{a}"), True),
        ("\n".join(",".join(map(str, row)) for row in X), True),
        (table("", lambda i, a, b: f"{i // 7 % 5}"), False),
        (table("", lambda i, a, b: f"{30 * i}\t{i // 7 % 5}"), False),
        (table("onset,duration,value", lambda i, a, b: f"{i},{a},{b}"), False),
        (table("subject,score", lambda i, a, b: f"{i},{a}"), False),
        (table("", lambda i, a, b: f"{i:064x}  S{i}.edf"), False),
        ("Recorded in 2011 at 500 Hz.\n", False),
        (table("C3,C4,Event Duration", lambda i, a, b: f"{a},{b},{'0' * (i == 9)}"), True),
    ],
    ids=range(10),
)
def test_signals_are_told_from_side_files(tmp_path, text, expected):
    (tmp_path / "a.txt").write_text(text)
    assert holds_signals(tmp_path / "a.txt") is expected


def test_damaged_text_ends_in_a_clear_error_or_a_recording(tmp_path):
    head = "%OpenBCI Raw EEG Data\n%Sample Rate = 250 Hz"
    originals = [
        CLEAN[:400],
        CLEAN[:400].replace(",", ";").replace(".", ","),
        CLEAN[12:400].replace(",", " "),
        table(head, lambda i, a, b: f"{i}, {a}, {b}, 1, 2, 12:00:00.{4 * i:03}")[:600],
        table("t,Cz,Marker", lambda i, a, b: f"2024-01-01 10:00:00.{4 * i:03},{a},{i % 2}")[:600],
        table("", lambda i, a, b: f"{a}")[:100],
    ]

    def opener(path, **options):
        holds_signals(path)
        return open_text(path, **options)

    alphabet = b'0199,,;.:\t  \n\n\r""-e#%x\xb5\xff'
    fuzz(opener, tmp_path / "a.csv", [text.encode() for text in originals], 150, alphabet)


@pytest.mark.parametrize(
    ("pattern", "skipped", "columns", "rate", "events"),
    [("openbci/*.txt", 5, range(1, 9), 250, 0), ("muse/*.csv", 1, range(1, 5), 256, 434)],
)
def test_public_exports_equal_numpys_reading(data, pattern, skipped, columns, rate, events):
    (path,) = (data / "formats").glob(pattern)
    expected = np.loadtxt(path, delimiter=",", skiprows=skipped, usecols=columns).T
    recording = open_text(path, unit=None, sfreq=None)
    np.testing.assert_array_equal(samples(recording), expected)
    assert recording.segments == (Segment(0, expected.shape[1] / rate),)
    assert (recording.channels[0].unit, len(recording.events)) == ("uV", events)
    assert holds_signals(path)


def test_public_side_files_hold_no_signals(data):
    tables = [*data.glob("sleep/hypnograms/*/*.t[sx][vt]"), data / "eegmat/subject-info.csv"]
    assert [path for path in tables if holds_signals(path)] == []


@pytest.mark.parametrize("ends", [("\t", "\t"), ("", "\t"), ("\t\t", "\t\t")])
def test_delimiters_at_the_end_of_the_lines_add_no_sample_and_no_channel(opened, ends):
    lines = ["\t".join(map(str, row)) + end for row, end in zip(X, ends, strict=True)]
    np.testing.assert_array_equal(samples(opened("\n".join(lines), sfreq=100)), X)
    text = table("", lambda i, a, b: f"{a}\t{b}{ends[1]}")
    np.testing.assert_array_equal(samples(opened(text, sfreq=100)), X)
