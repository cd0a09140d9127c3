"""Say what a comparison leaves out or averages, and what may make it wrong."""

from collections.abc import Sequence

from gpu_eeg.errors import UsageError
from gpu_eeg.phrases import abbreviate
from gpu_eeg.results.cohort_facts import describe_unflagged
from gpu_eeg.results.groups import natural_order
from gpu_eeg.results.row_reader import StoredAnalysis
from gpu_eeg.tables import comparison_design as designs
from gpu_eeg.tables.comparison_design import EPOCH_LABELS, ComparisonDesign, Observation
from gpu_eeg.tables.comparison_values import RecordingMeans
from gpu_eeg.tables.question import Comparison
from gpu_eeg.tables.statistics.predictors import is_missing

# The labels of epochs are slow to read, and a cohort's recordings are much alike in them.
_ROWS_LOOKED_AT = 4


def note_pooling(
    stored: StoredAnalysis,
    observations: Sequence[Observation],
    design: ComparisonDesign,
    comparison: Comparison,
) -> None:
    """Name the metadata and the labels of epochs that differ among what is averaged."""
    together: dict[tuple[str, str], list[int]] = {}
    for one in observations:
        together.setdefault((one.unit, one.level), []).append(one.row)
    pooled = {
        key: {
            values[row]
            for rows in together.values()
            if len({values[r] for r in rows}) > 1
            for row in rows
        }
        for key, values in stored.metadata.items()
    }
    if not any(pooled.values()) and any(len(rows) > 1 for rows in together.values()):
        comparison.notes.append(
            "Where a subject has several recordings of a level, they are averaged."
        )
    keys = [key for key in EPOCH_LABELS if key in stored.dimensions and key != design.by]
    for _, row in stored.read(keys, sorted({one.row for one in observations})[:_ROWS_LOOKED_AT]):
        for key in keys:
            labels = set(row[key].ravel().tolist()) - {""}
            labels &= set(design.where.get(key, labels))
            if len(labels) > 1 and not stored.analysis.uses_flagged_epochs:
                pooled.setdefault(key, set()).update(labels)
    for key, found in pooled.items():
        if values := sorted(found - {""}, key=natural_order):
            comparison.notes.append(
                f"Each subject's value is an average over {key} {abbreviate(values)}. "
                f"--where {key}={values[0]} takes one alone."
            )


def note_spellings(
    stored: StoredAnalysis, design: ComparisonDesign, comparison: Comparison
) -> None:
    """Warn of values that are probably meant to be one."""
    for key in sorted({"subject", *design.metadata_keys, *design.where} & stored.metadata.keys()):
        alike: dict[str, list[str]] = {}
        for value in sorted(set(stored.metadata[key])):
            alike.setdefault("".join(value.split()).casefold(), []).append(repr(value))
        if spellings := [" and ".join(values) for values in alike.values() if len(values) > 1]:
            comparison.cautions.append(
                f"Values of {key} differ only in case or blanks, and count as different: "
                f"{abbreviate(spellings)}. If they are one, correct the metadata."
            )


def drop_incomplete(
    stored: StoredAnalysis,
    observations: Sequence[Observation],
    design: ComparisonDesign,
    levels: Sequence[str],
    comparison: Comparison,
) -> list[Observation]:
    """Return the observations that can be tested, and note why each other one is left out."""
    unnamed = () if design.paired not in (None, "subject") else stored.without_subject()
    names, finished = stored.labels[stored.row_axis], set(stored.finished_rows)

    def note(why: str, left: Sequence[Observation]) -> None:
        if rows := [names[row] for row in sorted({observation.row for observation in left})]:
            comparison.notes.append(f"Left out, {why}: {abbreviate(rows)}.")

    note(f"with no {design.by}", [o for o in observations if not o.level])
    observations = [o for o in observations if o.level in levels]
    note(f"with no {design.paired}", [o for o in observations if not o.unit])
    observations = [o for o in observations if o.unit]
    for key in filter(None, [design.against, design.between, *design.covariates]):
        values = stored.metadata[key]
        note(f"with no {key}", [o for o in observations if is_missing(values[o.row])])
        if all(is_missing(values[o.row]) for o in observations):
            raise UsageError(
                f"None of these recordings has a value of {key}. Give some with --metadata of "
                "`gpu-eeg ingest`."
            )
        observations = [o for o in observations if not is_missing(values[o.row])]
    designs.check_independence(observations, design)
    note(f"with no results of {stored.name}", [o for o in observations if o.row not in finished])
    observations = [o for o in observations if o.row in finished]
    if design.paired:
        seen = {(o.unit, o.level) for o in observations}
        lone = [o for o in observations if sum((o.unit, level) in seen for level in levels) < 2]
        note("with nothing to pair with", lone)
    rows = dict.fromkeys(names[o.row] for o in observations)
    if nameless := [name for name in rows if name in unnamed]:
        comparison.cautions.append(
            f"No subject is known for {abbreviate(nameless)}, so each recording is taken as one "
            "subject. If a person gave several, the p-values are wrong: name the subjects with "
            "--pattern or --metadata of `gpu-eeg ingest`."
        )
    return observations


def note_flags_and_rates(
    stored: StoredAnalysis, rows: Sequence[int], values: RecordingMeans, comparison: Comparison
) -> None:
    if not stored.analysis.uses_flagged_epochs:
        comparison.cautions += describe_unflagged(stored.name, stored.unflagged(rows))
    if flagged := values.epochs["all"] - values.epochs["valid"]:
        is_whole = stored.analysis.uses_flagged_epochs
        fate = "count in the recording's results all the same" if is_whole else "are left out"
        comparison.notes.append(
            f"{stored.name}: {flagged:,} of {values.epochs['all']:,} channel-epochs are flagged, "
            f"and {fate}."
        )
    if len({rate for rates in values.rates.values() for rate in rates}) > 1:
        listed = "; ".join(
            f"{level} at {abbreviate([f'{rate:g}' for rate in sorted(rates)])} Hz"
            for level, rates in sorted(values.rates.items())
            if rates
        )
        comparison.cautions.append(
            f"The sampling rates differ ({listed}), and the measures depend on the rate. "
            "Run `gpu-eeg analyze` with --resample."
        )
