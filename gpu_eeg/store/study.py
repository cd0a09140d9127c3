"""A study as its reader sees it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.store.metrics import list_analyses
from gpu_eeg.store.nodes import Nodes
from gpu_eeg.store.recordings import group_path, list_recordings, read_recording
from gpu_eeg.store.root import Location, open_root, read_failures
from gpu_eeg.store.runs import list_runs
from gpu_eeg.store.storage import url_options

if TYPE_CHECKING:
    import mne
    import pandas as pd
    import xarray as xr

RECORDING_COLUMNS = ("sfreq", "duration", "channel_count", "source")
"""What `Study.recordings` puts beside the metadata."""


@dataclass(frozen=True)
class Study:
    """A store of recordings and their metrics. It can be passed wherever a path can."""

    location: str

    def __fspath__(self) -> str:
        return self.location

    @property
    def recordings(self) -> "pd.DataFrame":
        """One row a recording: its metadata, rate, duration in seconds, channels and source."""
        import pandas as pd

        stored = list_recordings(Nodes(self))
        rows = [
            recording.metadata
            | {
                "sfreq": recording.signals[0].sfreq,
                "duration": recording.duration,
                "channel_count": len(recording.channels),
                "source": recording.source.path.encode(errors="backslashreplace").decode(),
            }
            for recording in stored
        ]
        return pd.DataFrame(
            rows, pd.Index([recording.name for recording in stored], name="recording")
        )

    @property
    def analyses(self) -> list[str]:
        """The names of the stored analyses."""
        return list(list_analyses(Nodes(self)))

    @property
    def failures(self) -> dict[str, dict[str, str]]:
        """What failed when last tried, and why: by stage, then by file or recording."""
        return read_failures(Nodes(self))

    @property
    def runs(self) -> list[dict[str, Any]]:
        """The record of each run that did something, oldest first."""
        return list_runs(Nodes(self))

    def metrics(self, analysis: str) -> "xr.Dataset":
        """An analysis's results: lazy, with the metadata loaded so that it can group them."""
        if not self.analyses:
            raise UsageError(f"{self.location} has no metrics yet. Run `gpu-eeg analyze` on it.")
        if analysis not in self.analyses:
            raise unknown_choice("stored analysis", analysis, self.analyses)
        return self._open(f"metrics/{analysis}")

    def recording(self, name: str) -> "xr.Dataset":
        """A recording's channels at its main rate, lazily."""
        return self._open(self._recording_path(name))

    def events(self, name: str) -> "pd.DataFrame":
        """A recording's events: onset and duration in seconds, and description."""
        events = self._open(f"{self._recording_path(name)}/events").to_dataframe()
        return events[["onset", "duration", "description"]]

    def to_mne(self, name: str, sfreq: float | None = None) -> "mne.io.RawArray":
        """A recording as an MNE Raw, in memory.

        Parameters
        ----------
        name
            The recording.
        sfreq
            Where channels differ in rate, the rate of those wanted; by default the main one.

        Returns
        -------
        mne.io.RawArray
            Voltages are in volts. Segments are joined, with a ``BAD boundary`` at each gap.

        Examples
        --------
        >>> import mne, numpy as np, tempfile, gpu_eeg as ge
        >>> volts = np.random.default_rng(0).normal(0, 20e-6, (1, 500))
        >>> raw = mne.io.RawArray(volts, mne.create_info(["O1"], 100, "eeg"), verbose=False)
        >>> study = ge.ingest({"rest": raw}, tempfile.mkdtemp(), progress=False)
        >>> np.allclose(study.to_mne("rest").get_data(), volts, atol=0)
        True
        """
        from gpu_eeg.store.mne_raw import to_raw

        self._recording_path(name)
        return to_raw(Nodes(self), read_recording(Nodes(self), name), sfreq)

    def _recording_path(self, name: str) -> str:
        nodes = Nodes(self)
        if name not in nodes.children("recordings") or nodes.read(group_path(name)) is None:
            raise unknown_choice("recording", name, [r.name for r in list_recordings(nodes)])
        return group_path(name)

    def _open(self, group: str) -> Any:
        import xarray as xr

        options = url_options(self.location)
        dataset = xr.open_zarr(self.location, group, consolidated=False, storage_options=options)
        for coordinate in dataset.coords.values():
            if coordinate.ndim == 1:
                coordinate.variable.load()
        return dataset


def open_study(study: Location) -> Study:
    """Open a study for reading.

    Parameters
    ----------
    study
        The store that `ingest` or ``gpu-eeg run`` wrote.

    Returns
    -------
    Study
        With ``recordings``, ``analyses``, ``failures``, ``runs``, ``metrics(analysis)``,
        ``recording(name)``, ``events(name)`` and ``to_mne(name)``.

    See Also
    --------
    analyze : Has an example.
    """
    return Study(open_root(study).location)
