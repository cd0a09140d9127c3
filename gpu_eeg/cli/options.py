"""The options that several commands share."""

from typing import Annotated

from typer import Argument, Option

_READING, _ANALYSIS, _PLACE = "Reading", "Analysis", "Where it runs"

Inputs = Annotated[list[str], Argument(metavar="INPUT...", help="Recordings, or folders of them.")]
Study = Annotated[str, Argument(metavar="STUDY.zarr", help="What `run` or `ingest` wrote.")]
Out = Annotated[
    str,
    Option("--out", metavar="STUDY.zarr", help="The study to make or update: a folder or s3://..."),
]
Pattern = Annotated[
    str | None,
    Option(
        help="Metadata from file names, as in 'Subject{subject}_{condition}'.",
        rich_help_panel=_READING,
    ),
]
Metadata = Annotated[
    str | None,
    Option(
        metavar="TABLE",
        help="Metadata from a CSV, TSV or xlsx with a column recording or subject.",
        rich_help_panel=_READING,
    ),
]
Unit = Annotated[
    str | None,
    Option(help="The EEG's true unit, such as uV, where files lack it.", rich_help_panel=_READING),
]
Sfreq = Annotated[
    float | None,
    Option(metavar="HZ", help="The EEG's true sampling rate.", rich_help_panel=_READING),
]
Analyses = Annotated[
    str | None,
    Option(
        metavar="A,B",
        help="By default complexity,rqa,word_graph. Also sleep, trials, walsh.",
        rich_help_panel=_ANALYSIS,
    ),
]
Config = Annotated[
    str | None,
    Option(
        metavar="FILE.toml", help="Parameters, a section an analysis.", rich_help_panel=_ANALYSIS
    ),
]
Assignments = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="SECTION.KEY=VALUE",
        help="One parameter, as in complexity.epoch_seconds=10. May be repeated.",
        rich_help_panel=_ANALYSIS,
    ),
]
Channels = Annotated[
    str | None,
    Option(metavar="Fp1,O1", help="By default every EEG channel.", rich_help_panel=_ANALYSIS),
]
Resample = Annotated[
    float | None,
    Option(metavar="HZ", help="Measure all channels at this rate.", rich_help_panel=_ANALYSIS),
]
Surrogates = Annotated[
    int | None,
    Option(
        metavar="N",
        help="Add z-scores to complexity and rqa, from N random copies of each kind. Try 19.",
        rich_help_panel=_ANALYSIS,
    ),
]
Backend = Annotated[
    str, Option(metavar="auto|cpu|gpu", help="What runs the kernels.", rich_help_panel=_PLACE)
]
Workers = Annotated[
    int | None,
    Option(metavar="N", help="Local processes; by default one a core.", rich_help_panel=_PLACE),
]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="A Dask scheduler, or its .json file.", rich_help_panel=_PLACE),
]
DaskReport = Annotated[
    str | None,
    Option(metavar="FILE.html", help="Save Dask's performance report.", rich_help_panel=_PLACE),
]
NoReport = Annotated[
    bool, Option("--no-report", help="Stop after the metrics: write no HTML report.")
]
