"""The reference of parameters, from the analyses' models and the docstrings under their keys."""

import ast
import inspect
import json
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import pairwise
from typing import Any

from pydantic import BaseModel

from docs.generate.markdown import table
from gpu_eeg.analyses.catalogue import ANALYSES
from gpu_eeg.analyses.common.artefacts import Thresholds
from gpu_eeg.analyses.common.declaration import Analysis
from gpu_eeg.analyses.common.parameters import EpochParameters
from gpu_eeg.analyses.common.surrogates import Surrogated
from gpu_eeg.analyses.common.validation import table_model
from gpu_eeg.analyses.sections import ALL, ARTEFACTS

_HEADER = ("key", "default", "meaning")


@cache
def _docstrings(model: type) -> dict[str, str]:
    """Pydantic can read these too, but would then parse the source at every start of a command."""
    body = ast.parse(inspect.getsource(model)).body[0].body
    return {
        key.target.id: below.value.value
        for key, below in pairwise(body)
        if isinstance(key, ast.AnnAssign) and isinstance(below, ast.Expr)
    }


def _declaring(model: type, key: str) -> type:
    return next(base for base in model.__mro__ if key in inspect.get_annotations(base))


def description(model: type, key: str) -> str:
    owner = _declaring(model, key)
    if key not in _docstrings(owner):
        raise ValueError(f"Describe {key} in a docstring below it, in {owner.__module__}.")
    return _docstrings(owner)[key]


def _toml(value: Any) -> str:
    if isinstance(value, BaseModel):
        value = value.model_dump()
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return f"{value:.3g}" if isinstance(value, float) else json.dumps(value)


def _rows(defaults: BaseModel, keys: Iterable[str], prefix: str = "") -> Iterator[tuple[str, ...]]:
    model = type(defaults)
    for key in keys:
        value, inner = getattr(defaults, key), table_model(model, key)
        name, meaning = f"`{prefix}{key}`", description(model, key)
        if value is None:
            yield name, "`false`" if inner else "unset", meaning
        elif inner:
            yield name, "", meaning
            yield from _rows(value, inner.model_fields, f"{prefix}{key}.")
        else:
            yield name, f"`{_toml(value)}`", meaning


def _analysis_section(analysis: Analysis) -> str:
    model = analysis.parameters
    own = [key for key in model.model_fields if _declaring(model, key) is not EpochParameters]
    own.sort(key=lambda key: _declaring(model, key) is Surrogated)
    fixed = [f"`{key}` cannot be set, since {why}." for key, why in model.fixed_keys.items()]
    opening = " ".join([f"It also takes the keys of [`{ALL}`](#{ALL}).", *fixed])
    return f"## `{analysis.name}`\n\n{opening}\n\n{table(_HEADER, _rows(model(), own))}"


def reference() -> str:
    general = [
        f"## `{name}`\n\n{inspect.getdoc(model)}\n\n"
        + table(_HEADER, _rows(model(), model.model_fields))
        for name, model in ((ALL, EpochParameters), (ARTEFACTS, Thresholds))
    ]
    return "\n\n".join([*general, *map(_analysis_section, ANALYSES.values())])
