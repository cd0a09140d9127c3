"""The recordings and studies that claims are tested on, and the form of what a test finds."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import gpu_eeg as ge
from gpu_eeg.measures.preprocessing.quality_flags import is_valid


class Verdict(NamedTuple):
    claim: str
    subjects: int
    measured: str
    outcome: str
    adjusted: str = ""
    """The outcome after adjusting for the plain measures."""


class Finding(NamedTuple):
    verdicts: list[Verdict]
    table: list[list[str]]
    """Its first row is the header."""


@dataclass(frozen=True)
class Bench:
    """The public recordings, a folder for studies, and the Dask client that computes them."""

    data: Path
    scratch: Path
    client: Any

    def files(self, *patterns: str) -> list[Path]:
        found = (file for pattern in patterns for file in self.data.glob(pattern))
        return sorted(found, key=lambda file: file.name)

    def ingest(self, name: str, files: list[Path], pattern: str | None = None) -> Any:
        out = self.scratch / f"{name}.zarr"
        return _whole(ge.ingest(files, out, pattern=pattern, client=self.client, progress=False))

    def analyze(self, study: Any, name: str, parameters: Any, channels: str | None = None) -> Any:
        options = {"channels": channels, "client": self.client, "progress": False}
        study = _whole(ge.analyze(study, name, parameters={name: parameters}, **options))
        return study.metrics(name).load()

    def arithmetic(self) -> Any:
        files = self.files("eegmat*/Subject*_[12].edf")
        return self.ingest("arithmetic", files, "Subject{subject}_{condition}")

    def eyes(self) -> Any:
        return self.ingest(
            "eyes", self.files("eegmmidb*/**/S*R0[12].edf"), "S{subject}R{condition}"
        )

    def sleep(self, name: str, *patterns: str) -> Any:
        return self.ingest(name, self.files(*patterns))


def _whole(study: Any) -> Any:
    if study.failures:
        raise ge.RecordingError(f"Recordings failed, so no page is written: {study.failures}")
    return study


def valid_epochs(metrics: Any) -> Any:
    """Which cells have no artefact, and no other flag that `compare` leaves out."""
    return metrics.quality.copy(data=is_valid(metrics.quality.values))
