"""What artefact marks and an average reference add to the default job.

Run ``python -m benchmarks.artefacts DATA``. The job runs on four recordings of eegmat, as recorded
and with the reference. Times vary from run to run, so each run's stages are
set against its own total.
"""

import argparse
import tempfile
from pathlib import Path

import gpu_eeg as ge

ADDED_STAGES = ("matrix", "artefacts")


def stage_seconds(files: list[Path], common: dict[str, str]) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        study = ge.ingest(files, folder, workers=1, progress=False)
        ge.analyze(study, parameters={"all": common}, backend="cpu", workers=1, progress=False)
        return {k: s for run in study.runs for k, s in run["seconds_by_stage"].items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    files = sorted(parser.parse_args().data.glob("eegmat/*.edf"))[:4]
    plain, referenced = (stage_seconds(files, c) for c in ({}, {"reference": "average"}))
    print("| job | in tasks, s | matrix, s | marks and flags, s | mixing, s | added |")
    print("|---" * 6 + "|")
    for name, seconds in {"marks": plain, "marks and an average reference": referenced}.items():
        total = sum(s for stage, s in seconds.items() if stage != "compile")
        parts = [*(seconds.get(s, 0) for s in ADDED_STAGES), seconds["read"] - plain["read"]]
        cells = " | ".join(f"{part:.2f}" for part in parts)
        print(f"| {name} | {total:.1f} | {cells} | {sum(parts) / (total - sum(parts)):.1%} |")


if __name__ == "__main__":
    main()
