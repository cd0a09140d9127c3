"""Make a change of many writes finish, even if its process dies.

The steps are written down before the first is taken, and whoever opens the study next takes those
that are left. Each step can be repeated, since the count of finished steps is written after it.
"""

import json
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from gpu_eeg.store.tree import Metadata, ZarrTree
from gpu_eeg.store.variables import KEY_ENCODING, Variable

_STEPS, _DONE = ".journal", ".journal-done"

Step = tuple[Any, ...]
"""One of this module's steps, and its arguments after the tree. They must be plain data."""


def carry_out(tree: ZarrTree, steps: Sequence[Step]) -> None:
    """Take these steps. The caller holds the lock, and has called `begin_change`."""
    tree.put(_DONE, b"0")
    listed = [[step.__name__, *arguments] for step, *arguments in steps]
    # Writing over a file flushes all before it, so the journal is never there and incomplete.
    tree.put(_STEPS, b"")
    tree.put(_STEPS, json.dumps(listed).encode())
    finish(tree)


def is_pending(tree: ZarrTree) -> bool:
    return tree.get(_STEPS) is not None


def finish(tree: ZarrTree) -> None:
    """Take the steps that are left, if there are any."""
    if (content := tree.get(_STEPS)) is None:
        return
    tree.flush()
    steps = json.loads(content or "[]")
    for number in range(int(tree.get(_DONE) or 0), len(steps)):
        name, *arguments = steps[number]
        _BY_NAME[name](tree, *arguments)
        tree.put(_DONE, str(number + 1).encode())
        tree.flush()
    tree.remove_chunks(_STEPS)
    tree.remove_chunks(_DONE)


def move(tree: ZarrTree, source: str, target: str) -> None:
    tree.move(source, target)


def remove(tree: ZarrTree, path: str) -> None:
    tree.remove(path)


def set_attributes(tree: ZarrTree, path: str, changes: Metadata) -> None:
    group = tree.published(path)
    tree.publish(path, group | {"attributes": group["attributes"] | changes})


def set_labels(tree: ZarrTree, group: str, dimension: str, labels: list[str]) -> None:
    """Write the coordinate that names a dimension's entries."""
    meaning = tree.published(f"{group}/{dimension}")["attributes"]["description"]
    tree.write_whole(group, Variable(dimension, (dimension,), "string", "", meaning), labels)
    tree.back_up_labels(f"{group}/{dimension}", labels)


def copy_rows(tree: ZarrTree, group: str, dimension: str, pairs: list[list[int]]) -> None:
    """Copy each pair's first row over its second. No row may be in two pairs."""
    for path, metadata in _arrays_along(tree, group, dimension):
        if _has_a_folder_for_each_row(metadata):
            for source, target in pairs:
                old, new = f"{path}/c/{source}", f"{path}/c/{target}"
                tree.remove_chunks(new)
                keys = list(tree.sizes(old))
                for key, content in zip(keys, tree.get_many(keys), strict=True):
                    tree.put(new + key.removeprefix(old), content or b"")
            continue
        array = tree.array(path, metadata)
        try:
            values = np.array(array[...])
        except (ValueError, RuntimeError):
            # A repair rebuilds what is damaged, and the change must not wait for one.
            tree.remove_chunks(f"{path}/c")
            continue
        for source, target in pairs:
            # A run that broke off may have added labels, and not yet made room for them.
            if target < len(values):
                values[target] = values[source] if source < len(values) else array.fill_value
        array[...] = values


def keep_rows(tree: ZarrTree, group: str, dimension: str, count: int) -> None:
    """Erase all rows but the first `count`."""
    for path, metadata in _arrays_along(tree, group, dimension):
        rows, *rest = metadata["shape"]
        if rows <= count:
            continue
        if _has_a_folder_for_each_row(metadata):
            for row in range(count, rows):
                tree.remove_chunks(f"{path}/c/{row}")
        elif tree.sizes(f"{path}/c"):
            array = tree.array(path, metadata)
            try:
                array[count:] = array.fill_value
            except (ValueError, RuntimeError):
                tree.remove_chunks(f"{path}/c")
        tree.publish(path, metadata | {"shape": [count, *rest]})


def _arrays_along(tree: ZarrTree, group: str, dimension: str) -> Iterator[tuple[str, Metadata]]:
    paths = [f"{group}/{name}" for name in tree.children(group)]
    for path, metadata in zip(paths, tree.read_many(paths), strict=True):
        if metadata and (metadata.get("dimension_names") or [""])[0] == dimension:
            yield path, metadata


def _has_a_folder_for_each_row(metadata: Metadata) -> bool:
    height, *rest = metadata["chunk_grid"]["configuration"]["chunk_shape"]
    return height == 1 and bool(rest) and metadata["chunk_key_encoding"] == KEY_ENCODING


_BY_NAME: dict[str, Callable[..., None]] = {
    "move": move,
    "remove": remove,
    "set_attributes": set_attributes,
    "set_labels": set_labels,
    "copy_rows": copy_rows,
    "keep_rows": keep_rows,
}
