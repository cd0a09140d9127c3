"""Choose among settings of a word graph by the quality functional of Aristov and others (2023).

Arrays are (setting, epoch, channel), and NaN where there is no value.
"""

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.measures.series import Floats

# A graph that cannot be counted uses up its whole budget, while a trivial one costs nothing.
UNCOUNTED_PENALTY = 4
# The quality functional decides among the settings whose merit is this close to the best.
MERIT_MARGIN = 0.1


def is_trivial(node_count: Floats, euler_number: Floats) -> NDArray[np.bool_]:
    """Whether a graph is a chain, in which no word repeats, or a single word."""
    return (euler_number < 0) | (node_count == 1)


def merit(node_count: Floats, euler_number: Floats, cycle_count: Floats) -> Floats:
    """Each setting's share of informative graphs, less a penalty for those without a count."""
    present = ~np.isnan(node_count)
    uncounted = present & np.isnan(cycle_count)
    informative = present & ~uncounted & ~is_trivial(node_count, euler_number)
    score = (informative - UNCOUNTED_PENALTY * uncounted.astype(int)).sum(axis=(1, 2))
    total = present.sum(axis=(1, 2))
    return np.where(total > 0, score / np.maximum(total, 1), -np.inf)


def best_setting(
    merits: Floats, euler_number: Floats, counts: Sequence[Floats], multichannel: bool
) -> int:
    """Return the setting whose Euler number and `counts` are largest, or vary most by channel.
    The paper does not weigh its criteria against each other, so their ranks are added. Counts
    span many orders of magnitude, so their range is that of their logarithms.
    """
    admitted = np.flatnonzero(merits >= merits.max() - MERIT_MARGIN)
    ranks = np.zeros(len(admitted))
    for values in (euler_number[admitted], *(np.log1p(count[admitted]) for count in counts)):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "All-NaN")
            if multichannel:
                values = np.nanmax(values, 2, keepdims=True) - np.nanmin(values, 2, keepdims=True)
            typical = np.nanmedian(values, axis=(1, 2))
        if not np.isnan(typical).any():
            ranks += (typical[:, None] > typical).sum(axis=1)
    return int(admitted[np.lexsort((merits[admitted], ranks))[-1]])
