"""Hand one analysis the results of another, so that it need not compute them again."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.analyses.catalogue import ANALYSES, stored_request
from gpu_eeg.analyses.common.request import Request
from gpu_eeg.epochs.blocks import Block
from gpu_eeg.store.metrics import Ledger
from gpu_eeg.store.recordings import StoredRecording
from gpu_eeg.store.tree import ZarrTree


@dataclass(frozen=True)
class ReusedCells:
    """Where some channels of one recording are in another analysis's group."""

    analysis: str
    variables: list[str]
    row: int
    columns: dict[str, int]
    """Those that are finished. The others' results can come only from the same span."""

    def read(self, tree: ZarrTree, block: Block) -> dict[str, NDArray[Any]]:
        """Return each variable as (channel, epoch, ...), with NaN where none is stored."""
        places = [k for k, name in enumerate(block.channels) if name in self.columns]
        columns = np.array([self.columns[block.channels[k]] for k in places])
        epochs = slice(block.epochs.start, block.epochs.stop)
        known = {}
        for name in self.variables:
            array = tree.array(f"metrics/{self.analysis}/{name}")
            known[name] = np.full(
                (len(block.channels), len(block.starts), *array.shape[3:]), np.nan
            )
            if places:
                stored = np.asarray(array.oindex[self.row, columns, epochs])
                known[name][places, : stored.shape[1]] = stored
        return known


@dataclass(frozen=True)
class ReuseSource:
    """A stored analysis, and those of its variables that another can use."""

    analysis: str
    variables: list[str]
    ledger: Ledger

    def locate(self, recording: StoredRecording) -> ReusedCells:
        columns = {
            name: self.ledger.columns[name] for name in self.ledger.finished_channels(recording)
        }
        row = self.ledger.rows.get(recording.name, 0)
        return ReusedCells(self.analysis, self.variables, row, columns)


def find_reuse_source(tree: ZarrTree, request: Request) -> ReuseSource | None:
    """Call this once the run has made its groups, so that a source of the same run is found."""
    reuse = request.analysis.reuse
    stored = reuse and tree.attributes(f"metrics/{reuse.source}")
    if not (reuse and stored and stored["definition"] == ANALYSES[reuse.source].version):
        return None
    variables = reuse.reusable(request.parameters, stored_request(reuse.source, stored).parameters)
    return ReuseSource(reuse.source, variables, Ledger(tree, reuse.source)) if variables else None
