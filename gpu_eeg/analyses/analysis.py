"""What an analysis declares: its parameters, its variables and its steps."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.analyses.parameters import Cutting, validate
from gpu_eeg.analyses.trial_design import Design, Run
from gpu_eeg.errors import UsageError
from gpu_eeg.measures.filtering import passband
from gpu_eeg.measures.quality import Quality
from gpu_eeg.measures.series import Series
from gpu_eeg.store.metrics import Layout
from gpu_eeg.store.nodes import Nodes
from gpu_eeg.store.variables import CELL, Variable

QUALITY = Variable(
    "quality",
    CELL,
    "uint8",
    "",
    "0 for a sound cell; else the sum of the flags that say why it is NaN or suspect.",
    absent=Quality.ABSENT.value,
    attributes={
        "flag_masks": [flag.value for flag in Quality],
        "flag_meanings": " ".join(str(flag.name).lower() for flag in Quality),
    },
)
SFREQ = Variable(
    "sfreq", ("recording", "channel"), "float64", "Hz", "The rate that was measured at."
)


@dataclass(frozen=True)
class Step:
    """One task on a block of epochs: ``function(input, sfreq, parameters)``.

    The first step's input is a `Series`, and a later one's is what the step before returned. The
    last returns each variable as an array with a row for each series.
    """

    name: str
    function: Callable[..., dict[str, Any]]
    uses_backend: bool = True
    """Whether it calls the array kernels, and so belongs on a GPU where there is one."""


@dataclass(frozen=True)
class Tuner:
    """Chooses the `keys` that are "auto", once for a study: ``choose(sample, parameters)``."""

    keys: tuple[str, ...]
    choose: Callable[[Sequence[Series], Any], dict[str, Any]]
    ignores: tuple[str, ...]
    """The parameters that may change without a new choice."""
    example: Mapping[str, Any]
    """Values of `keys` that suit any epoch, with which the kernels are compiled."""


@dataclass(frozen=True)
class Borrowing:
    """Variables of the analysis `source` that the first step takes as keywords, where stored."""

    source: str
    reusable: Callable[[Any, Mapping[str, Any]], list[str]]
    """``reusable(parameters, the source's parameters)``: their names."""


@dataclass(frozen=True)
class Row:
    """The recording whose results are being finished, and when its epochs start."""

    nodes: Nodes
    recording: str
    times: NDArray[np.float64]


@dataclass(frozen=True)
class BySubject:
    """The parts of an analysis that pools each subject's runs, and cuts trials at their events."""

    check: Callable[[Sequence[Run], Any], None]
    """Raises UsageError if the parameters name what the whole cohort lacks."""
    seconds: Callable[[Sequence[Run], Any], float]
    """Chooses the trials' length."""
    design: Callable[[Sequence[Run], Any], Design]
    measure: Callable[..., dict[str, Any]]
    """``measure(series, sound, sfreq, design, parameters)``, of one channel."""
    finish: Callable[[dict[str, Any], Design, Any], dict[str, Any]]
    """From the results of all channels to the variables."""
    rehearse: Callable[[Series, float, Any], object]
    """``rehearse(series, sfreq, parameters)`` calls the kernels of `measure` on some trials."""


def _no_axes(parameters: Any) -> dict[Variable, list[Any]]:
    return {}


@dataclass(frozen=True)
class Analysis:
    """Measures of each epoch of each channel. It is `ANALYSIS` in the module of its name."""

    name: str
    definition: int
    """Raised when the same parameters come to give other numbers, so that stores recompute."""
    parameters: type[Cutting]
    variables: Callable[[Any], tuple[Variable, ...]]
    steps: tuple[Step, ...]
    check: Callable[[Any, float, int], None]
    """``check(parameters, sfreq, samples)`` raises UsageError if such epochs will not do."""
    headline: tuple[str, ...]
    """The variables that a summary shows."""
    axes: Callable[[Any], dict[Variable, list[Any]]] = _no_axes
    tuner: Tuner | None = None
    borrowing: Borrowing | None = None
    prefer: Callable[[Sequence[str]], list[str]] | None = None
    """Picks among the EEG channels when the user does not. Without it, all are taken."""
    finish: Callable[[dict[str, Any], Row, Any], list[str]] = lambda results, row, parameters: []
    """Fills in the variables that need a whole recording, and returns what to warn of."""
    reads_annotations: bool = False
    reads_calibration: bool = False
    """Whether the first step takes `digital_range`: (S, 2) samples at the file's digital limits."""
    auto_seconds: float | None = None
    """Where `epoch_seconds` is "auto", it is the shortest recording's length, up to this."""
    by_subject: BySubject | None = None
    """Where given, it takes the place of `steps`."""
    weight: Callable[[Any], int] = lambda parameters: 1
    """By how much its blocks are smaller than others', since each epoch is more work."""
    tally: Callable[[Mapping[str, Any]], dict[str, int]] = lambda results: {}
    """Counts of interest in one recording's results."""
    review: Callable[[Mapping[str, int], Any], list[str]] = lambda tally, parameters: []
    """``review(tally, parameters)``: what to warn of, given the tallies' sum."""
    findings: Callable[[Mapping[str, int], Any], list[str]] = lambda tally, parameters: []
    """Likewise, what to tell in the closing summary."""

    def __reduce__(self) -> tuple[Any, ...]:
        # Every task names its analysis, and workers have the same modules.
        return _declared, (self.name,)


def _declared(name: str) -> Analysis:
    return import_module(f"{__package__}.{name}").ANALYSIS


@dataclass(frozen=True)
class Request:
    """An analysis with its parameters."""

    analysis: Analysis
    parameters: Cutting
    automatic: tuple[str, ...] = ()
    """The parameters that were chosen by the analysis's tuner."""
    pooled_channels: list[str] | None = None
    """The user's choice of channels, where they are measured as one and so shape each result."""

    @property
    def name(self) -> str:
        return self.analysis.name

    @property
    def undecided(self) -> tuple[str, ...]:
        keys = self.analysis.tuner.keys if self.analysis.tuner else ()
        return tuple(
            key for key in ("epoch_seconds", *keys) if getattr(self.parameters, key) == "auto"
        )

    def decided(self, values: Mapping[str, Any]) -> "Request":
        given = self.parameters.model_dump() | dict(values)
        parameters = validate(self.analysis.parameters, self.name, given)
        return replace(self, parameters=parameters, automatic=tuple(values))

    @property
    def layout(self) -> Layout:
        # `quality` is last, so that a cell is flagged absent until all its numbers are written.
        of_epochs = () if self.analysis.by_subject else (SFREQ, QUALITY)
        return Layout(
            self.name,
            self.analysis.definition,
            self.parameters.model_dump(mode="json"),
            (*self.analysis.variables(self.parameters), *of_epochs),
            self.analysis.axes(self.parameters),
            self.automatic,
            self.pooled_channels,
            reads_annotations=self.analysis.reads_annotations,
        )

    def epoch_samples(self, sfreq: float) -> int:
        return round(self.parameters.epoch_seconds * sfreq)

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
