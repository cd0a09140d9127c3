"""Measure the size of a study beside that of its EDF files, for docs/reference/store.md.

Run: python -m benchmarks.profiles.store_size. Stops if a stored sample differs from the file's.
"""

import argparse
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import xarray as xr

import gpu_eeg as ge
from benchmarks.harness.arguments import add_data_argument
from benchmarks.harness.epochs import require_recording
from benchmarks.harness.markdown import describe_machine, header, row
from gpu_eeg.readers.open_recording import open_recording
from gpu_eeg.store.chunks import Chunks
from gpu_eeg.store.recordings import list_recordings
from gpu_eeg.store.tree import ZarrTree

FOLDERS = ("eegmat", "eegmmidb", "sleep/night", "sleep/wake_deep", "sleep-more")
# The metrics take minutes to compute, so their size is estimated from a few recordings.
ANALYSED = 2


def files_in(folder: Path) -> list[Path]:
    return [path for path in folder.rglob("*") if path.is_file()]


def total_bytes(paths: Sequence[Path]) -> int:
    return sum(path.stat().st_size for path in paths)


def measure_signals(study: Path) -> tuple[int, int, float, float]:
    """Return the samples, their stored bytes, and the CPU seconds to encode and to decode them."""
    tree = ZarrTree(study)
    samples, size, encoding, decoding = 0, 0, 0.0, 0.0
    for recording in list_recordings(tree):
        # These files have one rate each.
        (signals,) = recording.signals
        group = f"recordings/{recording.name}"
        stored = xr.open_zarr(study, group=group, chunks=None).signal.values
        source = open_recording(Path(recording.source.path))
        if stored.tobytes() != source.read(range(len(stored)), 0, signals.sample_count).tobytes():
            raise SystemExit(f"The stored samples of {recording.name} differ from its file's.")
        samples += stored.size
        chunks = Chunks.of(tree.published(f"{group}/signal"))
        for path in files_in(study / group / "signal" / "c"):
            content = path.read_bytes()
            size += len(content)
            began = time.process_time()
            chunk = chunks.decode(content)
            decoded = time.process_time()
            chunks.encode(chunk)
            encoding += time.process_time() - decoded
            decoding += decoded - began
    return samples, size, encoding, decoding


def print_row(name: str, sources: list[Path], scratch: Path) -> None:
    study, analysed = scratch / "all.zarr", scratch / "few.zarr"
    ge.ingest(sources, study, workers=1, progress=False)
    samples, size, encoding, decoding = measure_signals(study)
    ratio = total_bytes(files_in(study)) / total_bytes(sources)
    few = sources[:ANALYSED]
    ge.analyze(ge.ingest(few, analysed, workers=1, progress=False), workers=1, progress=False)
    metrics_ratio = total_bytes(files_in(analysed / "metrics")) / total_bytes(few)
    row(
        f"`{name}`",
        f"{total_bytes(sources) / 1e6:.1f}",
        f"{size / samples:.2f}",
        f"{ratio:.2f}",
        f"{ratio + metrics_ratio:.2f}",
        f"{encoding / samples * 1e9:.0f}",
        f"{decoding / samples * 1e9:.0f}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.profiles.store_size", description=__doc__
    )
    add_data_argument(parser)
    data = parser.parse_args().data
    require_recording(parser, data)
    print(describe_machine())
    sizes = "EDF, MB", "bytes a sample", "study / EDF", "with metrics"
    header("data", *sizes, "encoding, ns a sample", "decoding")
    for name in FOLDERS:
        if sources := sorted((data / name).rglob("*.edf")):
            with tempfile.TemporaryDirectory() as scratch:
                print_row(name, sources, Path(scratch))
        else:
            row(f"`{name}`", "not found")


if __name__ == "__main__":
    main()
