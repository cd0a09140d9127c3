"""Draw joint recurrence on the scalp, for one subject's events or for the whole cohort."""

from typing import Any, Literal, get_args

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from gpu_eeg.arrays.common.containers import is_instance
from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.figures.scalp import Map, map_figure
from gpu_eeg.store.subjects import SUBJECT_CELL

Quantity = Literal["rate", "difference", "over_chance"]

_SUBJECTS_AT_ONCE = 32
_NEEDED = ("joint_recurrence_rate", "background_rate", "important")
# The name of each quantity's scale, and the value that it diverges from.
_SCALES = {
    "rate": ("Joint recurrence rate", None),
    "difference": ("Rate \N{MINUS SIGN} background's", 0.0),
    "over_chance": ("Rate \N{DIVISION SIGN} chance rate", None),
}


def scalp_maps(results: Any, subject: str | None = None, *, quantity: Quantity = "rate") -> Figure:
    """Draw one subject's events and background on one scale, with the important channels marked.

    Channels are placed by their names, in the 10-05 system. Those with no place there, such as
    bipolar ones, are drawn as bars. Events that the subject lacks are left out.

    Parameters
    ----------
    results : xarray.Dataset
        The results in ``study.metrics("trials")``, or a selection from them.
    subject : str, optional
        The subject to draw. It is needed where `results` holds several.
    quantity : {"rate", "difference", "over_chance"}
        The joint recurrence rate, on a logarithmic scale; each event's rate less the background's,
        which is what is tested; or the rate over what trials with unrelated timing would give.

    Returns
    -------
    matplotlib.figure.Figure
        The subject's maps, side by side.

    References
    ----------
    Selskii AO, Zhuravlev MO, Runnova AE, Emelyanova EP (2021). [Recurrence analysis applied to
    finding individual features in human EEG]. In Russian. doi:10.31857/S0367676521010257

    Examples
    --------
    >>> import gpu_eeg as ge, xarray as xr
    >>> cell = ("event", "channel")
    >>> results = xr.Dataset(
    ...     {
    ...         "joint_recurrence_rate": (cell, [[0.02, 0.05, 0.02, 0.03]]),
    ...         "background_rate": (cell, [[0.02, 0.02, 0.03, 0.03]]),
    ...         "important": (cell, [[False, True, False, False]]),
    ...     },
    ...     {"event": ["left hand"], "channel": ["C3", "C4", "Fz", "Pz"]},
    ... )
    >>> [axes.get_title() for axes in ge.plot.scalp_maps(results).axes[:2]]
    ['left hand', 'background']
    """
    if quantity not in get_args(Quantity):
        raise unknown_choice("quantity", quantity, get_args(Quantity))
    chances = ("chance_rate", "background_chance_rate") if quantity == "over_chance" else ()
    one = _of_subject(results, subject, [*_NEEDED, *chances])
    name = str(one["subject"].values) if "subject" in one.coords else ""
    rates, backgrounds, important = (one[variable].values for variable in _NEEDED)
    measured = np.flatnonzero(np.isfinite(rates).any(axis=1))
    if not measured.size:
        raise UsageError(
            f"There is no rate to draw for {name or 'this subject'}: it is not analysed yet, or "
            "no event has two valid trials."
        )
    if quantity == "difference":
        rates = rates - backgrounds
    elif quantity == "over_chance":
        rates = rates / one["chance_rate"].values
        backgrounds = backgrounds / one["background_chance_rate"].values

    events = one["event"].values
    maps = [Map(str(events[row]), rates[row], important[row] == 1) for row in measured]
    if quantity != "difference":
        # Every event has the same background, but NaN in its place where it has too few trials.
        maps.append(Map("background", np.fmax.reduce(backgrounds, axis=0)))
    label, centre = _SCALES[quantity]
    return map_figure(
        maps,
        [str(channel) for channel in one["channel"].values],
        label,
        title=f"Subject {name}" if name else "",
        centre=centre,
        logarithmic=quantity == "rate",
        mark_label="important: above the background, corrected across channels",
    )


def importance_maps(results: Any) -> Figure:
    """Draw, for each event, the share of subjects in whom each channel is important.

    A channel is important where its trials recur together significantly more often than stretches
    of background do.

    Parameters
    ----------
    results : xarray.Dataset
        The results in ``study.metrics("trials")``, or a selection from them.

    Returns
    -------
    matplotlib.figure.Figure
        A map for each event that was tested.

    References
    ----------
    Selskii AO, Zhuravlev MO, Runnova AE, Emelyanova EP (2021). [Recurrence analysis applied to
    finding individual features in human EEG]. In Russian. doi:10.31857/S0367676521010257

    Examples
    --------
    >>> import gpu_eeg as ge, xarray as xr
    >>> cell = ("subject", "event", "channel")
    >>> results = xr.Dataset(
    ...     {"p_value": (cell, [[[0.01]], [[0.6]]]), "important": (cell, [[[True]], [[False]]])},
    ...     {"subject": ["1", "2"], "event": ["left hand"], "channel": ["C4"]},
    ... )
    >>> ge.plot.importance_maps(results).axes[0].patches[0].get_width().item()
    50.0
    """
    tested, important, _, _ = tally_importance(results)
    if not tested.any():
        raise UsageError("Nothing was tested: no event has two valid trials and a background.")
    shares = 100 * important / np.where(tested, tested, np.nan)
    events, channels = (np.atleast_1d(results[name].values) for name in ("event", "channel"))
    maps = [Map(str(events[k]), shares[k]) for k in np.flatnonzero(tested.any(axis=1))]
    limits = 0.0, float(np.nanmax(shares)) or 100.0
    return map_figure(maps, list(map(str, channels)), "Important in (% of subjects)", limits=limits)


def tally_importance(results: Any) -> tuple[NDArray[Any], ...]:
    """Count the subjects that were tested, and found important, by (event, channel).

    Then say by (subject, event) whether any channel was tested, and whether any is important.
    """
    _check(results, ["p_value", "important"])
    results = results[["p_value", "important"]]
    results = results.expand_dims([name for name in SUBJECT_CELL if name not in results.dims])
    subjects, events, channels = (results.sizes[name] for name in SUBJECT_CELL)
    counts, by_subject = np.zeros((2, events, channels), int), np.zeros((2, subjects, events), bool)
    for first in range(0, subjects, _SUBJECTS_AT_ONCE):
        rows = slice(first, first + _SUBJECTS_AT_ONCE)
        block = results.isel(subject=rows).compute().transpose(*SUBJECT_CELL)
        both = np.array([np.isfinite(block.p_value.values), block.important.values == 1])
        counts += both.sum(axis=1)
        by_subject[:, rows] = both.any(axis=-1)
    return *counts, *by_subject


def _check(results: Any, variables: list[str]) -> None:
    if not is_instance(results, "xarray", "Dataset"):
        raise UsageError(
            f"results is a {type(results).__name__}. Pass the Dataset of the trials analysis: "
            "xr.open_zarr(STUDY, group='metrics/trials')."
        )
    if missing := [name for name in (*variables, "event", "channel") if name not in results]:
        raise UsageError(f"results has no {missing[0]}. Pass the Dataset of the trials analysis.")


def _of_subject(results: Any, subject: str | None, variables: list[str]) -> Any:
    """Return `variables` of one subject as (event, channel), in memory."""
    _check(results, variables)
    results = results[variables]
    known = results["subject"].values if "subject" in results.coords else []
    subjects = [str(name) for name in np.atleast_1d(known)]
    if subject is not None and str(subject) not in subjects:
        raise unknown_choice("subject", subject, subjects)
    if "subject" in results.dims:
        if subject is None and results.sizes["subject"] != 1:
            raise UsageError(
                f"results has {results.sizes['subject']} subjects. Choose one with subject=."
            )
        results = results.isel(subject=0 if subject is None else subjects.index(str(subject)))
    selected = [name for name in ("event", "channel") if name not in results.dims]
    return results.expand_dims(selected).transpose("event", "channel").compute()
