"""The report's section on trials: where each event recurs, across subjects and in one."""

from typing import Any

import numpy as np

from gpu_eeg.figures.scalp import count_unplaced, positions
from gpu_eeg.figures.trials import importance_maps, scalp_maps, tally_importance
from gpu_eeg.phrases import abbreviate, pluralise
from gpu_eeg.report.html import Page
from gpu_eeg.results.cohort_facts import span
from gpu_eeg.results.summary import labels

_MOST_EVENTS = 14
_MOST_BARS = 24


def add_trials(page: Page, metrics: Any, alpha: float) -> None:
    tested, important, by_subject, found = tally_importance(metrics)
    if not tested.any():
        page.warn("Nothing was tested: no event has two valid trials and a background.")
        return
    events, channels = labels(metrics, "event"), labels(metrics, "channel")
    page.say(
        "A trial is the stretch of EEG after one occurrence of an event. A signal recurs when it "
        "returns close to a state that it was in before. The joint recurrence rate is the share of "
        "pairs of moments at which two trials both recur, so it is high where the trials share a "
        "time course, and also where they are quiet. The background is the same rate among "
        "stretches of the resting recordings or the event that Methods names."
    )
    page.say(
        "A channel is called important to an event where a subject's rate is above the "
        f"background's (p \N{LESS-THAN OR EQUAL TO} {alpha:g}, "
        "corrected across channels, but not across events or subjects). Flagged trials are left "
        "out."
    )
    rows = []
    for k in np.flatnonzero(tested.any(axis=1)):
        ranked = [c for c in np.argsort(-important[k], kind="stable") if important[k, c]]
        leading = abbreviate([f"{channels[c]} ({important[k, c]})" for c in ranked], 6) or "none"
        rows.append([events[k], int(by_subject[:, k].sum()), int(found[:, k].sum()), leading])
    head = ["Event", "Subjects tested", "With an important channel", "Channels (subjects)"]
    page.table(head, rows, f"The important channels of {pluralise(len(rows), 'event')}")

    shown = np.sort(np.argsort(-by_subject.sum(axis=0), kind="stable")[:_MOST_EVENTS])
    drawn = np.arange(len(channels))
    if count_unplaced(channels) > _MOST_BARS:
        unplaced = np.flatnonzero(np.isnan(positions(channels)[:, 0]))
        ranks = np.argsort(-important.sum(axis=0)[unplaced], kind="stable")
        drawn = np.setdiff1d(drawn, unplaced[ranks[_MOST_BARS:]])
    if len(shown) < len(events) or len(drawn) < len(channels):
        page.aside(
            f"The figures show the {len(shown)} of {len(events):,} events that most subjects have, "
            f"and the {len(drawn)} of {len(channels)} channels that have a place on the scalp or "
            "are most often important."
        )
    selection = metrics.isel(event=shown, channel=drawn)
    subjects = np.flatnonzero(by_subject[:, shown].any(axis=1))
    if len(subjects) > 1:
        with page.attempt("The maps of important channels"):
            caption = "For each event, the share of the tested subjects in whom each channel is "
            caption += "important: its trials recur together more than the background does."
            page.figure(importance_maps(selection), caption)
    ranked = subjects[np.argsort(found[subjects].sum(axis=1), kind="stable")].tolist()
    with page.attempt("The maps of one subject's trials"):
        one = selection.isel(subject=ranked[len(ranked) // 2])
        counts = one.trial_count.values[np.isfinite(one.p_value.values)]
        trials = span(f"{counts.min():,.0f}", f"{counts.max():,.0f}")
        caption = (
            "One subject's joint recurrence rates, from all their recordings. Darker channels "
        )
        caption += "have trials that recur together more, and white dots mark the important ones. "
        caption += f"Each event and channel has {trials} valid trials."
        if len(subjects) > 1:
            caption += f" Of {len(subjects):,} subjects, this one has the median number of events "
            caption += "with an important channel."
        page.figure(scalp_maps(one), caption)
        caption = (
            "The same subject's rates minus the background's, which is what is tested. Red is "
        )
        caption += "above the background, and blue below."
        page.figure(scalp_maps(one, quantity="difference"), caption)
