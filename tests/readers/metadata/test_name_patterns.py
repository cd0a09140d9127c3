from pathlib import Path

import pytest

from gpu_eeg import UsageError
from gpu_eeg.readers.metadata.name_patterns import compile_pattern


@pytest.mark.parametrize(
    ("pattern", "path", "fields"),
    [
        ("S{subject}R{run}", "/d/S001R03.edf", {"subject": "001", "run": "03"}),
        ("{subject}_{state}.edf", "/d/a_eyes_open.EDF", {"subject": "a", "state": "eyes_open"}),
        ("{subject}/{subject}-(x)*", "/d/a-b/a-b-(x)1.edf", {"subject": "a-b"}),
        ("S{subject}_", "/d/S1_2.edf", None),
    ],
)
def test_fields_are_text(pattern, path, fields):
    assert compile_pattern(pattern).match(Path(path)) == fields


@pytest.mark.parametrize("pattern", ["plain", "{a", "{a}{b}", "{}", "{a:02d}", "{channel}"])
def test_unusable_patterns_are_refused(pattern):
    with pytest.raises(UsageError, match="--pattern"):
        compile_pattern(pattern, reserved={"channel"})
