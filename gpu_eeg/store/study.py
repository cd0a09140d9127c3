"""Read-only access to a study, as `open_study` returns it."""

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gpu_eeg.console import printable
from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.phrases import abbreviate, pluralise
from gpu_eeg.store.metrics import list_analyses
from gpu_eeg.store.recordings import group_path, is_recording, list_recordings, read_recording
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
# The most recordings whose metadata a study's repr reads.
_MOST_CHECKED = 256


@dataclass(frozen=True, repr=False)
class Study:
    """A store of recordings and their metrics, as `open_study`, `ingest` and `analyze` return.

    It can be passed wherever a path can. It holds no data itself: each property and method reads
    the store as it is now.

    Attributes
    ----------
    location : str
        The store's path or URL.

    Examples
    --------
    >>> import mne, numpy as np, tempfile, gpu_eeg as ge
    >>> volts = np.random.default_rng(0).normal(0, 20e-6, (1, 500))
    >>> raw = mne.io.RawArray(volts, mne.create_info(["O1"], 100, "eeg"), verbose=False)
    >>> study = ge.ingest({"rest": raw}, tempfile.mkdtemp(), progress=False)
    >>> study.recordings.index.tolist(), study.analyses, study.failures
    (['rest'], [], {})
    """

    location: str

    def __fspath__(self) -> str:
        return self.location

    def __repr__(self) -> str:
        try:
            lines = _summary(ZarrTree(self))
        except Exception as error:
            # A notebook or a debugger calls this unasked, and each kind of storage has its errors.
            lines = [f"cannot be read: {error}"]
        return printable("\n  ".join([f"Study at {self.location}", *lines]))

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
        """Open an analysis's results lazily. The metadata is loaded, ready for ``groupby``.

        Parameters
        ----------
        analysis : str
            The name of a stored analysis, such as ``"complexity"``. `analyses` lists them.

        Returns
        -------
        xarray.Dataset
            A variable for each measure, most with the dimensions (recording, channel, epoch).
            Flagged epochs are included, so mask by ``quality`` before you average.

        Examples
        --------
        >>> import mne, numpy as np, tempfile, gpu_eeg as ge
        >>> volts = np.random.default_rng(0).normal(0, 20e-6, (1, 500))
        >>> raw = mne.io.RawArray(volts, mne.create_info(["O1"], 100, "eeg"), verbose=False)
        >>> study = ge.ingest({"rest": raw}, tempfile.mkdtemp(), progress=False)
        >>> settings = {"rqa": {"epoch_seconds": 2}}
        >>> study = ge.analyze(study, "rqa", parameters=settings, workers=1, progress=False)
        >>> dict(study.metrics("rqa").determinism.sizes)
        {'recording': 1, 'channel': 1, 'epoch': 2}
        """
        if analysis not in (names := stored_analyses(ZarrTree(self))):
            raise unknown_choice("stored analysis", analysis, names)
        metrics = self._open(f"metrics/{analysis}")
        # A study of 0.1.0 lacks these until it is next run.
        for dimension, name in SECOND_NAMES.items():
            if dimension in metrics.dims and name not in metrics.coords:
                metrics.coords[name] = dimension, metrics[dimension].values
        return metrics

    def recording(self, name: str) -> "xr.Dataset":
        """Open the channels that have a recording's main sampling rate, lazily.

        Parameters
        ----------
        name : str
            The recording's name, as in the index of `recordings`.

        Returns
        -------
        xarray.Dataset
            Its variable ``signal`` is (channel, time), with voltages in microvolts. Any array
            function takes it.

        Examples
        --------
        >>> import mne, numpy as np, tempfile, gpu_eeg as ge
        >>> volts = np.random.default_rng(0).normal(0, 20e-6, (1, 500))
        >>> raw = mne.io.RawArray(volts, mne.create_info(["O1"], 100, "eeg"), verbose=False)
        >>> study = ge.ingest({"rest": raw}, tempfile.mkdtemp(), progress=False)
        >>> dict(study.recording("rest").signal.sizes)
        {'channel': 1, 'time': 500}
        """
        return self._open(self._recording_path(name))

    def events(self, name: str) -> "pd.DataFrame":
        """Read a recording's annotations and triggers.

        Parameters
        ----------
        name : str
            The recording's name, as in the index of `recordings`.

        Returns
        -------
        pandas.DataFrame
            A row for each event, with its ``onset`` and ``duration`` in seconds, and its
            ``description``.

        Examples
        --------
        >>> import mne, numpy as np, tempfile, gpu_eeg as ge
        >>> volts = np.random.default_rng(0).normal(0, 20e-6, (1, 500))
        >>> raw = mne.io.RawArray(volts, mne.create_info(["O1"], 100, "eeg"), verbose=False)
        >>> raw = raw.set_annotations(mne.Annotations(1.5, 2.0, "eyes closed"))
        >>> study = ge.ingest({"rest": raw}, tempfile.mkdtemp(), progress=False)
        >>> study.events("rest").values.tolist()
        [[1.5, 2.0, 'eyes closed']]
        """
        events = self._open(f"{self._recording_path(name)}/events").to_dataframe()
        return events[["onset", "duration", "description"]]

    def to_mne(self, name: str, sfreq: float | None = None) -> "mne.io.RawArray":
        """Load a recording into memory, as an MNE Raw.

        Parameters
        ----------
        name : str
            The recording's name, as in the index of `recordings`.
        sfreq : float, optional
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


def _summary(tree: ZarrTree) -> list[str]:
    """Describe a study from its folders' names and a bounded amount of metadata."""
    if tree.read("") is None:
        return ["there is no study here now"]
    names = tree.children("recordings")
    if len(names) > _MOST_CHECKED:
        # A folder may be half written, or be the user's own.
        count = f"about {pluralise(len(names), 'recording')}"
    else:
        groups = tree.read_many(map(group_path, names))
        names = [name for name, group in zip(names, groups, strict=True) if is_recording(group)]
        count = pluralise(len(names), "recording")
    lines = [f"{count}: {abbreviate(names)}" if names else "no recordings yet"]
    if excluded := read_attribute(tree, "excluded"):
        lines.append(f"{len(excluded):,} excluded: {abbreviate(sorted(excluded))}")
    analyses = ", ".join(list_analyses(tree))
    lines.append(f"analyses: {analyses}" if analyses else "no analyses yet")
    if failed := sum(map(len, read_failures(tree).values())):
        lines.append(f"{pluralise(failed, 'failure')}: see .failures")
    return lines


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
    study : str, path or Study
        The study that `ingest` or ``gpu-eeg run`` wrote.

    Returns
    -------
    Study
        With ``recordings``, ``excluded``, ``analyses``, ``failures``, ``runs``,
        ``metrics(analysis)``, ``recording(name)``, ``events(name)`` and ``to_mne(name)``.

    Examples
    --------
    >>> import mne, numpy as np, tempfile, gpu_eeg as ge
    >>> volts = np.random.default_rng(0).normal(0, 20e-6, (1, 500))
    >>> raw = mne.io.RawArray(volts, mne.create_info(["O1"], 100, "eeg"), verbose=False)
    >>> folder = tempfile.mkdtemp()
    >>> _ = ge.ingest({"rest": raw}, folder, progress=False)
    >>> ge.open_study(folder)  # doctest: +ELLIPSIS
    Study at ...
      1 recording: rest
      no analyses yet
    """
    return Study(open_root(study).location)
