"""Put numbers and lists into words, for messages and the report."""

from collections.abc import Sequence


def abbreviate(names: Sequence[str], most: int = 5) -> str:
    """Name the first few, and count the rest.

    >>> abbreviate(["Fp1", "Fp2", "O1", "O2"], most=2)
    'Fp1, Fp2 and 2 more'
    """
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def join_words(items: Sequence[object]) -> str:
    """
    >>> join_words([1, 2, 3]), join_words([1])
    ('1, 2 and 3', '1')
    """
    *first, last = map(str, items or [""])
    return f"{', '.join(first)} and {last}" if first else last


def pluralise(count: int, noun: str) -> str:
    """
    >>> pluralise(1, "file"), pluralise(2000, "file")
    ('1 file', '2,000 files')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def describe_bytes(count: int) -> str:
    """
    >>> describe_bytes(41_300), describe_bytes(2_500_000_000)
    ('41.3 kB', '2.5 GB')
    """
    unit, size = ("GB", 1e9) if count >= 1e9 else ("MB", 1e6) if count >= 1e6 else ("kB", 1e3)
    return f"{count / size:,.1f} {unit}"


def typeset_unit(unit: str) -> str:
    """
    >>> typeset_unit("uV^2") == "\N{MICRO SIGN}V\N{SUPERSCRIPT TWO}"
    True
    """
    return unit.replace("uV", "\N{MICRO SIGN}V").replace("^2", "\N{SUPERSCRIPT TWO}")
