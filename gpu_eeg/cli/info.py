"""``gpu-eeg info``: what a study holds."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from typing import Any

from gpu_eeg.analyses.parameters import flatten
from gpu_eeg.pipeline.console import Console, counted, some
from gpu_eeg.pipeline.jobs import describe_failures
from gpu_eeg.pipeline.verification import clear_damage, find_damage
from gpu_eeg.store.metrics import Ledger, list_analyses
from gpu_eeg.store.nodes import Metadata, Nodes
from gpu_eeg.store.recordings import StoredRecording, list_recordings
from gpu_eeg.store.root import open_root, read_failures, writing
from gpu_eeg.store.runs import list_runs
from gpu_eeg.store.subjects import SubjectLedger, group_by_subject, has_subject_rows

_MOST_LISTED = 24
_MOST_DAMAGE = 200


def describe_study(location: str) -> None:
    nodes = open_root(location)
    recordings = list_recordings(nodes)
    version = (nodes.attributes("") or {})["format_version"]
    lines = [f"{location}: a gpu_eeg study, format version {version}", ""]
    lines += _cohort(recordings)
    analyses = list_analyses(nodes)
    for name, attributes in analyses.items():
        lines += ["", *_analysis(nodes, name, attributes, recordings)]
    if not analyses:
        lines += ["", f"No metrics yet. Compute them with `gpu-eeg analyze {location}`."]
    notes: dict[str, list[str]] = {}
    for recording in recordings:
        for note in recording.notes:
            notes.setdefault(note, []).append(recording.name)
    if notes:
        lines += ["", "Warnings", *(f"  {some(names)}: {note}" for note, names in notes.items())]
    if failures := list(describe_failures(read_failures(nodes))):
        lines += ["", "Failures", *(f"  {line}" for line in failures)]
    if runs := list_runs(nodes):
        lines += ["", counted(len(runs), "run"), *map(_run, runs[-5:])]
    Console().say("\n".join(lines))


def _run(record: Metadata) -> str:
    parts = [record["outcome"], counted(len(record["workers"]), "worker")]
    if stages := sorted(record.get("seconds_by_stage", {}).items(), key=lambda item: -item[1]):
        spent = ", ".join(f"{stage} {_duration(round(s, 1))}" for stage, s in stages[:5])
        parts.append(f"{_duration(round(record['seconds'], 1))} (tasks: {spent})")
    return f"  {record['began']}  {', '.join(parts)}"


def _field(name: str, text: str) -> str:
    return f"  {name:<11} {text}"


def _duration(seconds: float) -> str:
    if seconds < 600:
        return f"{seconds:.4g} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


def _cohort(recordings: Sequence[StoredRecording]) -> Iterator[str]:
    yield counted(len(recordings), "recording")
    if not recordings:
        return
    yield _field("names", some([recording.name for recording in recordings], _MOST_LISTED))
    durations = [recording.duration for recording in recordings]
    span = " to ".join(dict.fromkeys(map(_duration, (min(durations), max(durations)))))
    yield _field("duration", f"{span} each, {_duration(sum(durations))} in all")
    rates = sorted({signals.sfreq for recording in recordings for signals in recording.signals})
    yield _field("rate", f"{some([f'{rate:g}' for rate in rates])} Hz")
    by_kind: dict[str, dict[str, None]] = {}
    for signals in (signals for recording in recordings for signals in recording.signals):
        for name, kind in zip(signals.channels, signals.kinds, strict=True):
            by_kind.setdefault(kind, {})[name] = None
    for kind, names in by_kind.items():
        yield _field(kind, f"{counted(len(names), 'channel')}: {some(list(names), _MOST_LISTED)}")
    for key in dict.fromkeys(key for recording in recordings for key in recording.metadata):
        values = Counter(r.metadata[key] for r in recordings if key in r.metadata)
        yield _field(key, some([f"{value} ({n})" for value, n in sorted(values.items())], 12))


def _analysis(
    nodes: Nodes, name: str, attributes: Metadata, recordings: Sequence[StoredRecording]
) -> Iterator[str]:
    if has_subject_rows(attributes):
        subjects, rows = SubjectLedger(nodes, name), "subjects"
        done = {s: subjects.is_finished(s, r) for s, r in group_by_subject(recordings).items()}
    else:
        ledger, rows = Ledger(nodes, name), "recordings"
        done = {r.name: bool(ledger.finished_channels(r)) for r in recordings}
    lacking = [row for row, is_done in done.items() if not is_done]
    yield f"metrics/{name}: {len(done) - len(lacking):,} of {len(done):,} {rows}"
    if lacking:
        yield _field("lacks", some(lacking))
    children = nodes.children(f"metrics/{name}")
    arrays = zip(children, nodes.read_many(f"metrics/{name}/{c}" for c in children), strict=True)
    sizes: dict[str, int] = {}
    variables = []
    for child, metadata in arrays:
        if metadata:
            sizes |= dict(zip(metadata["dimension_names"], metadata["shape"], strict=True))
            if child not in (*metadata["dimension_names"], *attributes["coordinates"].split()):
                variables.append(child)
    yield _field("size", ", ".join(f"{dimension} {size:,}" for dimension, size in sizes.items()))
    yield _field("variables", ", ".join(variables))
    if "backend" in attributes:
        yield _field("computed", f"by {attributes['gpu_eeg_version']}, on {attributes['backend']}")
    for row, line in enumerate(_parameters(attributes["parameters"])):
        yield _field("" if row else "parameters", line)
    if attributes["automatic"]:
        yield _field("automatic", ", ".join(attributes["automatic"]))


def _parameters(parameters: dict[str, Any]) -> Iterator[str]:
    """The plain keys on one line and each table on its own, as ``--set`` takes their values."""

    def listed(table: dict[str, Any]) -> str:
        values = {key: json.dumps(v).strip('"') for key, v in table.items() if v is not None}
        return " ".join(f"{key}={value.replace(', ', ',')}" for key, value in values.items())

    tables = {key: value for key, value in parameters.items() if isinstance(value, dict)}
    plain = {key: value for key, value in parameters.items() if key not in tables}
    yield listed(plain | ({"filter": False} if plain.get("filter", True) is None else {}))
    for key, table in tables.items():
        yield f"{key}: {listed(flatten(table))}"


def verify_study(location: str, repair: bool) -> int:
    """Return the exit status: 1 if damage is found and left."""
    nodes, console = open_root(location), Console()
    with writing(nodes) if repair else nullcontext():
        damage = list(dict.fromkeys(find_damage(nodes)))
        for one in damage[:_MOST_DAMAGE]:
            console.say(f"{one.fault}: {one.key}" + (f" (of {one.row})" if one.row else ""))
        if not damage:
            console.say(f"{location}: every chunk is there, and has the right checksum.")
        elif repair:
            clear_damage(nodes, damage)
            console.say("Cleared what was damaged. Run the study's `gpu-eeg run` again to redo it.")
        else:
            console.say(
                f"{counted(len(damage), 'fault')}. `gpu-eeg info --repair` clears the recordings "
                "and rows that they belong to, and `gpu-eeg run` then redoes those from your files."
            )
    return int(bool(damage) and not repair)
