"""The report's sections on the cohort and on failures."""

from collections.abc import Mapping, Sequence

from gpu_eeg.figures import style
from gpu_eeg.phrases import abbreviate, pluralise
from gpu_eeg.report.html import Page, number
from gpu_eeg.results import cohort_facts
from gpu_eeg.results.groups import Groups
from gpu_eeg.store.recordings import StoredRecording

_MOST_COLUMNS = 8
_MOST_NAMES = 64
_MOST_GROUP_COLUMNS = 4


def _duration(seconds: float) -> str:
    unit, length = ("s", 1) if seconds < 600 else ("min", 60) if seconds < 7200 else ("h", 3600)
    return f"{number(seconds / length)} {unit}"


def add_cohort(
    page: Page,
    recordings: Sequence[StoredRecording],
    groups: Groups,
    analysed: Mapping[str, Sequence[str]],
) -> None:
    """`analysed` gives each analysis's channels."""
    is_one = len(recordings) == 1
    durations = [recording.duration for recording in recordings]
    subjects = {recording.metadata.get("subject") for recording in recordings} - {None, ""}
    length = cohort_facts.span(_duration(min(durations)), _duration(max(durations)))
    if is_one:
        page.say(f"{recordings[0].name} lasts {length}.")
    else:
        whose = f" of {pluralise(len(subjects), 'subject')}" if subjects else ""
        page.say(
            f"The cohort has {pluralise(len(recordings), 'recording')}{whose}. They last {length} "
            f"each, and {_duration(sum(durations))} in all."
        )
    facts = [["Sampling rate (Hz)", abbreviate(cohort_facts.sampling_rates(recordings), 12)]]
    by_channels: dict[frozenset[str], list[str]] = {}
    for analysis, names in analysed.items():
        by_channels.setdefault(frozenset(names), []).append(analysis)
    for analyses in by_channels.values():
        names, which = analysed[analyses[0]], f" by {abbreviate(analyses, 3)}"
        label = f"Channels analysed{which if len(by_channels) > 1 else ''} ({len(names)})"
        facts.append([label, abbreviate(names, _MOST_NAMES)])
    for kind, names in cohort_facts.channels_by_kind(recordings).items():
        if others := [name for name in names if not any(name in own for own in by_channels)]:
            label = f"Stored{' only' if analysed else ''}: {kind} ({len(others)})"
            facts.append([label, abbreviate(others, 8 if analysed else _MOST_NAMES)])
    columns = cohort_facts.metadata_keys(recordings)
    if is_one:
        facts += [[column, recordings[0].metadata[column]] for column in columns]
    page.table(["", "Values"], facts)
    if is_one:
        return

    _add_metadata(page, recordings, groups)
    if groups.column:
        page.say(f"Figures are grouped by {groups.column}. Change that with gpu-eeg report --by.")
        rows = [
            [label, len(set(groups.subjects[chosen])), int(chosen.sum())]
            for k, label in enumerate(groups.labels)
            for chosen in [groups.members == k]
        ]
        if subjects:
            page.table([groups.column, "Subjects", "Recordings"], rows, "The groups")
        else:
            page.table([groups.column, "Recordings"], [row[::2] for row in rows], "The groups")
    if groups.pooled:
        page.warn(
            f"There are too many groups to draw, so the {groups.pooled:,} smallest are merged."
        )
    if nameless := sum(not recording.metadata.get("subject") for recording in recordings):
        page.aside(
            f"No subject is named for {pluralise(nameless, 'recording')}, so each counts as a "
            "subject of its own. Name subjects with --pattern or --metadata."
        )
    columns = columns[:_MOST_COLUMNS]
    table = [
        [
            r.name,
            *(style.shorten(r.metadata.get(column, ""), 40) for column in columns),
            r.duration,
            r.signals[0].sfreq,
            len(r.channels),
        ]
        for r in recordings
    ]
    head = ["Recording", *columns, "Duration (s)", "Rate (Hz)", "Channels"]
    page.table(head, table, "Each recording", fold=True)


def add_exclusions(page: Page, excluded: Sequence[StoredRecording]) -> None:
    if excluded:
        page.say(f"Excluded from the cohort's results: {pluralise(len(excluded), 'recording')}.")
        rows = [[r.name, r.exclusion or "No reason was given."] for r in excluded]
        page.table(["Recording", "Why"], rows, "Each excluded recording")


def _add_metadata(page: Page, recordings: Sequence[StoredRecording], groups: Groups) -> None:
    """Summarise each column, and by group too where the groups are different people."""
    parts = [("All", list(recordings))]
    is_between = groups.column and cohort_facts.is_about_subjects(recordings, groups.column)
    if is_between and 1 < len(groups.labels) <= _MOST_GROUP_COLUMNS:
        for k, label in enumerate(groups.labels):
            own = [r for r, member in zip(recordings, groups.members, strict=True) if member == k]
            parts.append((f"{groups.column} {label}", own))
    rows = []
    for key in cohort_facts.metadata_keys(recordings):
        if key != "subject":
            by_subject = cohort_facts.is_about_subjects(recordings, key)
            values = [cohort_facts.column_values(own, key, by_subject) for _, own in parts]
            as_numbers = cohort_facts.is_quantity(key, values[0])
            counted = pluralise(len(values[0]), "subject" if by_subject else "recording")
            rows.append(
                [key, counted, *(cohort_facts.describe_values(v, as_numbers) for v in values)]
            )
    if rows:
        page.table(["Metadata", "Counted over", *(label for label, _ in parts)], rows)


def add_failures(
    page: Page, failures: Mapping[str, Mapping[str, str]], lacking: Mapping[str, list[str]]
) -> None:
    """`lacking` names, for each analysis, the rows that have no results."""
    rows = [[stage, *one] for stage, failed in failures.items() for one in sorted(failed.items())]
    if rows:
        page.warn(f"{pluralise(len(rows), 'failure')}. What failed is not in the results below.")
        page.table(["Stage", "File or recording", "Why"], rows, "Each failure")
    else:
        page.say("Nothing failed.")
    for analysis, names in lacking.items():
        if names:
            page.warn(
                f"{analysis} has no results for {abbreviate(names, 10)}. Each of these failed, is "
                "shorter than an epoch, lacks the chosen channels, or has not been analysed yet."
            )
