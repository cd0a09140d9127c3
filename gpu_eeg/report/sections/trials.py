"""The report's section on trials: where each event recurs, across subjects and in one."""

from typing import Any

import numpy as np

from gpu_eeg.pipeline.console import counted, some
from gpu_eeg.report.page import Page
from gpu_eeg.report.scalp import count_unplaced, positions
from gpu_eeg.report.summary import labels
from gpu_eeg.report.trials import importance_maps, scalp_maps, tally_importance

_MOST_EVENTS = 14
_MOST_BARS = 24


def add_trials(page: Page, metrics: Any) -> None:
    tested, important, by_subject, found = tally_importance(metrics)
    if not tested.any():
        page.warn("Nothing was tested: no event has two sound trials and a background.")
        return
    events, channels = labels(metrics, "event"), labels(metrics, "channel")
    page.say(
        "A channel is important to an event where a subject's trials recur together more than the "
        f"background does (p \N{LESS-THAN OR EQUAL TO} {metrics.attrs['parameters']['alpha']:g}, "
        "corrected across channels, but not across events or subjects). Flagged trials are left "
        "out."
    )
    rows = []
    for k in np.flatnonzero(tested.any(axis=1)):
        ranked = [c for c in np.argsort(-important[k], kind="stable") if important[k, c]]
        leading = some([f"{channels[c]} ({important[k, c]})" for c in ranked], 6) or "none"
        rows.append([events[k], int(by_subject[:, k].sum()), int(found[:, k].sum()), leading])
    head = ["Event", "Subjects tested", "With an important channel", "Channels (subjects)"]
    page.table(head, rows, f"The important channels of {counted(len(rows), 'event')}")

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
            caption = "How often each channel is important, among the subjects tested there."
            page.figure(importance_maps(selection), caption)
    ranked = subjects[np.argsort(found[subjects].sum(axis=1), kind="stable")].tolist()
    which = f" Of {len(subjects):,}, this is the median in events with an important channel."
    with page.attempt("The maps of one subject's trials"):
        one = selection.isel(subject=ranked[len(ranked) // 2])
        counts = one.trial_count.values[np.isfinite(one.p_value.values)]
        span = " to ".join(dict.fromkeys(f"{n:,.0f}" for n in (counts.min(), counts.max())))
        page.figure(
            scalp_maps(one),
            f"One subject's events and background, from all their recordings: {span} sound trials "
            f"an event and channel.{which * (len(subjects) > 1)}",
        )
        caption = "The same subject's rates less the background's, which is what is tested."
        page.figure(scalp_maps(one, quantity="difference"), caption)
