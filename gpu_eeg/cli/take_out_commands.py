"""``gpu-eeg exclude`` and ``gpu-eeg remove``. Each imports what it needs late."""

from typing import Annotated

from typer import Argument, Option

from gpu_eeg.cli import options
from gpu_eeg.errors import UsageError

_HELP = "Recordings, by their names or their files."


def exclude(
    study: options.Study,
    recordings: Annotated[list[str], Argument(metavar="RECORDING...", help=_HELP)],
    reason: Annotated[str, Option(metavar="TEXT", help="Why. The report shows it.")] = "",
    undo: Annotated[bool, Option("--undo", help="Let these recordings count again.")] = False,
) -> None:
    """Leave recordings out of compare, export, train and the report. The study keeps them."""
    from gpu_eeg.cli.take_out import exclude_recordings

    if undo and reason:
        raise UsageError("--undo takes no --reason. Leave one of them out.")
    exclude_recordings(study, recordings, reason, undo)


def remove(
    study: options.Study,
    recordings: Annotated[list[str] | None, Argument(metavar="[RECORDING...]", help=_HELP)] = None,
    superseded: Annotated[
        bool, Option("--superseded", help="Erase the results that earlier runs set aside.")
    ] = False,
) -> None:
    """Erase recordings and all their results from a study. This cannot be undone."""
    from gpu_eeg.cli.take_out import remove_from_study

    if not (recordings or superseded):
        raise UsageError("Name the recordings to erase, or give --superseded.")
    remove_from_study(study, recordings or [], superseded)
