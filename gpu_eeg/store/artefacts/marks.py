"""What a recording keeps for each montage: its channel matrix, and its artefact marks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.measures.artefacts.detectors import Reason
from gpu_eeg.store.recordings import group_path
from gpu_eeg.store.tree import Metadata, ZarrTree
from gpu_eeg.store.variables import Variable, flag_attributes

WEIGHT = Variable(
    "weight",
    ("measured", "recorded"),
    "float64",
    "",
    "Each measured channel is this sum of the recorded ones.",
)
MARKS = (
    Variable("marked_channel", ("mark",), "string", "", "The channel; empty for all channels."),
    Variable("onset", ("mark",), "float64", "s", "When the mark starts, on the axis `time`."),
    Variable("duration", ("mark",), "float64", "s", "How long it lasts."),
    Variable(
        "reason", ("mark",), "uint8", "", "Why.", absent=0, attributes=flag_attributes(Reason)
    ),
)
GROUPS = {"matrix": (WEIGHT,), "artefacts": MARKS}
"""The arrays of each group, by how its name begins. A run rebuilds any group that it needs."""


class ChannelMatrix(NamedTuple):
    weights: NDArray[np.float64]
    """(measured channel, row of the stored array)."""
    channels: list[str]
    """The measured channels."""


class Marks(NamedTuple):
    """A table with a row for each marked stretch. Its columns are those of `MARKS`."""

    channels: NDArray[np.str_]
    onsets: NDArray[np.float64]
    durations: NDArray[np.float64]
    reasons: NDArray[np.uint8]


def matrix_path(recording: str, suffix: str) -> str:
    return group_path(recording, f"matrix{suffix}")


def marks_path(recording: str, suffix: str) -> str:
    return group_path(recording, f"artefacts{suffix}")


def write_matrix(
    tree: ZarrTree, recording: str, suffix: str, matrix: ChannelMatrix, attributes: Metadata
) -> None:
    path = matrix_path(recording, suffix)
    _write_group(tree, path, [WEIGHT], [matrix.weights], attributes | {"measured": matrix.channels})


def read_matrix(tree: ZarrTree, recording: str, suffix: str) -> ChannelMatrix:
    path = matrix_path(recording, suffix)
    channels = tree.published(path)["attributes"]["measured"]
    return ChannelMatrix(tree.values(f"{path}/{WEIGHT.name}"), channels)


def write_marks(
    tree: ZarrTree, recording: str, suffix: str, marks: Marks, attributes: Metadata
) -> None:
    _write_group(tree, marks_path(recording, suffix), MARKS, marks, attributes)


def read_marks(tree: ZarrTree, recording: str, suffix: str) -> Marks:
    path = marks_path(recording, suffix)
    return Marks(*(tree.values(f"{path}/{variable.name}") for variable in MARKS))


def _write_group(
    tree: ZarrTree,
    path: str,
    variables: Sequence[Variable],
    values: Sequence[NDArray[np.generic]],
    attributes: Metadata,
) -> None:
    if tree.read(path) is not None:
        tree.remove(path)
    for variable, array in zip(variables, values, strict=True):
        tree.write_whole(path, variable, array)
    tree.publish_group(path, attributes)
