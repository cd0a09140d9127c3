"""What a group of epochs holds beside its measures: artefacts, events and scored stages.

These are written after the measures, so that they can change while the measures stay.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.measures.artefacts.detectors import Reason
from gpu_eeg.measures.preprocessing.quality_flags import Quality
from gpu_eeg.store.root import begin_change, read_attribute, write_attribute
from gpu_eeg.store.tree import Metadata, ZarrTree
from gpu_eeg.store.variables import CELL, Variable, flag_attributes

_BY_EPOCH = ("recording", "epoch")
ARTEFACT = Variable(
    "artefact",
    CELL,
    "uint8",
    "",
    "Why `quality` has the flag `artefact`, as the sum of the reasons.",
    absent=0,
    attributes=flag_attributes(Reason),
    compare="never",
)
EVENT = Variable(
    "event", _BY_EPOCH, "string", "", "The event that covers the whole epoch.", compare="never"
)
SCORED_STAGE = Variable(
    "scored_stage", _BY_EPOCH, "string", "", "The expert's sleep stage.", compare="never"
)
FLAG_REVISION = Variable(
    "flag_revision",
    ("recording",),
    "string",
    "",
    "Digest of what the row's flags were made from; empty if they are due.",
)
LABELS = (EVENT, SCORED_STAGE)
FLAGS = (ARTEFACT, *LABELS)


def add_flag_arrays(tree: ZarrTree, group: str) -> None:
    """Give a group those of `FLAGS` that it lacks, shaped and chunked like its other arrays."""
    for variable in FLAGS:
        path = f"{group}/{variable.name}"
        found = tree.read(path)
        if found is None or tuple(found["dimension_names"]) != variable.dimensions:
            begin_change(tree)
            tree.remove(path)
            like = tree.published(f"{group}/{'quality' if variable is ARTEFACT else 'epoch_start'}")
            chunks = like["chunk_grid"]["configuration"]["chunk_shape"]
            tree.publish(path, variable.metadata(like["shape"], chunks))


def read_flag_revisions(tree: ZarrTree, group: str) -> list[str]:
    """Return each row's `flag_revision`. Rows past the end of the list have none."""
    path = f"{group}/{FLAG_REVISION.name}"
    return tree.values(path).tolist() if tree.read(path) else []


def write_flags(
    tree: ZarrTree,
    group: str,
    row: int,
    columns: Sequence[int],
    reasons: NDArray[np.uint8],
    labels: Sequence[Sequence[str]],
) -> None:
    """Write one row. `reasons` is (column, epoch), and `columns` are in rising order."""
    for variable, texts in zip(LABELS, labels, strict=True):
        tree.write(f"{group}/{variable.name}", (row, 0), variable.as_array([texts]))
    for _, run in itertools.groupby(range(len(columns)), lambda k: columns[k] - k):
        places = list(run)
        own, corner = reasons[None, places], (row, columns[places[0]], 0)
        cells = tuple(slice(start, start + n) for start, n in zip(corner, own.shape, strict=True))
        stored = tree.region(f"{group}/quality", cells)
        flag = np.uint8(Quality.ARTEFACT)
        quality = np.where(own, stored | flag, stored & ~flag)
        tree.write(f"{group}/{ARTEFACT.name}", corner, own)
        if (quality != stored).any():
            tree.write(f"{group}/quality", corner, quality)
    tree.flush()


def read_thresholds(tree: ZarrTree) -> Metadata:
    """Return the study's `[artefacts]`. One that has never been flagged has none."""
    return read_attribute(tree, "artefacts")


def write_thresholds(tree: ZarrTree, thresholds: Metadata) -> None:
    write_attribute(tree, "artefacts", thresholds)
