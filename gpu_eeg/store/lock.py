"""One run writes to a study at a time, and a dead run's hold on it does not last."""

import errno
import json
import os
import socket
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

from gpu_eeg.errors import UsageError
from gpu_eeg.store.nodes import Nodes
from gpu_eeg.store.storage import is_url

LEASE = "recordings/.lease"
BEAT_SECONDS = 3.0
SILENT_BEATS = 5
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


def exclusive(nodes: Nodes) -> AbstractContextManager[object]:
    """Hold the study: by the system's lock where there is one, and else by a lease."""
    if is_url(nodes.location) or sys.platform == "win32":
        return _lease(nodes)
    import fcntl

    with ExitStack() as held:
        # This file is never replaced, and the system frees its lock when its holder dies.
        file = held.enter_context(Path(nodes.location, "recordings", "zarr.json").open("r+b"))
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise _in_use(nodes, "") from None
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            return _lease(nodes)
        return held.pop_all()


def _in_use(nodes: Nodes, holder: str) -> UsageError:
    return UsageError(
        f"Another run{holder} is writing to {nodes.location}. Wait for it to end, or stop it."
    )


@contextmanager
def _lease(nodes: Nodes) -> Iterator[None]:
    """A holder keeps changing the lease. One that stands still is dead, whatever the clocks say."""
    if (seen := nodes.get(LEASE)) is not None:
        for _ in range(2 * SILENT_BEATS):
            time.sleep(BEAT_SECONDS / 2)
            if (now := nodes.get(LEASE)) is None:
                break
            if now != seen:
                raise _in_use(nodes, " (process {process} on {host})".format(**json.loads(now)))
    holder = {"host": socket.gethostname(), "process": os.getpid(), "run": uuid.uuid4().hex}

    def renew() -> bytes:
        text = json.dumps(holder | {"beat": time.time()}).encode()
        nodes.put(LEASE, text)
        return text

    # Of two runs that start together, the one whose write came last goes on.
    written = renew()
    time.sleep(BEAT_SECONDS / 6)
    if nodes.get(LEASE) != written:
        raise _in_use(nodes, "")
    ended = threading.Event()

    def beat() -> None:
        while not ended.wait(BEAT_SECONDS):
            with suppress(OSError):
                renew()

    heart = threading.Thread(target=beat, daemon=True)
    heart.start()
    try:
        yield
    finally:
        ended.set()
        heart.join()
        # One that is left only makes the next run wait.
        with suppress(OSError):
            nodes.remove_chunks(LEASE)
