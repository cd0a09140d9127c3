"""The work of ``gpu-eeg exclude`` and ``gpu-eeg remove``."""

import os
from collections.abc import Collection, Sequence
from contextlib import suppress

from gpu_eeg.cli.report import report_after_run
from gpu_eeg.console import Console
from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.phrases import abbreviate, describe_bytes
from gpu_eeg.report import report_file
from gpu_eeg.store.changes.removal import erase_recordings, known_names
from gpu_eeg.store.changes.superseded import SUPERSEDED, erase_superseded
from gpu_eeg.store.metrics import list_analyses
from gpu_eeg.store.recordings import list_recordings
from gpu_eeg.store.root import open_root, read_attribute, read_failures, writing
from gpu_eeg.store.rows import write_exclusions
from gpu_eeg.store.subjects import SubjectLedger, has_subject_rows
from gpu_eeg.store.tree import ZarrTree


def exclude_recordings(study: str, given: Sequence[str], reason: str, undo: bool) -> None:
    tree, console = open_root(study), Console()
    with writing(tree):
        reasons, pooled = read_attribute(tree, "excluded"), _pooled_rows(tree)
        names = _find(tree, given, {*reasons, *(r.name for r in list_recordings(tree))})
        if undo:
            write_exclusions(tree, {k: why for k, why in reasons.items() if k not in names})
        else:
            write_exclusions(tree, reasons | {k: reason or reasons.get(k, "") for k in names})
        cleared = pooled - _pooled_rows(tree)
    console.say(f"{'No longer excluded' if undo else 'Excluded'}: {abbreviate(names, 20)}.")
    if cleared:
        console.warn(
            f"{abbreviate(sorted(cleared))} pooled other recordings than now count. Run `gpu-eeg "
            "analyze` to compute that again."
        )
    _renew_report(tree, console)


def _pooled_rows(tree: ZarrTree) -> set[str]:
    return {
        f"{name} of subject {subject}"
        for name, attributes in list_analyses(tree).items()
        if has_subject_rows(attributes)
        for subject in SubjectLedger(tree, name).rows_with_results()
    }


def remove_from_study(study: str, given: Sequence[str], superseded: bool) -> None:
    tree, console = open_root(study), Console()
    with writing(tree):
        known, failed = known_names(tree), read_failures(tree).get("ingest", {})
        found = _find(tree, given, known, failed)
        names, files = [n for n in found if n in known], [n for n in found if n not in known]
        sources = [r.source.path for r in list_recordings(tree) if r.name in names]
        if superseded:
            size = sum(tree.sizes(SUPERSEDED).values())
            erase_superseded(tree)
            said = f"Erased {describe_bytes(size)} of results that were set aside."
            console.say(said if size else "No results are set aside.")
        if not found:
            return
        for path in erase_recordings(tree, names, files):
            console.warn(f"{path} is damaged, so it is erased whole.")
        own = sorted(set(tree.children("metrics")) - set(list_analyses(tree)))
    console.say(f"Erased, with all results and records: {abbreviate(found, 20)}.")
    for name in names:
        with suppress(UsageError):
            report_file.default_path(tree, name).unlink(missing_ok=True)
    _renew_report(tree, console)
    if left := [path for path in (*sources, *files) if os.path.exists(path)]:
        console.warn(
            f"The source is still there: {abbreviate(left)}. Delete or move it, or a run that is "
            "given it stores it again."
        )
    if own:
        console.warn(f"Your own groups under metrics/ are not changed: {abbreviate(own)}.")
    console.say("Tables and figures that you saved earlier are not changed.")


def _find(
    tree: ZarrTree, given: Sequence[str], names: Collection[str], files: Collection[str] = ()
) -> list[str]:
    """Return the recording that each text names, or else the one of `files`. None is guessed."""
    by_path = {path: path for path in files}
    by_path |= {recording.source.path: recording.name for recording in list_recordings(tree)}
    found = []
    for text in given:
        absolute = os.path.abspath(os.path.expanduser(text))
        fitting = [n for p, n in by_path.items() if p == absolute or os.path.basename(p) == text]
        if text in names or len(fitting) == 1:
            found.append(text if text in names else fitting[0])
        elif fitting:
            raise UsageError(f"{text} fits {abbreviate(fitting)}. Give the name of one.")
        else:
            raise unknown_choice("recording", text, sorted(names))
    return list(dict.fromkeys(found))


def _renew_report(tree: ZarrTree, console: Console) -> None:
    """Rewrite the report beside the study, if there is one. An outdated one must not stay."""
    with suppress(UsageError):
        if (path := report_file.default_path(tree)).exists():
            report_after_run(tree.location, console)
            stamp = report_file.read_stamp(path)
            if stamp and stamp.digest != report_file.study_digest(tree):
                path.unlink()
                console.say(f"Deleted the outdated {path}.")
