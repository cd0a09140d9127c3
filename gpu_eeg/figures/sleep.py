"""Draw a night's measures under its hypnogram, and hypnograms on top of each other."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from gpu_eeg.arrays.common.containers import is_instance
from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.figures import style
from gpu_eeg.measures.sleep.agreement import ARTEFACT, UNSCORED, agreement

_MEASURES = {
    "hurst_exponent": "Hurst exponent",
    "correlation_dimension": "Correlation dimension",
    "approximate_entropy": "Approximate entropy",
}
_TITLES = _MEASURES | {"combined": "Combined", "trained": "Trained"}
# The other stagers are black: the palette's remaining colours fade against the expert's grey.
_COLOURS = dict(zip(_MEASURES, style.COLOURS, strict=False))
# From the top of a hypnogram down, by code.
_AASM = {0: "W", 4: "REM", 1: "N1", 2: "N2", 3: "N3"}
_RK = {0: "W", 4: "REM", 1: "I", 2: "II", 3: "III", 5: "IV"}
_EXPERT = "#C4C4C4"
_MEDIAN_SECONDS = 270


def sleep_measures(
    metrics: Any, recording: str | None = None, channel: str | None = None
) -> Figure:
    """Draw the Hurst exponent, the dimension and the entropy under the expert's hypnogram.

    A thin line joins the epochs' values, and a thick one their running median over 4.5 minutes.
    A night that no expert scored has the hypnogram of `combined` on top instead.

    Parameters
    ----------
    metrics : xarray.Dataset
        The results in ``study.metrics("sleep")``, or a selection from them.
    recording : str, optional
        The night to draw. It is needed where `metrics` holds several.
    channel : str, optional
        The channel to draw. By default the first that was staged in this recording.

    Returns
    -------
    matplotlib.figure.Figure
        The hypnogram, and under it a panel for each measure.

    References
    ----------
    Antipov OI, Zakharov AV. Combining methods of frequency filtering and nonlinear analysis for
    somnological study of EEG signals. In Russian.

    Examples
    --------
    >>> import xarray as xr, gpu_eeg as ge
    >>> night = xr.Dataset(
    ...     {"stage": (("epoch", "method"), [[0], [3]]), "hurst_exponent": ("epoch", [0.6, 0.9])},
    ...     {"method": ["combined"], "epoch_start": ("epoch", [0, 30])},
    ... )
    >>> [axes.get_title("left") for axes in ge.plot.sleep_measures(night).axes]
    ['Combined (no expert scored this night)', 'Hurst exponent']
    """
    night = _select(metrics, recording, channel)
    clock, expert, levels = _TimeAxis(night), _expert(night), _stage_names(night)
    measures = [name for name in _MEASURES if name in night]
    figure, (top, *panels) = _panels(night, clock, 1 + len(measures))
    if expert is None:
        methods = night.method.values.tolist()
        method = "combined" if "combined" in methods else methods[-1]
        stages = night.stage.sel({"method": method}).values
        title = f"{_TITLES.get(method, method)} (no expert scored this night)"
    else:
        stages, title = expert, "Expert"
    _draw_stages(top, clock, stages, levels, color=style.INK, linewidth=0.8)
    _mark_artefacts(top, clock, stages)
    _label_stages(top, levels)
    _set_title(top, title)

    shades = {"N3" if levels is _AASM else "III and IV": ([3, 5], style.SKY)}
    shades["REM"] = ([4], style.PURPLE)
    for axes in (top, *panels):
        for codes, colour in shades.values():
            spans = clock.spans(np.isin(stages, codes))
            place = axes.get_xaxis_transform()
            axes.broken_barh(spans, (0, 1), transform=place, color=colour, alpha=0.2, linewidth=0)
    for axes, name in zip(panels, measures, strict=True):
        values = night[name].values.astype(float)
        axes.plot(*clock.line(values), color=style.GREY, linewidth=0.35, label="epochs")
        smooth = _running_median(values, clock.starts)
        axes.plot(*clock.line(smooth), color=_COLOURS[name], linewidth=1.3, label="median")
        _set_title(axes, _MEASURES[name])
    handles: list[Any] = [
        Line2D([], [], color=style.GREY, linewidth=0.5, label="each epoch"),
        Line2D([], [], color=style.INK, linewidth=1.3, label="running median"),
        *(Patch(color=c, alpha=0.2, linewidth=0, label=name) for name, (_, c) in shades.items()),
        *_artefact_legend(stages),
    ]
    style.add_legend(figure, handles, columns=len(handles))
    return figure


def hypnograms(
    metrics: Any,
    recording: str | None = None,
    channel: str | None = None,
    methods: str | Sequence[str] | None = None,
) -> Figure:
    """Draw each stager's hypnogram over the expert's, with their agreement.

    A night that no expert scored shows the stagers alone.

    Parameters
    ----------
    metrics : xarray.Dataset
        The results in ``study.metrics("sleep")``, or a selection from them.
    recording : str, optional
        The night to draw. It is needed where `metrics` holds several.
    channel : str, optional
        The channel to draw. By default the first that was staged in this recording.
    methods : str or sequence of str, optional
        The stagers to show, such as ``"combined"``. By default all.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each stager.

    References
    ----------
    Antipov OI, Zakharov AV. Combining methods of frequency filtering and nonlinear analysis for
    somnological study of EEG signals. In Russian.

    Examples
    --------
    >>> import xarray as xr, gpu_eeg as ge
    >>> night = xr.Dataset(
    ...     {"stage": (("epoch", "method"), [[0], [2], [3]]), "expert_stage": ("epoch", [0, 2, 2])},
    ...     {"method": ["combined"], "epoch_start": ("epoch", [0, 30, 60])},
    ... )
    >>> ge.plot.hypnograms(night).axes[0].get_title("right")
    '66.7% agree, kappa 0.50'
    """
    night = _select(metrics, recording, channel)
    stored = night.method.values.tolist()
    shown = [methods] if isinstance(methods, str) else list(methods or stored)
    for method in shown:
        if method not in stored:
            raise unknown_choice("method", method, stored)
    clock, expert, levels = _TimeAxis(night), _expert(night), _stage_names(night)
    figure, panels = _panels(night, clock, len(shown))
    for axes, method in zip(panels, shown, strict=True):
        stages = night.stage.sel({"method": method}).values
        if expert is not None:
            _draw_stages(axes, clock, expert, levels, color=_EXPERT, linewidth=0.5, label="expert")
            x, y = clock.steps(_heights(expert, levels), joined=False)
            axes.plot(x, y, color=_EXPERT, linewidth=5, solid_capstyle="butt")
            found = agreement(expert, stages)
            kappa = f", kappa {found['kappa']:.2f}" if np.isfinite(found["kappa"]) else ""
            axes.set_title(f"{found['accuracy']:.1%} agree{kappa}", loc="right", size=style.SMALL)
        colour = _COLOURS.get(method, style.INK)
        _draw_stages(axes, clock, stages, levels, color=colour, linewidth=1.0, label=method)
        _mark_artefacts(axes, clock, stages)
        _label_stages(axes, levels)
        _set_title(axes, _TITLES.get(method, method))
    handles = [] if expert is None else [Line2D([], [], color=_EXPERT, lw=5, label="expert")]
    if handles := handles + _artefact_legend(night.stage.sel({"method": shown}).values):
        style.add_legend(figure, handles, columns=len(handles))
    return figure


class _TimeAxis:
    """Places epochs on the axis of time, and breaks lines at gaps."""

    def __init__(self, night: Any) -> None:
        self.starts = night.epoch_start.values.astype(float)
        steps = np.diff(self.starts)
        parameters = night.attrs.get("parameters", {})
        seconds = parameters.get("epoch_seconds") or (steps.min() if len(steps) else 30.0)
        is_long = self.starts[-1] + seconds > 7200
        self.label, unit = ("Time (hours)", 3600) if is_long else ("Time (minutes)", 60)
        self.edges = np.column_stack([self.starts, self.starts + seconds]) / unit
        self._after_gaps = np.flatnonzero(steps > 1.01 * seconds) + 1

    def line(self, values: NDArray[np.float64]) -> list[NDArray[np.float64]]:
        return [np.insert(v, self._after_gaps, np.nan) for v in (self.edges.mean(axis=1), values)]

    def steps(self, values: NDArray[np.float64], joined: bool = True) -> list[NDArray[np.float64]]:
        changes = np.flatnonzero((np.diff(values) != 0) & (not joined)) + 1
        breaks = 2 * np.union1d(self._after_gaps, changes).astype(int)
        return [np.insert(v, breaks, np.nan) for v in (self.edges.ravel(), values.repeat(2))]

    def spans(self, chosen: NDArray[np.bool_]) -> list[tuple[float, float]]:
        """The start and the length of each unbroken run of chosen epochs."""
        cuts = np.union1d(self._after_gaps, np.flatnonzero(np.diff(chosen)) + 1)
        runs = [run for run in np.split(np.arange(len(chosen)), cuts) if chosen[run[0]]]
        return [(self.edges[run[0], 0], np.ptp(self.edges[run])) for run in runs]


def _select(metrics: Any, recording: str | None, channel: str | None) -> Any:
    """Load one channel of one recording, without the epochs that only longer recordings have."""
    needed = ("stage", "method", "epoch_start")
    if not is_instance(metrics, "xarray", "Dataset") or any(k not in metrics for k in needed):
        raise UsageError(
            f"metrics must be a Dataset with {', '.join(needed)}. Run `gpu-eeg analyze` with "
            "--analyses sleep, and open the study's group metrics/sleep."
        )
    night = metrics[[name for name in (*needed, "expert_stage", *_MEASURES) if name in metrics]]
    if "method" not in night.dims:
        night = night.drop_vars(["stage", "method"]).assign(stage=night.stage.expand_dims("method"))
    if recording is None and night.sizes.get("recording", 1) > 1:
        raise UsageError(
            f"There are {night.sizes['recording']} recordings. Name one, as in "
            f"recording={str(night.recording.values[0])!r}."
        )
    if not night.stage.size:
        raise UsageError("This selection is empty. Select at least one epoch.")
    night = _pick(night, "recording", recording).compute()
    if channel is None and "channel" in night.dims:
        staged = (night.stage > UNSCORED).any(set(night.stage.dims) - {"channel"})
        night = night.isel(channel=[staged.values.argmax()])
    night = _pick(night, "channel", channel)
    if "epoch" not in night.dims or not (night.stage > UNSCORED).any():
        raise UsageError(
            f"{_caption(night) or 'This selection'} has no staged epochs to draw. Choose another "
            "recording or channel, or see `gpu-eeg info` for what failed."
        )
    return night.isel(epoch=np.isfinite(night.epoch_start.values))


def _pick(dataset: Any, dimension: str, name: str | None) -> Any:
    names = np.atleast_1d(dataset[dimension].values).tolist() if dimension in dataset else []
    if name is not None and name not in names:
        raise unknown_choice(dimension, name, names)
    return dataset.isel({dimension: names.index(name) if name else 0}, missing_dims="ignore")


def _caption(night: Any) -> str:
    return ", ".join(str(night[name].values) for name in ("recording", "channel") if name in night)


def _expert(night: Any) -> NDArray[np.int8] | None:
    is_scored = "expert_stage" in night and (night.expert_stage >= 0).any()
    return night.expert_stage.values if is_scored else None


def _stage_names(night: Any) -> dict[int, str]:
    has_n4 = any((night[name] == 5).any() for name in ("stage", "expert_stage") if name in night)
    return _RK if has_n4 or night.attrs.get("parameters", {}).get("scheme") == "rk" else _AASM


def _heights(stages: NDArray[np.int8], levels: dict[int, str]) -> NDArray[np.float64]:
    return np.select(
        [stages == code for code in levels], -np.arange(len(levels), dtype=float), np.nan
    )


def _running_median(
    values: NDArray[np.float64], starts: NDArray[np.float64]
) -> NDArray[np.float64]:
    known = np.isfinite(values)
    times, kept = starts[known], values[known]
    first = np.searchsorted(times, times - _MEDIAN_SECONDS / 2)
    last = np.searchsorted(times, times + _MEDIAN_SECONDS / 2, side="right")
    smooth = np.full(len(values), np.nan)
    smooth[known] = [np.median(kept[a:b]) for a, b in zip(first, last, strict=True)]
    return smooth


def _panels(night: Any, clock: _TimeAxis, count: int) -> tuple[Figure, list[Axes]]:
    figure = style.new_figure(0.95 + 1.25 * count)
    panels = list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])
    for axes in panels:
        style.style_axes(axes, clock.label if axes is panels[-1] else "")
    panels[0].set_xlim(clock.edges[0, 0], clock.edges[-1, 1])
    figure.suptitle(_caption(night), fontsize=style.LARGE, color=style.INK, parse_math=False)
    return figure, panels


def _set_title(axes: Axes, title: str) -> None:
    axes.set_title(title, loc="left", fontsize=style.NORMAL, color=style.INK)


def _draw_stages(
    axes: Axes, clock: _TimeAxis, stages: NDArray[np.int8], levels: dict[int, str], **line: Any
) -> None:
    axes.plot(*clock.steps(_heights(stages, levels)), solid_joinstyle="miter", **line)


def _label_stages(axes: Axes, levels: dict[int, str]) -> None:
    axes.set_yticks(-np.arange(len(levels)), list(levels.values()))
    axes.set_ylim(0.5 - len(levels), 0.9)


def _mark_artefacts(axes: Axes, clock: _TimeAxis, stages: NDArray[np.int8]) -> None:
    times = clock.edges.mean(axis=1)[stages == ARTEFACT]
    axes.plot(
        times, np.full(len(times), 0.65), "|", color=style.INK, ms=3.5, mew=0.6, label="moved"
    )


def _artefact_legend(stages: NDArray[np.int8]) -> list[Line2D]:
    key = Line2D([], [], color=style.INK, ls="", marker="|", ms=5, label="movement or artefact")
    return [key] if (stages == ARTEFACT).any() else []
