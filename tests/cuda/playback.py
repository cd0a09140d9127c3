"""A device that plays back stored results of the real kernels, and takes a GPU's estimated time.

The stand-in is thousands of times slower than a GPU, so it cannot show what the host costs. This
module runs the product's own launch code on arrays without contents. Each array has a tag, which
digests every upload and launch that it came from. While recording, the stand-in does the work, and
each download is stored under its tag. Playback then finds it only if the same samples and
parameters went through the same kernels.
"""

import fcntl
import functools
import hashlib
import time
import zlib
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from gpu_eeg.kernels.backends import get_kernels
from gpu_eeg.kernels.cuda import device
from tests.cuda import stand_in
from tests.cuda.memory import on_device

# An A100's seconds for 2^20 uploaded items, estimated from instruction counts: the default job's
# recurrence kernels for samples, and word hashing for codes.
DEVICE_SECONDS = {"float64": 0.014, "int64": 0.002}

settings = SimpleNamespace(folder=None, is_recording=False, owed_seconds=0.0)
totals = Counter()


def tag_of(*parts):
    return hashlib.blake2b(repr(parts).encode(), digest_size=12).hexdigest()


class ndarray:
    """`inner` is the stand-in's array while recording, and otherwise memory that is never used."""

    def __init__(self, inner, tag):
        self.inner, self.tag = inner, tag
        self.shape, self.dtype = inner.shape, inner.dtype
        self.size, self.itemsize = inner.size, inner.itemsize

    def __getitem__(self, index):
        return ndarray(self.inner[index], tag_of(self.tag, index))

    def reshape(self, shape):
        return ndarray(self.inner.reshape(shape), self.tag)

    def view(self, dtype):
        return ndarray(self.inner.view(dtype), self.tag)

    def copy(self):
        return self.astype(self.dtype)

    def astype(self, dtype):
        inner = self.inner.astype(dtype) if settings.is_recording else np.empty(self.shape, dtype)
        return ndarray(inner, tag_of(self.tag, inner.dtype))

    def get(self):
        if settings.is_recording:
            np.save(settings.folder / f"{self.tag}.npy", self.inner.get())
        values = stored(self.tag).copy()
        totals["downloaded_bytes"] += values.nbytes
        return values


@functools.cache
def stored(tag):
    return np.load(settings.folder / f"{tag}.npy")


def allocating(name):
    def call(shape, dtype=float):
        make = getattr(stand_in, name) if settings.is_recording else np.empty
        return ndarray(make(shape, dtype), tag_of(name, shape, dtype))

    return call


def computing(name, result_type=None):
    def call(array, **keywords):
        if settings.is_recording:
            inner = on_device(getattr(np, name))(array.inner, **keywords)
        else:
            inner = np.empty(array.shape, keywords.get("dtype", result_type or array.dtype))
        return ndarray(inner, tag_of(name, array.tag, keywords))

    return call


def asarray(values):
    """The checksum reads every byte, as CuPy's copy into pinned memory does."""
    settings.owed_seconds += DEVICE_SECONDS.get(values.dtype.name, 0) * values.size / 2**20
    inner = stand_in.asarray(values) if settings.is_recording else np.empty_like(values)
    return ndarray(inner, tag_of(values.shape, zlib.crc32(np.ascontiguousarray(values))))


class RawModule:
    def __init__(self, *, code, options):
        self._tag = tag_of(code)
        self._real = settings.is_recording and stand_in.RawModule(code=code, options=options)

    def get_function(self, name):
        def launch(grid, block, arguments):
            if settings.is_recording:
                inner = [getattr(argument, "inner", argument) for argument in arguments]
                self._real.get_function(name)(grid, block, inner)
            inputs = [getattr(argument, "tag", argument) for argument in arguments]
            tag = tag_of(self._tag, name, grid, block, inputs)
            for index, argument in enumerate(arguments):
                if isinstance(argument, ndarray):
                    argument.tag = tag_of(tag, index)

        return launch


class Event(stand_in.Event):
    def synchronize(self):
        """Hold the device, which all processes share, for the work that has been sent."""
        totals["waits"] += 1
        with open(settings.folder / "device.lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            time.sleep(settings.owed_seconds)
        totals["device_seconds"] += settings.owed_seconds
        settings.owed_seconds = 0.0


def install(folder, is_recording=False):
    """Make `import cupy` give this device for good. Call again to go from recording to playback."""
    settings.folder, settings.is_recording = Path(folder), is_recording
    if stand_in.cupy.ndarray is ndarray:
        return
    stand_in.install(memory_limit=40 * 2**30)
    # The self-check runs on the stand-in itself, and its verdict holds for the same module.
    get_kernels("gpu")
    device._modules.clear()
    vars(stand_in.cupy).update(
        ndarray=ndarray,
        RawModule=RawModule,
        asarray=asarray,
        empty=allocating("empty"),
        zeros=allocating("zeros"),
        argsort=computing("argsort", np.int64),
        sort=computing("sort"),
        cumsum=computing("cumsum"),
        cuda=SimpleNamespace(**vars(stand_in.cupy.cuda) | {"Event": Event}),
    )
