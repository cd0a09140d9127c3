"""The parameters that analyses share, and the types that their own are made of."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from gpu_eeg.analyses.common.montage import BipolarKey, Montage, ReferenceKey, as_names
from gpu_eeg.measures.bounds import BOUNDS
from gpu_eeg.measures.preprocessing import filtering
from gpu_eeg.readers.hypnograms.labels import check_codes

DELAY_SECONDS = 0.01
THEILER_SECONDS = 0.1
THRESHOLDS = ("tolerance", "radius", "recurrence_rate")
STAGES = ("W", "N1", "N2", "N3", "REM")
_MOST_OVERLAP = 0.99


def defaults_of(function: Callable[..., Any]) -> Any:
    """Return an array function's defaults as attributes, for the keys that a study shares."""
    parameters = inspect.signature(function).parameters.values()
    return SimpleNamespace(**{p.name: p.default for p in parameters if p.default is not p.empty})


def bounds_of(name: str) -> Any:
    """Give a key the bounds that the array functions give the keyword `name`."""
    bounds = BOUNDS[name]
    limits: dict[str, Any] = {"gt" if bounds.excludes_low else "ge": bounds.low}
    return Field(**limits, le=bounds.high if bounds.high < math.inf else None)


@dataclass(frozen=True)
class WhenAbsent:
    """Annotates a new key whose default is not what earlier releases did.

    A store that lacks a key is read with this value, or without this annotation with the default.
    """

    value: Any


SELECTS_EPOCHS = object()
"""Annotates a key that leaves some epochs out, and changes no other's number or samples."""

STAYS_WITH_STUDY = object()
"""Annotates a key that keeps its stored value until the user sets it, even in `run`.

It suits the version of a method: a new default then recomputes no study, and none mixes two.
"""


def _as_int(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _as_list(value: Any) -> Any:
    return value if value is None or isinstance(value, list) else [value]


def _none_if_false(value: Any) -> Any:
    """TOML has no null, so `false` switches a thing off."""
    return None if value is False else value


Listed = BeforeValidator(_as_list)
FalseIsNone = BeforeValidator(_none_if_false)
Whole = Annotated[int, BeforeValidator(_as_int)]
Count = Annotated[Whole, Field(ge=1)]
Positive = Annotated[float, Field(gt=0)]
Dimension = Annotated[Whole, bounds_of("dimension")]
Delay = Annotated[Whole, bounds_of("delay")] | Literal["auto"]
Theiler = Annotated[Whole, bounds_of("theiler")] | Literal["auto"]
RecurrenceRate = Annotated[float, bounds_of("recurrence_rate")]
Seed = Annotated[Whole, bounds_of("seed")]
Stride = Annotated[Whole, bounds_of("step")]


class Section(BaseModel):
    """A table of parameters. The docstring under each key is its entry in the manual."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Thresholded(Section):
    """A section that takes exactly one of `THRESHOLDS`.

    Unlike the array functions it refuses a threshold of 0, which no filtered samples would meet.
    """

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

    low: Annotated[Annotated[float, bounds_of("low")] | None, FalseIsNone] = filtering.LOW
    """The lower edge, in Hz; `false` for none."""
    high: Annotated[Positive | None, FalseIsNone] = filtering.HIGH
    """The upper edge, in Hz; `false` for none."""
    notch: Annotated[Positive | None, FalseIsNone] = filtering.NOTCH
    """The mains frequency to remove, in Hz; `false` for none."""


class EpochParameters(Section):
    """How a signal becomes epochs. Every analysis has these keys."""

    fixed_keys: ClassVar[Mapping[str, str]] = {}
    """The keys that an analysis cannot take, each with the reason. `[all]` passes them over."""

    epoch_seconds: Positive = 30.0
    """The length of an epoch. Epochs start anew after a gap, and a remainder is left out."""
    filter: Filter | None = Filter()
    """Each epoch is filtered alone. `true` takes the usual band, and `false` no filter."""
    measure_flagged: Annotated[bool, SELECTS_EPOCHS] = False
    """Measure clipped and padded epochs too. They keep their flag."""
    max_epochs: Annotated[Count | None, FalseIsNone, SELECTS_EPOCHS] = None
    """Take only the first so many epochs of each recording; `false` takes all."""
    resample: Annotated[Annotated[float, Field(gt=0, le=1e5)] | None, FalseIsNone] = None
    """A rate in Hz. Each epoch is resampled alone, before the filter. Stored signals keep their own
    rate."""
    reference: ReferenceKey = None
    """`"average"`, or the channels whose mean is subtracted. Unset, the EEG stays as recorded."""
    bipolar: BipolarKey = None
    """`"longitudinal"`, or pairs such as `"Fp1-F7"`, whose differences are measured."""
    remove_blinks: bool = False
    """Remove ocular components by independent component analysis."""
    overlap_seconds: Annotated[float, Field(ge=0)] = 0.0
    """An epoch starts so long before the last one ends."""
    start_seconds: Annotated[float, Field(ge=0)] = 0.0
    """Take epochs from this time on, counted from the recording's first sample."""
    stop_seconds: Annotated[Positive | None, FalseIsNone] = None
    """Take epochs up to this time. Unset, they go on to the recording's end."""
    events: Annotated[list[str] | None, BeforeValidator(as_names)] = None
    """Take epochs only within events of these names. Epochs start anew at each event, and an event
    without a duration starts one epoch. `W`, `N1`, `N2`, `N3` and `REM` are the hypnogram's
    stages."""
    codes: Annotated[str | dict[str, str] | None, FalseIsNone, SELECTS_EPOCHS] = None
    """What the numbers in an expert's hypnogram mean: a scheme's name, or a table such as `{0 =
    "W", 1 = "REM"}`. Unset, other analyses take those of `sleep`."""

    @field_validator("codes")
    @classmethod
    def _known_codes(cls, codes: Any) -> Any:
        check_codes(codes)
        return codes

    @field_validator("filter", mode="before")
    @classmethod
    def _switch(cls, value: Any) -> Any:
        return {} if value is True else _none_if_false(value)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        for key, reason in self.fixed_keys.items():
            if getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f"{key} cannot be set, since {reason}")
        if self.stop_seconds and self.stop_seconds <= self.start_seconds:
            raise ValueError("stop_seconds must be later than start_seconds")
        # `[all]` may give an overlap, and leave the epochs' length to each analysis.
        is_checked = self.overlap_seconds and type(self) is not EpochParameters
        if is_checked and self.overlap_seconds > _MOST_OVERLAP * self.epoch_seconds:
            raise ValueError(
                f"overlap_seconds can be at most {_MOST_OVERLAP:.0%} of epoch_seconds, which is "
                f"{self.epoch_seconds:g}"
            )
        return self

    @property
    def stride_seconds(self) -> float:
        """The time from the start of one epoch to that of the next."""
        return self.epoch_seconds - self.overlap_seconds

    @property
    def montage(self) -> Montage:
        given: list[Any] = [self.reference, self.bipolar]
        reference, bipolar = (tuple(v) if isinstance(v, list) else v for v in given)
        # Any reference cancels in the difference of two channels.
        return Montage(None if bipolar else reference, bipolar, self.remove_blinks)

    def rate(self, sfreq: float) -> float:
        """Return the rate at which a channel that was recorded at `sfreq` is measured."""
        return self.resample or sfreq

    @property
    def pool(self) -> str | None:
        """If all channels are measured together, the name that their one result is stored under."""
        return None

    @property
    def epoching(self) -> str:
        """A text that is the same for all analyses that have the same epochs."""
        return repr([getattr(self, key) for key in EpochParameters.model_fields])


SELECTING_KEYS = frozenset(
    key for key, field in EpochParameters.model_fields.items() if SELECTS_EPOCHS in field.metadata
)
SHAPING_KEYS = frozenset(EpochParameters.model_fields) - SELECTING_KEYS
"""Analyses that agree in these keys measure the same samples in each epoch."""


def delay_samples(delay: int | str, sfreq: float) -> int:
    return delay if isinstance(delay, int) else max(1, round(DELAY_SECONDS * sfreq))


def theiler_samples(theiler: int | str, sfreq: float) -> int:
    return theiler if isinstance(theiler, int) else max(1, round(THEILER_SECONDS * sfreq))


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Lay `changes` over `base`, table by table. A new threshold replaces one of any kind.

    Likewise, a word graph's fixed step and its relative step replace each other.
    """
    replaced = {*THRESHOLDS} if any(key in changes for key in THRESHOLDS) else set()
    for key, others in {
        "resolution": ("decimals", "multiple"),
        "decimals": ("resolution",),
    }.items():
        if changes.get(key) is not None and changes[key] is not False:
            replaced.update(others)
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
