"""Decode text from files that do not say how it is encoded."""

import codecs
import re
import stat
from collections.abc import Sequence
from pathlib import Path

from gpu_eeg.errors import UsageError

_WORD = re.compile(rb"([A-Za-z\xa8\xb8\xc0-\xff]+)([0-9]?)")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_UNDECODED = re.compile("[\udc80-\udcff]+")
NOT_TEXT = re.compile(r"[\x00-\x08\x0e-\x1f]")
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_MOST_BYTES = 64_000_000
_SAVE_AGAIN = "Save it as plain text in UTF-8."


def read_text(path: Path) -> str:
    """Read a small text file as any editor may have saved it, with a line feed for each line end.

    The encoding is UTF-8, UTF-16 or UTF-32, with or without a byte order mark, or else the
    likelier of the Western and Cyrillic Windows code pages.

    Raises
    ------
    UsageError
        If the file is missing, cannot be read, or is not text.
    """
    raw = _read_bytes(path)
    try:
        text = _decode_file(raw)
    except UnicodeDecodeError as error:
        raise UsageError(f"{path} is not a text file, or is damaged. {_SAVE_AGAIN}") from error
    text = text.removesuffix("\x1a")  # DOS ends a file with it
    if NOT_TEXT.search(text):
        raise UsageError(f"{path} is not a text file: it holds binary data. {_SAVE_AGAIN}")
    return re.sub(r"\r+\n|\r", "\n", text)


def _read_bytes(path: Path) -> bytes:
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            raise UsageError(f"{path} is a folder. Give the path of a text file.")
        with path.open("rb") as file:
            raw = file.read(_MOST_BYTES + 1)
    except (FileNotFoundError, NotADirectoryError) as error:
        raise UsageError(f"There is no file {path}. Check the path.") from error
    except OSError as error:
        raise UsageError(
            f"{path} cannot be read: {error.strerror}. Check its permissions and its disk."
        ) from error
    if len(raw) > _MOST_BYTES:
        raise UsageError(
            f"{path} is over {_MOST_BYTES // 10**6} MB, too large for the text file that is "
            "wanted here. Check the path."
        )
    return raw


def _decode_file(raw: bytes) -> str:
    if encoding := _unicode_encoding(raw):
        return raw.decode(encoding)
    try:
        return raw.decode()
    except UnicodeDecodeError:
        if _is_code_page(raw):
            return raw.decode(_code_page([raw]), "replace")
    # The file is mostly UTF-8, with some text pasted in from a code page.
    text = raw.decode(errors="surrogateescape")
    page = _code_page(
        [
            line.encode(errors="surrogateescape")
            for line in text.split("\n")
            if _UNDECODED.search(line)
        ]
    )
    return _UNDECODED.sub(
        lambda m: m[0].encode(errors="surrogateescape").decode(page, "replace"), text
    )


def _is_code_page(raw: bytes) -> bool:
    """Whether more of the non-ASCII text is invalid UTF-8 than valid."""
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(raw)
    return text.count("\ufffd") > len(re.findall(r"[^\x00-\x7f\ufffd]", text))


def garbled_word(path: Path) -> str:
    """Return a word that is garbled because the code page is not a known one, if there is any."""
    raw = _read_bytes(path)
    if sniff_encoding(raw).startswith(("utf-16", "utf-32")) or _as_utf8(raw) is not None:
        return ""
    for token in re.findall(r"(?:[A-Za-z]|[^\x00-\x7f\xa0—\u2013\u2019])+", _decode_file(raw)):
        word = str(token).strip("«»„“”№°±²³…")
        foreign = sum(not letter.isascii() for letter in word)
        is_cased = word.isalpha() and (word.islower() or word.isupper() or word.istitle())
        is_western = is_cased and foreign < len(word)
        is_cyrillic = re.fullmatch(r"[\u0400-\u045f]+", word) and (is_cased or len(word) < 4)
        if foreign > 2 and not (is_western or is_cyrillic):
            return word
    return ""


def sniff_encoding(head: bytes) -> str:
    """The encoding of a file too large to decode at once, from its first bytes."""
    if encoding := _unicode_encoding(head):
        return encoding
    if _is_code_page(head):
        return _code_page([line for line in head.splitlines() if not line.isascii()])
    return "utf-8"


def _unicode_encoding(raw: bytes) -> str:
    """The encoding that a byte order mark names, or else that of unmarked UTF-16 or UTF-32.

    Of those, the one that decodes to the most ASCII is taken, if there is enough. An 8-bit
    encoding has no zero bytes, so it decodes to no ASCII in either, and the result is empty.
    """
    for mark, encoding in _BOMS:
        if raw.startswith(mark):
            return encoding

    def ascii_share(encoding: str) -> float:
        text = raw[:4096].decode(encoding, "replace")
        return len(re.findall(r"[\t\n\r -~]", text)) / max(len(text), 1)

    best = max(("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"), key=ascii_share)
    return best if ascii_share(best) >= 0.1 else ""


def decode_texts(texts: Sequence[bytes]) -> list[str]:
    """Decode one file's texts: as UTF-8 where valid, else all in the likelier Windows code page.

    >>> decode_texts(["Größe".encode("latin-1")]), decode_texts(["Фон".encode("cp1251")])
    (['Größe'], ['Фон'])
    """
    decoded = {text: _as_utf8(text) for text in texts}
    code_page = _code_page([text for text, utf8 in decoded.items() if utf8 is None])
    clean = {
        text: _CONTROL.sub(" ", text.decode(code_page, "replace") if utf8 is None else utf8).strip()
        for text, utf8 in decoded.items()
    }
    return [clean[text] for text in texts]


def _as_utf8(text: bytes) -> str | None:
    try:
        return text.decode()
    except UnicodeDecodeError as error:
        # A field of fixed width may cut its last character in two.
        head = text[: error.start]
        was_cut = error.reason == "unexpected end of data" and not head.isascii()
        return head.decode() if was_cut else None


def _code_page(texts: Sequence[bytes]) -> str:
    """Cyrillic words are wholly outside ASCII; accented letters sit among ASCII ones."""
    cyrillic = western = 0
    for word, digit in _WORD.findall(b" ".join(texts)):
        high = sum(byte > 127 for byte in word)
        if high < len(word):
            western += high
        elif high > 1 or digit:
            cyrillic += high
    return "cp1251" if cyrillic > western else "cp1252"
