"""`synchrony`: joint recurrence between every pair of a recording's channels."""

from typing import Annotated, Any

from gpu_eeg.analyses.common.declaration import Analysis, Step
from gpu_eeg.analyses.common.methods_text import Rates, describe_embedding, describe_epochs
from gpu_eeg.analyses.common.parameters import (
    Delay,
    Dimension,
    EpochParameters,
    Theiler,
    bounds_of,
    defaults_of,
    delay_samples,
    theiler_samples,
)
from gpu_eeg.analyses.rqa import MARWAN
from gpu_eeg.arrays.synchrony import recurrence_synchrony
from gpu_eeg.kernels.interface import Norm
from gpu_eeg.measures.recurrence import synchrony
from gpu_eeg.measures.series import Series
from gpu_eeg.store.metrics import OTHER_CHANNEL, SFREQ
from gpu_eeg.store.variables import Variable, cell_variable

_DEFAULTS = defaults_of(recurrence_synchrony)


class Parameters(EpochParameters):
    recurrence_rate: Annotated[float, bounds_of("synchrony_rate")] = _DEFAULTS.recurrence_rate
    """The share of each channel's pairs that recur; at most 0.5."""
    dimension: Dimension = _DEFAULTS.dimension
    """The embedding dimension."""
    delay: Delay = "auto"
    """The delay between a vector's coordinates, in samples. `"auto"` is 10 ms."""
    theiler: Theiler = "auto"
    """Pairs that are fewer samples apart are left out. `"auto"` is 100 ms."""
    norm: Norm = _DEFAULTS.norm
    """The distance between vectors: `"chebyshev"` or `"euclidean"`."""

    def embedding(self, sfreq: float) -> tuple[int, int, int]:
        delay, theiler = delay_samples(self.delay, sfreq), theiler_samples(self.theiler, sfreq)
        return self.dimension, delay, theiler


MEAN = cell_variable(
    "mean_synchrony", "", "The mean synchrony with the epoch's other unflagged channels."
)
MATRIX = Variable(
    "recurrence_synchrony",
    ("recording", "channel", OTHER_CHANNEL.name),
    "float64",
    "",
    "0 for independent channels, 1 for equal ones; the mean over epochs unflagged in both.",
    compare="if named",
)


def _measure(series: Series, sfreq: float, parameters: Parameters) -> dict[str, Any]:
    channels, samples = series.values.shape[-2:]
    rows = Series(series.values.reshape(-1, samples), series.backend)
    settings = parameters.recurrence_rate, *parameters.embedding(sfreq), parameters.norm
    return {MATRIX.name: synchrony.recurrence_synchrony(rows, channels, *settings)}


def _seconds(parameters: Parameters, samples: int) -> float:
    """The time for one channel of a cap of 64: its radius, its rows and its share of the pairs."""
    each_cell = 7e-11 + 4e-11 * (parameters.dimension - 1)
    if parameters.norm == "euclidean":
        each_cell = 1e-9 * parameters.dimension
    return 2e-7 * samples + each_cell * samples**2


def _note_unpaired(results: dict[str, Any], parameters: Parameters) -> list[str]:
    rates = results[SFREQ.name]
    if len(rates) == 1:
        return ["synchrony needs two channels or more, so its mean is NaN."]
    if len(set(rates.tolist())) > 1:
        return ["synchrony is NaN between channels that were recorded at different rates."]
    return []


def _methods(parameters: Parameters, rates: Rates) -> str:
    return (
        f"For synchrony, {describe_epochs(parameters)} Each channel's recurrence matrix used "
        f"{describe_embedding(parameters, rates)}. The synchrony of two channels is the "
        "correlation of their matrices outside the Theiler window, (JRR - RR^2) / (RR - RR^2), "
        "where RR is the recurrence rate and JRR the joint recurrence rate (Marwan et al. 2007). "
        "It was averaged over the epochs in which neither channel was flagged. It was not "
        "corrected for volume conduction or for the shared reference."
    )


ANALYSIS = Analysis(
    name="synchrony",
    title="Synchrony",
    methods=_methods,
    references=(MARWAN,),
    parameters=Parameters,
    variables=lambda parameters: (MEAN, MATRIX),
    axes=lambda parameters: {OTHER_CHANNEL: []},
    steps=(Step("synchrony", _measure, _seconds),),
    check=lambda p, sfreq, samples: synchrony.check_length(samples, *p.embedding(sfreq)),
    reads_annotations=True,
    flag_results=_note_unpaired,
    headline=(MEAN.name,),
)
