"""Results of one analysis, read from the store so that another need not compute them again."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.analyses.analysis import Request
from gpu_eeg.analyses.catalogue import ANALYSES
from gpu_eeg.pipeline.epochs import Block
from gpu_eeg.store.metrics import Ledger
from gpu_eeg.store.nodes import Nodes
from gpu_eeg.store.recordings import StoredRecording


@dataclass(frozen=True)
class Loan:
    """Where a block's cells are in another analysis's group."""

    analysis: str
    variables: list[str]
    row: int
    columns: list[int]

    def read(self, nodes: Nodes, block: Block, measured: NDArray[np.bool_]) -> dict[str, Any]:
        """Each variable for the `measured` cells; NaN where the other analysis has no value."""
        known = {}
        for name in self.variables:
            array = nodes.array(f"metrics/{self.analysis}/{name}")
            epochs = slice(block.first_epoch, block.first_epoch + len(block.starts))
            stored = np.asarray(array.oindex[self.row, np.array(self.columns), epochs])
            values = np.full((*measured.shape, *array.shape[3:]), np.nan)
            values[:, : stored.shape[1]] = stored
            known[name] = values[measured]
        return known


@dataclass(frozen=True)
class Lender:
    """A stored analysis, and those of its variables that suit the borrower."""

    analysis: str
    variables: list[str]
    ledger: Ledger

    def lend(self, recording: StoredRecording, block: Block) -> Loan | None:
        if not set(block.channels) <= self.ledger.finished_channels(recording):
            return None
        columns = [self.ledger.columns[name] for name in block.channels]
        return Loan(self.analysis, self.variables, self.ledger.rows[recording.name], columns)


def find_lender(nodes: Nodes, request: Request) -> Lender | None:
    borrowing = request.analysis.borrowing
    stored = borrowing and nodes.attributes(f"metrics/{borrowing.source}")
    if not (borrowing and stored and stored["definition"] == ANALYSES[borrowing.source].definition):
        return None
    variables = borrowing.reusable(request.parameters, stored["parameters"])
    ledger = Ledger(nodes, borrowing.source)
    return Lender(borrowing.source, variables, ledger) if variables else None
