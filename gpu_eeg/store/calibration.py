"""What a stored signal's attributes say of the integers that it came from."""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.store.recordings import group_path
from gpu_eeg.store.tree import ZarrTree


def read_digital_ranges(tree: ZarrTree, name: str, subgroup: str) -> NDArray[np.float64]:
    """The samples at each channel's digital limits, (channel, 2) and rising; NaN where unknown."""
    attributes = tree.attributes(f"{group_path(name, subgroup)}/signal") or {}
    keys = "gain", "offset", "digital_minimum", "digital_maximum"
    gain, offset, *limits = (np.array(attributes[key], np.float64) for key in keys)
    return np.sort((np.array(limits) * gain + offset).T)
