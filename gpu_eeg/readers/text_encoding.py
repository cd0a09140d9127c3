"""Text from files that do not say how it is encoded."""

import re
from collections.abc import Sequence

_WORD = re.compile(rb"([A-Za-z\xa8\xb8\xc0-\xff]+)([0-9]?)")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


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
