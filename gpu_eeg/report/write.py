"""Write a study's report. Matplotlib is imported only once there is something to draw."""

import warnings
from dataclasses import dataclass
from pathlib import Path

from gpu_eeg.errors import unknown_choice
from gpu_eeg.report import files
from gpu_eeg.report.groups import choose_column
from gpu_eeg.store.recordings import list_recordings
from gpu_eeg.store.root import Location, open_root


@dataclass(frozen=True)
class Written:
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
) -> Path:
    """Write a study's cohort, data quality, results and methods as one HTML file for offline use.

    Parameters
    ----------
    study
        What `ingest` or ``gpu-eeg run`` wrote.
    out
        An ``.html`` file, which is replaced if it exists. By default ``study.html`` beside
        ``study.zarr``, where only an earlier report is replaced.
    recording
        Show this recording's detail, and not the cohort.
    by
        The column of metadata that makes the groups. By default the first of `condition`, `task`,
        `group`, `session` and `run` that has several values.

    Returns
    -------
    Path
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
    written = make_report(study, out, recording, by)
    for problem in written.problems:
        warnings.warn(problem, stacklevel=2)
    return written.path


def make_report(
    study: Location, out: Location | None, recording: str | None, by: str | None
) -> Written:
    nodes = open_root(study)
    # Taken first, so that a change made while drawing leaves the report out of date.
    digest = files.study_digest(nodes)
    recordings = list_recordings(nodes)
    if recording is not None and recording not in (names := [r.name for r in recordings]):
        raise unknown_choice("recording", recording, names)
    if by is not None:
        choose_column({key: () for r in recordings for key in r.metadata}, by)
    path = files.default_path(nodes, recording) if out is None else files.named_path(nodes, out)
    files.check_writable(path)

    from gpu_eeg.report.document import compose

    page, subtitle = compose(nodes, recordings, recording, by)
    stamp = files.Stamp(digest, by, recording, len(page.problems))
    files.write_atomically(path, page.html(stamp.opening, subtitle))
    return Written(path, page.problems)


def refresh_report(study: Location) -> Written:
    """Bring the report beside the study up to date. It keeps the column that it was grouped by."""
    nodes = open_root(study)
    path = files.default_path(nodes)
    stamp = files.read_stamp(path)
    if stamp and stamp.recording is None and stamp.digest == files.study_digest(nodes):
        lack = f"{stamp.problems} of the report's parts could not be made when it was written."
        return Written(path, [lack] * bool(stamp.problems), is_new=False)
    by = stamp.by if stamp else None
    is_column = any(by in recording.metadata for recording in list_recordings(nodes))
    return make_report(study, None, None, by if is_column else None)
