"""Turn the headings and cells of a cohort's table into names and values for a study."""

import re
import unicodedata
from collections.abc import Collection, Sequence

from gpu_eeg.phrases import abbreviate
from gpu_eeg.readers.text.small_tables import INVISIBLE, number, words

_LONGEST_NAME = 50
_EMPTY = ("n/a", "#n/a")
_NO_NUMBER = ("", "na", "nan", "null")
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_BOTH_MARKS = re.compile(r"[+-]?[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*(?!\1)([.,])\d+")

_PERSONAL = re.compile(
    r"\b((sur|fore|first|last|full|nick|patient|vor|nach|familien|[fl])names?|initials|dob|d o b"
    r"|birth ?(da(te|y)|year|month)|(date|day|year) ?(of )?birth|geburts(datum|tag|jahr)"
    r"|naissance|nacimiento|pr[eé]nom|apellidos?|e ?mail|(tele)?phone|address|mrn|ssn"
    r"|фио|ф и \u043e|фамилия|отчество|рождения)\b|^(birth|born)$"
)
# "Name" is a person's unless another word says whose it is, as in "task name".
_NAME = re.compile(r"names?|nom|nombre|naam|имя")
_OF_A_PERSON = re.compile(
    r"first|last|middle|full|given|family|maiden|real|sur|patient|subject|participant|person|child"
    r"|mother|father|parent|doctor|physician|technician|experimenter|of|the|and|s|\d+|пациента"
)


def clean_text(text: str) -> str:
    """One line of valid Unicode, without the blanks around it.

    >>> clean_text(" two\\nlines\\x00")
    'two lines'
    """
    text = unicodedata.normalize("NFC", text.encode(errors="backslashreplace").decode())
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", INVISIBLE.sub("", text)).split())


def coordinate_name(heading: str) -> str:
    """Make a heading a Python identifier that is safe as a folder name. It may be empty.

    >>> coordinate_name(" Age (years)"), coordinate_name("../zarr.json"), coordinate_name("5-HT")
    ('age_years', 'zarr_json', 'column_5_ht')
    """
    text = unicodedata.normalize("NFKC", heading).lower()
    letters = "".join(c if f"a{c}".isidentifier() and c != "_" else " " for c in text)
    name = "_".join(letters.split())[:_LONGEST_NAME].rstrip("_")
    return name if name.isidentifier() or not name else f"column_{name}"


def is_personal(heading: str) -> bool:
    """Whether a column names a person, or gives a birth date or a way to reach someone.

    >>> [is_personal(h) for h in ("Patient name", "DateOfBirth", "task name", "birth weight")]
    [True, True, False, False]
    """
    parts = words(heading)
    others = [word for word in parts if not _NAME.fullmatch(word)]
    is_name = others != parts and all(map(_OF_A_PERSON.fullmatch, others))
    return is_name or bool(_PERSONAL.search(" ".join(parts)))


def name_columns(
    headings: Sequence[str], reserved: Collection[str], table: str
) -> tuple[list[str], list[str]]:
    """Return a name for each column, empty if it is left out, and notes for the user."""
    names: list[str] = []
    notes = []
    if personal := [heading for heading in headings if is_personal(heading)]:
        notes.append(f"Columns of {table} that identify a person are left out: {quoted(personal)}.")
    for position, heading in enumerate(headings, 1):
        if heading in personal or not heading:
            names.append("")
            continue
        name = plain = coordinate_name(heading) or f"column_{position}"
        if name in reserved:
            name += "_metadata"
        while name in names:
            name += f"_{position}"
        if name != plain:
            notes.append(
                f"The column {heading!r} of {table} is stored as {name}: {plain} is taken."
            )
        names.append(name)
    return names, notes


def clean_column(cells: Sequence[str], comma_is_decimal: bool) -> tuple[list[str], str]:
    """Empty the cells that stand for no value, and give a column of numbers decimal points.

    If a comma could also mark thousands, the cells are kept, and one is returned as an example.

    >>> clean_column(["2,5", "n/a", "NA", "007"], comma_is_decimal=False)
    (['2.5', '', '', '007'], '')
    """
    cells = ["" if cell.casefold() in _EMPTY else cell for cell in cells]
    given = ["" if cell.casefold() in _NO_NUMBER else cell for cell in cells]
    plain = given
    # One number with both marks, such as 1.234,5, shows which of them groups the thousands.
    if both := next(filter(None, map(_BOTH_MARKS.fullmatch, given)), None):
        grouped = re.compile(rf"[+-]?[1-9]\d{{0,2}}([{both[1]}]\d{{3}})+([{both[2]}]\d+)?")
        plain = [c.replace(both[1], "") if grouped.fullmatch(c) else c for c in given]
    if not any(plain) or any(number(cell) is None for cell in plain if cell):
        return cells, ""
    commas = [cell for cell in plain if "," in cell]
    if commas and not (comma_is_decimal or both) and all(map(_MAY_BE_THOUSANDS.fullmatch, commas)):
        return given, commas[0]
    return [cell.replace(",", ".") for cell in plain], ""


def quoted(texts: Sequence[str], most: int = 5) -> str:
    return abbreviate([repr(text[:60]) for text in texts], most)
