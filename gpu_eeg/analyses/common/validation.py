"""Turn a user's values, or a store's, into checked parameters."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError, ValidationInfo

from gpu_eeg.analyses.common.parameters import Section, WhenAbsent
from gpu_eeg.errors import UsageError, unknown_choice

S = TypeVar("S", bound=Section)


def validate(model: type[S], name: str, values: Mapping[str, Any]) -> S:
    """Check a user's values for the section `name`, and fill in its defaults."""
    try:
        return model.model_validate(_plain(values))
    except ValidationError as error:
        raise _explain(model, name, error.errors()) from None


def read_stored(model: type[S], name: str, stored: Mapping[str, Any]) -> S:
    """Read the parameters that this release or an earlier one stored for the analysis `name`."""
    try:
        return model.model_validate(_with_absent_keys(model, stored), context="stored")
    except ValidationError as error:
        keys = sorted({str(fault["loc"][0]) for fault in error.errors() if fault["loc"]})
        raise UsageError(
            f"This version cannot read the stored parameters of {name} ({', '.join(keys)}), so "
            "its results are left as they are. A later version may have written them: upgrade "
            "gpu_eeg."
        ) from None


def is_from_store(info: ValidationInfo) -> bool:
    """Tell a validator that the values are a record: the files that they name may be gone."""
    return bool(info.context == "stored")


def table_model(model: type[BaseModel], key: str) -> type[BaseModel] | None:
    """Return the model of `key`, if that key is a table."""
    annotation = model.model_fields[key].annotation if key in model.model_fields else None
    kinds = (annotation, *get_args(annotation))
    return next((k for k in kinds if isinstance(k, type) and issubclass(k, BaseModel)), None)


def _with_absent_keys(model: type[BaseModel], stored: Mapping[str, Any]) -> dict[str, Any]:
    values = dict(stored)
    for key, field in model.model_fields.items():
        for note in field.metadata:
            if isinstance(note, WhenAbsent):
                values.setdefault(key, note.value)
        if isinstance(stored.get(key), Mapping) and (inner := table_model(model, key)):
            values[key] = _with_absent_keys(inner, stored[key])
    return values


def _plain(value: Any) -> Any:
    """Convert NumPy's and other containers to Python's own types, as TOML would give them."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _keys(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name in model.model_fields:
        yield f"{prefix}{name}"
        if inner := table_model(model, name):
            yield from _keys(inner, f"{prefix}{name}.")


def _explain(model: type[Section], name: str, errors: list[Any]) -> UsageError:
    keys = list(_keys(model))
    first = errors[0]
    parts = [str(part) for part in first["loc"]]
    if first["type"] == "extra_forbidden":
        given = ".".join(parts)
        if homes := [f"{name}.{key}" for key in keys if key.endswith(f".{given}")]:
            return UsageError(
                f"There is no parameter {name}.{given}: each measure has its own. "
                f"Choose from: {', '.join(homes)}."
            )
        table = parts[:-1]
        return unknown_choice(
            f"parameter of {'.'.join([name, *table])} called",
            parts[-1],
            [key.split(".")[-1] for key in keys if key.split(".")[:-1] == table],
        )
    # Past the key, a location names list items and the members of a union.
    while parts and ".".join(parts) not in keys:
        parts.pop()
    key = ".".join([name, *parts])
    if isinstance(cause := first.get("ctx", {}).get("error"), UsageError):
        return UsageError(f"In {key}: {cause}") if parts and key not in str(cause) else cause
    if first["type"] == "value_error":
        return UsageError(f"In {key}, {first['ctx']['error']}.")
    if first["type"] == "model_type":
        inner = [f"{name}.{k}" for k in keys if k.split(".")[:-1] == parts]
        return UsageError(f"{key} cannot be {first['input']!r}. Set one of: {', '.join(inner)}.")
    wanted = [
        error["msg"].removeprefix("Input should be ")
        for error in errors
        if list(error["loc"][: len(parts)]) == parts and error["input"] == first["input"]
    ]
    return UsageError(
        f"{key} cannot be {first['input']!r}. It must be {', or '.join(dict.fromkeys(wanted))}."
    )
