"""An analysis with its parameters: what it stores, and whether a study holds that already."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

from gpu_eeg.analyses.common.declaration import Analysis
from gpu_eeg.analyses.common.parameters import STAYS_WITH_STUDY, EpochParameters
from gpu_eeg.analyses.common.validation import read_stored, validate
from gpu_eeg.errors import UsageError
from gpu_eeg.measures.preprocessing.filtering import passband
from gpu_eeg.store.metrics import QUALITY, SFREQ, MetricsLayout
from gpu_eeg.store.tree import Metadata

# To read, flag and filter one sample.
_READING_SECONDS = 6e-8


@dataclass(frozen=True)
class Request:
    analysis: Analysis
    parameters: EpochParameters
    automatic: tuple[str, ...] = ()
    """The keys that were "auto", and have been given a value."""
    pooled_channels: list[str] | None = None
    """The user's choice of channels, if they are measured together and so shape each result."""
    label: str = ""
    """That of a variant: `alpha` in `complexity-alpha`."""

    @classmethod
    def from_stored(cls, analysis: Analysis, attributes: Metadata, label: str = "") -> "Request":
        """Read what a metrics group was computed with. Nothing else reads stored parameters."""
        parameters = read_stored(analysis.parameters, analysis.name, attributes["parameters"])
        automatic, pooled = tuple(attributes["automatic"]), attributes["pooled_channels"]
        return cls(analysis, parameters, automatic, pooled, label)

    def __reduce__(self) -> tuple[Any, ...]:
        # Every task holds its requests, and need not carry their cached layouts.
        return Request, tuple(getattr(self, field.name) for field in fields(self))

    @property
    def name(self) -> str:
        return f"{self.analysis.name}-{self.label}" if self.label else self.analysis.name

    @property
    def title(self) -> str:
        return f"{self.analysis.title} ({self.label})" if self.label else self.analysis.title

    @property
    def values(self) -> dict[str, Any]:
        """The parameters as plain data, as they are stored."""
        return self.parameters.model_dump(mode="json")

    @property
    def undecided(self) -> tuple[str, ...]:
        """The keys that are still "auto"."""
        keys = self.analysis.tuner.keys if self.analysis.tuner else ()
        return tuple(
            key for key in ("epoch_seconds", *keys) if getattr(self.parameters, key) == "auto"
        )

    def continuing(self, attributes: Metadata | None) -> "Request":
        """Take from the stored group the keys that stay with a study, unless the user gave them."""
        if attributes is None:
            return self
        stored = Request.from_stored(self.analysis, attributes)
        kept = {
            key: stored.values[key]
            for key, field in self.analysis.parameters.model_fields.items()
            if STAYS_WITH_STUDY in field.metadata
            and key in stored.values
            and key not in self.parameters.model_fields_set
        }
        # A key that is "auto" stays only as the one fixed part of a choice that the study froze.
        if set(self.undecided) - set(stored.automatic) != kept.keys() & self.undecided:
            kept = {key: value for key, value in kept.items() if key not in self.undecided}
        return replace(self, parameters=self.parameters.model_copy(update=kept))

    def decided(self, values: Mapping[str, Any]) -> "Request":
        parameters = validate(self.analysis.parameters, self.name, self.values | dict(values))
        return replace(self, parameters=parameters, automatic=tuple(values))

    @cached_property
    def layout(self) -> MetricsLayout:
        # `quality` is last, so that a cell is flagged absent until all its numbers are written.
        of_epochs = () if self.analysis.by_subject else (SFREQ, QUALITY)
        return MetricsLayout(
            self.name,
            self.analysis.version,
            self.values,
            (*self.analysis.variables(self.parameters), *of_epochs),
            self.analysis.axes(self.parameters),
            self.automatic,
            self.pooled_channels,
            # Blinks are fitted outside the stretches that are annotated as bad.
            reads_annotations=self.analysis.reads_annotations
            or bool(self.parameters.events or self.parameters.remove_blinks),
        )

    def is_stored(self, attributes: Metadata | None) -> bool:
        """Whether the results in a group with these attributes are the ones requested."""
        if attributes is None:
            return False
        stored = Request.from_stored(self.analysis, attributes)
        return (
            attributes["definition"] == self.analysis.version
            and stored.values == self.values
            and stored.pooled_channels == self.pooled_channels
        )

    def epoch_samples(self, sfreq: float) -> int:
        return round(self.parameters.epoch_seconds * sfreq)

    def seconds(self, sfreq: float) -> float:
        """Estimate one core's time for one epoch of one channel that was recorded at this rate."""
        samples = self.epoch_samples(self.parameters.rate(sfreq))
        steps = sum(step.seconds(self.parameters, samples) for step in self.analysis.steps)
        return steps + _READING_SECONDS * self.epoch_samples(sfreq)

    def check(self, sfreq: float) -> None:
        """Raise UsageError if channels at this rate cannot be analysed."""
        if "epoch_seconds" in self.undecided:
            return
        if self.epoch_samples(sfreq) < 2:
            raise UsageError("An epoch needs at least 2 samples. Use more epoch_seconds.")
        sfreq = self.parameters.rate(sfreq)
        samples = self.epoch_samples(sfreq)
        self.analysis.check(self.parameters, sfreq, samples)
        if band := self.parameters.filter:
            passband(samples, sfreq, band.low, band.high, band.notch)
