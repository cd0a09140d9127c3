"""Studies whose metrics are given and not computed, in the store's own layout."""

from collections.abc import Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from gpu_eeg.measures.artefacts.detectors import Reason
from gpu_eeg.store.artefacts.flags import write_flags
from gpu_eeg.store.metrics import QUALITY, SFREQ, Ledger, MetricsLayout, create_metrics, write_row
from gpu_eeg.store.root import FORMAT, FORMAT_VERSION
from gpu_eeg.store.tree import ZarrTree
from gpu_eeg.store.variables import cell_variable


def plant(path: Path, rows: Sequence[tuple[Any, Any]], analysis: str = "complexity") -> Path:
    """`rows` holds (metadata, {variable: (channel, epoch) values}); None is not yet computed.

    Recordings are named r0, r1, ... and channels E0, E1, ...
    """
    tree = ZarrTree(path)
    tree.publish_group("", {"format": FORMAT, "format_version": FORMAT_VERSION})
    tree.ensure_group("metrics")
    names = [name for name in rows[0][1] if name not in ("quality", "sfreq")]
    variables = (*(cell_variable(name, "", "Planted.") for name in names), SFREQ, QUALITY)
    layout = MetricsLayout(analysis, 1, {}, variables, {})
    width, length = np.max([np.shape(row[names[0]]) for _, row in rows if row], axis=0).tolist()
    channels = [f"E{k}" for k in range(width)]
    create_metrics(tree, layout, width, length)
    ledger = Ledger(tree, analysis)
    recordings = [
        SimpleNamespace(
            exclusion=None, name=f"r{k}", revision="1", annotated_revision="1", metadata=metadata
        )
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
            write_row(tree, layout, ledger.place(f"r{position}", channels[:count]), usual | given)
            ledger.mark_finished(f"r{position}", channels[:count])
            reasons = np.where((usual | given)["quality"] & 64, Reason.ANNOTATED, 0).astype(
                np.uint8
            )
            write_flags(tree, layout.path, position, range(count), reasons, [[""] * epochs] * 2)
            ledger.mark_flagged(f"r{position}", "1")
    ledger.save()
    return path
