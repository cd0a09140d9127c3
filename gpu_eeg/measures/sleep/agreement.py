"""How well a hypnogram agrees with an expert's."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpu_eeg.errors import UsageError

STAGE_NAMES = ("W", "N1", "N2", "N3", "REM")
WAKE, N1, N2, N3, REM, STAGE_IV = range(6)
ARTEFACT, UNSCORED = -1, -2


def five_stages(stages: ArrayLike) -> NDArray[np.int8]:
    """Check stage codes, and count Rechtschaffen and Kales's stage IV as N3."""
    codes = np.asarray(stages)
    if (wrong := ~np.isin(codes, np.arange(UNSCORED, STAGE_IV + 1))).any():
        raise UsageError(f"Stage codes are whole numbers from -2 to 5; got {codes[wrong][0]}.")
    return np.where(codes == STAGE_IV, N3, codes).astype(np.int8)


def agreement(expert: ArrayLike, stages: ArrayLike) -> dict[str, Any]:
    """Compare two hypnograms over the epochs that the expert gave a stage.

    An epoch that `stages` leaves without a stage counts as wrong, so skipping it gains nothing.
    It is in no cell of `confusion`, whose rows are the expert's. F1 is NaN for a stage that
    neither gives. Kappa is NaN if both give the same single stage throughout.

    >>> found = agreement([0, 2, 2, 5, -2], [0, 2, -1, 3, 4])
    >>> found["accuracy"], found["compared_epochs"], found["f1"].round(2).tolist()
    (0.75, 4, [1.0, nan, 0.67, 1.0, nan])
    """
    truth, given = five_stages(expert), five_stages(stages)
    if truth.shape != given.shape:
        raise UsageError(
            f"The hypnograms must have the same epochs; got shapes {truth.shape} and {given.shape}."
        )
    count = len(STAGE_NAMES)
    truth, given = truth[truth >= 0], given[truth >= 0]
    staged = given >= 0
    confusion = np.bincount(count * truth[staged] + given[staged], minlength=count**2)
    confusion = confusion.reshape(count, count)
    by_expert, by_stager = np.bincount(truth, minlength=count), confusion.sum(axis=0)
    total, agreed, chance = len(truth), int(confusion.trace()), int(by_expert @ by_stager)
    either = by_expert + by_stager
    return {
        "accuracy": agreed / total if total else np.nan,
        "kappa": (total * agreed - chance) / (total**2 - chance) if total**2 > chance else np.nan,
        "f1": 2 * confusion.diagonal() / np.where(either, either, np.nan),
        "confusion": confusion,
        "compared_epochs": total,
    }
