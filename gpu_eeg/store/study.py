"""Read-only access to a study, as `open_study` returns it."""

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.store.metrics import list_analyses
from gpu_eeg.store.recordings import group_path, list_recordings, read_recording
from gpu_eeg.store.root import Location, open_root, read_attribute, read_failures
from gpu_eeg.store.runs import list_runs
from gpu_eeg.store.storage import url_options
from gpu_eeg.store.tree import ZarrTree
from gpu_eeg.store.variables import SECOND_NAMES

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
        """A row for each recording: metadata, rate, duration in seconds, channels and source."""
        import pandas as pd

        stored = list_recordings(ZarrTree(self))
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
        names = pd.Index([recording.name for recording in stored], name="recording")
        return pd.DataFrame(rows, names)

    @property
    def excluded(self) -> dict[str, str]:
        """The reason for each recording that ``gpu-eeg exclude`` has left out."""
        return read_attribute(ZarrTree(self), "excluded")

    @property
    def analyses(self) -> list[str]:
        """The names of the stored analyses."""
        return list(list_analyses(ZarrTree(self)))

    @property
    def failures(self) -> dict[str, dict[str, str]]:
        """What failed when last tried, and why: by stage, then by file or recording."""
        return read_failures(ZarrTree(self))

    @property
    def runs(self) -> list[dict[str, Any]]:
        """The record of each run that did something, oldest first."""
        return list_runs(ZarrTree(self))

    def metrics(self, analysis: str) -> "xr.Dataset":
        """Open an analysis's results lazily. The metadata is loaded, ready for ``groupby``."""
        if analysis not in (names := stored_analyses(ZarrTree(self))):
            raise unknown_choice("stored analysis", analysis, names)
        metrics = self._open(f"metrics/{analysis}")
        # A study of 0.1.0 lacks these until it is next run.
        for dimension, name in SECOND_NAMES.items():
            if dimension in metrics.dims and name not in metrics.coords:
                metrics.coords[name] = dimension, metrics[dimension].values
        return metrics

    def recording(self, name: str) -> "xr.Dataset":
        """Open the channels that have a recording's main sampling rate, lazily."""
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
            If the channels differ in rate, load those at this rate. By default the main rate.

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
        return to_raw(ZarrTree(self), read_recording(ZarrTree(self), name), sfreq)

    def _recording_path(self, name: str) -> str:
        tree = ZarrTree(self)
        if name not in tree.children("recordings") or tree.read(group_path(name)) is None:
            raise unknown_choice("recording", name, [r.name for r in list_recordings(tree)])
        return group_path(name)

    def _open(self, group: str) -> Any:
        dataset = open_dataset(self.location, group)
        for coordinate in dataset.coords.values():
            if coordinate.ndim == 1:
                coordinate.variable.load()
        return dataset


def stored_analyses(tree: ZarrTree) -> list[str]:
    if names := list(list_analyses(tree)):
        return names
    raise UsageError(f"{tree.location} has no metrics yet. Run `gpu-eeg analyze` on it.")


def open_dataset(location: str, group: str, **options: Any) -> Any:
    import xarray as xr

    storage = url_options(location)
    with warnings.catch_warnings():
        # Zarr warns of each stray file, such as .DS_Store.
        warnings.filterwarnings("ignore", "Object at .* is not recognized")
        return xr.open_zarr(location, group, consolidated=False, storage_options=storage, **options)


def open_study(study: Location) -> Study:
    """Open a study for reading.

    Parameters
    ----------
    study
        The store that `ingest` or ``gpu-eeg run`` wrote.

    Returns
    -------
    Study
        With ``recordings``, ``excluded``, ``analyses``, ``failures``, ``runs``,
        ``metrics(analysis)``, ``recording(name)``, ``events(name)`` and ``to_mne(name)``.

    See Also
    --------
    analyze : Has an example.
    """
    return Study(open_root(study).location)
