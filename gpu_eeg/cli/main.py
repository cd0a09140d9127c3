"""The ``gpu-eeg`` command. Each subcommand imports its work late, so that help is quick."""

import sys
from typing import Annotated

import typer

from gpu_eeg.cli import options, tables
from gpu_eeg.errors import BackendError, UsageError
from gpu_eeg.pipeline import nursery
from gpu_eeg.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"gpu-eeg {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Fast, exact nonlinear EEG analysis for whole cohorts. Try `gpu-eeg demo`.

    Exit status: 0 all done; 1 some recordings failed; 2 wrong call, nothing done.
    """


@app.command()
def run(
    inputs: options.Inputs,
    out: options.Out,
    pattern: options.Pattern = None,
    metadata: options.Metadata = None,
    unit: options.Unit = None,
    sfreq: options.Sfreq = None,
    analyses: options.Analyses = None,
    config: options.Config = None,
    assignments: options.Assignments = None,
    channels: options.Channels = None,
    resample: options.Resample = None,
    surrogates: options.Surrogates = None,
    backend: options.Backend = "auto",
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    dask_report: options.DaskReport = None,
    no_report: options.NoReport = False,
) -> None:
    """Store recordings, compute their metrics and report. Run again, it does only what is new."""
    nursery.start_for_new(out, scheduler, analyses=True)
    from gpu_eeg.analyses.settings import parse_assignments
    from gpu_eeg.cli.work import work
    from gpu_eeg.pipeline.jobs import Analyses, Inputs

    parameters = parse_assignments(assignments or (), resample, surrogates)
    wanted = Analyses(analyses, parameters, config, channels, backend)
    given = Inputs(inputs, pattern, unit, sfreq, metadata)
    raise typer.Exit(work(out, given, wanted, scheduler, workers, dask_report, not no_report))


@app.command()
def ingest(
    inputs: options.Inputs,
    out: options.Out,
    pattern: options.Pattern = None,
    metadata: options.Metadata = None,
    unit: options.Unit = None,
    sfreq: options.Sfreq = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    dask_report: options.DaskReport = None,
) -> None:
    """Store recordings in a study, without analysing them."""
    nursery.start_for_new(out, scheduler, analyses=False)
    from gpu_eeg.cli.work import work
    from gpu_eeg.pipeline.jobs import Inputs

    given = Inputs(inputs, pattern, unit, sfreq, metadata)
    raise typer.Exit(work(out, given, None, scheduler, workers, dask_report))


@app.command()
def analyze(
    study: options.Study,
    analyses: options.Analyses = None,
    config: options.Config = None,
    assignments: options.Assignments = None,
    channels: options.Channels = None,
    resample: options.Resample = None,
    surrogates: options.Surrogates = None,
    backend: options.Backend = "auto",
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    dask_report: options.DaskReport = None,
    no_report: options.NoReport = False,
) -> None:
    """Compute the metrics that a study lacks. Parameters not given stay as stored."""
    from gpu_eeg.analyses.settings import parse_assignments
    from gpu_eeg.cli.work import work
    from gpu_eeg.pipeline.jobs import Analyses

    parameters = parse_assignments(assignments or (), resample, surrogates)
    wanted = Analyses(analyses, parameters, config, channels, backend)
    raise typer.Exit(work(study, None, wanted, scheduler, workers, dask_report, not no_report))


@app.command()
def report(
    study: options.Study,
    out: Annotated[
        str | None, typer.Option(metavar="REPORT.html", help="By default beside the study.")
    ] = None,
    recording: Annotated[
        str | None, typer.Option(metavar="NAME", help="One recording's detail, not the cohort.")
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="The metadata to group by; by default condition."),
    ] = None,
) -> None:
    """Write a study's cohort, quality, results and methods as one HTML file that works offline."""
    from gpu_eeg.cli.report import run_report

    raise typer.Exit(run_report(study, out, recording, by))


app.command()(tables.compare)
app.command()(tables.export)


@app.command()
def sweep(
    study: options.Study,
    decimals: Annotated[
        str | None, typer.Option(metavar="4,5,6", help="L; by default three that suit the signal.")
    ] = None,
    word_length: Annotated[
        str | None, typer.Option(metavar="32,64", help="N; by default nine, from 8 to 150.")
    ] = None,
    step: Annotated[str | None, typer.Option(metavar="1,2", help="K; by default 1.")] = None,
    out: Annotated[
        str | None, typer.Option(metavar="FIGURE.png", help="By default beside the study.")
    ] = None,
    config: options.Config = None,
    assignments: options.Assignments = None,
    channels: options.Channels = None,
    backend: options.Backend = "auto",
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Compute word graphs over a grid of L, N and K, draw them, and name the best setting."""
    from gpu_eeg.analyses.parameters import merge
    from gpu_eeg.analyses.settings import parse_assignments
    from gpu_eeg.cli.sweep import figure_path, parse_grid, present
    from gpu_eeg.cli.work import work
    from gpu_eeg.pipeline.jobs import Analyses

    figure = figure_path(study, out)
    grid = parse_grid(decimals=decimals, word_length=word_length, step=step)
    parameters = merge(parse_assignments(assignments or ()), grid)
    wanted = Analyses("sweep", parameters, config, channels, backend)
    status = work(study, None, wanted, scheduler, workers)
    present(study, figure)
    raise typer.Exit(status)


@app.command()
def train(
    study: options.Study,
    out: Annotated[str, typer.Option(metavar="MODEL.json", help="Where the stager is saved.")],
    config: options.Config = None,
    assignments: options.Assignments = None,
    channels: options.Channels = None,
    backend: options.Backend = "auto",
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Fit a sleep stager to a study's scored nights, and test it on subjects held out."""
    from gpu_eeg.analyses.settings import parse_assignments
    from gpu_eeg.cli.train import run_training
    from gpu_eeg.pipeline.jobs import Analyses

    wanted = Analyses("sleep", parse_assignments(assignments or ()), config, channels, backend)
    raise typer.Exit(run_training(study, out, wanted, scheduler, workers))


@app.command()
def info(
    study: options.Study,
    verify: Annotated[bool, typer.Option("--verify", help="Check every chunk.")] = False,
    repair: Annotated[
        bool, typer.Option("--repair", help="Verify, and clear what is damaged for a run to redo.")
    ] = False,
) -> None:
    """Describe a study: its recordings, analyses, parameters, failures and runs."""
    from gpu_eeg.cli.info import describe_study, verify_study

    if verify or repair:
        raise typer.Exit(verify_study(study, repair))
    describe_study(study)


@app.command()
def doctor() -> None:
    """Print versions and devices. With a GPU, check every kernel against the CPU and time both."""
    from gpu_eeg.cli.doctor import examine

    examine()


@app.command()
def demo(
    out: options.Out = "demo.zarr",
    backend: options.Backend = "auto",
    workers: options.Workers = None,
    no_report: options.NoReport = False,
) -> None:
    """Run the main job on a small simulated cohort."""
    from gpu_eeg.cli.demo import run_demo

    raise typer.Exit(run_demo(out, backend, workers, not no_report))


def main() -> None:
    try:
        with nursery.command_process():
            app(prog_name="gpu-eeg")
    except UsageError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except BackendError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
    except OSError as error:
        print(
            f"Error: {error}. What was finished is kept, and the same command goes on from there.",
            file=sys.stderr,
        )
        sys.exit(1)
