"""Turn what other packages' readers raise into errors that name the file and a remedy."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gpu_eeg.errors import RecordingError


@contextmanager
def plain_errors(path: Path, format: str, package: str | None) -> Iterator[None]:
    """Raise any error as a RecordingError. `package` is the optional one that the format needs."""
    try:
        yield
    except (RecordingError, PermissionError):
        raise
    except Exception as error:  # these readers raise every kind for a damaged file
        # Some quote a whole traceback, whose last line is the cause.
        lines = str(error).strip().splitlines()
        cause = " ".join(lines[-1:] if 'File "' in str(error) else lines)
        cause = " ".join(cause.split())[:300].rstrip(".")
        # MNE reports a missing package as a RuntimeError.
        if isinstance(error, ImportError) or (package and package in cause and "install" in cause):
            package = getattr(error, "name", None) or package
            raise RecordingError(
                f"{path.name} is in the {format} format, which needs the package {package}. "
                f"Install it with 'pip install {package}', or install gpu-eeg's extra 'formats'."
            ) from error
        remedy = (
            "Put all of the recording's files in one folder."
            if isinstance(error, FileNotFoundError)
            else "If it is damaged or cut short, copy it again; else export it as EDF."
        )
        raise RecordingError(
            f"{path.name} cannot be read as {format}: {cause or type(error).__name__}. {remedy}"
        ) from error
