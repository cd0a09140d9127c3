"""`fractal`: detrended fluctuation, three fractal dimensions and the largest Lyapunov exponent."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from gpu_eeg.analyses.common.declaration import Analysis, Step
from gpu_eeg.analyses.common.methods_text import (
    Rates,
    Reference,
    describe_delay,
    describe_epochs,
    describe_theiler,
)
from gpu_eeg.analyses.common.parameters import (
    Delay,
    Dimension,
    FalseIsNone,
    Listed,
    Section,
    Theiler,
    Whole,
    bounds_of,
    defaults_of,
    delay_samples,
    theiler_samples,
)
from gpu_eeg.analyses.common.surrogates import Surrogated, with_surrogates
from gpu_eeg.arrays.features.fractal import higuchi_dimension
from gpu_eeg.measures.features import fractal
from gpu_eeg.measures.recurrence import lyapunov
from gpu_eeg.measures.series import Series
from gpu_eeg.phrases import join_words, pluralise
from gpu_eeg.store.variables import Variable, cell_variable

Window = Annotated[Whole, bounds_of("windows")]
TrueIsDefaults = BeforeValidator(lambda value: {} if value is True else value)


class Fluctuation(Section):
    windows: Annotated[Annotated[list[Window], Field(min_length=1)] | None, Listed] = None
    """The window sizes. Unset, they run from 4 samples to a tenth of the epoch."""


class Higuchi(Section):
    kmax: Annotated[Whole, bounds_of("kmax")] = defaults_of(higuchi_dimension).kmax
    """The largest lag, in samples."""


class Lyapunov(Section):
    dimension: Dimension = 5
    """The embedding dimension."""
    delay: Delay = "auto"
    """The delay between a vector's coordinates, in samples. `"auto"` is 10 ms."""
    theiler: Theiler = "auto"
    """Pairs that are fewer samples apart are left out. `"auto"` is 100 ms."""
    steps: Annotated[Whole, bounds_of("steps")] | Literal["auto"] = "auto"
    """The samples over which neighbours are followed. `"auto"` is five delays."""

    def in_samples(self, sfreq: float) -> tuple[int, int, int, int]:
        """Return dimension, delay, Theiler window and steps."""
        delay = delay_samples(self.delay, sfreq)
        steps = lyapunov.default_steps(None if self.steps == "auto" else self.steps, delay)
        return self.dimension, delay, theiler_samples(self.theiler, sfreq), steps


class Parameters(Surrogated):
    detrended_fluctuation: Fluctuation = Fluctuation()
    """Detrended fluctuation analysis."""
    higuchi_dimension: Higuchi = Higuchi()
    """Higuchi's fractal dimension."""
    lyapunov_exponent: Annotated[Lyapunov | None, FalseIsNone, TrueIsDefaults] = Lyapunov()
    """Rosenstein's exponent. It takes most of this analysis's time; `false` leaves it out."""


LINEAR = (
    cell_variable(
        "detrended_fluctuation",
        "",
        "DFA's exponent: 0.5 for white noise, 1.5 for a random walk.",
        title="DFA exponent",
    ),
    cell_variable("higuchi_dimension", "", "From 1 for a smooth curve to 2 for white noise."),
    cell_variable("katz_dimension", "", "From the curve's length and extent; 1 for a line."),
    cell_variable("petrosian_dimension", "", "From how often the curve turns; 1 if it never does."),
)
LYAPUNOV = cell_variable(
    "lyapunov_exponent", "1/s", "Rosenstein's: how fast the log distance of neighbours grows."
)


def _variables(parameters: Parameters) -> tuple[Variable, ...]:
    return (*LINEAR, LYAPUNOV) if parameters.lyapunov_exponent else LINEAR


def _check(parameters: Parameters, sfreq: float, samples: int) -> None:
    fractal.window_sizes(samples, parameters.detrended_fluctuation.windows)
    fractal.check_higuchi(samples, parameters.higuchi_dimension.kmax)
    if parameters.lyapunov_exponent:
        lyapunov.check_length(samples, *parameters.lyapunov_exponent.in_samples(sfreq))


def _measure(series: Series, sfreq: float, parameters: Parameters) -> dict[str, Any]:
    windows = parameters.detrended_fluctuation.windows
    results = {
        "detrended_fluctuation": fractal.detrended_fluctuation(series, windows),
        "higuchi_dimension": fractal.higuchi_dimension(series, parameters.higuchi_dimension.kmax),
        "katz_dimension": fractal.katz_dimension(series),
        "petrosian_dimension": fractal.petrosian_dimension(series),
    }
    if section := parameters.lyapunov_exponent:
        each_sample = lyapunov.lyapunov_exponent(series, *section.in_samples(sfreq))
        results[LYAPUNOV.name] = sfreq * each_sample
    return results


def _seconds(parameters: Parameters, samples: int) -> float:
    dimension = parameters.lyapunov_exponent.dimension if parameters.lyapunov_exponent else 0
    return 3e-8 * samples + dimension * (6e-8 * samples + 1.5e-11 * samples**2)


REFERENCES = (
    Reference(
        "Peng et al. 1994",
        "Peng CK, Buldyrev SV, Havlin S, Simons M, Stanley HE, Goldberger AL (1994). Mosaic "
        "organization of DNA nucleotides. Physical Review E 49, 1685-1689.",
        "10.1103/PhysRevE.49.1685",
    ),
    Reference(
        "Higuchi 1988",
        "Higuchi T (1988). Approach to an irregular time series on the basis of the fractal "
        "theory. Physica D 31, 277-283.",
        "10.1016/0167-2789(88)90081-4",
    ),
    Reference(
        "Katz 1988",
        "Katz MJ (1988). Fractals and the analysis of waveforms. Computers in Biology and "
        "Medicine 18, 145-156.",
        "10.1016/0010-4825(88)90041-8",
    ),
    Reference(
        "Petrosian 1995",
        "Petrosian A (1995). Kolmogorov complexity of finite sequences and recognition of "
        "different preictal EEG patterns. Proceedings of the Eighth IEEE Symposium on "
        "Computer-Based Medical Systems, 212-217.",
    ),
    Reference(
        "Rosenstein et al. 1993",
        "Rosenstein MT, Collins JJ, De Luca CJ (1993). A practical method for calculating largest "
        "Lyapunov exponents from small data sets. Physica D 65, 117-134.",
        "10.1016/0167-2789(93)90009-P",
    ),
)


def _methods(parameters: Parameters, rates: Rates) -> str:
    sizes = "that grew by a factor of 1.2 from 4 samples to a tenth of the epoch"
    if windows := parameters.detrended_fluctuation.windows:
        sizes = f"of {join_words(windows)} samples"
    text = (
        f"For the fractal measures, {describe_epochs(parameters)} Detrended fluctuation analysis "
        f"(Peng et al. 1994) removed a line from each of consecutive windows {sizes}. The fractal "
        "dimension of the waveform was estimated in three ways: from lags of 1 to "
        f"{parameters.higuchi_dimension.kmax} samples (Higuchi 1988), from its length and extent "
        "(Katz 1988), and from its turns (Petrosian 1995)."
    )
    if not (section := parameters.lyapunov_exponent):
        return text
    steps = f"{lyapunov.DEFAULT_DELAYS} delays"
    if section.steps != "auto":
        steps = pluralise(section.steps, "sample")
    return (
        f"{text} The largest Lyapunov exponent (Rosenstein et al. 1993) used embedding dimension "
        f"{section.dimension}, {describe_delay(section.delay, rates)} and "
        f"{describe_theiler(section.theiler, rates)}. It is the slope, per second, of the mean log "
        f"Euclidean distance of nearest neighbours over the following {steps}."
    )


_PLAIN = Analysis(
    name="fractal",
    title="Fractal measures",
    methods=_methods,
    references=REFERENCES,
    parameters=Parameters,
    variables=_variables,
    steps=(Step("fractal", _measure, _seconds),),
    check=_check,
    headline=("detrended_fluctuation", "higuchi_dimension", "katz_dimension", "lyapunov_exponent"),
)
ANALYSIS = with_surrogates(_PLAIN, lambda parameters: [v.name for v in _variables(parameters)])
