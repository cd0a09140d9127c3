"""Parameters as users write them: a TOML file, and assignments."""

import json
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from gpu_eeg.analyses.catalogue import ANALYSES
from gpu_eeg.analyses.common.artefacts import Thresholds
from gpu_eeg.analyses.common.parameters import EpochParameters, merge
from gpu_eeg.analyses.common.validation import table_model
from gpu_eeg.analyses.sections import ALL, ARTEFACTS
from gpu_eeg.errors import UsageError
from gpu_eeg.readers.text.encoding import read_text

_COMMENT = re.compile(r"\s*(;|//|%|```)")
_NAMES_A_KEY = re.compile(rf"(?i)^\s*(\w+_\w+|{'|'.join(ANALYSES)})\s*([.:]|\d)")
_ASSIGNMENT = re.compile(r"\s*([\w.-]+)\s*=([^#]*)(#.*)?")
_SINGLE_NUMBER = re.compile(r"(?i)(_seconds|\b(low|high|notch|resample))$")


def gather(
    config: str | os.PathLike[str] | None, parameters: Mapping[str, Any] | None
) -> dict[str, Any]:
    """Lay `parameters`, nested or with dotted keys, over those of the file `config`."""
    return merge({} if config is None else _read_config(Path(config)), _nest(parameters or {}))


def parse_assignments(assignments: Iterable[str], **everywhere: Any) -> dict[str, Any]:
    """Read ``SECTION.KEY=VALUE`` texts. VALUE is TOML, or a bare word; the last one counts.

    The keys of `everywhere` that are not None are set first, in each analysis that has them.

    >>> parse_assignments(["rqa.norm=euclidean", "rqa.filter.low=1"])
    {'rqa': {'norm': 'euclidean', 'filter': {'low': 1}}}
    """
    parameters: dict[str, Any] = {}
    for key, value in everywhere.items():
        for name, analysis in ANALYSES.items():
            if value is not None and key in analysis.parameters.model_fields:
                parameters.setdefault(name, {})[key] = value
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (equals and text and "." in key):
            raise UsageError(
                f"--set {assignment!r} is not SECTION.KEY=VALUE, as in complexity.epoch_seconds=10."
            )
        parameters = merge(parameters, _nest({key: _value(text)}))
    return parameters


def _value(text: str) -> Any:
    # People also type True and .5, which TOML does not allow.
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
        # `merge` would let one threshold replace another, and so hide that two were given.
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
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        table = _read_leniently(path, text.split("\n"))
    sections: dict[str, Any] = {}
    for given, values in _nest(table).items():
        model = _section_model(given.lower())
        name = given.lower() if model else given
        if not model and not isinstance(values, dict):
            raise UsageError(
                f"{path} sets {name} outside any section. Put it under its analysis, such as "
                "[complexity]."
            )
        if name in sections:
            raise UsageError(f"{path} has the section [{name}] twice. Keep one.")
        sections[name] = _lowered(path, model, values) if model else values
    return sections


def _section_model(name: str) -> type[BaseModel] | None:
    models: dict[str, type[BaseModel]] = {ALL: EpochParameters, ARTEFACTS: Thresholds}
    models |= {name: analysis.parameters for name, analysis in ANALYSES.items()}
    return models.get(name.partition("-")[0])


def _lowered(path: Path, model: type[BaseModel], table: Any) -> Any:
    """Put parameter names in lower case. A user's own names, such as an event's, are kept."""
    if not isinstance(table, dict):
        return table
    lowered = {}
    for given, value in table.items():
        key = given.lower() if given.lower() in model.model_fields else given
        if key in lowered:
            raise UsageError(f"{path} sets {key} twice in one section. Keep one.")
        inner = table_model(model, key)
        lowered[key] = _lowered(path, inner, value) if inner else value
    return lowered


def _read_leniently(path: Path, lines: list[str]) -> dict[str, Any]:
    """Read a file that is not valid TOML, by mending the slips that have only one meaning."""
    first = next((n for n, line in enumerate(lines) if re.match(r"\s*\[|[^#]*=", line)), 0)
    mended = [
        "" if _COMMENT.match(line) or (n < first and not _NAMES_A_KEY.search(line)) else _mend(line)
        for n, line in enumerate(lines)
    ]
    try:
        return tomllib.loads("\n".join(mended))
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        line = f", {lines[int(number[1]) - 1].strip()!r}" if number else ""
        raise UsageError(
            f"{path} is not valid TOML: {error}{line}. Write a [section] for each analysis, and "
            'under it lines such as epoch_seconds = 7.5, norm = "euclidean" or radius = [5, 10].'
        ) from None


def _mend(line: str) -> str:
    if not (match := _ASSIGNMENT.fullmatch(line)):
        return line
    key, text = match[1], match[2].strip().removesuffix(";").rstrip()
    # 2,5 could be a list where a list is allowed, and 1,000 could be a thousand.
    is_single = _SINGLE_NUMBER.search(key) and re.fullmatch(r"\d+,(?!\d{3}$)\d+", text)
    if is_single or re.fullmatch(r"0,\d+", text):
        text = text.replace(",", ".")
    elif quoted := re.fullmatch(r"[“”„«\u2018](.*)[“”»\u2019]", text):
        text = json.dumps(quoted[1], ensure_ascii=False)
    elif re.fullmatch(r"[A-Za-z_]+|\.\d+", text):
        text = json.dumps(_value(text))
    else:
        return f"{key} = {text}" if match[2].strip().endswith(";") else line
    return f"{key} = {text}"
