"""The ``gpu-eeg`` command. Each subcommand imports what it needs late, so that help is quick."""

import sys
from typing import Annotated

import typer
from typer import Option

from gpu_eeg.cli import options, tables, take_out_commands
from gpu_eeg.errors import BackendError, UsageError
from gpu_eeg.pipeline.scheduling import fork_server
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
        bool, Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Fast, exact nonlinear EEG analysis for whole cohorts. Try `gpu-eeg demo`.

    The exit status is 0 on success, 1 if some work failed, and 2 if the command was wrong.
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
    reference: options.Reference = None,
    bipolar: options.Bipolar = None,
    remove_blinks: options.RemoveBlinks = False,
    bands: options.Bands = None,
    resample: options.Resample = None,
    surrogates: options.Surrogates = None,
    backend: options.Backend = "auto",
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    dask_report: options.DaskReport = None,
    no_report: options.NoReport = False,
) -> None:
    """Store recordings, compute their metrics and write a report. A rerun does only new work."""
    fork_server.start_for_new(out, scheduler, analyses=True)
    from gpu_eeg.analyses.config_file import parse_assignments
    from gpu_eeg.cli.work import work
    from gpu_eeg.pipeline.jobs import Analyses, Inputs

    parameters = parse_assignments(
        assignments or (),
        reference=reference,
        bipolar=bipolar,
        remove_blinks=remove_blinks or None,
        resample=resample,
        surrogates=surrogates,
    )
    wanted = Analyses(analyses, parameters, config, channels, backend, bands)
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
    fork_server.start_for_new(out, scheduler, analyses=False)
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
    reference: options.Reference = None,
    bipolar: options.Bipolar = None,
    remove_blinks: options.RemoveBlinks = False,
    bands: options.Bands = None,
    resample: options.Resample = None,
    surrogates: options.Surrogates = None,
    backend: options.Backend = "auto",
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    dask_report: options.DaskReport = None,
    no_report: options.NoReport = False,
) -> None:
    """Compute the metrics that a study lacks. Parameters that you omit keep their stored values."""
    from gpu_eeg.analyses.config_file import parse_assignments
    from gpu_eeg.cli.work import work
    from gpu_eeg.pipeline.jobs import Analyses

    parameters = parse_assignments(
        assignments or (),
        reference=reference,
        bipolar=bipolar,
        remove_blinks=remove_blinks or None,
        resample=resample,
        surrogates=surrogates,
    )
    wanted = Analyses(analyses, parameters, config, channels, backend, bands)
    raise typer.Exit(work(study, None, wanted, scheduler, workers, dask_report, not no_report))


@app.command()
def report(
    study: options.Study,
    out: Annotated[
        str | None, Option(metavar="REPORT.html", help="The file; by default beside the study.")
    ] = None,
    recording: Annotated[
        str | None, Option(metavar="NAME", help="Report on this recording alone.")
    ] = None,
    by: Annotated[
        str | None, Option(metavar="COLUMN", help="The metadata to group by; by default condition.")
    ] = None,
    where: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=A,B", help="Keep only these; KEY!=A,B leaves them out. May be repeated."
        ),
    ] = None,
) -> None:
    """Write a study's findings, cohort, quality and methods as one HTML file that works offline."""
    from gpu_eeg.cli.report import run_report

    raise typer.Exit(run_report(study, out, recording, by, where or ()))


app.command()(tables.compare)
app.command()(tables.export)


@app.command()
def sweep(
    study: options.Study,
    decimals: Annotated[
        str | None,
        Option(metavar="4,5,6", help="Decimals of volts (L); by default 3 that suit the signal."),
    ] = None,
    resolution: Annotated[
        str | None,
        Option(metavar="0.5,1", help="In place of decimals: steps in standard deviations."),
    ] = None,
    word_length: Annotated[
        str | None, Option(metavar="32,64", help="Word lengths (N); by default nine from 8 to 150.")
    ] = None,
    step: Annotated[
        str | None, Option(metavar="1,2", help="Samples from word to word (K); by default 1.")
    ] = None,
    out: Annotated[
        str | None, Option(metavar="FIGURE.png", help="The figure; by default beside the study.")
    ] = None,
    config: options.Config = None,
    assignments: options.Assignments = None,
    channels: options.Channels = None,
    backend: options.Backend = "auto",
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Compute word graphs for a grid of settings, plot their measures, and name the best."""
    from gpu_eeg.analyses.common.parameters import merge
    from gpu_eeg.analyses.config_file import parse_assignments
    from gpu_eeg.cli.sweep import figure_path, parse_grid, show_sweep
    from gpu_eeg.cli.work import work
    from gpu_eeg.pipeline.jobs import Analyses

    figure = figure_path(study, out)
    grid = parse_grid(decimals=decimals, resolution=resolution, word_length=word_length, step=step)
    parameters = merge(parse_assignments(assignments or ()), grid)
    wanted = Analyses("sweep", parameters, config, channels, backend)
    status = work(study, None, wanted, scheduler, workers)
    show_sweep(study, figure)
    raise typer.Exit(status)


@app.command()
def train(
    study: options.Study,
    out: Annotated[str, Option(metavar="MODEL.json", help="Where the stager is saved.")],
    config: options.Config = None,
    assignments: options.Assignments = None,
    channels: options.Channels = None,
    backend: options.Backend = "auto",
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Fit a sleep stager to a study's scored nights, and test it on held-out subjects."""
    from gpu_eeg.analyses.config_file import parse_assignments
    from gpu_eeg.cli.train import run_training
    from gpu_eeg.pipeline.jobs import Analyses

    wanted = Analyses("sleep", parse_assignments(assignments or ()), config, channels, backend)
    raise typer.Exit(run_training(study, out, wanted, scheduler, workers))


@app.command()
def info(
    study: options.Study,
    verify: Annotated[bool, Option("--verify", help="Check for damaged data.")] = False,
    repair: Annotated[
        bool, Option("--repair", help="Mend damaged data, or clear it for a run to redo.")
    ] = False,
) -> None:
    """Describe a study: its recordings, analyses, parameters, failures and runs."""
    from gpu_eeg.cli.info import describe_study, verify_study

    if verify or repair:
        raise typer.Exit(verify_study(study, repair))
    describe_study(study)


app.command()(take_out_commands.exclude)
app.command()(take_out_commands.remove)


@app.command()
def doctor() -> None:
    """Print versions and devices. With a GPU, check every kernel against the CPU and time both."""
    from gpu_eeg.cli.doctor import run_doctor

    run_doctor()


@app.command()
def demo(
    out: options.Out = "demo.zarr",
    backend: options.Backend = "auto",
    workers: options.Workers = None,
    no_report: options.NoReport = False,
) -> None:
    """Simulate a small cohort, analyse it as `run` does, and show the findings."""
    from gpu_eeg.cli.demo import run_demo

    raise typer.Exit(run_demo(out, backend, workers, not no_report))


def main() -> None:
    try:
        with fork_server.command_process():
            app(prog_name="gpu-eeg")
    except (UsageError, BackendError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except OSError as error:
        print(
            f"Error: {error}. What was finished is kept, and the same command goes on from there.",
            file=sys.stderr,
        )
        sys.exit(1)
