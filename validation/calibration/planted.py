"""Studies whose metrics are given and not computed, in the store's own layout."""

from types import SimpleNamespace

import numpy as np

from gpu_eeg.analyses.analysis import QUALITY, SFREQ
from gpu_eeg.store.metrics import Layout, Ledger, create_metrics, write_row
from gpu_eeg.store.nodes import Nodes
from gpu_eeg.store.root import FORMAT, FORMAT_VERSION
from gpu_eeg.store.variables import cell_variable


def plant(path, rows, analysis="complexity"):
    """`rows` holds (metadata, {variable: (channel, epoch) values}); None is not yet computed.

    Recordings are named r0, r1, ... and channels E0, E1, ...
    """
    nodes = Nodes(path)
    nodes.publish_group("", {"format": FORMAT, "format_version": FORMAT_VERSION})
    nodes.ensure_group("metrics")
    names = [name for name in rows[0][1] if name not in ("quality", "sfreq")]
    variables = (*(cell_variable(name, "", "Planted.") for name in names), SFREQ, QUALITY)
    layout = Layout(analysis, 1, {}, variables, {})
    width, length = np.max([np.shape(row[names[0]]) for _, row in rows if row], axis=0).tolist()
    channels = [f"E{k}" for k in range(width)]
    create_metrics(nodes, layout, width, length)
    ledger = Ledger(nodes, analysis)
    recordings = [
        SimpleNamespace(name=f"r{k}", revision="1", metadata=metadata)
        for k, (metadata, _) in enumerate(rows)
    ]
    ledger.align(recordings, channels, length)
    for position, (_, row) in enumerate(rows):
        if row:
            count, epochs = np.shape(row[names[0]])
            usual = {
                "epoch_start": 30.0 * np.arange(epochs),
                "sfreq": np.full(count, 100.0),
                "quality": np.zeros((count, epochs), np.uint8),
            }
            given = {name: np.asarray(values) for name, values in row.items()}
            write_row(nodes, layout, position, range(count), usual | given)
            ledger.mark_finished(f"r{position}", channels[:count])
    ledger.save()
    return path
