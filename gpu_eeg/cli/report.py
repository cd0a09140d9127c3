"""``gpu-eeg report``, and the report that a run leaves beside its study."""

import shlex
from collections.abc import Sequence

from gpu_eeg.cli.tables import parse_where
from gpu_eeg.console import Console
from gpu_eeg.errors import UsageError
from gpu_eeg.report.write import WrittenReport, make_report, refresh_report


def run_report(
    study: str, out: str | None, recording: str | None, by: str | None, where: Sequence[str]
) -> int:
    """Return the exit status: 1 if a part could not be made."""
    written = make_report(study, out, recording, by, parse_where(where))
    _announce(written, Console())
    return 1 if written.problems else 0


def report_after_run(study: str, console: Console) -> None:
    """The results are stored by now, so nothing that goes wrong here fails the run."""
    again = f"The results are stored; `gpu-eeg report {shlex.quote(study)}` tries again."
    try:
        written = refresh_report(study)
    except UsageError as error:
        console.warn(f"The results are stored, but no report was written. {error}")
    except Exception as error:
        console.warn(f"No report was written: {type(error).__name__}: {error}. {again}")
    else:
        _announce(written, console)
        if written.problems:
            console.warn(again)


def _announce(written: WrittenReport, console: Console) -> None:
    console.say(f"Report: {written.path}" + ("" if written.is_new else " (up to date)"))
    for problem in written.problems:
        console.warn(problem)
