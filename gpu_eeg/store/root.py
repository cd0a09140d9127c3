"""A study's root: what marks a folder as one, and who may write to it."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

from gpu_eeg.errors import UsageError
from gpu_eeg.store.changes import journal
from gpu_eeg.store.lock import exclusive
from gpu_eeg.store.storage import is_url
from gpu_eeg.store.tree import Metadata, ZarrTree

FORMAT = "gpu_eeg study"
FORMAT_VERSION = 1

# xarray parses all of the root's consolidated metadata to open any group, and warns when there
# is none. Past this many recordings the parsing would cost seconds.
CONSOLIDATION_LIMIT = 200

TABLES_BY_RECORDING = ("excluded", "rereading")
"""The root's attributes whose keys are the names of recordings."""

Location = str | os.PathLike[str]


def open_root(location: Location) -> ZarrTree:
    """Open an existing study."""
    tree = ZarrTree(location)
    if tree.is_empty():
        raise UsageError(
            f"There is no study at {os.fspath(location)}. Make one with `gpu-eeg run`."
        )
    if not _is_study(tree):
        raise UsageError(
            f"{os.fspath(location)} is not a gpu_eeg study. Give the --out of an earlier run."
        )
    return _settled(tree)


def check_destination(location: Location) -> ZarrTree:
    """Check that `location` is a study, an empty folder or nothing. None is created."""
    tree = ZarrTree(location)
    if not _is_study(tree) and not tree.is_empty():
        raise UsageError(
            f"{os.fspath(location)} exists and is not a gpu_eeg study, so it is left as it is. "
            "Choose another --out."
        )
    return _settled(tree)


def _settled(tree: ZarrTree) -> ZarrTree:
    """Finish a rename or removal that broke off. Until then, a row could be there twice."""
    if journal.is_pending(tree):
        with writing(tree):
            pass
    return tree


def _is_study(tree: ZarrTree) -> bool:
    try:
        content = tree.get("zarr.json")
    except Exception as error:
        # An object store's client raises errors of its own, as for credentials.
        raise UsageError(
            f"{tree.location} cannot be reached: {error}. Check the name and your access to it."
        ) from error
    try:
        attributes = json.loads(content or "")["attributes"]
        if attributes["format"] != FORMAT:
            return False
    except (ValueError, LookupError, TypeError):
        return False
    if attributes["format_version"] > FORMAT_VERSION:
        raise UsageError(
            f"{tree.location} has format version {attributes['format_version']}, and this "
            f"gpu_eeg reads up to {FORMAT_VERSION}. Upgrade gpu_eeg."
        )
    return True


@contextmanager
def writing(tree: ZarrTree) -> Iterator[None]:
    """Create the study if need be, and lock it against other runs."""
    try:
        if is_url(tree.location):
            _check_deleting(tree)
        if tree.read("") is None:
            tree.publish_group("", {"format": FORMAT, "format_version": FORMAT_VERSION})
        for group in ("recordings", "metrics"):
            tree.ensure_group(group)
        lock = exclusive(tree)
    except OSError as error:
        raise UsageError(
            f"Cannot write to {tree.location}: {error.strerror or error}. Choose a place that "
            "exists, is writable and has room."
        ) from error
    with lock:
        journal.finish(tree)
        # After any other error tasks may still be writing, and a copy made now would be stale.
        try:
            yield
        except UsageError:
            _consolidate(tree)
            raise
        _consolidate(tree)
        tree.flush()


def _check_deleting(tree: ZarrTree) -> None:
    """A bucket may refuse only deletes, and old results would then outlive their samples."""
    tree.put(".probe", b"")
    try:
        tree.remove_chunks(".probe")
    except PermissionError as error:
        raise UsageError(
            f"You may write to {tree.location}, but not delete there ({error}). A study needs "
            "both, so nothing was done. On S3, ask for the permission s3:DeleteObject."
        ) from error


def begin_change(tree: ZarrTree) -> None:
    """Drop the root's copy of the metadata, which the change would make stale."""
    root = tree.read("") or {}
    if root.pop("consolidated_metadata", None):
        tree.publish("", root)


def copied_metadata(tree: ZarrTree) -> dict[str, Metadata]:
    """Return the root's copy of each node's metadata, by path. It is absent or up to date."""
    return ((tree.read("") or {}).get("consolidated_metadata") or {}).get("metadata", {})


def _consolidate(tree: ZarrTree) -> None:
    # The copy only saves readers time, so a run does not fail if it cannot be written.
    with suppress(OSError):
        _copy_metadata_to_root(tree)


def _copy_metadata_to_root(tree: ZarrTree) -> None:
    root = tree.read("") or {}
    if root.get("consolidated_metadata") or len(tree.children("recordings")) > CONSOLIDATION_LIMIT:
        return
    found: dict[str, Metadata] = {}
    level = tree.children("")
    while level:
        published = {p: m for p, m in zip(level, tree.read_many(level), strict=True) if m}
        found |= published
        groups = [path for path, node in published.items() if node.get("node_type") == "group"]
        level = [f"{group}/{child}" for group in groups for child in tree.children(group)]
    root["consolidated_metadata"] = {"kind": "inline", "must_understand": False, "metadata": found}
    tree.publish("", root)


def read_attribute(tree: ZarrTree, key: str) -> Metadata:
    """Return one of the tables in the root's attributes. One that is not there is empty."""
    return (tree.attributes("") or {}).get(key, {})


def write_attribute(tree: ZarrTree, key: str, table: Metadata) -> None:
    root = tree.published("")
    if root["attributes"].get(key, {}) != table:
        root["attributes"][key] = table
        tree.publish("", root)


def read_failures(tree: ZarrTree) -> dict[str, dict[str, str]]:
    """Why things failed when last tried: by stage, then by file or recording."""
    return read_attribute(tree, "failures")


def record_failures(
    tree: ZarrTree, stage: str, tried: set[str], failures: Mapping[str, str]
) -> None:
    """Replace what is recorded about the files or recordings that `stage` has just `tried`."""
    before = read_failures(tree)
    kept = {name: why for name, why in before.get(stage, {}).items() if name not in tried}
    after = {name: why for name, why in (before | {stage: kept | dict(failures)}).items() if why}
    write_attribute(tree, "failures", after)
