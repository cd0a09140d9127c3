from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpu_eeg.analyses.catalogue import choose
from gpu_eeg.analyses.config_file import gather
from gpu_eeg.errors import UsageError

CLEAN = (
    '[rqa]\nepoch_seconds = 7.5\ntolerance = 0.25\nnorm = "euclidean"\nmeasure_flagged = true\n'
    "filter.low = 1.5\n[sleep.codes]\nW = 0\n"
)
RQA = {"epoch_seconds": 7.5, "tolerance": 0.25, "norm": "euclidean", "measure_flagged": True}
EXPECTED = {"rqa": RQA | {"filter": {"low": 1.5}}, "sleep": {"codes": {"W": 0}}}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("settings") / "study.toml"

    def read(text):
        path.write_bytes(text.encode())
        return gather(path, None)

    return read


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "Settings of night 2\n; a comment\n// another = 1\n" + CLEAN,
        f"```toml\n{CLEAN}```\n",
        CLEAN.replace(".5", ",5").replace(".25", ",25  # wide"),
        CLEAN.replace("rqa", "RQA").replace("filter.low", "Filter.LOW").replace("codes", "Codes"),
        CLEAN.replace('"', "").replace("true", "True").replace("0.25", ".25;"),
        CLEAN.replace('"euclidean"', "“euclidean”"),
    ],
    ids=range(7),
)
def test_a_file_reads_the_same_however_it_was_typed(read, text):
    assert read(text) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[rqa]\nradius = 5,10\n", r"line 2.*radius = \[5, 10\]"),
        ("[rqa]\nresample = 1,000\n", "line 2"),
        ("rqa:\n  dimension: 4\n", "line 1"),
        ("rqa.dimension: 4\n[complexity]\n", "line 1"),
        ("[rqa]\ndimension 4\n", "line 2"),
        ("epoch_seconds = 4\n", "outside any section"),
        ("[rqa]\n[RQA]\n", "twice"),
        ("[rqa]\ndelay = 1\nDelay = 2\n", "twice"),
    ],
    ids=range(8),
)
def test_what_has_no_one_meaning_is_refused(read, text, message):
    with pytest.raises(UsageError, match=message):
        read(text)


PIECES = ["[rqa]\n", "RQA", "filter", "low", "0,5", "True", " = ", " = ", *'[]{}."“;#1\n\n']


@settings(max_examples=200)
@given(st.lists(st.sampled_from(PIECES)))
def test_any_text_is_read_or_refused(read, pieces):
    with suppress(UsageError):
        assert [request.name for request in choose("rqa", read("".join(pieces)), {})] == ["rqa"]
