"""Whole jobs, as the commands and the public functions run them: check all, then work."""

import itertools
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from gpu_eeg.analyses.catalogue import choose, choose_thresholds, split_names
from gpu_eeg.analyses.config_file import gather
from gpu_eeg.console import Console
from gpu_eeg.epochs.channels import check_call, stored_channels
from gpu_eeg.epochs.montages import ChannelInfo
from gpu_eeg.errors import RecordingError, UsageError
from gpu_eeg.kernels.backends import Backend, check_backend
from gpu_eeg.pipeline.analyze.run import analyze_study
from gpu_eeg.pipeline.analyze.superseding import check_names_are_free
from gpu_eeg.pipeline.cleaning.dependants import outdated_requests
from gpu_eeg.pipeline.cleaning.flagging import STAGE, flag_study
from gpu_eeg.pipeline.ingest.plan import Cohort, PathLike, find_cohort, plan_ingest, read_holdings
from gpu_eeg.pipeline.ingest.run import ingest_cohort
from gpu_eeg.pipeline.run_record import recorded
from gpu_eeg.pipeline.scheduling.cluster import Cluster
from gpu_eeg.readers.open_recording import open_recording
from gpu_eeg.store.artefacts.flags import read_thresholds
from gpu_eeg.store.metrics import list_analyses
from gpu_eeg.store.recordings import StoredRecording, list_recordings
from gpu_eeg.store.root import check_destination, open_root, writing
from gpu_eeg.store.study import Study
from gpu_eeg.store.tree import ZarrTree

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client

Failures = dict[str, dict[str, str]]


@dataclass(frozen=True)
class Inputs:
    """The files of a call, and how to read them."""

    paths: Any
    """Or MNE objects, as `ingest` takes them."""
    pattern: str | None = None
    unit: str | None = None
    sfreq: float | None = None
    metadata: "PathLike | pd.DataFrame | None" = None


@dataclass(frozen=True)
class Analyses:
    """What a call wants computed."""

    names: str | Iterable[str] | None = None
    parameters: Mapping[str, Any] | None = None
    config: PathLike | None = None
    channels: str | Iterable[str] | None = None
    backend: str = "auto"
    bands: str | None = None


def run_job(
    study: PathLike,
    inputs: Inputs | None,
    analyses: Analyses | None,
    cluster: Cluster,
    console: Console,
) -> Failures:
    """Ingest, analyse, or both. Return what failed, by stage and then by file or recording.

    A call with inputs describes its study in full, so parameters that it does not give are the
    defaults. A call without them changes a study, and keeps the parameters that are stored.
    """
    tree = check_destination(study) if inputs else open_root(study)
    if analyses:
        stored = {} if inputs else list_analyses(tree)
        parameters = gather(analyses.config, analyses.parameters)
        requests = choose(analyses.names, parameters, stored, analyses.bands)
        thresholds = choose_thresholds(parameters, {} if inputs else read_thresholds(tree))
        channels = None if analyses.channels is None else split_names(analyses.channels, "channels")
        check_backend(analyses.backend)
        check_names_are_free(tree, requests)
    cohort, recordings = None, list_recordings(tree)
    if inputs:
        cohort = find_cohort(
            inputs.paths, inputs.pattern, inputs.metadata, inputs.unit, inputs.sfreq, console
        )
    elif not recordings:
        raise UsageError(f"{tree.location} holds no recordings. Add some with `gpu-eeg ingest`.")
    if analyses:
        check_call(partial(_known_channels, recordings, cohort), channels, requests)
    plan = cohort and plan_ingest(cohort, read_holdings(tree, recordings))

    failures: Failures = {}
    with cluster:
        cluster.prepare(analyses.backend if analyses else None)
        cluster.serve(tree)
        names = [request.name for request in requests] if analyses else []
        with writing(tree), recorded(tree, cluster, names):
            # Another run may have ended between the checks and the lock.
            recordings = list_recordings(tree)
            if plan:
                recordings, failed = ingest_cohort(tree, recordings, plan, cluster, console)
                failures |= {"ingest": failed} if failed else {}
            if analyses:
                compute = partial(analyze_study, tree, recordings)
                failures |= compute(requests, channels, thresholds, cluster, console)
                for other in outdated_requests(tree, thresholds, besides=names):
                    console.say(
                        f"{other.name} leaves out artefacts, whose thresholds have changed."
                    )
                    own = other.pooled_channels
                    failures |= compute([other], own, thresholds, cluster, console)
                if failed := flag_study(tree, recordings, thresholds, cluster, console):
                    failures[STAGE] = failed
    return failures


def _known_channels(
    recordings: Iterable[StoredRecording], cohort: Cohort | None
) -> Iterator[Sequence[ChannelInfo]]:
    yield from map(stored_channels, recordings)
    if cohort is None:
        return
    for path in cohort.paths:
        try:
            channels = open_recording(path, **cohort.options).channels
        except RecordingError:
            continue
        yield [ChannelInfo(channel.name, channel.kind, channel.sfreq) for channel in channels]


def describe_failures(failures: Failures) -> Iterator[str]:
    """A line for each."""
    for stage, failed in failures.items():
        for name, why in sorted(failed.items()):
            yield f"{stage} of {name}: {why}"


def _finish(study: PathLike, failures: Failures) -> Study:
    if lines := list(itertools.islice(describe_failures(failures), 10)):
        text = "\n".join(["Some recordings failed; `failures` of the study lists all.", *lines])
        warnings.warn(text, stacklevel=3)
    return Study(ZarrTree(study).location)


def ingest(
    inputs: PathLike | Iterable[Any] | Mapping[str, Any] | Any,
    out: PathLike,
    *,
    pattern: str | None = None,
    metadata: "PathLike | pd.DataFrame | None" = None,
    unit: str | None = None,
    sfreq: float | None = None,
    client: "Client | None" = None,
    scheduler: str | None = None,
    workers: int | None = None,
    dask_report: PathLike | None = None,
    progress: bool = True,
) -> Study:
    """Store recordings in a study. Files that it already holds are skipped.

    A study is a Zarr store. It holds a cohort's signals and metadata, and the results that
    `analyze` adds.

    Parameters
    ----------
    inputs : str, path, MNE Raw or Epochs, or a list or dict of them
        Files, folders, BIDS trees and MNE objects. A dict names its objects, as in
        ``{"rest": raw}``.
    out : str, path or Study
        The study: a new path, an empty folder, or an earlier study. It may be a URL, as in
        ``"s3://bucket/study.zarr"``.
    pattern : str, optional
        Takes metadata from file names, as in ``"Subject{subject}_{condition}"``.
    metadata : str, path or pandas.DataFrame, optional
        A table (CSV, TSV, xlsx or a DataFrame) with a column ``recording`` or ``subject``. Its
        other columns become coordinates, as text.
    unit : {"uV", "mV", "V", "nV"}, optional
        The EEG's true unit, for files that do not say, or say wrongly.
    sfreq : float, optional
        The EEG's true sampling rate in Hz, for files that do not say, or say wrongly.
    client : dask.distributed.Client, optional
        The cluster that does the work. By default the client that is already running, or else a new
        local cluster. Give at most one of `client`, `scheduler` and `workers`.
    scheduler : str, optional
        The address of a running Dask scheduler, or its ``.json`` scheduler file.
    workers : int, optional
        The number of local worker processes to start. By default one for each core.
    dask_report : str or path, optional
        An ``.html`` file for Dask's performance report, which is saved if any task runs.
    progress : bool
        Whether to show progress bars and messages.

    Returns
    -------
    Study
        The study. A file that cannot be read gives a warning, and an entry in its ``failures``.

    See Also
    --------
    analyze : Measures the stored recordings.

    Examples
    --------
    >>> import mne, numpy as np, tempfile, gpu_eeg as ge
    >>> volts = np.random.default_rng(0).normal(0, 20e-6, (1, 500))
    >>> raw = mne.io.RawArray(volts, mne.create_info(["O1"], 100, "eeg"), verbose=False)
    >>> study = ge.ingest({"rest": raw}, tempfile.mkdtemp(), progress=False)
    >>> study.recordings.duration.to_dict()
    {'rest': 5.0}
    """
    console = Console(progress)
    cluster = Cluster(console, client, scheduler, workers, dask_report)
    given = Inputs(inputs, pattern, unit, sfreq, metadata)
    return _finish(out, run_job(out, given, None, cluster, console))


def analyze(
    study: PathLike,
    analyses: str | Iterable[str] | None = None,
    *,
    parameters: Mapping[str, Any] | None = None,
    config: PathLike | None = None,
    channels: str | Iterable[str] | None = None,
    backend: Backend = "auto",
    client: "Client | None" = None,
    scheduler: str | None = None,
    workers: int | None = None,
    dask_report: PathLike | None = None,
    progress: bool = True,
) -> Study:
    """Compute the metrics that a study lacks, and store them in it.

    Each recording is cut into epochs, and each channel's epochs are measured. What is already
    stored with the same parameters is not computed again, so the same call finishes an interrupted
    run. `write_report` states each analysis's method and references.

    Parameters
    ----------
    study : str, path or Study
        The study that `ingest` or ``gpu-eeg run`` wrote.
    analyses : str or sequence of str, optional
        The analyses to run. By default ``complexity``, ``rqa`` and ``word_graph``. The others are
        ``entropy``, ``fractal``, ``spectrum``, ``synchrony``, ``walsh``, ``sweep``, ``trials`` and
        ``sleep``. A name such as ``complexity-alpha`` is a variant, which is stored beside its
        analysis.
    parameters : dict, optional
        A dict of parameters for each analysis, as in ``{"rqa": {"epoch_seconds": 10}}``. What is
        not given stays as stored. A change recomputes that analysis, and sets its earlier results
        aside until those parameters are asked for again. The key ``all`` holds parameters for every
        analysis, such as ``reference``, and ``artefacts`` the detectors' thresholds.
    config : str or path, optional
        A TOML file of such parameters, with one section for each analysis. Where both give a value,
        `parameters` wins.
    channels : str or sequence of str, optional
        The channels to measure. By default every EEG channel.
    backend : {"auto", "cpu", "gpu"}
        Where the work runs. "auto" takes a GPU if there is one, and otherwise the CPU.
    client : dask.distributed.Client, optional
        The cluster that does the work. By default the client that is already running, or else a new
        local cluster. Give at most one of `client`, `scheduler` and `workers`.
    scheduler : str, optional
        The address of a running Dask scheduler, or its ``.json`` scheduler file.
    workers : int, optional
        The number of local worker processes to start. By default one for each core.
    dask_report : str or path, optional
        An ``.html`` file for Dask's performance report, which is saved if any task runs.
    progress : bool
        Whether to show progress bars and messages.

    Returns
    -------
    Study
        The study. A recording that fails gives a warning, and an entry in its ``failures``.

    See Also
    --------
    compare : Tests the results.
    export : Writes them as a table.

    Examples
    --------
    >>> import edfio, numpy as np, tempfile, gpu_eeg as ge
    >>> folder = tempfile.mkdtemp()
    >>> noise = np.random.default_rng(0).normal(0, 20, 6000)
    >>> signal = edfio.EdfSignal(noise, 100, label="O1", physical_dimension="uV")
    >>> edfio.Edf([signal]).write(f"{folder}/noise.edf")
    >>> study = ge.ingest(folder, f"{folder}/study.zarr", workers=1, progress=False)
    >>> settings = {"rqa": {"recurrence_rate": 0.05}}
    >>> study = ge.analyze(study, "rqa", parameters=settings, workers=1, progress=False)
    >>> study.metrics("rqa").recurrence_rate.values.round(3)
    array([[[0.05, 0.05]]])
    """
    console = Console(progress)
    cluster = Cluster(console, client, scheduler, workers, dask_report)
    wanted = Analyses(analyses, parameters, config, channels, backend)
    return _finish(study, run_job(study, None, wanted, cluster, console))
