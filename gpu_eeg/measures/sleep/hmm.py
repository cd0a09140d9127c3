"""A hidden Markov model of a night, whose stages adapt to the sleeper without labels."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
WAKE, N1, N2, N3, REM = range(5)

# Successive 30 s epochs, from the row's stage to the column's, in 32 hypnograms of PhysioNet's
# Sleep-EDF Expanded (Kemp et al. 2000; 20 cassette and 12 telemetry nights, scored by its
# technicians). Stages 3 and 4 are joined, and wake is cut to 30 minutes either side of sleep.
TRANSITION_COUNTS = (
    (4508, 411, 24, 1, 19),
    (173, 1609, 670, 1, 148),
    (168, 334, 13063, 650, 219),
    (27, 27, 588, 4177, 6),
    (88, 209, 91, 1, 5508),
)
# Recordings nearly always begin awake.
FIRST_STAGE = (0.96, 0.01, 0.01, 0.01, 0.01)
# Student's t, so that an odd epoch cannot outvote its neighbours.
DEGREES_OF_FREEDOM = 6.0
ROUNDS = 10


@dataclass(frozen=True)
class Prior:
    """What is expected of K states in D features before a night is seen."""

    stages: tuple[int, ...]
    """(K,): the stage of each state. A stage may have several."""
    means: Array
    """(K, D)."""
    scatter: Array
    """(K, D, D): the covariance of a state's epochs within a night."""
    variation: Array
    """(K D, K D): the covariance of the means between nights."""
    evidence: float
    """The weight of an epoch's likelihood. Below 1, since neighbours repeat each other's errors."""
    mean_epochs: float
    """The most independent epochs that a night counts as for a state's mean, however long it is.

    Without this limit a long night would overrule the prior, and the states would drift from
    their stages to whatever clusters it has.
    """
    scatter_share: float
    """The largest share of a state's covariance that comes from the night."""
    proportion_epochs: float = 0.0
    """How strongly, in epochs, a fit is preferred whose sleep has the usual share of each stage."""


@dataclass(frozen=True)
class Fit:
    """A model after it has adapted to a night of E epochs."""

    probability: Array
    """(E, 5): of each stage."""
    means: Array
    """(K, D)."""


def transition_matrix(epoch_seconds: float) -> Array:
    """Return the chances of the next stage, (5, 5), with bouts as long as at 30 s."""
    counts = np.array(TRANSITION_COUNTS, np.float64)
    stay = (counts.diagonal() / counts.sum(axis=1)) ** (epoch_seconds / 30)
    np.fill_diagonal(counts, 0)
    matrix: Array = np.diag(stay) + (1 - stay[:, None]) * counts / counts.sum(axis=1)[:, None]
    return matrix


def chain(stages: tuple[int, ...], follows: NDArray[np.bool_], epoch_seconds: float) -> Array:
    """Return the step into each epoch, (E, K, K). One that `follows` no other starts afresh."""
    index = np.array(stages)
    shares = 1 / np.bincount(index)[index]
    matrix = transition_matrix(epoch_seconds)[np.ix_(index, index)] * shares
    overall = np.sum(TRANSITION_COUNTS, axis=1) / np.sum(TRANSITION_COUNTS)
    steps = np.where(follows[:, None, None], matrix, overall[index] * shares)
    steps[0] = np.array(FIRST_STAGE)[index] * shares
    return steps


def forward_backward(log_likelihood: Array, steps: Array) -> tuple[Array, Array]:
    """Return the states' probabilities, (..., E, K), and the log likelihood of all, (...)."""
    peak = log_likelihood.max(axis=-1, keepdims=True)
    likelihood = np.moveaxis(np.exp(log_likelihood - peak), -2, 0)
    forward, scales = np.empty(likelihood.shape), np.empty((*likelihood.shape[:-1], 1))
    belief = np.full(likelihood.shape[1:], 1 / likelihood.shape[-1])
    for epoch, step in enumerate(steps):
        belief = belief @ step * likelihood[epoch]
        scales[epoch] = belief.sum(axis=-1, keepdims=True)
        forward[epoch] = belief = belief / scales[epoch]
    likelihood = likelihood / scales
    backward = np.ones(likelihood.shape)
    for epoch in range(len(steps) - 1, 0, -1):
        backward[epoch - 1] = (backward[epoch] * likelihood[epoch]) @ steps[epoch].T
    total = np.log(scales).sum(axis=(0, -1)) + peak.sum(axis=(-2, -1))
    return np.moveaxis(forward * backward, 0, -2), total


def fit_night(
    values: Array,
    follows: NDArray[np.bool_],
    epoch_seconds: float,
    prior: Prior,
    guesses: Iterable[Array],
    plausibility: Array | None = None,
) -> Fit:
    """Adapt the prior to (E, D) values by EM from each guess of the means, and keep the best.

    A row with NaN says nothing of its epoch, and the sequence runs on through it.
    `plausibility`, (E, 5), is a log weight of each stage that no adaptation changes.
    """
    seen = np.isfinite(values).all(axis=-1)
    rows = values[seen]
    steps = chain(prior.stages, follows, epoch_seconds)
    means = np.array(list(guesses))
    scatter = np.broadcast_to(prior.scatter, (len(means), *prior.scatter.shape))
    log_likelihood = np.zeros((len(means), len(values), len(prior.stages)))
    fixed = 0.0 if plausibility is None else plausibility[seen][:, list(prior.stages)]
    for remaining in range(ROUNDS, -1, -1):
        density, typical = _student(rows, means, scatter)
        log_likelihood[:, seen] = prior.evidence * density.swapaxes(-1, -2) + fixed
        states, total = forward_backward(log_likelihood, steps)
        if remaining:
            means, scatter = _adapt(rows, states[:, seen].swapaxes(-1, -2) * typical, prior)

    shifts = (means - prior.means).reshape(len(means), -1)
    surprise = (shifts * np.linalg.solve(prior.variation, shifts.T).T).sum(axis=-1) / 2
    weight = _saturate(len(rows), 2 * prior.mean_epochs) / len(rows)
    scores = weight * total / prior.evidence - surprise
    probability = states @ np.eye(5)[list(prior.stages)]
    probability /= probability.sum(axis=-1, keepdims=True)
    best = (scores + prior.proportion_epochs * _usualness(probability)).argmax()
    return Fit(probability[best], means[best])


def _usualness(probability: Array) -> Array:
    """Return the mean log share that each guess gives to the sleep of the scored nights."""
    usual = np.sum(TRANSITION_COUNTS, axis=1)[N1:]
    found = probability[..., N1:].sum(axis=-2) + 1
    mean: Array = np.log(found / found.sum(axis=-1, keepdims=True)) @ usual / usual.sum()
    return mean


def _saturate(count: Array | int, limit: float) -> Array:
    return np.asarray(count / (1 + count / limit))


def _student(rows: Array, means: Array, scatter: Array) -> tuple[Array, Array]:
    """Return each row's log density, and its weight in a robust mean, both (guess, K, row)."""
    whiten = np.linalg.inv(np.linalg.cholesky(scatter))
    distance = np.square((rows - means[..., None, :]) @ whiten.swapaxes(-1, -2)).sum(axis=-1)
    volume = np.log(np.diagonal(whiten, axis1=-2, axis2=-1)).sum(axis=-1, keepdims=True)
    power = DEGREES_OF_FREEDOM + rows.shape[-1]
    density = volume - power / 2 * np.log1p(distance / DEGREES_OF_FREEDOM)
    return density, power / (DEGREES_OF_FREEDOM + distance)


def _adapt(rows: Array, weights: Array, prior: Prior) -> tuple[Array, Array]:
    """Return the states' new means and covariances, for (guess, K, row) weights.

    The means move together, by the prior's covariance: so a stage that the night lacks keeps its
    distance from those that it has, and does not take over a part of one.
    """
    counts = weights.sum(axis=-1) + 1e-12
    centres = weights @ rows / counts[..., None]
    offsets = rows - centres[..., None, :]
    observed = (offsets * weights[..., None]).swapaxes(-1, -2) @ offsets / counts[..., None, None]
    share = (prior.scatter_share * counts / (counts + 50))[..., None, None]
    scatter = share * observed + (1 - share) * prior.scatter

    guesses, states, width = centres.shape
    trust = _saturate(counts / 4, prior.mean_epochs)[..., None, None] * np.linalg.inv(scatter)
    precision = np.einsum("gkij,kl->gkilj", trust, np.eye(states))
    precision = precision.reshape(guesses, states * width, states * width)
    pull = precision @ (centres - prior.means).reshape(guesses, -1, 1)
    shifts = np.linalg.solve(precision + np.linalg.inv(prior.variation), pull)
    return prior.means + shifts.reshape(centres.shape), scatter
