"""``runs/<time>``: a record of each run that did something."""

from datetime import datetime

from gpu_eeg.store.nodes import Metadata, Nodes
from gpu_eeg.store.root import begin_change


def write_run(nodes: Nodes, began: datetime, record: Metadata) -> None:
    """Write or replace the record of the run that `began` then, in UTC."""
    begin_change(nodes)
    if nodes.read("runs") is None:
        nodes.publish_group("runs", {})
    name = began.strftime("%Y%m%dT%H%M%S.%fZ")
    nodes.publish_group(f"runs/{name}", {"began": began.isoformat(timespec="seconds")} | record)


def list_runs(nodes: Nodes) -> list[Metadata]:
    """The records, oldest first."""
    groups = nodes.read_many(f"runs/{name}" for name in nodes.children("runs"))
    return [group["attributes"] for group in groups if group]
