"""What `--where` keeps of a study's recordings, channels and epochs, by the rules of `compare`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.measures.preprocessing.quality_flags import Quality
from gpu_eeg.results.cohort_facts import metadata_keys
from gpu_eeg.results.groups import natural_order
from gpu_eeg.results.row_reader import pick
from gpu_eeg.store.artefacts.flags import LABELS
from gpu_eeg.store.metrics import list_analyses
from gpu_eeg.store.recordings import StoredRecording
from gpu_eeg.store.tree import ZarrTree

Where = dict[str, list[str]]
"""The values to keep under `KEY`, and those to leave out under `KEY!`."""

_EPOCH_LABELS = tuple(variable.name for variable in LABELS)


@dataclass(frozen=True)
class Selection:
    where: Where
    metadata: tuple[str, ...]
    """The study's columns of metadata. One may have the name of a label of epochs."""

    @property
    def terms(self) -> list[str]:
        """The conditions as `--where` takes them."""
        return [f"{key}={','.join(values)}" for key, values in self.where.items()]

    @property
    def epoch_keys(self) -> list[str]:
        return [key for key in _EPOCH_LABELS if self._names(key) and key not in self.metadata]

    def _names(self, key: str) -> bool:
        return key in self.where or f"{key}!" in self.where

    def keeps(self, key: str, value: str) -> bool:
        return value in self.where.get(key, [value]) and value not in self.where.get(f"{key}!", ())

    def recordings(self, recordings: Sequence[StoredRecording]) -> list[StoredRecording]:
        return [
            r
            for r in recordings
            if self.keeps("recording", r.name)
            and all(self.keeps(key, r.metadata.get(key, "")) for key in self.metadata)
        ]

    def cells(self, metrics: Any, cuts_epochs: bool) -> Any:
        """Drop the other channels and events. Epochs that are not kept become absent."""
        for key in ("channel", *self.epoch_keys):
            if key in metrics.dims and self._names(key):
                metrics = metrics.isel({key: self._kept(key, metrics[key].values)})
            elif key != "channel" and cuts_epochs:
                quality = metrics.quality.transpose("recording", "epoch", "channel").compute()
                texts = metrics[key].values if key in metrics else np.full(quality.shape[:2], "")
                flags = np.where(self._kept(key, texts)[..., None], quality, Quality.ABSENT.value)
                quality = quality.variable.copy(data=flags.astype(np.uint8))
                metrics = metrics.assign(quality=quality.transpose(*metrics.quality.dims))
        return metrics

    def _kept(self, key: str, texts: Any) -> Any:
        kept = [self.keeps(key, text) for text in texts.ravel().tolist()]
        return np.array(kept, bool).reshape(texts.shape)


def make_selection(
    tree: ZarrTree, recordings: Sequence[StoredRecording], where: Mapping[str, Any] | None
) -> Selection:
    """Check the keys and values of `where` against the study."""
    metadata, checked = metadata_keys(recordings), {}
    for term, given in (where or {}).items():
        key = term.removesuffix("!")
        if key == "recording":
            known: Iterable[str] = [r.name for r in recordings]
        elif key in metadata:
            known = [r.metadata.get(key, "") for r in recordings]
        elif key in ("channel", *_EPOCH_LABELS):
            paths = [f"metrics/{name}/{key}" for name in list_analyses(tree)]
            known = (v for p in paths if tree.read(p) for v in tree.values(p).ravel().tolist())
        else:
            choices = [*metadata, "recording", "channel", *_EPOCH_LABELS]
            raise unknown_choice("key of --where", key, choices)
        if not (values := sorted(set(known) - {""}, key=natural_order)):
            raise UsageError(f"Nothing in the study has a value of {key}. Leave it out of --where.")
        checked[term] = pick(
            given if isinstance(given, list | tuple | set) else str(given), values, key
        )
    selection = Selection(checked, tuple(metadata))
    if recordings and not selection.recordings(recordings):
        raise UsageError(f"No recording has {' and '.join(selection.terms)}. Change --where.")
    return selection
