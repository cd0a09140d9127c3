"""What an analysis declares about itself. The layers above learn all that they need from this."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.analyses.common.methods_text import Rates, Reference
from gpu_eeg.analyses.common.parameters import EpochParameters
from gpu_eeg.analyses.trial_design import Run, TrialDesign
from gpu_eeg.measures.series import Series
from gpu_eeg.store.tree import ZarrTree
from gpu_eeg.store.variables import Variable


@dataclass(frozen=True)
class Step:
    """One stage of measuring a batch of epochs: ``function(input, sfreq, parameters)``.

    The first step's input is a `Series`, and a later one's is what the step before returned. The
    last returns each variable as an array with a row for each series. Only the first step runs on
    a GPU. Later ones run in a CPU task of their own, so their input should be small.
    """

    name: str
    function: Callable[..., dict[str, Any]]
    seconds: Callable[[Any, int], float] = lambda parameters, samples: 1e-6 * samples
    """Estimates one core's time for an epoch of that many samples. Spans are sized by this."""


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
class Reuse:
    """If the analysis `source` has stored suitable variables, the first step gets them."""

    source: str
    reusable: Callable[[Any, Any], list[str]]
    """``reusable(parameters, the source's parameters)`` names them. They come as keywords."""


@dataclass(frozen=True)
class Row:
    """The recording whose results are being finished, and when its epochs start."""

    tree: ZarrTree
    recording: str
    times: NDArray[np.float64]
    units: Sequence[str] = ()
    """Each channel's unit, which is empty if its file gave none. Only `finish` is told them."""


@dataclass(frozen=True)
class BySubject:
    """The parts of an analysis that pools each subject's runs, and cuts trials at their events."""

    check: Callable[[Sequence[Run], Any], None]
    """Raises UsageError if the parameters name something that the whole cohort lacks."""
    seconds: Callable[[Sequence[Run], Any], float]
    """Chooses the trials' length."""
    design: Callable[[Sequence[Run], Any], TrialDesign]
    measure: Callable[..., dict[str, Any]]
    """``measure(series, valid, sfreq, design, parameters)`` measures one channel."""
    finish: Callable[[dict[str, Any], TrialDesign, Any], dict[str, Any]]
    """Turns the results of all channels into the variables."""
    warm_up: Callable[[Series, float, Any], object]
    """``warm_up(series, sfreq, parameters)`` calls the kernels of `measure` on some trials."""


@dataclass(frozen=True, eq=False)
class Analysis:
    """Measures of each epoch of each channel. Only the fields up to `methods` are required."""

    name: str
    title: str
    parameters: type[EpochParameters]
    variables: Callable[[Any], tuple[Variable, ...]]
    """``variables(parameters)``, with the main result first."""
    steps: tuple[Step, ...]
    methods: Callable[[Any, Rates], str]
    """``methods(parameters, rates)`` writes the analysis's paragraph for a paper."""
    references: tuple[Reference, ...] = ()
    version: int = 1
    """Raise it when the same parameters come to give other numbers, so that stores recompute."""

    # What is stored
    axes: Callable[[Any], dict[Variable, list[Any]]] = lambda parameters: {}
    """The labels along each dimension of its own."""
    ragged: Mapping[str, str] = field(default_factory=dict)
    """For a dimension whose entries may end early, the variable that is NaN past their end."""
    variable_settings: tuple[Mapping[str, Any], ...] = ({},)
    """Settings that between them give every variable that the analysis can store."""

    # How it is computed
    check: Callable[[Any, float, int], None] = lambda parameters, sfreq, samples: None
    """Raises UsageError if epochs of that rate and length cannot be measured."""
    tuner: Tuner | None = None
    reuse: Reuse | None = None
    default_channels: Callable[[Sequence[str]], list[str]] | None = None
    """Picks among the EEG channels when the user does not. Without it, all are taken."""
    finish: Callable[[dict[str, Any], Row, Any], list[str]] | None = None
    """Fills in the variables that need a whole recording, and returns any warnings."""
    flag_results: Callable[[dict[str, Any], Any], list[str]] = lambda results, parameters: []
    """Adds to `quality` from the results of some epochs, and returns any warnings."""
    reads_annotations: bool = False
    reads_calibration: bool = False
    """Whether the first step takes `digital_range`: (S, 2) samples at the file's digital limits."""
    auto_seconds: float | None = None
    """If `epoch_seconds` is "auto", it is the shortest recording's length, up to this."""
    has_band_variants: bool = True
    """Whether `--bands` adds variants of it, provided that it filters."""
    by_subject: BySubject | None = None
    """If given, it takes the place of `steps`."""

    # How it is presented
    headline: tuple[str, ...] = ()
    """The variables that the report draws. By default, all that are always compared."""
    redundant: Callable[[Any, Rates], dict[str, str]] = lambda parameters, rates: {}
    """The variables that here only repeat another, each with the reason. They are neither drawn
    nor compared, unless they are named."""
    controls: tuple[str, ...] = ()
    """The positive variables whose logarithms `compare --control` adjusts other measures for."""
    is_exploratory: bool = False
    """Whether `compare` leaves it out unless it is named, or the study has no other analysis."""
    uses_flagged_epochs: bool = False
    """Whether its main results cover a whole recording, flagged epochs included."""
    count_results: Callable[[Mapping[str, Any]], dict[str, int]] = lambda results: {}
    """Counts things of interest in the results of some epochs. A run adds the counts up."""
    summary_lines: Callable[[Mapping[str, int], Any], list[str]] = lambda counts, parameters: []
    """Turns those sums into lines of the run's closing summary."""
    warnings: Callable[[Mapping[str, int], Any], list[str]] = lambda counts, parameters: []
    """Turns those sums into warnings."""

    def __reduce__(self) -> tuple[Any, ...]:
        # Every task names its analysis, and workers have the same catalogue.
        return _from_catalogue, (self.name,)


def _from_catalogue(name: str) -> Analysis:
    from gpu_eeg.analyses.catalogue import ANALYSES

    return ANALYSES[name]
