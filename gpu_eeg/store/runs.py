"""``runs/<time>``: a record of each run that did something."""

from datetime import datetime

from gpu_eeg.store.root import begin_change
from gpu_eeg.store.tree import Metadata, ZarrTree


def write_run(tree: ZarrTree, began: datetime, record: Metadata) -> None:
    """Write or replace the record of a run. `began` identifies it, and is in UTC."""
    begin_change(tree)
    if tree.read("runs") is None:
        tree.publish_group("runs", {})
    name = began.strftime("%Y%m%dT%H%M%S.%fZ")
    tree.publish_group(f"runs/{name}", {"began": began.isoformat(timespec="seconds")} | record)


def list_runs(tree: ZarrTree) -> list[Metadata]:
    """The records, oldest first."""
    groups = tree.read_many(f"runs/{name}" for name in tree.children("runs"))
    return [group["attributes"] for group in groups if group]
