"""Which region of the scalp a channel lies in, and which channels are neighbours."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import UsageError
from gpu_eeg.phrases import abbreviate
from gpu_eeg.readers.channels import is_numbered_by_bank, standard_montage
from gpu_eeg.results.averages import Floats, mean

# The first pattern that fits counts. P7 and P8 are the 10-20 system's T5 and T6.
_PATTERNS = {
    "temporal": r"(FFT|FT|FTT|T|TTP|TP|TPP)\d+|P(7|8|9|10)",
    "frontal": r"(NFp|Fp|AFp|AF|AFF|F|FFC)(\d+|z)",
    "central": r"(FC|FCC|C|CCP)(\d+|z)",
    "parietal": r"(CP|CPP|P|PPO)(\d+|z)",
    "occipital": r"(PO|POO|O|OI|I)(\d+|z)",
}
REGIONS = ("frontal", "central", "temporal", "parietal", "occipital")
_FEWEST_FOR_CLUSTERS = 3


def _electrodes(channels: Sequence[str]) -> list[str]:
    """A pair lies at its first electrode."""
    sites = [name.partition("-")[0] for name in channels]
    return [""] * len(sites) if is_numbered_by_bank(sites) else sites


def regions_of(channels: Sequence[str]) -> list[str]:
    """
    >>> regions_of(["Fp1", "FCz", "P7", "Pz-Oz", "ECG"])
    ['frontal', 'central', 'temporal', 'parietal', '']
    """
    return [
        next(
            (name for name, pattern in _PATTERNS.items() if re.fullmatch(f"({pattern})h?", site)),
            "",
        )
        for site in _electrodes(channels)
    ]


def region_mean(values: Floats) -> Floats:
    """Average (level, channel, subject, ...) over channels.

    Channels differ in their usual value. So each is first set against its own mean, and a subject
    who lacks a channel is not shifted by that. With no value missing this is the plain mean.
    """
    usual = mean(values, (0, 2))[None, :, None]
    return mean(values - usual, 1) + mean(usual, 1)


def find_neighbours(channels: Sequence[str]) -> NDArray[np.bool_]:
    """Return MNE's (channel, channel) adjacency. A channel without a position has no neighbour."""
    import mne

    montage = standard_montage()
    sites = _electrodes(channels)
    placed = list(dict.fromkeys(site for site in sites if site in montage.ch_names))
    if len(placed) < _FEWEST_FOR_CLUSTERS:
        raise UsageError(
            f"Clusters need at least {_FEWEST_FOR_CLUSTERS} channels with 10-20 names, and there "
            f"are {abbreviate(channels, 8)}. Use --correction fdr."
        )
    info = mne.create_info(placed, 1.0, "eeg").set_montage(montage)
    adjacent = np.eye(len(placed) + 1, dtype=bool)
    with mne.use_log_level("error"):
        adjacent[:-1, :-1] = mne.channels.find_ch_adjacency(info, "eeg")[0].toarray()
    adjacent[-1, -1] = False
    places = [placed.index(site) if site in placed else -1 for site in sites]
    return adjacent[np.ix_(places, places)] | np.eye(len(sites), dtype=bool)
