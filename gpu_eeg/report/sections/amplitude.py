"""How closely the measures of word graphs follow the amplitude of their epochs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpu_eeg.measures.preprocessing.quality_flags import is_valid
from gpu_eeg.report import typical_epoch
from gpu_eeg.report.html import Page
from gpu_eeg.results.groups import Floats
from gpu_eeg.results.summary import labels, title_of
from gpu_eeg.store.tree import ZarrTree

# The samples are read again, so only this many epochs are taken, each with all its channels.
_MOST_EPOCHS = 40
_FEWEST_GRAPHS = 10
# From this rank correlation on, amplitude accounts for a quarter of the variance of the ranks.
_STRONG = 0.5


def add_amplitude(
    page: Page, tree: ZarrTree, name: str, metrics: Any, names: Sequence[str]
) -> None:
    """Correlate the variables `names` with amplitude, and advise a step that avoids it."""
    from scipy.stats import spearmanr

    deviations, values = _sample(tree, name, metrics, names)
    found = {}
    for key, column in zip(names, values.T, strict=True):
        known = np.isfinite(column)
        if known.sum() >= _FEWEST_GRAPHS and np.ptp(column[known]) and np.ptp(deviations[known]):
            found[key] = float(spearmanr(deviations[known], column[known])[0]), int(known.sum())
    page.heading("Amplitude")
    if not found:
        page.say("Too few graphs differ to say whether their measures follow amplitude.")
        return
    page.say(
        "The table has each measure's rank correlation with the standard deviation of its epoch, "
        "over the channels of some epochs that are spread evenly through the recordings."
    )
    rows = [[title_of(key), f"{rho:.2f}", count] for key, (rho, count) in found.items()]
    page.table(["Measure", "Correlation with amplitude", "Graphs"], rows)
    if max(abs(rho) for rho, _ in found.values()) < _STRONG:
        return
    if metrics.attrs["parameters"].get("resolution"):
        page.aside("The step is relative, so gain is not the cause: larger epochs differ in shape.")
    else:
        page.warn(
            "These graphs largely measure amplitude, since a small signal crosses few fixed steps "
            "and so repeats more words. For a step that follows each epoch's size, add "
            f"--set {name}.resolution=auto."
        )


def _sample(tree: ZarrTree, name: str, metrics: Any, names: Sequence[str]) -> tuple[Floats, Floats]:
    """Return the standard deviations, (graph,), and the measures, (graph, name), of valid cells."""
    recordings, channels = labels(metrics, "recording"), np.array(labels(metrics, "channel"))
    rows = _evenly(len(recordings), _MOST_EPOCHS)
    deviations, values = [np.empty(0)], [np.empty((0, len(names)))]
    for row in rows:
        stored = metrics[[*names, "quality"]].isel(recording=row).load()
        valid = is_valid(stored.quality.values) & np.isfinite(stored[names[0]].values)
        epochs = np.flatnonzero(valid.any(axis=0))
        for epoch in epochs[_evenly(len(epochs), _MOST_EPOCHS // len(rows))].tolist():
            wanted = channels[valid[:, epoch]].tolist()
            series = typical_epoch.read_again(tree, name, metrics, recordings[row], wanted, epoch)
            deviations.append(np.array([series[c].values.std(axis=-1).mean() for c in wanted]))
            values.append(
                np.column_stack([stored[k].values[valid[:, epoch], epoch] for k in names])
            )
    return np.concatenate(deviations), np.concatenate(values)


def _evenly(total: int, most: int) -> list[int]:
    count = min(total, most)
    return [(2 * turn + 1) * total // (2 * count) for turn in range(count)]
