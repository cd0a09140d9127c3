"""`sleep`: hypnograms from one channel, and how they compare with an expert's."""

import os
import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationInfo, model_validator

from gpu_eeg.analyses import complexity
from gpu_eeg.analyses.common.declaration import Analysis, Reuse, Row, Step
from gpu_eeg.analyses.common.methods_text import MICROVOLTS, Rates, Reference, describe_epochs
from gpu_eeg.analyses.common.parameters import (
    SHAPING_KEYS,
    STAYS_WITH_STUDY,
    EpochParameters,
    FalseIsNone,
    WhenAbsent,
)
from gpu_eeg.analyses.common.validation import is_from_store
from gpu_eeg.errors import RecordingError, UsageError
from gpu_eeg.measures.series import Series
from gpu_eeg.measures.sleep import features as sleep_features
from gpu_eeg.measures.sleep import slow_waves
from gpu_eeg.measures.sleep.agreement import agreement
from gpu_eeg.measures.sleep.night_statistics import STATISTICS, sleep_statistics
from gpu_eeg.measures.sleep.staging import METHODS, stage_night
from gpu_eeg.measures.sleep.trained_stager import read_model
from gpu_eeg.phrases import pluralise
from gpu_eeg.readers.hypnograms.labels import expert_stages
from gpu_eeg.store.recordings import read_scoring
from gpu_eeg.store.variables import CELL, Variable

STAGES = ["W", "N1", "N2", "N3", "REM"]
UNSCORED = -2
_CODES = "0 W, 1 N1, 2 N2, 3 N3, 4 REM, -1 movement or artefact, -2 unscored; 5 is R&K's IV."
_MEASURES = sleep_features.FEATURES[:3]
_BY_METHOD = ("recording", "channel", "method")


class Parameters(EpochParameters):
    fixed_keys: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("overlap_seconds", "events"), "the stagers need a night's consecutive epochs"
    )

    # A sleeper who stirs often clips the amplifier, and such an epoch still has a stage.
    measure_flagged: bool = True
    """Measure clipped and padded epochs too. They keep their flag."""
    scheme: Literal["aasm", "rk"] = "aasm"
    """`"aasm"`, or `"rk"` for Rechtschaffen and Kales's stages, with III (3) and IV (5) apart."""
    stager_version: Annotated[Literal[1, 2], WhenAbsent(1), STAYS_WITH_STUDY] = 2
    """The version of the stager `combined`. A study keeps its value until you set it."""
    use_calibration: bool = True
    """Whether `combined` may hold slow waves to the scoring manuals' 75 µV."""
    model: Annotated[str | None, FalseIsNone] = None
    """A file from `gpu-eeg train`, which adds the method `trained`."""
    model_digest: str | None = None
    """Taken from `model`, so that a new model recomputes the results. A value that you give is
    replaced."""

    @model_validator(mode="before")
    @classmethod
    def _identify_model(cls, values: Any, info: ValidationInfo) -> Any:
        """Results belong to the model's content, so a model that is retrained recomputes them."""
        if is_from_store(info):
            return values
        if not isinstance(values.get("model"), str | os.PathLike):
            return values | {"model_digest": None}
        path = Path(values["model"]).expanduser().absolute()
        return values | {"model": str(path), "model_digest": read_model(path).digest}

    @model_validator(mode="after")
    def _suit_model(self, info: ValidationInfo) -> "Parameters":
        if self.model and not is_from_store(info):
            read_model(self.model, self.epoch_seconds)
        return self

    @property
    def methods(self) -> list[str]:
        return [*METHODS, *(["trained"] if self.model else [])]


METHOD = Variable("method", ("method",), "string", "", "The stager.")
FEATURE = Variable("feature", ("feature",), "string", "", "What the stagers see of an epoch.")
STAGE = Variable("sleep_stage", ("sleep_stage",), "string", "", "W, N1, N2, N3 and REM.")
EXPERT = Variable("expert_sleep_stage", ("expert_sleep_stage",), "string", "", "The expert's.")
_detail = partial(Variable, compare="if named")
_stages = partial(Variable, dtype="int8", unit="", absent=UNSCORED, compare="never")
_TITLES = {
    "rem_latency": "REM latency from the start",
    "rem_latency_from_sleep_onset": "REM latency from sleep onset",
    "time_in_rem": "Time in REM",
    **{f"time_in_n{depth}": f"Time in N{depth}" for depth in (1, 2, 3)},
    **{f"n{depth}_latency": f"N{depth} latency from the start" for depth in (1, 2, 3)},
}
AGREEMENT = (
    _detail("accuracy", _BY_METHOD, "float64", "", "The share of scored epochs that agree."),
    _detail("kappa", _BY_METHOD, "float64", "", "Cohen's kappa against the expert."),
    _detail("f1", (*_BY_METHOD, STAGE.name), "float64", "", "F1 of each stage."),
    _detail(
        "confusion",
        (*_BY_METHOD, EXPERT.name, STAGE.name),
        "float64",
        "epochs",
        "By the expert's stage and the stager's.",
    ),
    _detail("compared_epochs", _BY_METHOD, "float64", "", "Epochs that the expert gave a stage."),
)
VARIABLES = (
    _stages("stage", (*CELL, "method"), meaning=_CODES),
    _detail("probability", (*CELL, STAGE.name), "float64", "", "Of each stage, by `combined`."),
    _stages("expert_stage", ("recording", "epoch"), meaning="As `stage`."),
    *(
        _detail(name, CELL, "float64", "", "As its stager takes it, before smoothing.")
        for name in _MEASURES
    ),
    _detail("features", (*CELL, FEATURE.name), "float64", "", "What `train` learns from."),
    *AGREEMENT,
    *(
        Variable(name, _BY_METHOD, "float64", *about, title=_TITLES.get(name, ""))
        for name, about in STATISTICS.items()
    ),
    *(
        Variable(
            f"expert_{name}",
            ("recording",),
            "float64",
            unit,
            "The same, by the expert.",
            compare="if present",
        )
        for name, (unit, _) in STATISTICS.items()
    ),
)
SLOW_WAVES = (
    _detail(
        "slow_wave_share",
        CELL,
        "float64",
        "",
        "The share of the epoch in waves of 0.5-2 Hz over 75 uV; NaN without a calibration.",
    ),
    _detail(
        "slow_wave_height",
        CELL,
        "float64",
        "",
        "The height that such waves reach in a fifth of the epoch, in the signal's unit.",
    ),
    _detail(
        "slow_wave_threshold",
        CELL[:2],
        "float64",
        "uV",
        "The height that `combined` asked of N3; NaN if it did not use the calibration.",
    ),
)

# Central sites first, the AASM's C4 before its backup C3; then parietal ones.
_SITES = (r"C4\b", r"C3\b", r"Cz\b", r"C\d\b|.*central", r"CP[z\d]", r"Pz\b", r"P[1-4]\b|.*pariet")
_LAST_RESORTS = (r".*-Cz\b|.*-[CP][z34]\b", r"FC|F[z34]\b", "")


def _default_channels(names: Sequence[str]) -> list[str]:
    patterns = (*_SITES, *_LAST_RESORTS)
    return [name for p in patterns for name in names if re.match(p, name, re.IGNORECASE)][:1]


def _axes(parameters: Parameters) -> dict[Variable, list[Any]]:
    features = list(sleep_features.FEATURES)
    return {METHOD: parameters.methods, FEATURE: features, STAGE: STAGES, EXPERT: STAGES}


def _reusable(parameters: Parameters, found: complexity.Parameters) -> list[str]:
    """The variables of `complexity` that were computed just as the stagers need them."""
    if any(getattr(found, key) != getattr(parameters, key) for key in SHAPING_KEYS):
        return []
    default = complexity.Parameters()
    tables = {
        "approximate_entropy": "approximate_entropy",
        "correlation_sum": "correlation_dimension",
    }
    return [name for name, key in tables.items() if getattr(found, key) == getattr(default, key)]


def _check(parameters: Parameters, sfreq: float, samples: int) -> None:
    sleep_features.check(sfreq, samples)


def _measure(series: Series, sfreq: float, parameters: Parameters, **known: Any) -> dict[str, Any]:
    features = sleep_features.epoch_features(series, sfreq, **known)
    found = {"features": features} | dict(zip(_MEASURES, features.T, strict=False))
    if parameters.stager_version > 1:
        waves = slow_waves.slow_waves(series.values, sfreq)
        found |= {"slow_wave_share": waves.share, "slow_wave_height": waves.height}
    return found


def _slow_wave_rule(
    results: dict[str, NDArray[Any]], channel: int, row: Row, parameters: Parameters
) -> slow_waves.SlowWaveRule | None:
    """Fit one channel's rule, and store what it used."""
    if parameters.stager_version == 1:
        return None
    waves = slow_waves.SlowWaves(
        results["slow_wave_share"][channel], results["slow_wave_height"][channel]
    )
    is_calibrated = parameters.use_calibration and row.units[channel] == "uV"
    rule = slow_waves.fit_rule(waves, results["features"][channel], is_calibrated)
    results["slow_wave_threshold"][channel] = rule.microvolts
    if np.isnan(rule.microvolts):
        results["slow_wave_share"][channel] = np.nan
    return rule


def _stage(
    features: NDArray[np.float64],
    rule: slow_waves.SlowWaveRule | None,
    row: Row,
    parameters: Parameters,
) -> tuple[Any, Any]:
    stages, probability = stage_night(
        features, row.times, parameters.epoch_seconds, parameters.scheme, rule
    )
    if parameters.model:
        model = read_model(Path(parameters.model))
        if model.digest != parameters.model_digest:
            raise UsageError(f"{parameters.model} changed during the run. Run the command again.")
        stages = np.column_stack([stages, model.predict(features, row.times)])
    return stages, probability


def _finish(results: dict[str, NDArray[Any]], row: Row, parameters: Parameters) -> list[str]:
    seconds = parameters.epoch_seconds
    # Staged before the expert's labels are read, so that they cannot reach a stager.
    for channel, features in enumerate(results["features"]):
        results["stage"][channel], results["probability"][channel] = _stage(
            features, _slow_wave_rule(results, channel, row, parameters), row, parameters
        )
    try:
        scoring = read_scoring(row.tree, row.recording)
        expert, notes = expert_stages(scoring, row.times, seconds, parameters.codes)
    except RecordingError as error:
        expert = np.full(len(row.times), UNSCORED, np.int8)
        notes = [f"{error} The night is staged, but not compared with its hypnogram."]

    is_scored = bool((expert >= 0).any())
    for channel, method in np.ndindex(results["accuracy"].shape):
        stages = results["stage"][channel, :, method]
        found: dict[str, Any] = sleep_statistics(stages, row.times, seconds)
        for name, value in (found | (agreement(expert, stages) if is_scored else {})).items():
            results[name][channel, method] = value
    if is_scored:
        for name, value in sleep_statistics(expert, row.times, seconds).items():
            results[f"expert_{name}"][...] = value
    results["expert_stage"][:] = (
        expert if parameters.scheme == "rk" else np.where(expert == 5, 3, expert)
    )
    return notes


def _count_results(results: Mapping[str, NDArray[Any]]) -> dict[str, int]:
    agreed = np.nansum(np.trace(results["confusion"], axis1=-2, axis2=-1), axis=0)
    combined = results["stage"][..., METHODS.index("combined")]
    codes = np.where(combined == 5, 3, combined)
    is_staged = (combined >= 0).any(axis=-1)
    thresholds = results.get("slow_wave_threshold")
    return (
        {"compared": int(np.nansum(results["compared_epochs"][:, 0]))}
        | {f"agreed {method}": int(count) for method, count in enumerate(agreed)}
        | {name: int((codes == code).sum()) for code, name in enumerate(["artefact", *STAGES], -1)}
        | ({} if thresholds is None else slow_waves.count_thresholds(thresholds[is_staged]))
    )


def _summary_lines(counts: Mapping[str, int], parameters: Parameters) -> list[str]:
    names = [*STAGES, "artefact"]
    total = sum(counts[name] for name in names)
    lines = [f"combined finds {', '.join(f'{n} {counts[n] / total:.0%}' for n in names)}."]
    for kind, height in slow_waves.THRESHOLD_KINDS.items():
        if counts.get(kind):
            lines.append(
                f"In {pluralise(counts[kind], 'channel')}, slow waves of N3 were held to {height}."
            )
    if parameters.stager_version == 1:
        lines.append(
            "This study keeps version 1 of combined. Version 2 finds less false N3: add "
            "--set sleep.stager_version=2 to stage it anew."
        )
    if counts["compared"]:
        shares = (
            f"{name} {counts[f'agreed {method}'] / counts['compared']:.1%}"
            for method, name in enumerate(parameters.methods)
        )
        lines.append(
            f"Agreement with the expert, {counts['compared']:,} epochs: {', '.join(shares)}."
        )
    return lines


REFERENCES = (
    Reference(
        "Antipov and Zakharov",
        "Antipov OI, Zakharov AV. Combining methods of frequency filtering and nonlinear analysis "
        "for somnological study of EEG signals. In Russian.",
    ),
)


def _methods(parameters: Parameters, rates: Rates) -> str:
    scheme = {"rk": "Rechtschaffen and Kales's stages", "aasm": "the five AASM stages"}
    flagged = " Clipped and padded epochs were staged too." if parameters.measure_flagged else ""
    digest = parameters.model_digest
    trained = f" A trained stager (digest {digest}) was also used." if digest else ""
    signs = ""
    if parameters.stager_version > 1:
        height = "a height relative to the sleeper's theta amplitude"
        if parameters.use_calibration:
            height = (
                f"75 {MICROVOLTS} or, where the signal's calibration did not suit that, {height}"
            )
        signs = (
            " The model also weighed spindles, and whether waves of 0.5-2 Hz filled a fifth of the "
            f"epoch at {height}."
        )
    return (
        f"For sleep, {describe_epochs(parameters)} Each channel was scored in "
        f"{scheme[parameters.scheme]}, without labels: from the Hurst exponent, the correlation "
        "dimension and approximate entropy, each alone (after Antipov and Zakharov), and by a "
        f"hidden Markov model of spectral and nonlinear features (combined).{signs}{flagged}"
        f"{trained} Where an expert had scored a recording, agreement is the share of epochs and "
        "Cohen's kappa."
    )


ANALYSIS = Analysis(
    name="sleep",
    title="Sleep",
    methods=_methods,
    references=REFERENCES,
    uses_flagged_epochs=True,
    has_band_variants=False,
    parameters=Parameters,
    variables=lambda parameters: VARIABLES + (SLOW_WAVES if parameters.stager_version > 1 else ()),
    axes=_axes,
    steps=(Step("sleep", _measure),),
    finish=_finish,
    check=_check,
    headline=("total_sleep_time", "sleep_efficiency"),
    default_channels=_default_channels,
    reuse=Reuse("complexity", _reusable),
    reads_annotations=True,
    count_results=_count_results,
    summary_lines=_summary_lines,
)
