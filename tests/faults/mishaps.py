"""Loaded into real workers, as a Dask preload: makes chosen writes to the study go wrong.

Each file in the folder $MISHAPS is named for a mishap, and holds a pattern of keys. A mishap that
happens once deletes its file, which tells the test that it has happened.
"""

import asyncio
import errno
import os
import re
import signal
from pathlib import Path


def dask_setup(worker):
    from gpu_eeg.store.storage.disk import DiskStore

    write = DiskStore.set

    async def troubled(store, key, value):
        for plan in sorted(Path(os.environ["MISHAPS"]).iterdir()):
            if re.match(plan.read_text(), key):
                if plan.suffix != ".always":
                    plan.unlink()
                await _suffer(plan.stem)
        await write(store, key, value)

    DiskStore.set = troubled


async def _suffer(mishap):
    if mishap == "death":
        os.kill(os.getpid(), signal.SIGKILL)
    if mishap == "hang":
        await asyncio.sleep(120)
    elif mishap == "delay":
        await asyncio.sleep(1)
    else:
        number = getattr(errno, mishap)
        raise OSError(number, os.strerror(number))
