"""Write a study's report. Matplotlib is imported only once there is something to draw."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.report import report_file
from gpu_eeg.results.groups import choose_column
from gpu_eeg.results.output_files import replacing
from gpu_eeg.results.selection import make_selection
from gpu_eeg.store.recordings import list_recordings
from gpu_eeg.store.root import Location, open_root


@dataclass(frozen=True)
class WrittenReport:
    path: Path
    problems: list[str]
    """The parts that could not be made."""
    is_new: bool = True


def write_report(
    study: Location,
    out: Location | None = None,
    *,
    recording: str | None = None,
    by: str | None = None,
    where: Mapping[str, Any] | None = None,
) -> Path:
    """Write a study's findings, cohort, data quality and methods as one HTML file for offline use.

    Parameters
    ----------
    study : str, path or Study
        The study that `ingest` or ``gpu-eeg run`` wrote.
    out : str or path, optional
        An ``.html`` file, which is replaced if it exists. By default ``study.html`` beside
        ``study.zarr``, where only an earlier report is replaced.
    recording : str, optional
        Show this recording's detail, and not the cohort.
    by : str, optional
        The column of metadata that makes the groups, which are also tested. By default the first of
        ``condition``, ``task``, ``group``, ``session`` and ``run`` that has several values.
    where : dict, optional
        Keeps only these values, as in ``{"group": ["control"]}``; a key that ends in ``!`` leaves
        its values out. A key is a column of metadata, ``recording``, ``channel``, ``event`` or
        ``scored_stage``.

    Returns
    -------
    pathlib.Path
        The report. A part that cannot be made gives a warning, and is marked in its place.

    Examples
    --------
    >>> import mne, numpy as np, tempfile, gpu_eeg as ge
    >>> volts = np.random.default_rng(0).normal(0, 20e-6, (1, 500))
    >>> raw = mne.io.RawArray(volts, mne.create_info(["O1"], 100, "eeg"), verbose=False)
    >>> study = ge.ingest({"rest": raw}, f"{tempfile.mkdtemp()}/pilot.zarr", progress=False)
    >>> ge.write_report(study).name
    'pilot.html'
    """
    written = make_report(study, out, recording, by, where)
    for problem in written.problems:
        warnings.warn(problem, stacklevel=2)
    return written.path


def make_report(
    study: Location,
    out: Location | None,
    recording: str | None,
    by: str | None,
    where: Mapping[str, Any] | None = None,
) -> WrittenReport:
    tree = open_root(study)
    # Taken first, so that a change made while drawing leaves the report out of date.
    digest = report_file.study_digest(tree)
    recordings = list_recordings(tree)
    if recording is not None and recording not in (names := [r.name for r in recordings]):
        raise unknown_choice("recording", recording, names)
    if by is not None:
        choose_column({key: () for r in recordings for key in r.metadata}, by)
    selection = make_selection(tree, recordings, where)
    if recording is not None and recording not in [
        r.name for r in selection.recordings(recordings)
    ]:
        raise UsageError(f"--where leaves out {recording}. Drop --where or --recording.")
    if out is None:
        path = report_file.default_path(tree, recording)
    else:
        path = report_file.named_path(tree, out)
    report_file.check_writable(path)

    from gpu_eeg.report.compose import compose

    page, subtitle = compose(tree, recordings, recording, by, selection)
    stamp = report_file.Stamp(digest, by, recording, len(page.problems), selection.where)
    with replacing(path) as file:
        file.write(page.html(stamp.opening, subtitle).encode())
    return WrittenReport(path, page.problems)


def refresh_report(study: Location) -> WrittenReport:
    """Bring the report beside the study up to date. It keeps its `by` and `where`, if it can."""
    tree = open_root(study)
    path = report_file.default_path(tree)
    stamp = report_file.read_stamp(path)
    if stamp and stamp.recording is None and stamp.digest == report_file.study_digest(tree):
        problem = f"{stamp.problems} of the report's parts could not be made when it was written."
        return WrittenReport(path, [problem] if stamp.problems else [], is_new=False)
    by = stamp.by if stamp else None
    recordings, where = list_recordings(tree), None
    is_column = any(by in recording.metadata for recording in recordings)
    # The report states its selection at the top, so one that no longer applies is seen to be gone.
    with suppress(UsageError):
        if stamp and stamp.recording is None:
            where = make_selection(tree, recordings, stamp.where).where
    return make_report(study, None, None, by if is_column else None, where)
