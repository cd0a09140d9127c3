"""The parameters that analyses share, and how a user's values become checked ones."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal, TypeVar, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from gpu_eeg.errors import UsageError, unknown_choice

DELAY_SECONDS = 0.01
THEILER_SECONDS = 0.1
THRESHOLDS = ("tolerance", "radius", "recurrence_rate")


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _listed(value: Any) -> Any:
    return value if value is None or isinstance(value, list) else [value]


def _none_if_false(value: Any) -> Any:
    """TOML has no null, so `false` switches a thing off."""
    return None if value is False else value


Whole = Annotated[int, BeforeValidator(_whole)]
Count = Annotated[Whole, Field(ge=1)]
Natural = Annotated[Whole, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Listed = BeforeValidator(_listed)
Optional = BeforeValidator(_none_if_false)
Delay = Count | Literal["auto"]
Theiler = Natural | Literal["auto"]


class Section(BaseModel):
    """A table of parameters."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Thresholded(Section):
    """A section that takes exactly one of `THRESHOLDS`."""

    default_tolerance: ClassVar[Any]

    @model_validator(mode="before")
    @classmethod
    def _one_threshold(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        given = [key for key in THRESHOLDS if values.get(key) is not None]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} are both thresholds; give one")
        return values if given else values | {"tolerance": cls.default_tolerance}


class Filter(Section):
    """The band that is kept, in Hz."""

    low: Annotated[Annotated[float, Field(ge=0)] | None, Optional] = 0.5
    high: Annotated[Positive | None, Optional] = 40.0
    notch: Annotated[Positive | None, Optional] = 50.0


class Cutting(Section):
    """How a signal becomes epochs. Analyses that agree in this share their reading."""

    epoch_seconds: Positive = 30.0
    filter: Filter | None = Filter()
    measure_flagged: bool = False
    max_epochs: Annotated[Count | None, Optional] = None
    resample: Annotated[Annotated[float, Field(gt=0, le=1e5)] | None, Optional] = None

    @field_validator("filter", mode="before")
    @classmethod
    def _switch(cls, value: Any) -> Any:
        return {} if value is True else _none_if_false(value)

    def rate(self, sfreq: float) -> float:
        """The rate at which a channel that was recorded at `sfreq` is measured."""
        return self.resample or sfreq

    @property
    def pool(self) -> str | None:
        """Where all channels are measured as one, the name that the result is stored under."""
        return None

    @property
    def cutting(self) -> "Cutting":
        """These parameters without those of the analysis."""
        return Cutting(**{name: getattr(self, name) for name in Cutting.model_fields})


def delay_samples(delay: int | str, sfreq: float) -> int:
    return delay if isinstance(delay, int) else max(1, round(DELAY_SECONDS * sfreq))


def theiler_samples(theiler: int | str, sfreq: float) -> int:
    return theiler if isinstance(theiler, int) else max(1, round(THEILER_SECONDS * sfreq))


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Lay `changes` over `base`, table by table. A new threshold replaces one of any kind."""
    replaced = THRESHOLDS if any(key in changes for key in THRESHOLDS) else ()
    merged = {key: value for key, value in base.items() if key not in replaced}
    for key, value in changes.items():
        below = merged.get(key)
        is_table = isinstance(value, Mapping) and isinstance(below, Mapping)
        merged[key] = merge(merged[key], value) if is_table else value
    return merged


def flatten(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Key nested tables by their dotted paths."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        is_table = isinstance(value, Mapping)
        flat |= flatten(value, f"{prefix}{key}.") if is_table else {f"{prefix}{key}": value}
    return flat


S = TypeVar("S", bound=Section)


def validate(model: type[S], name: str, values: Mapping[str, Any]) -> S:
    """Check the section `name`, and fill in its defaults."""
    try:
        return model.model_validate(_plain(values))
    except ValidationError as error:
        raise _explain(model, name, error.errors()) from None


def _plain(value: Any) -> Any:
    """Python's own types, as TOML would give them, for NumPy's and other containers."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _keys(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield f"{prefix}{name}"
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                yield from _keys(kind, f"{prefix}{name}.")


def _explain(model: type[Section], name: str, errors: list[Any]) -> UsageError:
    keys = list(_keys(model))
    first = errors[0]
    parts = [str(part) for part in first["loc"]]
    if first["type"] == "extra_forbidden":
        given = ".".join(parts)
        if homes := [f"{name}.{key}" for key in keys if key.endswith(f".{given}")]:
            return UsageError(
                f"There is no parameter {name}.{given}: it is set by measure. "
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
        return cause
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
