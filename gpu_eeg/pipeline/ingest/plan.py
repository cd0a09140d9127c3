"""Check the inputs of a call, and find their places in a study. Nothing is written."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gpu_eeg.analyses.catalogue import reserved_names
from gpu_eeg.console import Console
from gpu_eeg.errors import UsageError
from gpu_eeg.phrases import abbreviate
from gpu_eeg.pipeline.ingest.metadata_join import RecordingId, join
from gpu_eeg.pipeline.ingest.mne_inputs import MemoryInput, split_inputs
from gpu_eeg.pipeline.ingest.notes import describe_changes, describe_leftovers
from gpu_eeg.pipeline.ingest.sources import Holdings, Match, Matching, match_sources
from gpu_eeg.readers.discovery import find_recordings
from gpu_eeg.readers.metadata.bids import BidsReader
from gpu_eeg.readers.metadata.columns import clean_text
from gpu_eeg.readers.metadata.name_patterns import compile_pattern
from gpu_eeg.readers.metadata.tables import MetadataTable, read_metadata
from gpu_eeg.readers.open_recording import check_overrides
from gpu_eeg.store.recordings import (
    Origins,
    StoredRecording,
    foreign_groups,
)
from gpu_eeg.store.root import (
    read_attribute,
)
from gpu_eeg.store.study import RECORDING_COLUMNS
from gpu_eeg.store.tree import ZarrTree

PathLike = str | os.PathLike[str]
Entry = tuple[Match, Origins]


@dataclass(frozen=True)
class Cohort:
    """The checked inputs of a call."""

    paths: list[Path]
    objects: list[MemoryInput]
    options: dict[str, Any]
    """How to read them: the keywords of `open_recording` that were given."""
    origins: dict[Path, Origins]
    """Metadata from file names and BIDS. Where either gives none, the stored metadata stays."""
    table: MetadataTable | None
    table_path: Path | None


@dataclass(frozen=True)
class Plan:
    """Each input's place in a study that holds `held`, and its metadata."""

    cohort: Cohort
    held: Holdings
    matching: Matching
    entries: list[Entry]
    notes: list[str]


def find_cohort(
    inputs: Any,
    pattern: str | None,
    table: Any,
    unit: str | None,
    sfreq: float | None,
    console: Console,
) -> Cohort:
    """Check a call's inputs, reading no file's samples and writing nothing."""
    check_overrides(unit, sfreq)
    reserved = reserved_names() | set(RECORDING_COLUMNS)
    fields = None if pattern is None else compile_pattern(pattern, reserved)
    rows = None if table is None else read_metadata(table, reserved)
    options: dict[str, Any] = {"unit": unit, "sfreq": sfreq and float(sfreq)}
    options = {key: value for key, value in options.items() if value is not None}
    given, objects = split_inputs(inputs, options)
    if urls := [p for p in given if re.match(r"\w\w+:/", str(p)) and not p.exists()]:
        raise UsageError(
            f"{str(urls[0]).replace(':/', '://', 1)} is a URL, and inputs must be files. Copy or "
            "mount them; only the study can be on S3."
        )
    paths = find_recordings(given, console.warn) if given or not objects else []
    table_path = Path(table).expanduser() if isinstance(table, str | os.PathLike) else None
    if table_path:
        paths = _without_table(paths, table_path)

    trees = BidsReader(reserved)
    origins: dict[Path, Origins] = {}
    for path in (*paths, *(one.path for one in objects)):
        named = (fields.match(path) if fields else None) or {}
        said = {"bids": trees.metadata(path), "pattern": named}
        origins[path] = {
            origin: {name: clean_text(value) for name, value in values.items()}
            for origin, values in said.items()
            if values
        }
    if fields and (misfits := [p.name for p, said in origins.items() if "pattern" not in said]):
        if len(misfits) == len(origins):
            raise UsageError(
                f"--pattern {pattern!r} fits none of the files: {abbreviate(misfits)}. It must "
                "cover the whole name; * stands for any text."
            )
        console.warn(f"--pattern does not fit {abbreviate(misfits)}, and gives no metadata there.")
    for note in dict.fromkeys([*trees.notes, *(rows.notes if rows else ())]):
        console.warn(note)
    return Cohort(paths, objects, options, origins, rows, table_path)


def _without_table(paths: Iterable[Path], table: Path) -> list[Path]:
    """A table of numbers in the recordings' folder can pass for one of them."""
    return [path for path in paths if path.name != table.name or path.resolve() != table.resolve()]


def read_holdings(tree: ZarrTree, recordings: list[StoredRecording]) -> Holdings:
    return Holdings(recordings, read_attribute(tree, "rereading"), foreign_groups(tree, recordings))


def plan_ingest(cohort: Cohort, held: Holdings) -> Plan:
    """Match the inputs with a study, and the table with the inputs."""
    matching = match_sources(cohort.paths, cohort.objects, cohort.options, held)
    entries = [(match, match.origins | cohort.origins[match.path]) for match in matching.matches]
    notes: list[str] = []
    if cohort.table and entries:
        ids = [RecordingId(m.name, m.path, _subject(origins)) for m, origins in entries]
        rows, notes = join(cohort.table, ids)
        for match, origins in entries:
            if match.name in rows:
                origins["table"] = origins.get("table", {}) | rows[match.name]
    unmatched = [m.name for m, _ in entries if "pattern" not in cohort.origins[m.path]]
    notes += describe_changes(entries, unmatched)
    notes += describe_leftovers(matching, held.recordings)
    return Plan(cohort, held, matching, entries, notes)


def _subject(origins: Origins) -> str:
    subjects = (origins.get(origin, {}).get("subject") for origin in ("table", "pattern", "bids"))
    return next(filter(None, subjects), "")
