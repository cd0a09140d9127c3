import gzip

import numpy as np
import pytest

from gpu_eeg.errors import UsageError
from gpu_eeg.readers.text.encoding import read_text

UNICODE = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("encoding", UNICODE)
@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_unicode_is_read_with_any_line_end(tmp_path, encoding, mark):
    path = tmp_path / "study.toml"
    for text in ("", "a=1", "# 一つの脳波 🧠\n[rqa]\n\ndelay = 2\n", "# Длительность эпохи\nx=1\n"):
        for end in ("\n", "\r\n", "\r", "\r\r\n"):
            path.write_bytes((mark + text.replace("\n", end)).encode(encoding))
            assert read_text(path) == text


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("# Größe in µV, “à peu près”\n", "cp1252"),
        ("# café", "latin-1"),
        ('condition = "Фон"\n', "cp1251"),
    ],
)
def test_windows_code_pages_are_told_apart(tmp_path, text, encoding):
    (tmp_path / "a").write_bytes(text.encode(encoding))
    assert read_text(tmp_path / "a") == text


def test_a_comment_in_another_code_page_leaves_the_settings_whole(tmp_path):
    (tmp_path / "a").write_bytes("# 脳波、表\r\ndelay = 2\r\n\x1a".encode("shift_jis"))
    assert read_text(tmp_path / "a").split("\n")[1:] == ["delay = 2", ""]


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(b"delay = 2\n", mtime=0),
        bytes(100),
        np.random.default_rng(0).bytes(5000),
        np.arange(-200, 200, dtype="<i2").tobytes(),
        "delay = 2".encode("utf-16")[:-1],
    ],
    ids=["gzip", "zeros", "random", "samples", "cut"],
)
def test_binary_data_is_refused(tmp_path, content):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(UsageError, match=r"not a text file.*Save it"):
        read_text(tmp_path / "a")


def test_a_path_that_is_no_readable_file_is_refused(tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    with (tmp_path / "large").open("wb") as file:
        file.truncate(10**8)
    causes = {
        "absent": "no file",
        "": "is a folder",
        "loop": "cannot be read",
        "large": "too large",
    }
    for name, cause in causes.items():
        with pytest.raises(UsageError, match=cause):
            read_text(tmp_path / name)
