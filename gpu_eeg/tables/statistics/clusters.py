"""Cluster permutation over neighbouring channels (Maris and Oostenveld 2007), by MNE."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, stats

from gpu_eeg.results.averages import Floats, mean
from gpu_eeg.tables.statistics.linear_models import Model

SEED = 0
FEWEST_PERMUTATIONS = 2048
# Channels join a cluster where their own two-sided p-value is below this.
FORMING_LEVEL = 0.05


def find_clusters(
    model: Model,
    channels: Sequence[int],
    neighbours: NDArray[np.bool_],
    is_welch: bool,
    permutations: int,
) -> tuple[NDArray[np.intp], Floats]:
    """Number the clusters among `channels` from 1, and give each channel its cluster's p-value.

    A channel outside all clusters gets 0 and 1. With covariates, what is permuted is the residuals
    of the model without the tested term (Freedman and Lane 1983).
    """
    from mne import stats as mne_stats

    complete = [model.matrix(channel) for channel in channels]
    subjects = np.any([kept for kept, _ in complete], axis=0)
    width = max(matrix.shape[1] for _, matrix in complete)
    matrices = np.zeros((len(channels), len(subjects), width))
    values = np.full(matrices.shape[:2], np.nan)
    for place, (kept, matrix) in enumerate(complete):
        matrices[place, kept, : matrix.shape[1]] = matrix
        outcome, rest = model.outcome[channels[place], kept], matrix[:, 1:]
        values[place, kept] = outcome - rest @ np.linalg.lstsq(rest, outcome)[0]
    matrices, values = matrices[:, subjects], values[:, subjects].T
    options: dict[str, Any] = {
        "threshold": stats.t.isf(FORMING_LEVEL / 2, len(values) - width),
        "adjacency": sparse.coo_array(neighbours[np.ix_(channels, channels)]),
        "n_permutations": permutations,
        "tail": 0,
        "buffer_size": None,
        "verbose": "error",
    }
    with warnings.catch_warnings(action="ignore"):  # that no cluster was found, for one
        if model.tested is None:
            test, t_values = mne_stats.permutation_cluster_1samp_test, _regression_t(matrices)
            found = test(values, stat_fun=t_values, rng=SEED, **options)
        else:
            is_second = model.tested[subjects] == 1 if is_welch else np.arange(len(values)) > 0
            parts = [values[~is_second], values[is_second]]
            t_values = _welch_t if is_welch else _regression_t(matrices)
            found = mne_stats.permutation_cluster_test(
                parts, stat_fun=t_values, rng=SEED, **options
            )
    numbers, p_values = np.zeros(len(channels), np.intp), np.ones(len(channels))
    for number, place in enumerate(np.argsort(found[2], kind="stable"), 1):
        numbers[found[1][place]], p_values[found[1][place]] = number, found[2][place]
    return numbers, p_values


def _welch_t(*groups: Floats) -> Floats:
    centres = [mean(group, 0) for group in groups]
    variance = sum(
        mean((group - centre) ** 2, 0) / (np.isfinite(group).sum(axis=0) - 1)
        for group, centre in zip(groups, centres, strict=True)
    )
    return np.nan_to_num((centres[1] - centres[0]) / np.sqrt(variance), posinf=0, neginf=0)


def _regression_t(matrices: Floats) -> Callable[..., Floats]:
    """Return a function from (subject, channel) values to the t of each first coefficient.

    statsmodels would take a millisecond for each channel of each permutation.
    """
    inverses = np.linalg.pinv(matrices)
    is_present = matrices.any(axis=2)
    df = is_present.sum(axis=1) - matrices.any(axis=1).sum(axis=1)
    scales = np.einsum("cs,cs->c", inverses[:, 0], inverses[:, 0]) / df

    def t_values(*parts: Floats) -> Floats:
        shuffled = np.concatenate(parts).T
        # Each channel's values keep their shuffled order, and fill the places of its own subjects.
        outcomes = np.zeros(shuffled.shape)
        outcomes[is_present] = shuffled[np.isfinite(shuffled)]
        coefficients = inverses @ outcomes[..., None]
        squares = ((outcomes - (matrices @ coefficients)[..., 0]) ** 2).sum(axis=1)
        return np.nan_to_num(coefficients[:, 0, 0] / np.sqrt(squares * scales), posinf=0, neginf=0)

    return t_values
