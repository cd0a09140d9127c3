"""`spectrum`: the linear baseline, against which a nonlinear effect can be judged."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator, model_validator

from gpu_eeg.analyses.common.declaration import Analysis, Step
from gpu_eeg.analyses.common.methods_text import Rates, Reference, describe_epochs
from gpu_eeg.analyses.common.parameters import EpochParameters, Positive, Section
from gpu_eeg.arrays.features.spectrum import checked_bands
from gpu_eeg.measures.features import spectrum
from gpu_eeg.measures.preprocessing.filtering import BANDS, NOTCH_HALF_WIDTH
from gpu_eeg.measures.preprocessing.quality_flags import Quality
from gpu_eeg.measures.series import Floats, Series
from gpu_eeg.phrases import join_words
from gpu_eeg.store.metrics import QUALITY
from gpu_eeg.store.variables import CELL, Variable, cell_variable

# A Hann window spreads each frequency over this many of the spectrum's to either side.
_LEAKAGE = 2


def _usual_bands() -> dict[str, list[float] | None]:
    return {name: list(edges) for name, edges in BANDS.items()}


class Aperiodic(Section):
    low: Positive = spectrum.FIT_RANGE[0]
    """The lowest frequency of the fit, in Hz."""
    high: Positive = spectrum.FIT_RANGE[1]
    """The highest frequency of the fit, in Hz."""


class Parameters(EpochParameters):
    segment_seconds: Positive = spectrum.SEGMENT_SECONDS
    """The length of Welch's windows."""
    bands: dict[str, list[float] | None] = Field(default_factory=_usual_bands)
    """Edges in Hz. `bands.sigma = [12, 16]` adds or changes a band, and `bands.gamma = false`
    removes one."""
    aperiodic_exponent: Aperiodic = Aperiodic()
    """The fit of the spectrum's background. The alpha peak is read from the same fit."""

    @field_validator("bands", mode="before")
    @classmethod
    def _add_to_the_usual(cls, given: Any) -> Any:
        """As in any table, what is given is laid over the defaults, and `false` removes a band."""
        if not isinstance(given, dict):
            return given
        bands: dict[str, Any] = _usual_bands() | given
        return {name: None if edges is False else edges for name, edges in bands.items()}

    @model_validator(mode="after")
    def _check_bands(self) -> Self:
        checked_bands({name: edges for name, edges in self.bands.items() if edges is not None})
        return self

    @property
    def edges(self) -> dict[str, spectrum.Band]:
        """The bands that are measured, from the lowest up."""
        bands = sorted((edges, name) for name, edges in self.bands.items() if edges)
        return {name: (low, high) for (low, high), name in bands}

    @property
    def passed(self) -> spectrum.Band:
        band = self.filter
        return (band.low or 0, band.high or math.inf) if band else (0, math.inf)


BAND = Variable("band", ("band",), "string", "", "The frequency band; `bands` has its edges.")
_PEAK = "peak_alpha_frequency"
_BY_BAND = (*CELL, BAND.name)
VARIABLES = (
    cell_variable("standard_deviation", "uV", "Of the epoch, after the filter."),
    Variable("band_power", _BY_BAND, "float64", "uV^2", "From Welch's spectrum."),
    Variable("relative_band_power", _BY_BAND, "float64", "", "As a share of all the bands' power."),
    cell_variable("aperiodic_exponent", "", "The b of the spectrum's background, 1 / f^b."),
    cell_variable(
        _PEAK,
        "Hz",
        "Of the highest peak above that background, from 7 to 14 Hz; NaN without one.",
    ),
    cell_variable(
        "hjorth_mobility", "1/sample", "The deviation of the differences, over the epoch's own."
    ),
    cell_variable(
        "hjorth_complexity", "", "The mobility of the differences, over the epoch's own."
    ),
)


def _fitted(parameters: Parameters, grid: Floats) -> NDArray[np.bool_]:
    """Keep the fit clear of the filter's edges, where the power falls to nothing."""
    (low, high), fit, margin = parameters.passed, parameters.aperiodic_exponent, _LEAKAGE * grid[1]
    usable = (grid >= low + margin) & (grid <= high - margin)
    if parameters.filter and parameters.filter.notch:
        usable &= np.abs(grid - parameters.filter.notch) >= NOTCH_HALF_WIDTH + margin
    return spectrum.fitted_frequencies(
        grid, fit.low, fit.high, usable if parameters.filter else None
    )


def _check(parameters: Parameters, sfreq: float, samples: int) -> None:
    spectrum.check_bands(samples, sfreq, parameters.segment_seconds, parameters.edges)
    _fitted(parameters, spectrum.frequencies(samples, sfreq, parameters.segment_seconds))


def _measure(series: Series, sfreq: float, parameters: Parameters) -> dict[str, Any]:
    found = spectrum.spectrum(series, sfreq, parameters.segment_seconds)
    powers, shares = spectrum.band_powers(found, parameters.edges)
    low, high = parameters.passed
    removed = [upper <= low or lower >= high for lower, upper in parameters.edges.values()]
    powers[:, removed] = shares[:, removed] = np.nan
    exponent, heights = spectrum.aperiodic_fit(found, _fitted(parameters, found.frequencies))
    peak = spectrum.peak_frequency(heights, found.frequencies, spectrum.ALPHA_RANGE)
    _, mobility, complexity = spectrum.hjorth(series)
    return {
        "standard_deviation": series.deviation,
        "band_power": powers,
        "relative_band_power": shares,
        "aperiodic_exponent": exponent,
        _PEAK: peak,
        "hjorth_mobility": mobility,
        "hjorth_complexity": complexity,
    }


def _flag_results(results: dict[str, Any], parameters: Parameters) -> list[str]:
    """To have no alpha peak is a finding, so that alone does not flag an epoch as undefined."""
    others = [v.name for v in VARIABLES if v.dimensions == CELL and v.name != _PEAK]
    defined = np.all([np.isfinite(results[name]) for name in others], axis=0)
    results[QUALITY.name][defined] &= ~np.uint8(Quality.UNDEFINED)
    return []


REFERENCES = (
    Reference(
        "Welch 1967",
        "Welch PD (1967). The use of fast Fourier transform for the estimation of power spectra: "
        "a method based on time averaging over short, modified periodograms. IEEE Transactions on "
        "Audio and Electroacoustics 15, 70-73.",
        "10.1109/TAU.1967.1161901",
    ),
    Reference(
        "Hjorth 1970",
        "Hjorth B (1970). EEG analysis based on time domain properties. Electroencephalography "
        "and Clinical Neurophysiology 29, 306-310.",
        "10.1016/0013-4694(70)90143-4",
    ),
)


def _methods(parameters: Parameters, rates: Rates) -> str:
    bands = [f"{name} ({low:g} to {high:g} Hz)" for name, (low, high) in parameters.edges.items()]
    seconds = min(parameters.segment_seconds, parameters.epoch_seconds)
    fit, (lowest, highest) = parameters.aperiodic_exponent, spectrum.ALPHA_RANGE
    passed = ", as far as the filter passed them" if parameters.filter else ""
    return (
        f"For the spectral measures, {describe_epochs(parameters)} Spectra were averaged over Hann "
        f"windows of {seconds:g} s that overlapped by half (Welch 1967). Power was summed in the "
        f"bands {join_words(bands)}{passed}; relative power is a share of the power in all of "
        "them. The aperiodic exponent is minus the slope of log power against log frequency, over "
        f"frequencies of {fit.low:g} to {fit.high:g} Hz{passed}. The line was fitted "
        f"{spectrum.REFITS} more times, without the frequencies that lay over "
        f"{spectrum.PEAK_DEVIATIONS:g} robust standard deviations above it. The alpha peak is the "
        f"local maximum from {lowest:g} to {highest:g} Hz that lay highest above that line, if it "
        f"had at least {spectrum.LEAST_PEAK:g} times the line's power. Mobility and complexity "
        "(Hjorth 1970) were computed from the differences of successive samples."
    )


ANALYSIS = Analysis(
    name="spectrum",
    controls=("standard_deviation", "band_power"),
    title="Spectrum",
    methods=_methods,
    references=REFERENCES,
    parameters=Parameters,
    variables=lambda parameters: VARIABLES,
    axes=lambda parameters: {BAND: list(parameters.edges)},
    steps=(Step("spectrum", _measure, lambda parameters, samples: 4e-5 + 3e-8 * samples),),
    check=_check,
    flag_results=_flag_results,
    has_band_variants=False,
    headline=(
        "standard_deviation",
        "aperiodic_exponent",
        "peak_alpha_frequency",
        "hjorth_mobility",
    ),
)
