"""The tasks that mark one recording's artefacts, and flag its rows in every group of epochs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.analyses.common.artefacts import Thresholds
from gpu_eeg.analyses.common.montage import Montage
from gpu_eeg.analyses.common.request import Request
from gpu_eeg.epochs import scanning
from gpu_eeg.epochs.marks import make_marks, overlapping
from gpu_eeg.epochs.pieces import Piece, cut_pieces
from gpu_eeg.epochs.scanning import BadChannels, Scan
from gpu_eeg.epochs.timing import covering_events, epoch_times, scored_stages
from gpu_eeg.errors import RecordingError
from gpu_eeg.measures.artefacts.detectors import Reason
from gpu_eeg.readers.hypnograms.labels import Codes
from gpu_eeg.store.artefacts.flags import write_flags
from gpu_eeg.store.artefacts.marks import read_marks, write_marks
from gpu_eeg.store.metrics import Place, check_place
from gpu_eeg.store.recordings import StoredRecording
from gpu_eeg.store.tree import ZarrTree


class RowToFlag(NamedTuple):
    request: Request
    place: Place
    channels: list[str]
    """Those of the place's columns; or if the analysis pools channels, all that it pools."""


class RowTally(NamedTuple):
    """How many of a row's epochs overlap a mark."""

    epochs: int
    flagged: NDArray[np.int64]
    """For each column."""
    reasons: list[int]
    """The cells that have each `Reason`."""


@dataclass
class Flagged:
    tallies: list[RowTally] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Flagging:
    """One recording's work. A long one runs the three steps as tasks, and a short one `run_all`."""

    tree: ZarrTree
    recording: StoredRecording
    thresholds: Thresholds
    revision: str
    """Names the annotations and thresholds."""
    unmarked: dict[Montage, list[str]]
    """The montages whose marks are not stored, each with the channels to mark."""
    rows: list[RowToFlag]
    codes: Codes

    def find_bad_channels(self) -> BadChannels:
        factor = self.thresholds.bad_channel
        if not (factor and self.unmarked):
            return BadChannels([], [])
        return scanning.detect_bad_channels(self.tree, self.recording, factor)

    def scan(self, pieces: Sequence[Piece], bad: BadChannels) -> dict[Montage, Scan]:
        recording, limits = self.recording, self.thresholds
        sites = scanning.blink_sites(recording, [*bad.dead, *bad.noisy]) if limits.blink else []
        return {
            montage: scanning.scan(self.tree, recording, pieces, blocks, sites)
            for montage, channels in self.unmarked.items()
            if (limits.amplitude or limits.jump or limits.muscle or sites)
            and (blocks := scanning.scanned_blocks(recording, channels, montage))
        }

    def finish(self, bad: BadChannels, *scans: dict[Montage, Scan]) -> Flagged:
        recording, flagged = self.recording, Flagged()
        for montage, channels in self.unmarked.items():
            parts = [scan[montage] for scan in scans if montage in scan]
            whole = scanning.join_scans(parts) if parts else None
            marks = make_marks(recording, montage, self.thresholds, whole, bad.noisy)
            about = {"montage": montage._asdict(), "revision": self.revision, "channels": channels}
            write_marks(self.tree, recording.name, montage.suffix, marks, about)
        for row in self.rows:
            flagged.tallies.append(self._flag(row, flagged.notes))
        return flagged

    def run_all(self) -> Flagged:
        bad = self.find_bad_channels()
        return self.finish(bad, self.scan(cut_pieces(self.recording), bad))

    def _flag(self, row: RowToFlag, notes: list[str]) -> RowTally:
        recording, epoching, group = self.recording, row.request.parameters, row.request.layout.path
        times, seconds = epoch_times(recording, epoching), epoching.epoch_seconds
        marks = read_marks(self.tree, recording.name, epoching.montage.suffix)
        reasons = overlapping(marks, row.channels, times, seconds)
        if epoching.pool:
            reasons = np.bitwise_or.reduce(reasons, keepdims=True)
        try:
            stages = scored_stages(recording, times, seconds, epoching.codes or self.codes).tolist()
        except RecordingError as error:
            stages = [""] * len(times)
            notes.append(f"{error} Until then its epochs have no scored_stage.")
        check_place(self.tree, row.request.layout, row.place)
        labels = covering_events(recording, epoching), stages
        write_flags(self.tree, group, row.place.row, row.place.columns, reasons, labels)
        counts = [int(np.count_nonzero(reasons & reason.value)) for reason in Reason]
        return RowTally(len(times), np.count_nonzero(reasons, axis=1), counts)
