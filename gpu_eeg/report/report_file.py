"""Where a report is written, how to recognise one, and whether it is up to date."""

import hashlib
import html
import json
import os
import re
from dataclasses import asdict, dataclass
from pathlib import Path

from gpu_eeg.errors import UsageError
from gpu_eeg.results.output_files import check_folder
from gpu_eeg.store.artefacts.flags import read_flag_revisions
from gpu_eeg.store.metrics import list_analyses
from gpu_eeg.store.recordings import list_recordings
from gpu_eeg.store.root import Location, read_failures
from gpu_eeg.store.storage import is_url
from gpu_eeg.store.subjects import has_subject_rows
from gpu_eeg.store.tree import ZarrTree
from gpu_eeg.version import __version__

_OPENING = '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
_STAMP = '<meta name="gpu-eeg-report" content="'


@dataclass(frozen=True)
class Stamp:
    """What a report was made from. It is kept in a tag in the file's first lines."""

    digest: str
    by: str | None
    recording: str | None
    problems: int
    where: dict[str, list[str]] | None = None

    @property
    def opening(self) -> str:
        return f'{_OPENING}{_STAMP}{html.escape(json.dumps(asdict(self)))}">'


def read_stamp(path: Path) -> Stamp | None:
    """Return None if the file is not a gpu_eeg report."""
    if not path.is_file():
        return None
    try:
        with path.open("rb") as file:
            start = file.read(2**20).decode(errors="replace")
        found = re.match(re.escape(_OPENING + _STAMP) + '([^"]*)"', start)
        return Stamp(**json.loads(html.unescape(found[1]))) if found else None
    except (OSError, ValueError, TypeError):
        return None


def study_digest(tree: ZarrTree) -> str:
    """Return a hash that changes whenever the report might. No results are read for it."""
    recordings = [
        [r.name, r.annotated_revision, r.metadata, r.notes, r.exclusion]
        for r in list_recordings(tree)
    ]
    analyses = list_analyses(tree)
    described = [__version__, study_name(tree), recordings, analyses, read_failures(tree)]
    digest = hashlib.sha256(json.dumps(described, sort_keys=True).encode())
    for name, attributes in analyses.items():
        if has_subject_rows(attributes):
            digest.update(repr(tree.values(f"metrics/{name}/revision").tolist()).encode())
        else:
            digest.update(tree.values(f"metrics/{name}/finished").tobytes())
            digest.update(repr(read_flag_revisions(tree, f"metrics/{name}")).encode())
    return digest.hexdigest()


def study_name(tree: ZarrTree) -> str:
    return os.path.basename(tree.location).removesuffix(".zarr") or "study"


def default_path(tree: ZarrTree, recording: str | None = None) -> Path:
    """Put the report beside the study, or in the working folder if the study is at a URL."""
    folder = Path.cwd() if is_url(tree.location) else Path(tree.location).parent
    path = folder / f"{'-'.join(filter(None, [study_name(tree), recording]))}.html"
    if os.path.lexists(path) and read_stamp(path) is None:
        raise UsageError(
            f"{path} is not a gpu_eeg report, so it is left as it is. Name a file for the report "
            "with `gpu-eeg report --out`."
        )
    return path


def named_path(tree: ZarrTree, out: Location) -> Path:
    text = os.fspath(out)
    path = Path(os.path.abspath(os.path.expanduser(text)))
    if is_url(text) or path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise UsageError(f"--out must be a local .html file, not {text}.")
    check_folder(path, tree.location)
    return path


def check_writable(path: Path) -> None:
    if not os.access(path.resolve().parent, os.W_OK):
        raise UsageError(
            f"Cannot write to {path.parent}. Name another place with `gpu-eeg report --out`."
        )
