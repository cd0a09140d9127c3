"""Before work starts on a user's cluster: does each worker have this package, and the files?"""

import os
import uuid
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from gpu_eeg.errors import UsageError
from gpu_eeg.phrases import abbreviate
from gpu_eeg.store.tree import ZarrTree
from gpu_eeg.version import __version__

if TYPE_CHECKING:
    from distributed import Client

_REMEDY = "Install the same gpu_eeg for the client, the scheduler and every worker."
_MOST_FOLDERS = 64


def _version_probe() -> Callable[[], str]:
    # A local function is sent whole, so it runs where this package is missing.
    def version() -> str:
        try:
            from gpu_eeg import version
        except ImportError:
            return "no gpu_eeg"
        return f"gpu_eeg {version.__version__}"

    return version


def check_versions(client: "Client") -> None:
    found = client.run(_version_probe()) | {
        "the scheduler": client.run_on_scheduler(_version_probe())
    }
    if odd := [f"{who} has {has}" for who, has in found.items() if has != f"gpu_eeg {__version__}"]:
        raise UsageError(f"The client has gpu_eeg {__version__}, but {abbreviate(odd)}. {_REMEDY}")


def _obstacle(tree: ZarrTree, key: str) -> str | None:
    try:
        if tree.get(f"{key}/client") is None:
            return "sees another place under that name, or none"
        own = f"{key}/{uuid.uuid4().hex}"
        tree.put(own, b"")
        tree.remove_chunks(own)
    except Exception as error:
        return f"cannot use it ({error})"
    return None


def check_access(client: "Client", tree: ZarrTree) -> None:
    """Have each worker read what the client has just written, and write and delete beside it."""
    key = f"recordings/.probe/{uuid.uuid4().hex}"
    tree.put(f"{key}/client", b"1")
    try:
        found = client.run(_obstacle, tree, key)
    finally:
        tree.remove_chunks("recordings/.probe")
    if odd := [f"{address} {why}" for address, why in found.items() if why]:
        raise UsageError(
            f"Every worker must read and write {tree.location}, but {abbreviate(odd)}. Use a "
            "shared file system with the same path on each, or give each the store's credentials."
        )


def _unreadable(paths: list[str]) -> list[str]:
    return [path for path in paths if not os.access(path, os.R_OK)]


def check_inputs(client: "Client", paths: Iterable[str]) -> None:
    """Have each worker look for a file of each folder; of some, where there are very many."""
    sample = list({os.path.dirname(path): path for path in paths}.values())
    # A file that the client cannot read either is that file's failure, and not the cluster's.
    sample = [
        path for path in sample[:: len(sample) // _MOST_FOLDERS + 1] if not _unreadable([path])
    ]
    found = client.run(_unreadable, sample)
    if odd := [f"{address} cannot read {unseen[0]}" for address, unseen in found.items() if unseen]:
        raise UsageError(
            f"Every worker must read the input files, but {abbreviate(odd)}. Put them on a shared "
            "file system. Or `gpu-eeg ingest` them on this machine, and then `analyze` on the "
            "cluster."
        )
