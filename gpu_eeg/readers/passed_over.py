"""Name the files that look like recordings or hypnograms, and were not used."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from gpu_eeg.phrases import abbreviate, pluralise
from gpu_eeg.readers.file_types import extension, format_of, header_of, member_files
from gpu_eeg.readers.hypnograms.locate import (
    find_companions,
    holds_results,
    is_companion,
    is_named_as_hypnogram,
)
from gpu_eeg.readers.hypnograms.xml_files import is_scoring_xml

# Formats that are not read, archives, and data files whose header is missing.
_RECORDING = re.compile(
    r"\.(trc|e|erd|ebm|sig|smrx?|acq|adicht|nwb|h5|hdf5|npz|mat|mef|ns[1-6]|ncs|plx|rhd|easy|muse|"
    r"ov|vital|dcm|edfz|zip|7z|rar|tar|tgz|eeg|dat|data|raw|rec|fdt|(edf|bdf|csv|txt|tsv|tar)\.gz)"
)
_DATA = (".eeg", ".dat", ".fdt")
_HYPNOGRAM = (".st", ".rml", ".annot")


def passed_over_notes(others: Iterable[Path], recordings: Sequence[Path]) -> list[str]:
    """Say which of the `others` may hold signals or stages, and belong to no recording."""
    # Most side files are told by their names, which saves reading thousands of headers.
    stems = {recording.with_suffix("") for recording in recordings}
    others = [p for p in others if extension(p) not in _DATA or p.with_suffix("") not in stems]
    suspects = {path: kind for path in sorted(others) if (kind := _looks_like(path))}
    if suspects:
        folders = {path.parent for path in suspects}
        for recording in recordings:
            if recording.parent in folders:
                for member in member_files(recording):
                    suspects.pop(member, None)
    if suspects:
        for companions in find_companions(recordings).values():
            for path in companions.paths:
                suspects.pop(path, None)
    notes = []
    if names := [path.name for path, kind in suspects.items() if kind == "recording"]:
        notes.append(
            f"Passed over {pluralise(len(names), 'file')} that may hold signals or stages: "
            f"{abbreviate(names)}. Give one alone, by name, to read it or to learn why not."
        )
    if names := [path.name for path, kind in suspects.items() if kind == "hypnogram"]:
        notes.append(
            f"Passed over {pluralise(len(names), 'hypnogram')} with no recording or in an unknown "
            f"format: {abbreviate(names)}. Put each beside its recording NAME.edf, as "
            "NAME_hypnogram.txt or .csv, or as NSRR's or Profusion's NAME.xml."
        )
    return notes


def _looks_like(path: Path) -> str:
    """Return "recording", "hypnogram", or an empty string for any other file."""
    ending = extension(path)
    if path.name.casefold().endswith("_events.tsv") or holds_results(path):
        return ""
    if is_companion(path) or is_named_as_hypnogram(path) or ending in _HYPNOGRAM:
        return "hypnogram"
    if ending == ".xml":
        return "hypnogram" if is_scoring_xml(path) else ""
    if _RECORDING.fullmatch(ending):
        return "" if header_of(path) else "recording"
    if ending in (".edf", ".bdf"):
        return "hypnogram"  # it holds only annotations, or it would have been a recording
    if format_of(path) == "text" and path.is_file() and not header_of(path):
        from gpu_eeg.readers.tabular.text_detection import holds_list_of_values

        return "recording" if holds_list_of_values(path) else ""
    return ""
