"""Parameters as users write them: a TOML file, and assignments."""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from gpu_eeg.analyses.catalogue import ANALYSES
from gpu_eeg.analyses.parameters import merge
from gpu_eeg.errors import UsageError
from gpu_eeg.readers.text_encoding import read_text


def gather(
    config: str | os.PathLike[str] | None, parameters: Mapping[str, Any] | None
) -> dict[str, Any]:
    """Lay `parameters`, nested or with dotted keys, over those of the file `config`."""
    return merge({} if config is None else _read_config(Path(config)), _nest(parameters or {}))


def parse_assignments(assignments: Iterable[str], resample: float | None = None) -> dict[str, Any]:
    """Read ``SECTION.KEY=VALUE`` texts. VALUE is TOML, or a bare word; the last one counts.

    >>> parse_assignments(["rqa.norm=euclidean", "rqa.filter.low=1"])
    {'rqa': {'norm': 'euclidean', 'filter': {'low': 1}}}
    """
    parameters = {} if resample is None else {name: {"resample": resample} for name in ANALYSES}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (equals and text and "." in key):
            raise UsageError(
                f"--set {assignment!r} is not SECTION.KEY=VALUE, as in complexity.epoch_seconds=10."
            )
        parameters = merge(parameters, _nest({key: _value(text)}))
    return parameters


def _value(text: str) -> Any:
    # People also type True, and .5, which TOML has not.
    spelt = text.lower() if text.lower() in ("true", "false") else text
    try:
        return tomllib.loads(f"value = {spelt}")["value"]
    except tomllib.TOMLDecodeError:
        return float(text) if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)", text) else text


def _nest(table: Mapping[str, Any], depth: int = 0) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for key, value in table.items():
        value = _nest(value, depth + 1) if isinstance(value, Mapping) else value
        # Deeper keys may be a user's own names, such as an event's, with dots in them.
        first, *rest = (part.strip() for part in str(key).split(".", -1 if depth < 2 else 0))
        for part in reversed(rest):
            value = {part: value}
        # Keys of one table stand side by side, so two thresholds among them must both be seen.
        nested[first] = _join(nested.get(first), value)
    return nested


def _join(old: Any, new: Any) -> Any:
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    return old | {key: _join(old.get(key), value) for key, value in new.items()}


def _read_config(path: Path) -> dict[str, Any]:
    # Text that is pasted from a page brings spaces that TOML does not know.
    text = read_text(path).replace("\xa0", " ")
    try:
        return _nest(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        line = f", {text.split(chr(10))[int(number[1]) - 1].strip()!r}" if number else ""
        raise UsageError(
            f"{path} is not valid TOML: {error}{line}. Write a [section] for each analysis, and "
            'under it lines such as epoch_seconds = 7.5 or norm = "euclidean".'
        ) from None
