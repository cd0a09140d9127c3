"""`sleep`: hypnograms from one channel, and how they compare with an expert's."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import field_validator, model_validator

from gpu_eeg.analyses import complexity
from gpu_eeg.analyses.analysis import Analysis, Borrowing, Row, Step
from gpu_eeg.analyses.parameters import Cutting, Optional
from gpu_eeg.errors import RecordingError, UsageError
from gpu_eeg.measures import sleep_features
from gpu_eeg.measures.agreement import agreement
from gpu_eeg.measures.series import Series
from gpu_eeg.measures.sleep_statistics import STATISTICS, sleep_statistics
from gpu_eeg.measures.staging import METHODS, stage_night
from gpu_eeg.measures.trained_stager import read_model
from gpu_eeg.readers.stage_labels import check_codes, expert_stages
from gpu_eeg.store.recordings import read_scoring
from gpu_eeg.store.variables import CELL, Variable, cell_variable

STAGES = ["W", "N1", "N2", "N3", "REM"]
UNSCORED = -2
_CODES = "0 W, 1 N1, 2 N2, 3 N3, 4 REM, -1 movement or artefact, -2 unscored; 5 is R&K's IV."
_MEASURES = sleep_features.FEATURES[:3]
_SHAPING = ("epoch_seconds", "filter", "resample")
_BY_METHOD = ("recording", "channel", "method")


class Parameters(Cutting):
    # A sleeper who stirs often clips the amplifier, and such an epoch still has a stage.
    measure_flagged: bool = True
    scheme: Literal["aasm", "rk"] = "aasm"
    codes: Annotated[str | dict[str, str] | None, Optional] = None
    model: Annotated[str | None, Optional] = None
    model_digest: str | None = None

    @field_validator("codes")
    @classmethod
    def _known_codes(cls, codes: Any) -> Any:
        check_codes(codes)
        return codes

    @model_validator(mode="before")
    @classmethod
    def _identify_model(cls, values: Any) -> Any:
        """Results belong to the model's content, so one trained anew recomputes them."""
        if not isinstance(values.get("model"), str | os.PathLike):
            return values | {"model_digest": None}
        path = Path(values["model"]).expanduser().absolute()
        return values | {"model": str(path), "model_digest": read_model(path).digest}

    @model_validator(mode="after")
    def _suit_model(self) -> "Parameters":
        if self.model:
            read_model(self.model, self.epoch_seconds)
        return self

    @property
    def methods(self) -> list[str]:
        return [*METHODS, *(["trained"] if self.model else [])]


METHOD = Variable("method", ("method",), "string", "", "The stager.")
FEATURE = Variable("feature", ("feature",), "string", "", "What the stagers see of an epoch.")
STAGE = Variable("sleep_stage", ("sleep_stage",), "string", "", "W, N1, N2, N3 and REM.")
EXPERT = Variable("expert_sleep_stage", ("expert_sleep_stage",), "string", "", "The expert's.")
AGREEMENT = (
    Variable("accuracy", _BY_METHOD, "float64", "", "The share of scored epochs that agree."),
    Variable("kappa", _BY_METHOD, "float64", "", "Cohen's kappa against the expert."),
    Variable("f1", (*_BY_METHOD, STAGE.name), "float64", "", "F1 of each stage."),
    Variable(
        "confusion",
        (*_BY_METHOD, EXPERT.name, STAGE.name),
        "float64",
        "epochs",
        "By the expert's stage and the stager's.",
    ),
    Variable("compared_epochs", _BY_METHOD, "float64", "", "Epochs that the expert gave a stage."),
)
VARIABLES = (
    Variable("stage", (*CELL, "method"), "int8", "", _CODES, absent=UNSCORED),
    Variable("probability", (*CELL, STAGE.name), "float64", "", "Of each stage, by `combined`."),
    Variable("expert_stage", ("recording", "epoch"), "int8", "", "As `stage`.", absent=UNSCORED),
    *(cell_variable(name, "", "As its stager takes it, before smoothing.") for name in _MEASURES),
    Variable("features", (*CELL, FEATURE.name), "float64", "", "What `train` learns from."),
    *AGREEMENT,
    *(Variable(name, _BY_METHOD, "float64", *about) for name, about in STATISTICS.items()),
    *(
        Variable(f"expert_{name}", ("recording",), "float64", unit, "The same, by the expert.")
        for name, (unit, _) in STATISTICS.items()
    ),
)

# Central sites first, the AASM's C4 before its backup C3; then parietal ones.
_SITES = (r"C4\b", r"C3\b", r"Cz\b", r"C\d\b|.*central", r"CP[z\d]", r"Pz\b", r"P[1-4]\b|.*pariet")
_LAST_RESORTS = (r".*-Cz\b|.*-[CP][z34]\b", r"FC|F[z34]\b", "")


def _prefer(names: Sequence[str]) -> list[str]:
    patterns = (*_SITES, *_LAST_RESORTS)
    return [name for p in patterns for name in names if re.match(p, name, re.IGNORECASE)][:1]


def _axes(parameters: Parameters) -> dict[Variable, list[Any]]:
    features = list(sleep_features.FEATURES)
    return {METHOD: parameters.methods, FEATURE: features, STAGE: STAGES, EXPERT: STAGES}


def _reusable(parameters: Parameters, stored: Mapping[str, Any]) -> list[str]:
    """The variables of `complexity` that were computed just as the stagers need them."""
    found = complexity.Parameters.model_validate(stored)
    if any(getattr(found, key) != getattr(parameters, key) for key in _SHAPING):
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
    return {"features": features} | dict(zip(_MEASURES, features.T, strict=False))


def _stage(features: NDArray[np.float64], row: Row, parameters: Parameters) -> tuple[Any, Any]:
    stages, probability = stage_night(
        features, row.times, parameters.epoch_seconds, parameters.scheme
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
            features, row, parameters
        )
    try:
        scoring = read_scoring(row.nodes, row.recording)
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


def _tally(results: Mapping[str, NDArray[Any]]) -> dict[str, int]:
    agreed = np.nansum(np.trace(results["confusion"], axis1=-2, axis2=-1), axis=0)
    combined = results["stage"][..., METHODS.index("combined")]
    codes = np.where(combined == 5, 3, combined)
    return (
        {"compared": int(np.nansum(results["compared_epochs"][:, 0]))}
        | {f"agreed {method}": int(count) for method, count in enumerate(agreed)}
        | {name: int((codes == code).sum()) for code, name in enumerate(["artefact", *STAGES], -1)}
    )


def _findings(tally: Mapping[str, int], parameters: Parameters) -> list[str]:
    names = [*STAGES, "artefact"]
    total = sum(tally[name] for name in names)
    lines = [f"combined finds {', '.join(f'{n} {tally[n] / total:.0%}' for n in names)}."]
    if tally["compared"]:
        shares = (
            f"{name} {tally[f'agreed {method}'] / tally['compared']:.1%}"
            for method, name in enumerate(parameters.methods)
        )
        lines.append(
            f"Agreement with the expert, {tally['compared']:,} epochs: {', '.join(shares)}."
        )
    return lines


ANALYSIS = Analysis(
    name="sleep",
    definition=1,
    parameters=Parameters,
    variables=lambda parameters: VARIABLES,
    axes=_axes,
    steps=(Step("sleep", _measure),),
    finish=_finish,
    check=_check,
    headline=("total_sleep_time", "sleep_efficiency"),
    prefer=_prefer,
    borrowing=Borrowing("complexity", _reusable),
    reads_annotations=True,
    tally=_tally,
    findings=_findings,
)
