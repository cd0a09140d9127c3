"""Errors that a user can mend. Each message names the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class UsageError(ValueError):
    """The call is wrong, and nothing was done. It is a kind of `ValueError`.

    The message names the cause and the remedy.

    Examples
    --------
    >>> import gpu_eeg as ge
    >>> try:
    ...     ge.sample_entropy([1, 2, 3, 4, 5], dimension=0)
    ... except ge.UsageError as error:
    ...     print(error)
    dimension must be a whole number, 1 or more; got 0.
    """


class RecordingError(ValueError):
    """One recording cannot be read or analysed. It is a kind of `ValueError`.

    The rest of its cohort can be. So `ingest` and `analyze` go on, give a warning, and keep the
    message in the study's ``failures``.

    Examples
    --------
    >>> import gpu_eeg as ge
    >>> issubclass(ge.RecordingError, ValueError)
    True
    """


class BackendError(RuntimeError):
    """A worker cannot be trusted: its GPU miscounts, or its version differs. The run stops."""


class DeviceError(BackendError):
    """CUDA has reported a failure. The process cannot use that GPU again until it is restarted."""


def unknown_choice(what: str, given: object, choices: Iterable[str]) -> UsageError:
    """Build the error for a misspelt name, with the nearest valid one and all the others."""
    valid = {choice.casefold(): choice for choice in choices}
    near = get_close_matches(str(given).casefold(), valid, n=1)
    hint = f" Did you mean '{valid[near[0]]}'?" if near else ""
    return UsageError(
        f"There is no {what} {given!r}.{hint} Choose from: {', '.join(valid.values())}."
    )
