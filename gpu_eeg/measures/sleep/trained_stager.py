"""Fit a linear sleep stager to a user's scored nights, and keep it as plain data.

Nothing is normalised over a night. That would make a stage depend on which other stages the
night holds, and so find deep sleep in a nap. The gain is removed within each epoch instead.
"""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, ValidationError, model_validator

from gpu_eeg.errors import UsageError
from gpu_eeg.measures.sleep.agreement import ARTEFACT, STAGE_NAMES, five_stages
from gpu_eeg.measures.sleep.features import BANDS, FEATURES

FORMAT = "gpu-eeg sleep model"
# Increase this whenever the stored numbers change their meaning.
VERSION = 1
# The weight of a neighbour falls by e over each of these times, in seconds.
CONTEXT_SECONDS = (30.0, 150.0)
# Standardised values are clipped here, so that one artefact cannot outweigh the other features.
_MAX_DEVIATIONS = 4.0
# Epochs in a row are far from independent, so the penalty is above the usual 1.
_PENALTY = 3.0
FOLDS = 10
_LARGEST_FILE = 2**20
_RETRAIN = "Make one with `gpu-eeg train`."

_Positive = Annotated[FiniteFloat, Field(gt=0)]


@dataclass(frozen=True)
class Night:
    """One channel of one recording: features (E, F), starts in seconds and the expert's stages."""

    features: NDArray[np.float64]
    starts: NDArray[np.float64]
    expert: NDArray[np.int8]

    @property
    def usable(self) -> NDArray[np.bool_]:
        return _measured(self.features, self.starts) & (self.expert >= 0)


class Model(BaseModel):
    """Multinomial logistic regression on an epoch's features, and on their means around it."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    format: Literal["gpu-eeg sleep model"]
    version: int
    epoch_seconds: _Positive
    features: tuple[str, ...]
    stages: tuple[Literal["W", "N1", "N2", "N3", "REM"], ...]
    centre: tuple[FiniteFloat, ...]
    scale: tuple[_Positive, ...]
    weights: tuple[tuple[FiniteFloat, ...], ...]
    intercepts: tuple[FiniteFloat, ...]

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        count = len(self.features)
        if not (
            2 <= len(set(self.stages)) == len(self.stages) == len(self.intercepts)
            and len(self.centre) == len(self.scale) == count
            and [*map(len, self.weights)] == [count * (1 + len(CONTEXT_SECONDS))] * len(self.stages)
        ):
            raise ValueError("its lists do not fit its stages and features")
        return self

    @property
    def digest(self) -> str:
        text = json.dumps(self.to_data(), sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def to_data(self) -> dict[str, Any]:
        return self.model_dump(mode="json")

    @classmethod
    def from_data(cls, data: Any, name: str = "The model") -> Self:
        if not is_model(data):
            raise UsageError(f"{name} is not a sleep model. {_RETRAIN}")
        if data.get("version") != VERSION or data.get("features") != list(FEATURES):
            raise UsageError(
                f"{name} was made for other features, by another version of gpu-eeg. {_RETRAIN}"
            )
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            first = error.errors()[0]
            cause = ": ".join([*map(str, first["loc"][:1]), first["msg"]])
            raise UsageError(f"{name} is damaged ({cause}). {_RETRAIN}") from None

    def predict(self, features: ArrayLike, starts: ArrayLike) -> NDArray[np.int8]:
        """Stage one channel's epochs, which start at `starts` seconds. A row with NaN gets -1."""
        values, times = np.asarray(features, np.float64), np.asarray(starts, np.float64)
        if times.ndim != 1 or values.shape != (len(times), len(FEATURES)):
            raise UsageError(
                f"Give {len(FEATURES)} features and a start for each epoch; got shapes "
                f"{values.shape} and {times.shape}."
            )
        good = _measured(values, times)
        inputs = _inputs(values[good], times[good], np.array(self.centre), np.array(self.scale))
        scores = inputs @ np.transpose(self.weights) + self.intercepts
        codes = np.array([STAGE_NAMES.index(name) for name in self.stages])
        stages = np.full(len(times), ARTEFACT, np.int8)
        stages[good] = codes[scores.argmax(axis=-1)]
        return stages


def is_model(data: Any) -> bool:
    """Whether the data says that it is a model, of this version or another."""
    return isinstance(data, dict) and data.get("format") == FORMAT


def read_data(path: str | os.PathLike[str]) -> Any:
    """Return a file's JSON, or None if it is not JSON or is far too large for a model."""
    try:
        with open(path, "rb") as file:
            content = file.read(_LARGEST_FILE)
    except OSError as error:
        raise UsageError(f"The model {path} cannot be read: {error.strerror}. {_RETRAIN}") from None
    try:
        return json.loads(content)
    except (ValueError, RecursionError):
        return None


def read_model(path: str | os.PathLike[str], epoch_seconds: float | None = None) -> Model:
    """Read a model, and check that it suits these features and, if given, this epoch length."""
    model = Model.from_data(read_data(path), str(path))
    if epoch_seconds is not None and epoch_seconds != model.epoch_seconds:
        raise UsageError(
            f"{path} was trained on epochs of {model.epoch_seconds:g} s, not {epoch_seconds:g} s. "
            f"Add --set sleep.epoch_seconds={model.epoch_seconds:g}, or train it again."
        )
    return model


def _stages_present(nights: Sequence[Night]) -> list[str]:
    """The stages that these nights hold an example of."""
    codes = {code for night in nights for code in five_stages(night.expert[night.usable]).tolist()}
    return [STAGE_NAMES[code] for code in sorted(codes)]


def fit(nights: Sequence[Night], epoch_seconds: float) -> Model:
    """Fit a stager to the scored epochs. Those without a score still serve as context."""
    from sklearn.linear_model import LogisticRegression
    from threadpoolctl import threadpool_limits

    stages = _stages_present(nights)
    if len(stages) < 2:
        raise UsageError(
            f"A stager needs examples of two stages or more; the scored epochs hold "
            f"{f'only {stages[0]}' if stages else 'none'}. Add more scored nights."
        )
    examples = np.concatenate([_without_gain(night.features[night.usable]) for night in nights])
    centre, scale = examples.mean(axis=0), np.maximum(examples.std(axis=0), 1e-6)
    inputs = []
    for night in nights:
        good = _measured(night.features, night.starts)
        rows = _inputs(night.features[good], night.starts[good], centre, scale)
        inputs.append(rows[night.usable[good]])
    labels = five_stages(np.concatenate([night.expert[night.usable] for night in nights]))
    # Balance the classes halfway, so that N1 and REM are neither missed nor found everywhere.
    sample_weight = np.bincount(labels)[labels] ** -0.5
    # Set the penalty through the weights, because its own keyword changes in scikit-learn 1.10.
    sample_weight /= sample_weight.mean() * _PENALTY
    # The matrices are small: on a busy machine, threads only wait for each other.
    with threadpool_limits(1):
        fitted = LogisticRegression(solver="newton-cholesky").fit(
            np.concatenate(inputs), labels, sample_weight=sample_weight
        )
    weights, intercepts = fitted.coef_, fitted.intercept_
    if len(stages) == 2:
        # With only two stages, scikit-learn scores the second against the first.
        weights, intercepts = np.vstack([-weights, weights]) / 2, np.r_[-intercepts, intercepts] / 2
    numbers = {"centre": centre, "scale": scale, "weights": weights, "intercepts": intercepts}
    return Model.from_data(
        {"format": FORMAT, "version": VERSION, "epoch_seconds": epoch_seconds}
        | {"features": list(FEATURES), "stages": stages}
        # The last digits depend on the BLAS, and would change the digest.
        | {name: (values.round(6) + 0.0).tolist() for name, values in numbers.items()}
    )


def hold_out(
    subjects: Mapping[str, Sequence[Night]], epoch_seconds: float
) -> dict[str, list[NDArray[np.int8]]]:
    """Stage each subject's nights by a model that has seen nothing of that subject.

    Up to `FOLDS` subjects are held out one at a time, and more in `FOLDS` groups. A subject is
    missing from the result where the others hold too few stages to fit a model.
    """
    names = sorted(subjects)
    staged = {}
    for held in (names[fold::FOLDS] for fold in range(min(FOLDS, len(names)))):
        rest = [night for name in names if name not in held for night in subjects[name]]
        if len(_stages_present(rest)) > 1:
            model = fit(rest, epoch_seconds)
            for name in held:
                staged[name] = [model.predict(n.features, n.starts) for n in subjects[name]]
    return {name: staged[name] for name in names if name in staged}


def _measured(features: NDArray[np.float64], starts: NDArray[np.float64]) -> NDArray[np.bool_]:
    measured: NDArray[np.bool_] = np.isfinite(features).all(axis=-1) & np.isfinite(starts)
    return measured


def _without_gain(features: NDArray[np.float64]) -> NDArray[np.float64]:
    """Make each power, which is a logarithm, relative to the sum of the epoch's own bands."""
    bands = [FEATURES.index(f"{band}_power") for band in BANDS]
    total = np.logaddexp.reduce(features[:, bands], axis=-1, keepdims=True)
    relative: NDArray[np.float64] = features - total * [n.endswith("_power") for n in FEATURES]
    return relative


def _inputs(
    features: NDArray[np.float64],
    starts: NDArray[np.float64],
    centre: NDArray[np.float64],
    scale: NDArray[np.float64],
) -> NDArray[np.float64]:
    if (np.diff(starts) <= 0).any():
        raise UsageError("The epochs must be in order of time, each starting after the last.")
    own = np.clip((_without_gain(features) - centre) / scale, -_MAX_DEVIATIONS, _MAX_DEVIATIONS)
    return np.hstack([own, *(_context_mean(own, starts, seconds) for seconds in CONTEXT_SECONDS)])


def _context_mean(
    values: NDArray[np.float64], starts: NDArray[np.float64], seconds: float
) -> NDArray[np.float64]:
    """Average by distance in time, so that epochs across a gap are not taken for neighbours."""
    decay = np.exp(-np.diff(starts) / seconds)
    # The column of ones sums the weights.
    terms = np.column_stack([values, np.ones(len(values))])
    past, future = terms.copy(), terms.copy()
    for step in range(len(decay)):
        past[step + 1] += decay[step] * past[step]
        future[-step - 2] += decay[-step - 1] * future[-step - 1]
    sums = past + future - terms
    return sums[:, :-1] / sums[:, -1:]
