"""``gpu-eeg train``: fit a stager to a study's scored nights, test it, and save it."""

import json
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.analyses.catalogue import split_names, stored_request
from gpu_eeg.analyses.common.parameters import SHAPING_KEYS, EpochParameters, flatten
from gpu_eeg.analyses.config_file import gather
from gpu_eeg.cli.work import work
from gpu_eeg.console import Console, printable
from gpu_eeg.epochs.channels import select
from gpu_eeg.epochs.montages import ChannelInfo
from gpu_eeg.errors import UsageError
from gpu_eeg.measures.sleep import trained_stager
from gpu_eeg.measures.sleep.agreement import STAGE_NAMES, agreement
from gpu_eeg.measures.sleep.trained_stager import FOLDS, Night
from gpu_eeg.phrases import abbreviate, pluralise
from gpu_eeg.pipeline.jobs import Analyses
from gpu_eeg.results.output_files import replacing
from gpu_eeg.store.study import Study, open_study


@dataclass(frozen=True)
class ScoredNight(Night):
    """A night with an expert's stages. `untrained` holds those of the `combined` stager."""

    recording: str
    channel: str
    subject: str
    untrained: NDArray[np.int8]


def run_training(
    study: str, out: str, wanted: Analyses, scheduler: str | None, workers: int | None
) -> int:
    """Return the exit status."""
    opened, path, console = open_study(study), _model_path(out), Console()
    status = work(study, None, _drop_unusable_model(opened, wanted, console), scheduler, workers)
    if status > 1:
        return status
    if "sleep" not in opened.analyses:
        raise UsageError(f"No recording of {study} could be staged. See `gpu-eeg info {study}`.")
    metrics = opened.metrics("sleep")
    if excluded := sorted(opened.excluded):
        console.say(f"Left out, as excluded: {abbreviate(excluded)}.")
        metrics = metrics.drop_sel(recording=excluded, errors="ignore")
    parameters = stored_request("sleep", metrics.attrs).values
    nights = _scored_nights(metrics, wanted, console)
    subjects = _by_subject(nights, console)
    model = trained_stager.fit(nights, parameters["epoch_seconds"])
    with replacing(path) as file:
        file.write(f"{json.dumps(model.to_data(), indent=1)}\n".encode())

    console.say(
        f"\nTrained on {pluralise(sum(int(n.usable.sum()) for n in nights), 'epoch')} of "
        f"{pluralise(len({n.recording for n in nights}), 'recording')}, "
        f"channel {abbreviate(sorted({n.channel for n in nights}))}."
    )
    if lacking := [name for name in STAGE_NAMES if name not in model.stages]:
        console.warn(
            f"The scored epochs hold no {', '.join(lacking)}, so this model only ever answers "
            f"{' or '.join(model.stages)}. `combined` chooses among all five."
        )
    _print_agreement(subjects, model.epoch_seconds, console)
    settings = [f"sleep.model={_quote_for_set(out)}", *_unusual_epoching(parameters)]
    options = " ".join(f"--set {shlex.quote(setting)}" for setting in settings)
    console.say(f"\nSaved {out}. To stage other nights with it:")
    console.say(f"  gpu-eeg analyze OTHER.zarr --analyses sleep {options}")
    return status


def _model_path(out: str) -> Path:
    path = Path(out).expanduser()
    if path.suffix.lower() != ".json" or not path.parent.is_dir():
        raise UsageError(f"--out must be a .json file in a folder that exists, not {out}.")
    if path.exists() and not (
        path.is_file() and trained_stager.is_model(trained_stager.read_data(path))
    ):
        raise UsageError(f"{out} exists and is not a sleep model. Give --out another name.")
    return path


def _drop_unusable_model(study: Study, wanted: Analyses, console: Console) -> Analyses:
    """Forget the model last applied to the study if it is gone or unfit, so training can go on."""
    given = gather(wanted.config, wanted.parameters).get("sleep", {})
    if "sleep" not in study.analyses or not isinstance(given, Mapping) or "model" in given:
        return wanted
    if stored := stored_request("sleep", study.metrics("sleep").attrs).values["model"]:
        seconds = given.get("epoch_seconds")
        try:
            trained_stager.read_model(stored, seconds if isinstance(seconds, int | float) else None)
        except UsageError:
            console.warn(
                f"The model {stored} no longer suits this study, so its stages are dropped."
            )
            return replace(wanted, parameters={**(wanted.parameters or {}), "sleep.model": False})
    return wanted


def _scored_nights(metrics: Any, wanted: Analyses, console: Console) -> list[ScoredNight]:
    names = None if wanted.channels is None else split_names(wanted.channels, "channels")
    infos = [ChannelInfo(str(name), "eeg", 0.0) for name in metrics.channel.values]
    channels = [info.name for info in select(infos, names)]
    variables = ["features", "stage", "expert_stage", "finished"]
    chosen = metrics[variables].sel({"channel": channels, "method": "combined"})
    nights, left_out = [], []
    # In order of name, so that the model does not depend on the order of ingestion.
    for name in sorted(map(str, metrics.recording.values)):
        row = chosen.sel(recording=name).compute()
        subject = str(row.subject.values) if "subject" in row.coords else ""
        starts, expert = row.epoch_start.values, row.expert_stage.values
        parts = {c: row.sel(channel=c) for c in sorted(channels)}
        found = [
            ScoredNight(
                part.features.values, starts, expert, name, channel, subject, part.stage.values
            )
            for channel, part in parts.items()
            if part.finished
        ]
        found = [night for night in found if night.usable.any()]
        nights += found
        if not found:
            left_out.append(name)
    if not nights:
        raise UsageError(
            "No recording has a measured epoch that an expert scored, so there is nothing to learn "
            "from. Put each hypnogram beside its recording, as night.hypnogram.txt beside "
            "night.edf, and run `gpu-eeg ingest` again. Numeric stages need --set sleep.codes."
        )
    if left_out:
        console.warn(f"{abbreviate(left_out)}: left out, as no epoch is both scored and measured.")
    return nights


def _by_subject(nights: Sequence[ScoredNight], console: Console) -> dict[str, list[ScoredNight]]:
    if unnamed := sorted({night.recording for night in nights if not night.subject}):
        console.warn(
            f"{abbreviate(unnamed)}: no subject is named, so each recording counts as a different "
            "person. If someone has several nights, the agreement below is too high: ingest them "
            "with a --pattern that has {subject}."
        )
    subjects: dict[str, list[ScoredNight]] = {}
    for night in nights:
        subjects.setdefault(night.subject or night.recording, []).append(night)
    return subjects


def _print_agreement(
    subjects: Mapping[str, list[ScoredNight]], seconds: float, console: Console
) -> None:
    if len(subjects) == 1:
        console.warn(
            "There is only one subject, so none can be held out, and how the model does on anyone "
            "else is not known. Add scored nights of other people."
        )
        return
    staged = trained_stager.hold_out(subjects, seconds)
    if untested := sorted(set(subjects) - set(staged)):
        console.warn(
            f"{abbreviate(untested)}: not tested, as the other subjects hold only one stage."
        )
    if not staged:
        return
    columns = {
        name: np.hstack(
            [[n.expert, ours, n.untrained] for n, ours in zip(subjects[name], stages, strict=True)]
        )
        for name, stages in staged.items()
    }
    rows = [(printable(name), values) for name, values in columns.items()]
    rows.append(("pooled", np.hstack(list(columns.values()))))
    width = max(len("combined"), *(len(name) for name, _ in rows)) + 2
    manner = "one at a time" if len(subjects) <= FOLDS else f"in {FOLDS} groups"
    console.say(f"\nAgreement with the expert, {len(subjects)} subjects held out {manner}:")
    console.say(f"{'':<{width}}{'':>8}{'trained':>18}{'combined':>18}")
    console.say(f"{'subject':<{width}}{'epochs':>8}" + f"{'accuracy':>11}{'kappa':>7}" * 2)
    for name, (expert, *stagers) in rows:
        found = [agreement(expert, stages) for stages in stagers]
        cells = "".join(f"{f['accuracy']:>11.1%}{_score_cell(f['kappa'])}" for f in found)
        console.say(f"{name:<{width}}{found[0]['compared_epochs']:>8,}{cells}")
    console.say(f"\n{'F1':<{width}}" + "".join(f"{name:>7}" for name in STAGE_NAMES))
    for name, pooled in zip(("trained", "combined"), found, strict=True):
        console.say(f"{name:<{width}}" + "".join(map(_score_cell, pooled["f1"])))


def _score_cell(value: float) -> str:
    return f"{value:>7.2f}" if np.isfinite(value) else f"{'-':>7}"


def _quote_for_set(text: str) -> str:
    """Quote a path that `--set` would read as TOML, or strip."""
    return text if text[0].isalnum() or text[0] in "./~_" else json.dumps(text, ensure_ascii=False)


def _unusual_epoching(parameters: Mapping[str, Any]) -> list[str]:
    """Return the non-default settings that other nights need to get comparable features."""
    keys = sorted(SHAPING_KEYS)
    usual = flatten(EpochParameters().model_dump(mode="json", include=set(keys)))
    return [
        f"sleep.{key}={json.dumps(False if value is None else value)}"
        for key, value in flatten({key: parameters[key] for key in keys}).items()
        if key not in usual or usual[key] != value
    ]
