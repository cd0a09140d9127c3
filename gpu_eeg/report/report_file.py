"""Where a report goes, how one of ours is known again, and whether it is up to date."""

import hashlib
import html
import json
import os
import re
import uuid
from dataclasses import asdict, dataclass
from pathlib import Path

from gpu_eeg.errors import UsageError
from gpu_eeg.store.metrics import list_analyses
from gpu_eeg.store.nodes import Nodes
from gpu_eeg.store.recordings import list_recordings
from gpu_eeg.store.root import Location, read_failures
from gpu_eeg.store.storage import is_url
from gpu_eeg.store.subjects import has_subject_rows
from gpu_eeg.version import __version__

_OPENING = '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
_STAMP = '<meta name="gpu-eeg-report" content="'


@dataclass(frozen=True)
class Stamp:
    """What a report says of itself, in its first lines."""

    digest: str
    by: str | None
    recording: str | None
    problems: int

    @property
    def opening(self) -> str:
        return f'{_OPENING}{_STAMP}{html.escape(json.dumps(asdict(self)))}">'


def read_stamp(path: Path) -> Stamp | None:
    """None, unless the file is a report of ours."""
    if not path.is_file():
        return None
    try:
        with path.open("rb") as file:
            start = file.read(2**14).decode(errors="replace")
        found = re.match(re.escape(_OPENING + _STAMP) + '([^"]*)"', start)
        return Stamp(**json.loads(html.unescape(found[1]))) if found else None
    except (OSError, ValueError, TypeError):
        return None


def study_digest(nodes: Nodes) -> str:
    """Changes whenever what a report shows may have. It reads no result."""
    recordings = [
        [r.name, r.annotated_revision, r.metadata, r.notes] for r in list_recordings(nodes)
    ]
    analyses = list_analyses(nodes)
    described = [__version__, study_name(nodes), recordings, analyses, read_failures(nodes)]
    digest = hashlib.sha256(json.dumps(described, sort_keys=True).encode())
    for name, attributes in analyses.items():
        if has_subject_rows(attributes):
            digest.update(repr(nodes.values(f"metrics/{name}/revision").tolist()).encode())
        else:
            digest.update(nodes.values(f"metrics/{name}/finished").tobytes())
    return digest.hexdigest()


def study_name(nodes: Nodes) -> str:
    return os.path.basename(nodes.location).removesuffix(".zarr") or "study"


def default_path(nodes: Nodes, recording: str | None = None) -> Path:
    """Beside the study; or for one at a URL, in the working folder."""
    folder = Path.cwd() if is_url(nodes.location) else Path(nodes.location).parent
    path = folder / f"{'-'.join(filter(None, [study_name(nodes), recording]))}.html"
    if os.path.lexists(path) and read_stamp(path) is None:
        raise UsageError(
            f"{path} is not a gpu_eeg report, so it is left as it is. Name a file for the report "
            "with `gpu-eeg report --out`."
        )
    return path


def named_path(nodes: Nodes, out: Location) -> Path:
    text = os.fspath(out)
    path = Path(os.path.abspath(os.path.expanduser(text)))
    if is_url(text) or path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise UsageError(f"The report is a local .html file, which {text} is not. Change --out.")
    if not path.parent.is_dir():
        raise UsageError(f"There is no folder {path.parent}. Make it, or change --out.")
    if path.resolve().is_relative_to(Path(nodes.location).resolve()):
        raise UsageError(f"{text} is inside the study, which holds only Zarr. Change --out.")
    return path


def check_writable(path: Path) -> None:
    if not os.access(path.resolve().parent, os.W_OK):
        raise UsageError(
            f"Cannot write to {path.parent}. Name another place with `gpu-eeg report --out`."
        )


def write_atomically(path: Path, text: str) -> None:
    """A reader sees the old report or the new, and never a part of one."""
    path = path.resolve()
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(text.encode())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
