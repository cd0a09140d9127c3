"""``gpu-eeg demo``: analyse a simulated cohort, and show what is found."""

import tempfile
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

from gpu_eeg.analyses.catalogue import ANALYSES
from gpu_eeg.cli.simulation import write_cohort
from gpu_eeg.cli.work import work
from gpu_eeg.errors import UsageError
from gpu_eeg.pipeline.jobs import Analyses, Inputs
from gpu_eeg.store.recordings import list_recordings
from gpu_eeg.store.root import check_destination
from gpu_eeg.store.study import open_study

_PREFIX = "simulated-"
_CHANNELS = ["O1", "O2"]


def run_demo(out: str, backend: str, workers: int | None, report: bool) -> int:
    """Return the exit status."""
    if any(not r.name.startswith(_PREFIX) for r in list_recordings(check_destination(out))):
        raise UsageError(f"{out} holds real recordings. Choose another --out for the demo.")
    print("A simulated cohort: 6 subjects, eyes closed and open. No person was recorded.")
    with tempfile.TemporaryDirectory() as folder:
        write_cohort(Path(folder))
        inputs = Inputs(folder, pattern=_PREFIX + "{subject}_{condition}")
        status = work(out, inputs, Analyses(backend=backend), None, workers, report=report)
    if status == 0:
        _show_findings(out)
    return status


def _show_findings(out: str) -> None:
    study = open_study(out)
    title = f"Simulated EEG at {' and '.join(_CHANNELS)}: medians over subjects"
    table = Table("measure", title=title, box=box.SIMPLE_HEAD)
    for heading in ("eyes closed", "eyes open", "higher when open"):
        table.add_column(heading, justify="right")
    for name in study.analyses:
        metrics = study.metrics(name).sel(channel=_CHANNELS)
        measures = [measure for measure in ANALYSES[name].headline if measure in metrics]
        frame = metrics[measures].load().median(["channel", "epoch"]).to_dataframe()
        closed, opened = (rows.set_index("subject") for _, rows in frame.groupby("condition"))
        for measure in measures:
            higher = f"{(opened[measure] > closed[measure]).sum()} of {len(closed)}"
            medians = (f"{rows[measure].median():.4g}" for rows in (closed, opened))
            table.add_row(measure, *medians, higher)
    print()
    Console().print(table)
    print(
        "Closed eyes add an alpha rhythm at the back of the head. It makes the signal more\n"
        "regular, so entropy falls. Ask your own questions:\n\n"
        "    import xarray as xr\n"
        f'    m = xr.open_zarr({out!r}, group="metrics/complexity", chunks=None)\n'
        '    m.sample_entropy.sel(channel="O1").groupby("condition").mean(...)'
    )
