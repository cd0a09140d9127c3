"""A hidden Markov model of a night, whose stages adapt to the sleeper without labels."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.measures.series import Floats
from gpu_eeg.measures.sleep.agreement import N1, N2, N3, REM, WAKE

# The stage of each of the K states. Wake has two: at rest, and with moving eyes and muscles.
STATES = (WAKE, N1, N2, N3, REM, WAKE)

# Transitions of 30 s epochs, from the row's stage to the column's, in 32 hypnograms of PhysioNet's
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
INITIAL_PROBABILITIES = (0.96, 0.01, 0.01, 0.01, 0.01)
# Features follow Student's t, so that an outlying epoch cannot outweigh its neighbours.
DEGREES_OF_FREEDOM = 6.0
EM_ITERATIONS = 10


@dataclass(frozen=True)
class Prior:
    """What is expected of K states in D features before a night is seen."""

    means: Floats
    """(K, D)."""
    covariance: Floats
    """(K, D, D): the covariance of a state's epochs within a night."""
    mean_covariance: Floats
    """(K D, K D): the covariance of the means between nights."""
    likelihood_weight: float
    """The weight of an epoch's likelihood. Below 1, since neighbours repeat each other's errors."""
    max_effective_epochs: float
    """For a state's mean, a night of any length counts as at most this many independent epochs.

    Without this limit a long night would overrule the prior, and the states would drift from
    their stages to whatever clusters it has.
    """
    covariance_share: float
    """The largest share of a state's covariance that comes from the night."""
    proportion_epochs: float = 0.0
    """The weight, in epochs, of the preference for a fit with the usual share of each stage."""
    excerpt_share: float = 0.0
    """The share of recordings that are cut from a night, and so may begin in any stage."""
    persistence: float = 0.0
    """The chance that a stage which goes on keeps its state, and does not draw one afresh.

    At 0, every epoch of wake pays for a choice between two states, and a long bout fits N1 better.
    """


@dataclass(frozen=True)
class Fit:
    """A model after it has adapted to a night of E epochs."""

    probability: Floats
    """(E, 5): the probability of each stage."""
    means: Floats
    """(K, D)."""


def transition_matrix(epoch_seconds: float) -> Floats:
    """Return the chances of the next stage, (5, 5), with bouts as long as at 30 s."""
    counts = np.array(TRANSITION_COUNTS, np.float64)
    stay = (counts.diagonal() / counts.sum(axis=1)) ** (epoch_seconds / 30)
    np.fill_diagonal(counts, 0)
    matrix: Floats = np.diag(stay) + (1 - stay[:, None]) * counts / counts.sum(axis=1)[:, None]
    return matrix


def step_matrices(
    stages: tuple[int, ...],
    follows: NDArray[np.bool_],
    epoch_seconds: float,
    excerpt_share: float = 0.0,
    persistence: float = 0.0,
) -> Floats:
    """Return the transition matrix into each epoch, (E, K, K). After a gap it has no memory.

    `Prior` describes the last two arguments.
    """
    index = np.array(stages)
    shares = 1 / np.bincount(index)[index]
    kept = persistence ** (epoch_seconds / 30)
    within = np.where(
        index[:, None] == index, kept * np.eye(len(index)) + (1 - kept) * shares, shares
    )
    matrix = transition_matrix(epoch_seconds)[np.ix_(index, index)] * within
    overall = np.sum(TRANSITION_COUNTS, axis=1) / np.sum(TRANSITION_COUNTS)
    steps = np.where(follows[:, None, None], matrix, overall[index] * shares)
    first = (1 - excerpt_share) * np.array(INITIAL_PROBABILITIES)
    steps[0] = (first + excerpt_share * overall)[index] * shares
    return steps


def forward_backward(log_likelihood: Floats, steps: Floats) -> tuple[Floats, Floats]:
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
    values: Floats,
    follows: NDArray[np.bool_],
    epoch_seconds: float,
    prior: Prior,
    guesses: Iterable[Floats],
    plausibility: Floats | None = None,
) -> Fit:
    """Adapt the prior to (E, D) values by EM from each guess of the means, and keep the best.

    A row with NaN says nothing of its epoch, and the sequence runs on through it.
    `plausibility`, (E, 5), is a log weight of each stage that no adaptation changes.
    """
    seen = np.isfinite(values).all(axis=-1)
    rows = values[seen]
    steps = step_matrices(STATES, follows, epoch_seconds, prior.excerpt_share, prior.persistence)
    means = np.array(list(guesses))
    covariance = np.broadcast_to(prior.covariance, (len(means), *prior.covariance.shape))
    log_likelihood = np.zeros((len(means), len(values), len(STATES)))
    fixed = 0.0 if plausibility is None else plausibility[seen][:, list(STATES)]
    for remaining in range(EM_ITERATIONS, -1, -1):
        density, robust_weights = _student_t(rows, means, covariance)
        log_likelihood[:, seen] = prior.likelihood_weight * density.swapaxes(-1, -2) + fixed
        states, total = forward_backward(log_likelihood, steps)
        if remaining:
            weights = states[:, seen].swapaxes(-1, -2) * robust_weights
            means, covariance = _adapt(rows, weights, prior)

    shifts = (means - prior.means).reshape(len(means), -1)
    prior_penalty = (shifts * np.linalg.solve(prior.mean_covariance, shifts.T).T).sum(axis=-1) / 2
    weight = _saturate(len(rows), 2 * prior.max_effective_epochs) / len(rows)
    scores = weight * total / prior.likelihood_weight - prior_penalty
    probability = states @ np.eye(5)[list(STATES)]
    probability /= probability.sum(axis=-1, keepdims=True)
    best = (scores + prior.proportion_epochs * _proportion_score(probability)).argmax()
    return Fit(probability[best], means[best])


def _proportion_score(probability: Floats) -> Floats:
    """Score each guess by how well its shares of the sleep stages match those in Sleep-EDF."""
    usual = np.sum(TRANSITION_COUNTS, axis=1)[N1:]
    found = probability[..., N1:].sum(axis=-2) + 1
    mean: Floats = np.log(found / found.sum(axis=-1, keepdims=True)) @ usual / usual.sum()
    return mean


def _saturate(count: Floats | int, limit: float) -> Floats:
    return np.asarray(count / (1 + count / limit))


def _student_t(rows: Floats, means: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Return each row's log density, and its weight in a robust mean, both (guess, K, row)."""
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    distance = np.square((rows - means[..., None, :]) @ whiten.swapaxes(-1, -2)).sum(axis=-1)
    volume = np.log(np.diagonal(whiten, axis1=-2, axis2=-1)).sum(axis=-1, keepdims=True)
    power = DEGREES_OF_FREEDOM + rows.shape[-1]
    density = volume - power / 2 * np.log1p(distance / DEGREES_OF_FREEDOM)
    return density, power / (DEGREES_OF_FREEDOM + distance)


def _adapt(rows: Floats, weights: Floats, prior: Prior) -> tuple[Floats, Floats]:
    """Return the states' new means and covariances, for (guess, K, row) weights.

    The prior's covariance moves the means together. So a stage that the night lacks keeps its
    distance from the others, and does not take over some of their epochs.
    """
    counts = weights.sum(axis=-1) + 1e-12
    centres = weights @ rows / counts[..., None]
    offsets = rows - centres[..., None, :]
    observed = (offsets * weights[..., None]).swapaxes(-1, -2) @ offsets / counts[..., None, None]
    share = (prior.covariance_share * counts / (counts + 50))[..., None, None]
    covariance = share * observed + (1 - share) * prior.covariance

    guesses, states, width = centres.shape
    effective_epochs = _saturate(counts / 4, prior.max_effective_epochs)
    state_precision = effective_epochs[..., None, None] * np.linalg.inv(covariance)
    precision = np.einsum("gkij,kl->gkilj", state_precision, np.eye(states))
    precision = precision.reshape(guesses, states * width, states * width)
    pull = precision @ (centres - prior.means).reshape(guesses, -1, 1)
    shifts = np.linalg.solve(precision + np.linalg.inv(prior.mean_covariance), pull)
    return prior.means + shifts.reshape(centres.shape), covariance
