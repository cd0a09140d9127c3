"""A study's root: what marks a folder as one, and who may write to it."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

from gpu_eeg.errors import UsageError
from gpu_eeg.store.lock import exclusive
from gpu_eeg.store.nodes import Metadata, Nodes

FORMAT = "gpu_eeg study"
FORMAT_VERSION = 1

# xarray parses all of the root's consolidated metadata to open any group, and warns when there
# is none. Past this many recordings the parsing would cost seconds.
CONSOLIDATION_LIMIT = 200

Location = str | os.PathLike[str]


def open_root(location: Location) -> Nodes:
    """Open an existing study."""
    nodes = Nodes(location)
    if nodes.is_empty():
        raise UsageError(
            f"There is no study at {os.fspath(location)}. Make one with `gpu-eeg run`."
        )
    if not _is_study(nodes):
        raise UsageError(
            f"{os.fspath(location)} is not a gpu_eeg study. Give the --out of an earlier run."
        )
    return nodes


def check_destination(location: Location) -> Nodes:
    """Check that `location` is a study, an empty folder or nothing. Nothing is written."""
    nodes = Nodes(location)
    if not _is_study(nodes) and not nodes.is_empty():
        raise UsageError(
            f"{os.fspath(location)} exists and is not a gpu_eeg study, so it is left as it is. "
            "Choose another --out."
        )
    return nodes


def _is_study(nodes: Nodes) -> bool:
    try:
        content = nodes.get("zarr.json")
    except Exception as error:
        # An object store's client raises errors of its own, as for credentials.
        raise UsageError(
            f"{nodes.location} cannot be reached: {error}. Check the name and your access to it."
        ) from error
    try:
        attributes = json.loads(content or "")["attributes"]
        if attributes["format"] != FORMAT:
            return False
    except (ValueError, LookupError, TypeError):
        return False
    if attributes["format_version"] > FORMAT_VERSION:
        raise UsageError(
            f"{nodes.location} has format version {attributes['format_version']}, and this "
            f"gpu_eeg reads up to {FORMAT_VERSION}. Upgrade gpu_eeg."
        )
    return True


@contextmanager
def writing(nodes: Nodes) -> Iterator[None]:
    """Create the study if need be, and hold it against other runs."""
    try:
        if nodes.read("") is None:
            nodes.publish_group("", {"format": FORMAT, "format_version": FORMAT_VERSION})
        for group in ("recordings", "metrics"):
            nodes.ensure_group(group)
        lock = exclusive(nodes)
    except OSError as error:
        raise UsageError(
            f"Cannot write to {nodes.location}: {error.strerror or error}. Choose a place that "
            "exists, is writable and has room."
        ) from error
    with lock:
        # After any other error tasks may still be writing, and a copy made now would be stale.
        try:
            yield
        except UsageError:
            _consolidate(nodes)
            raise
        _consolidate(nodes)


def begin_change(nodes: Nodes) -> None:
    """Drop the root's copy of the metadata, which the change would make stale."""
    root = nodes.read("") or {}
    if root.pop("consolidated_metadata", None):
        nodes.publish("", root)


def _consolidate(nodes: Nodes) -> None:
    # The copy only saves readers time, so a run does not fail for want of it.
    with suppress(OSError):
        _copy_metadata_to_root(nodes)


def _copy_metadata_to_root(nodes: Nodes) -> None:
    root = nodes.read("") or {}
    if root.get("consolidated_metadata") or len(nodes.children("recordings")) > CONSOLIDATION_LIMIT:
        return
    found: dict[str, Metadata] = {}
    level = nodes.children("")
    while level:
        published = {p: m for p, m in zip(level, nodes.read_many(level), strict=True) if m}
        found |= published
        groups = [path for path, node in published.items() if node["node_type"] == "group"]
        level = [f"{group}/{child}" for group in groups for child in nodes.children(group)]
    root["consolidated_metadata"] = {"kind": "inline", "must_understand": False, "metadata": found}
    nodes.publish("", root)


def read_failures(nodes: Nodes) -> dict[str, dict[str, str]]:
    """Why things failed when last tried: by stage, then by file or recording."""
    return (nodes.attributes("") or {}).get("failures", {})


def record_failures(nodes: Nodes, stage: str, tried: set[str], failures: Mapping[str, str]) -> None:
    """Replace what is recorded about the files or recordings that `stage` has just `tried`."""
    before = read_failures(nodes)
    kept = {name: why for name, why in before.get(stage, {}).items() if name not in tried}
    after = {name: why for name, why in (before | {stage: kept | dict(failures)}).items() if why}
    if after != before:
        root = nodes.read("") or {}
        root["attributes"]["failures"] = after
        nodes.publish("", root)
