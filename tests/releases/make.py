"""Record what a release wrote and offered: ``python -m tests.releases.make VERSION``.

Run it with that release's code. It writes VERSION/study.tar.xz and VERSION/interface.json beside
this file, and the tests here hold every later version to them. Never write them again with newer
code. A study stores the absolute paths of its sources, so it is made in the folder /cohort.
"""

import json
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np

from tests.cohorts import eeg
from tests.readers.files import Signal, stamp, write
from tests.releases import interface

HOME = Path("/cohort")
SECONDS = 40
PATTERN = "S{subject}_{condition}"
ANALYSES = "complexity,rqa,word_graph,sweep,sleep,trials,walsh"
CONFIG = """\
[complexity]
epoch_seconds = 10
surrogates = 2

[rqa]
epoch_seconds = 10
surrogates = 2

[word_graph]
epoch_seconds = 10
paths = true

[sweep]
epoch_seconds = 10
word_length = [6, 12]

[sleep]
epoch_seconds = 10

[trials]
background = "wait"
permutations = 99
"""


def write_recording(folder, name, seed, has_gap=False, has_two_rates=False, **header):
    """Write 40 s of two channels, with events, and a hypnogram of wake and then deep sleep."""
    rates = {"C3": 100, "O1": 200 if has_two_rates else 100}
    signals = []
    for place, (label, rate) in enumerate(rates.items()):
        slow_waves = 900 * np.sin(2 * np.pi * np.arange(rate) / rate)
        is_deep = np.arange(SECONDS)[:, None] >= SECONDS // 2
        samples = eeg(SECONDS, rate, 10 * seed + place) + is_deep * slow_waves
        # Whole microvolts keep the archive small.
        signals.append(Signal(label, 10 * np.rint(samples / 10).astype(int)))
    starts = [second + 10 * (has_gap and second >= SECONDS // 2) for second in range(SECONDS)]
    events = [f"+{start}\x151\x14{('wait', 'go')[start % 2]}\x14".encode() for start in starts]
    annotations = [stamp(start) + event for start, event in zip(starts, events, strict=True)]
    kind = "EDF+D" if has_gap else "EDF+C"
    write(folder / f"{name}.edf", signals, annotations, reserved=kind, **header)
    stages = zip(starts[::10], ("W", "W", "N3", "N3"), strict=True)
    rows = "".join(f"{onset},10,{stage}\n" for onset, stage in stages)
    (folder / f"{name}.hypnogram.csv").write_text(f"onset,duration,stage\n{rows}")


def _write_study():
    def command(text):
        program = [sys.executable, "-m", "gpu_eeg"]
        subprocess.run([*program, *text.split()], cwd=HOME, check=True)

    (HOME / "raw").mkdir(parents=True)
    (HOME / "tables").mkdir()
    for seed in range(6):
        name = f"S{seed // 2}_{('rest', 'task')[seed % 2]}"
        write_recording(HOME / "raw", name, seed, has_gap=seed == 1, has_two_rates=seed == 2)
    (HOME / "config.toml").write_text(CONFIG)
    run = f"run raw --out study.zarr --pattern {PATTERN} --config config.toml"
    command(f"{run} --analyses {ANALYSES} --no-report")
    command("train study.zarr --out stager.json")
    command("analyze study.zarr --analyses sleep --set sleep.model=stager.json --no-report")
    command("compare study.zarr --by condition --paired subject --out tables/compare.csv")
    for name in ANALYSES.split(","):
        command(f"export study.zarr --analysis {name} --out tables/{name}.csv")


def _anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


def _one_entry_a_line(parts):
    def lines(part):
        return ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in part.items())

    return (
        "{" + ",\n".join(f'"{name}": {{\n{lines(part)}\n}}' for name, part in parts.items()) + "}\n"
    )


def main(version):
    folder = Path(__file__).parent / version
    folder.mkdir()
    (folder / "interface.json").write_text(_one_entry_a_line(interface.describe()))
    HOME.mkdir()
    try:
        _write_study()
        with tarfile.open(folder / "study.tar.xz", "w:xz") as archive:
            for path in sorted(HOME.iterdir()):
                archive.add(path, path.name, filter=_anonymous)
    finally:
        shutil.rmtree(HOME)


if __name__ == "__main__":
    main(*sys.argv[1:])
