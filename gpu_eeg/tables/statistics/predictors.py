"""Turn columns of metadata, which are text, into the numbers of a regression."""

import math
from collections.abc import Sequence

import numpy as np

from gpu_eeg.errors import UsageError
from gpu_eeg.phrases import abbreviate
from gpu_eeg.readers.text.small_tables import number
from gpu_eeg.results.averages import Floats
from gpu_eeg.results.groups import natural_order

_MISSING = ("", "n/a", "na", "nan", "none", "null", "-", "?")


def is_missing(text: str) -> bool:
    return text.strip().casefold() in _MISSING


def as_number(text: str) -> float:
    """Return NaN for all but a finite number."""
    value = number(text)
    return math.nan if value is None else value


def are_numbers(texts: Sequence[str]) -> bool:
    return all(is_missing(text) or math.isfinite(as_number(text)) for text in texts)


def encode(key: str, texts: Sequence[str], must_be_numbers: bool = False) -> Floats:
    """Return (row, column): the numbers, or a column of 0 and 1 for each category but the first.

    >>> encode("sex", ["m", "f", ""]).tolist(), encode("age", ["31", "n/a", "2,5"]).tolist()
    ([[1.0], [0.0], [nan]], [[31.0], [nan], [2.5]])
    """
    values = sorted({text for text in texts if not is_missing(text)}, key=natural_order)
    if len(values) == 1:
        raise UsageError(
            f"{key} is {values[0]!r} in all these recordings, so it explains nothing. Leave it out."
        )
    words = [value for value in values if math.isnan(as_number(value))]
    if not words:
        return np.array([[as_number(text)] for text in texts])
    if must_be_numbers and len(words) == len(values):
        raise UsageError(
            f"--against needs numbers, and {key} has {abbreviate(words)}. Compare its values with "
            f"--by {key}."
        )
    if must_be_numbers or len(words) < len(values) / 2:
        raise UsageError(
            f"{key} holds numbers, but also {abbreviate([repr(word) for word in words])}. Correct "
            f"the metadata, or leave those recordings out with --where '{key}!={words[0]}'."
        )
    return np.array(
        [
            [math.nan if is_missing(text) else text == value for value in values[1:]]
            for text in texts
        ],
        np.float64,
    )
