"""``gpu-eeg info``: what a study holds."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from gpu_eeg.analyses.catalogue import stored_request
from gpu_eeg.analyses.common.parameters import flatten
from gpu_eeg.console import Console
from gpu_eeg.errors import UsageError
from gpu_eeg.phrases import abbreviate, describe_bytes, pluralise
from gpu_eeg.pipeline.analyze.superseding import command_for
from gpu_eeg.pipeline.ingest.notes import describe_twins, is_gone
from gpu_eeg.pipeline.jobs import describe_failures
from gpu_eeg.pipeline.repair import repair
from gpu_eeg.pipeline.verification import find_damage
from gpu_eeg.results import cohort_facts
from gpu_eeg.store.artefacts.flags import read_thresholds
from gpu_eeg.store.changes.superseded import SUPERSEDED, analysis_of, list_superseded
from gpu_eeg.store.metrics import Ledger, is_foreign, list_analyses
from gpu_eeg.store.recordings import StoredRecording, list_recordings
from gpu_eeg.store.root import open_root, read_failures, writing
from gpu_eeg.store.runs import list_runs
from gpu_eeg.store.subjects import SubjectLedger, group_by_subject, has_subject_rows
from gpu_eeg.store.tree import Metadata, ZarrTree

_MOST_LISTED = 24
_MOST_DAMAGE = 200


def describe_study(location: str) -> None:
    tree = open_root(location)
    recordings = list_recordings(tree)
    version = (tree.attributes("") or {})["format_version"]
    lines = [f"{location}: a gpu_eeg study, format version {version}", ""]
    lines += [*_cohort_lines(recordings), *_standing_lines(recordings)]
    analyses = list_analyses(tree)
    for name, attributes in analyses.items():
        lines += ["", *_analysis_lines(tree, name, attributes, recordings)]
    if thresholds := read_thresholds(tree):
        limits = " ".join(
            f"{key}={json.dumps(value or False)}" for key, value in thresholds.items()
        )
        lines += ["", f"Artefacts: {limits}"]
    if not analyses:
        lines += ["", f"No metrics yet. Compute them with `gpu-eeg analyze {location}`."]
    if own := [name for name in tree.children("metrics") if is_foreign(tree, name)]:
        lines += ["", f"Your own groups under metrics/, which are left alone: {abbreviate(own)}"]
    lines += _superseded_lines(tree, analyses)
    if notes := cohort_facts.recordings_by_note(recordings):
        lines += ["", "Warnings"]
        lines += [f"  {abbreviate(names)}: {note}" for note, names in notes.items()]
    if failures := list(describe_failures(read_failures(tree))):
        lines += ["", "Failures", *(f"  {line}" for line in failures)]
    if runs := list_runs(tree):
        lines += ["", pluralise(len(runs), "run"), *map(_run_line, runs[-5:])]
    Console().say("\n".join(lines))


def _run_line(record: Metadata) -> str:
    parts = [record["outcome"], pluralise(len(record["workers"]), "worker")]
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


def _cohort_lines(recordings: Sequence[StoredRecording]) -> Iterator[str]:
    yield pluralise(len(recordings), "recording")
    if not recordings:
        return
    yield _field("names", abbreviate([recording.name for recording in recordings], _MOST_LISTED))
    durations = [recording.duration for recording in recordings]
    span = cohort_facts.span(_duration(min(durations)), _duration(max(durations)))
    yield _field("duration", f"{span} each, {_duration(sum(durations))} in all")
    yield _field("rate", f"{abbreviate(cohort_facts.sampling_rates(recordings))} Hz")
    for kind, names in cohort_facts.channels_by_kind(recordings).items():
        yield _field(kind, f"{pluralise(len(names), 'channel')}: {abbreviate(names, _MOST_LISTED)}")
    for key in cohort_facts.metadata_keys(recordings):
        values = Counter(r.metadata[key] for r in recordings if key in r.metadata)
        yield _field(key, abbreviate([f"{value} ({n})" for value, n in sorted(values.items())], 12))


def _analysis_lines(
    tree: ZarrTree, name: str, attributes: Metadata, recordings: Sequence[StoredRecording]
) -> Iterator[str]:
    if has_subject_rows(attributes):
        subjects, rows = SubjectLedger(tree, name), "subjects"
        done = {s: subjects.is_finished(s, r) for s, r in group_by_subject(recordings).items()}
    else:
        ledger, rows = Ledger(tree, name), "recordings"
        done = {r.name: bool(ledger.finished_channels(r)) for r in recordings}
    lacking = [row for row, is_done in done.items() if not is_done]
    yield f"metrics/{name}: {len(done) - len(lacking):,} of {len(done):,} {rows}"
    if lacking:
        yield _field("lacks", abbreviate(lacking))
    children = tree.children(f"metrics/{name}")
    arrays = zip(children, tree.read_many(f"metrics/{name}/{c}" for c in children), strict=True)
    sizes: dict[str, int] = {}
    variables = []
    for child, metadata in arrays:
        if metadata and metadata.get("dimension_names"):
            sizes |= dict(zip(metadata["dimension_names"], metadata["shape"], strict=True))
            if child not in (*metadata["dimension_names"], *attributes["coordinates"].split()):
                variables.append(child)
    yield _field("size", ", ".join(f"{dimension} {size:,}" for dimension, size in sizes.items()))
    yield _field("variables", ", ".join(variables))
    if "backend" in attributes:
        yield _field("computed", f"by {attributes['gpu_eeg_version']}, on {attributes['backend']}")
    for row, line in enumerate(_parameter_lines(attributes["parameters"])):
        yield _field("" if row else "parameters", line)
    if attributes["automatic"]:
        yield _field("automatic", ", ".join(attributes["automatic"]))


def _parameter_lines(parameters: dict[str, Any]) -> Iterator[str]:
    """Yield a line of top-level keys, then one for each table. Values are as for ``--set``."""

    def listed(table: dict[str, Any]) -> str:
        values = {key: json.dumps(v).strip('"') for key, v in table.items() if v is not None}
        return " ".join(f"{key}={value.replace(', ', ',')}" for key, value in values.items())

    tables = {key: value for key, value in parameters.items() if isinstance(value, dict)}
    plain = {key: value for key, value in parameters.items() if key not in tables}
    yield listed(plain | ({"filter": False} if plain.get("filter", True) is None else {}))
    for key, table in tables.items():
        yield f"{key}: {listed(flatten(table))}"


def _superseded_lines(tree: ZarrTree, analyses: dict[str, Metadata]) -> Iterator[str]:
    readable = list_superseded(tree)
    paths = [f"{SUPERSEDED}/{name}" for name in tree.children(SUPERSEDED)]
    sizes = {path: sum(tree.sizes(path).values()) for path in paths}
    if paths:
        total = describe_bytes(sum(sizes.values()))
        yield from ("", f"Set aside: {total}. `gpu-eeg remove --superseded` erases these.")
    for path in paths:
        yield f"  {path}: {describe_bytes(sizes[path])}{'' if path in readable else ', damaged'}"
        name = analysis_of(path)
        if path in readable and name in analyses:
            # A later release may have written it, or an earlier one have defined it otherwise.
            with suppress(UsageError):
                old, now = (stored_request(name, a) for a in (readable[path], analyses[name]))
                if old.is_stored(readable[path]):
                    yield f"    to return: {command_for(old, now, tree.location)}"


def _standing_lines(recordings: Sequence[StoredRecording]) -> Iterator[str]:
    if excluded := [r for r in recordings if r.exclusion is not None]:
        yield from ("", "Excluded")
        yield from (f"  {r.name}: {r.exclusion or 'no reason was given'}" for r in excluded)
    if gone := [recording.name for recording in recordings if is_gone(recording)]:
        yield from ("", f"Kept, though the file is gone: {abbreviate(gone, _MOST_LISTED)}")
    for note in describe_twins(recordings):
        yield from ("", note)


def verify_study(location: str, mend: bool) -> int:
    """Return the exit status: 1 if damage is found and left."""
    tree, console = open_root(location), Console()
    if mend:
        with writing(tree):
            repairs = repair(tree)
        found, done, left = repairs.found, repairs.done, repairs.left
    else:
        found = left = list(dict.fromkeys(find_damage(tree)))
        done = []
    for one in found[:_MOST_DAMAGE]:
        console.say(f"{one.fault}: {one.key}" + (f" (of {one.row})" if one.row else ""))
    for line in done:
        console.say(line)
    if not found:
        console.say(f"{location}: every chunk is there, and has the right checksum.")
    elif not mend:
        console.say(
            f"{pluralise(len(found), 'fault')}. `gpu-eeg info --repair` rebuilds what it can, and "
            "clears damaged results so that `gpu-eeg run` computes them again."
        )
    elif left:
        console.say(
            f"Left as it is: {abbreviate(sorted({one.group for one in left}), _MOST_LISTED)}. "
            "Mending it needs the recording's file. Put the file back, then repeat your `gpu-eeg "
            "run` command and this one. Or give the recording up with `gpu-eeg remove`."
        )
    else:
        console.say("Mended. If results were cleared, repeat your `gpu-eeg run` command.")
    return int(bool(left))
