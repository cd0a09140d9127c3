"""When an analysis's parameters change, set its results aside, and bring back any that fit."""

import json
import shlex
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from gpu_eeg.analyses.common.parameters import THRESHOLDS
from gpu_eeg.analyses.common.request import Request
from gpu_eeg.console import Console
from gpu_eeg.errors import UsageError
from gpu_eeg.phrases import abbreviate
from gpu_eeg.store.changes.superseded import analysis_of, list_superseded, restore, set_aside
from gpu_eeg.store.metrics import analysis_path, is_foreign
from gpu_eeg.store.recordings import StoredRecording
from gpu_eeg.store.rows import has_results
from gpu_eeg.store.tree import Metadata, ZarrTree


def check_names_are_free(tree: ZarrTree, requests: Sequence[Request]) -> None:
    for request in requests:
        if is_foreign(tree, request.name):
            raise UsageError(
                f"metrics/{request.name} of {tree.location} was not written by gpu_eeg, so it is "
                f"left as it is. Give it another name, and {request.name} can be stored."
            )


def stored_versions(tree: ZarrTree, request: Request) -> Iterator[tuple[str, Metadata]]:
    """Yield the path and attributes of the analysis's group, then of each that is set aside."""
    if (attributes := tree.attributes(path := analysis_path(request.name))) is not None:
        yield path, attributes
    for path, attributes in list_superseded(tree).items():
        if analysis_of(path) == request.name and _can_read(request, attributes):
            yield path, attributes


def _can_read(request: Request, attributes: Metadata) -> bool:
    try:
        return bool(Request.from_stored(request.analysis, attributes))
    except UsageError:
        # A later release wrote it, with keys that this one lacks.
        return False


def find_results(tree: ZarrTree, request: Request) -> str | None:
    """Return the path of the group that has the requested parameters, if there is one."""
    return next((path for path, a in stored_versions(tree, request) if request.is_stored(a)), None)


def switch_to(
    tree: ZarrTree, request: Request, recordings: Sequence[StoredRecording], console: Console
) -> bool:
    """Make the requested results the current ones. Return False if there are none yet."""
    name, found = request.name, find_results(tree, request)
    if found == analysis_path(name):
        return True
    verb = "is restored, as it was set aside" if found else "is computed anew"
    if (current := tree.attributes(analysis_path(name))) is not None:
        old = Request.from_stored(request.analysis, current, request.label)
        console.say(f"{name} {verb}: {_describe_change(old, request)}.")
        if has_results(tree, name, current):
            set_aside(tree, name)
            way_back = ""
            if current["definition"] == request.analysis.version:
                way_back = f" To return to them: {command_for(old, request, tree.location)}"
            console.say(f"  Its earlier results are set aside.{way_back}")
    elif found:
        console.say(f"{name} {verb}.")
    if found:
        restore(tree, found, recordings)
    return found is not None


def _describe_change(old: Request, new: Request) -> str:
    before, after = ({**one.values, "channels": one.pooled_channels} for one in (old, new))
    changes = [f"{key} {a} -> {b}" for key, a, b in _differences(before, after)]
    return abbreviate(changes) or "this version defines it differently"


def _differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[tuple[str, Any, Any]]:
    for key in {**old, **new}:
        a, b = old.get(key), new.get(key)
        if isinstance(a, Mapping) and isinstance(b, Mapping) and a.keys() == b.keys():
            yield from ((f"{key}.{inner}", x, y) for inner, x, y in _differences(a, b))
        elif a != b:
            yield key, a, b


def command_for(wanted: Request, current: Request, location: str) -> str:
    """Spell out the command that turns the `current` parameters into the `wanted` ones."""
    given = [one.values | dict.fromkeys(one.automatic, "auto") for one in (wanted, current)]
    words = ["gpu-eeg", "analyze", location, "--analyses", wanted.name]
    for key, value, _ in _differences(*given):
        # A key that shapes no result is not stored, such as `surrogates` when it is 0.
        if "." not in key and key not in given[0]:
            value = getattr(wanted.parameters, key)
        # Giving one kind of threshold switches the others off.
        if value is not None or key.rpartition(".")[2] not in THRESHOLDS:
            words += ["--set", f"{wanted.name}.{key}={_as_toml(value)}"]
    if wanted.pooled_channels:
        words += ["--channels", ",".join(wanted.pooled_channels)]
    return shlex.join(words)


def _as_toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{json.dumps(k)}={_as_toml(v)}" for k, v in value.items()) + "}"
    return json.dumps(False if value is None else value, ensure_ascii=False, separators=(",", ":"))
