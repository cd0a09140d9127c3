"""The options that several commands share."""

from functools import partial
from typing import Annotated

from typer import Argument, Option

_reading = partial(Option, rich_help_panel="Reading")
_analysis = partial(Option, rich_help_panel="Analysis")
_place = partial(Option, rich_help_panel="Where it runs")

Inputs = Annotated[list[str], Argument(metavar="INPUT...", help="Recordings, or folders of them.")]
Study = Annotated[str, Argument(metavar="STUDY.zarr", help="A study made by `run` or `ingest`.")]
Out = Annotated[
    str,
    Option("--out", metavar="STUDY.zarr", help="The study to make or update: a folder or s3://..."),
]
Pattern = Annotated[
    str | None,
    _reading(help="Take metadata from file names, as in 'Subject{subject}_{condition}'."),
]
Metadata = Annotated[
    str | None,
    _reading(
        metavar="TABLE",
        help="Take metadata from a CSV, TSV or xlsx file with a `recording` or `subject` column.",
    ),
]
Unit = Annotated[str | None, _reading(help="The EEG's true unit, such as uV, if files lack it.")]
Sfreq = Annotated[float | None, _reading(metavar="HZ", help="The EEG's true sampling rate.")]
Analyses = Annotated[
    str | None,
    _analysis(
        metavar="A,B",
        help="The analyses to run; by default complexity,rqa,word_graph. all adds entropy, "
        "fractal, spectrum, synchrony and walsh. The others are sweep, trials and sleep.",
    ),
]
Config = Annotated[
    str | None,
    _analysis(metavar="FILE.toml", help="Read parameters from a file with a section per analysis."),
]
Assignments = Annotated[
    list[str] | None,
    _analysis(
        "--set",
        metavar="SECTION.KEY=VALUE",
        help="Set one parameter, as in complexity.epoch_seconds=10. May be repeated.",
    ),
]
Channels = Annotated[
    str | None, _analysis(metavar="Fp1,O1", help="The channels to analyse; by default all the EEG.")
]
Resample = Annotated[
    float | None, _analysis(metavar="HZ", help="Resample all channels to this rate first.")
]
Reference = Annotated[
    str | None,
    _analysis(
        metavar="average|A1,A2", help="Subtract the mean of the good EEG, or of these channels."
    ),
]
Bipolar = Annotated[
    str | None,
    _analysis(
        metavar="longitudinal|Fp1-F7,F7-T7",
        help="Measure the differences between pairs of channels.",
    ),
]
RemoveBlinks = Annotated[
    bool, _analysis("--remove-blinks", help="Remove blinks by independent component analysis.")
]
Bands = Annotated[
    str | None,
    _analysis(
        metavar="theta,alpha",
        help="Also measure each of these bands, as in complexity-alpha. The others are delta, beta "
        "and gamma.",
    ),
]
Surrogates = Annotated[
    int | None,
    _analysis(
        metavar="N",
        help="Add z-scores to nonlinear measures, from N surrogates of each kind. Try 19.",
    ),
]
Backend = Annotated[
    str, _place(metavar="auto|cpu|gpu", help="Where to compute. auto uses a GPU if there is one.")
]
Workers = Annotated[
    int | None, _place(metavar="N", help="How many local processes; by default one for each core.")
]
Scheduler = Annotated[
    str | None, _place(metavar="ADDRESS", help="Use the Dask scheduler at this address or file.")
]
DaskReport = Annotated[
    str | None, _place(metavar="FILE.html", help="Save Dask's performance report.")
]
NoReport = Annotated[bool, Option("--no-report", help="Do not write the HTML report.")]
