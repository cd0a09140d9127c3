"""A scikit-learn transformer that turns epochs into a table of measures."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_array

from gpu_eeg.arrays.common.checks import check_choices
from gpu_eeg.arrays.common.containers import as_signal, is_labelled, time_dimension, to_host
from gpu_eeg.arrays.correlation import correlation_dimension
from gpu_eeg.arrays.entropy import approximate_entropy, sample_entropy
from gpu_eeg.arrays.features import entropy, fractal, spectrum
from gpu_eeg.arrays.hurst import hurst_exponent
from gpu_eeg.arrays.recurrence import rqa
from gpu_eeg.arrays.synchrony import recurrence_synchrony
from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.kernels.backends import Backend
from gpu_eeg.measures.recurrence.multiscale import complexity_index

_FUNCTIONS: tuple[Callable[..., Any], ...] = (
    approximate_entropy,
    sample_entropy,
    entropy.multiscale_entropy,
    entropy.permutation_entropy,
    entropy.lempel_ziv_complexity,
    entropy.svd_entropy,
    entropy.spectral_entropy,
    hurst_exponent,
    correlation_dimension,
    fractal.detrended_fluctuation,
    fractal.higuchi_dimension,
    fractal.katz_dimension,
    fractal.petrosian_dimension,
    fractal.lyapunov_exponent,
    spectrum.band_power,
    spectrum.aperiodic_exponent,
    spectrum.peak_alpha_frequency,
    spectrum.hjorth,
    rqa,
    recurrence_synchrony,
)
# Each name's function, and what is taken from its result. Stored variables keep their names here.
MEASURES: dict[str, tuple[Callable[..., Any], Callable[[Any], Any]]] = {
    **{function.__name__: (function, lambda found: found) for function in _FUNCTIONS},
    "complexity_index": (
        entropy.multiscale_entropy,
        lambda found: found.isel(scale=0, drop=True).copy(data=complexity_index(found.values)),
    ),
    "relative_band_power": (partial(spectrum.band_power, relative=True), lambda found: found),
    "standard_deviation": (spectrum.hjorth, lambda found: np.sqrt(found["activity"])),
    "hjorth_mobility": (spectrum.hjorth, lambda found: found["mobility"]),
    "hjorth_complexity": (spectrum.hjorth, lambda found: found["complexity"]),
}


class Features(TransformerMixin, BaseEstimator):
    """Turn (epoch, channel, time) into (epoch, feature), as a step of a scikit-learn pipeline.

    Each row depends on its own epoch alone, so nothing leaks between the folds of a
    cross-validation. `fit` checks the settings and notes the channels.

    Parameters
    ----------
    measures : list of str, or dict
        Names of array functions, such as ``"sample_entropy"``, ``"band_power"`` or ``"rqa"``. A
        dict gives each name its arguments: ``{"permutation_entropy": {"dimension": 4}}``. The help
        of each function has its formula and references.
    sfreq : float, optional
        The sampling rate in Hz, for the spectral measures. MNE Epochs bring their own.
    backend : {"auto", "cpu", "gpu"}
        Where the work runs. "auto" takes a GPU if there is one, and otherwise the CPU.

    Notes
    -----
    The input is an array, MNE Epochs, or a DataArray. (epoch, time) is taken as one channel. The
    columns go by measure, then channel, then band or scale. A series that cannot be measured gives
    NaN, and so does an infinite entropy, so that an imputer can follow.

    Examples
    --------
    >>> import numpy as np, gpu_eeg as ge
    >>> epochs = np.random.default_rng(0).normal(size=(8, 2, 500))
    >>> features = ge.Features(["sample_entropy", "band_power"], sfreq=100)
    >>> features.fit_transform(epochs).shape
    (8, 12)
    >>> features.get_feature_names_out(["O1", "O2"])[:3].tolist()
    ['sample_entropy_O1', 'sample_entropy_O2', 'band_power_O1_delta']
    """

    def __init__(
        self,
        measures: Sequence[str] | Mapping[str, Mapping[str, Any]] = ("sample_entropy",),
        sfreq: float | None = None,
        backend: Backend = "auto",
    ) -> None:
        self.measures = measures
        self.sfreq = sfreq
        self.backend = backend

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = tags.input_tags.allow_nan = True
        tags.requires_fit = False
        return tags

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the settings on the first epoch, and note the channels. Nothing is learnt.

        Parameters
        ----------
        X : array_like, DataArray or MNE Epochs
            The epochs, as (epoch, channel, time), or as (epoch, time) for one channel.
        y : array_like, optional
            Ignored. A pipeline passes it to every step.

        Returns
        -------
        Features
            This transformer.

        Examples
        --------
        >>> import numpy as np, gpu_eeg as ge
        >>> epochs = np.random.default_rng(0).normal(size=(8, 2, 500))
        >>> ge.Features(["katz_dimension"]).fit(epochs).n_features_in_
        2
        """
        epochs, self.n_features_in_ = _as_epochs(X)
        self.__dict__.pop("feature_names_in_", None)
        if "channel" in epochs.coords:
            self.feature_names_in_ = epochs["channel"].values.astype(str).astype(object)
        self._channels, self._sfreq = epochs.sizes["channel"], epochs.attrs.get("sfreq")
        self._names = self._measure(epochs[:1])[1]
        return self

    def transform(self, X: Any) -> NDArray[np.float64]:
        """Measure each epoch.

        Parameters
        ----------
        X : array_like, DataArray or MNE Epochs
            The epochs, as (epoch, channel, time), or as (epoch, time) for one channel. After `fit`,
            they must have the channels and the sampling rate that it saw.

        Returns
        -------
        numpy.ndarray
            The table, shaped (epoch, feature). It is NaN where a series cannot be measured.

        Examples
        --------
        >>> import gpu_eeg as ge
        >>> ge.Features(["katz_dimension"]).transform([[0, 1, 2, 3, 4], [0, 1, 2, 1, 0]])
        array([[1.],
               [2.]])
        """
        epochs, width = _as_epochs(X)
        if hasattr(self, "n_features_in_"):
            self._check_as_fitted(epochs, width)
        return self._measure(epochs)[0]

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Name the columns of the table. Call `fit` first.

        Parameters
        ----------
        input_features : sequence of str, optional
            The names of the channels. By default those that `fit` saw, or else ch0, ch1 and so on.

        Returns
        -------
        numpy.ndarray of str
            For each column its measure, its channel, and any band or scale, joined by underscores.

        Examples
        --------
        >>> import numpy as np, gpu_eeg as ge
        >>> epochs = np.random.default_rng(0).normal(size=(8, 2, 500))
        >>> ge.Features(["katz_dimension"]).fit(epochs).get_feature_names_out().tolist()
        ['katz_dimension_ch0', 'katz_dimension_ch1']
        """
        if not hasattr(self, "_names"):
            raise NotFittedError("The names depend on the channels, so call fit first.")
        fitted = getattr(self, "feature_names_in_", None)
        channels = fitted if input_features is None else list(input_features)
        if channels is None:
            channels = [f"ch{index}" for index in range(self._channels)]
        if len(channels) != self._channels:
            raise UsageError(
                f"input_features should have length equal to the number of channels "
                f"({self._channels}), got {len(channels)}."
            )
        if fitted is not None and list(channels) != list(fitted):
            raise UsageError("input_features is not equal to feature_names_in_.")
        return np.array(
            [
                "_".join([measure, *(str(channels[index]) for index in indices), *labels])
                for measure, indices, labels in self._names
            ],
            dtype=object,
        )

    def _check_as_fitted(self, epochs: Any, width: int) -> None:
        if width != self.n_features_in_ or epochs.sizes["channel"] != self._channels:
            raise UsageError(
                f"X has {width} features, but Features is expecting {self.n_features_in_} features "
                "as input. These are channels, or the samples of a 2-D X."
            )
        fitted = list(getattr(self, "feature_names_in_", ()))
        given = epochs["channel"].values.astype(str).tolist() if "channel" in epochs.coords else []
        if fitted and given and given != fitted:
            raise UsageError(
                f"X has the channels {given}, but fit saw {fitted}. Pick those, in that order."
            )
        rate = epochs.attrs.get("sfreq")
        if rate and self._sfreq and not np.isclose(rate, self._sfreq):
            raise UsageError(f"X is at {rate:g} Hz, but fit saw {self._sfreq:g} Hz. Resample it.")

    def _measure(self, epochs: Any) -> tuple[NDArray[np.float64], list[Any]]:
        """Return the table, and for each column its measure, channel numbers and other labels."""
        check_choices(self.backend)
        columns = {}
        for name, arguments in _chosen(self.measures).items():
            function, take = MEASURES[name]
            accepted = list(inspect.signature(function).parameters)[1:]
            if unknown := [key for key in arguments if key not in accepted]:
                raise unknown_choice(f"argument of {name}", unknown[0], accepted)
            shared: dict[str, Any] = {"backend": self.backend}
            if "sfreq" in accepted:
                shared["sfreq"] = self.sfreq
            found = take(function(epochs, **shared | dict(arguments)))
            parts = (
                {name: found} if is_labelled(found) else {f"{name}_{k}": found[k] for k in found}
            )
            for measure, part in parts.items():
                values, labels = _flatten(part)
                columns[measure] = values, [(measure, *label) for label in labels]
        table = np.concatenate([values for values, _ in columns.values()], 1, dtype=np.float64)
        names = [name for _, own in columns.values() for name in own]
        return np.where(np.isinf(table), np.nan, table), names


def _chosen(measures: Any) -> Mapping[str, Mapping[str, Any]]:
    if not isinstance(measures, Mapping):
        measures = dict.fromkeys([measures] if isinstance(measures, str) else measures or ())
    if not measures:
        raise UsageError("measures is empty. Name at least one, such as 'sample_entropy'.")
    for name, arguments in measures.items():
        if name not in MEASURES:
            raise unknown_choice("measure", name, MEASURES)
        if not isinstance(arguments, Mapping | None):
            raise UsageError(f"The arguments of {name} must be a dict, not {arguments!r}.")
    return {name: arguments or {} for name, arguments in measures.items()}


def _flatten(result: Any) -> tuple[NDArray[Any], list[tuple[Sequence[int], list[str]]]]:
    """Return (epoch, column) values, and each column's channel numbers and other labels."""
    values = result.values
    if "other_channel" in result.dims:
        first, second = (side.tolist() for side in np.triu_indices(values.shape[-1], 1))
        return values[:, first, second], [(pair, []) for pair in zip(first, second, strict=True)]
    axes = [result[name].values for name in result.dims[2:]]
    labels: list[tuple[Sequence[int], list[str]]] = [
        ([channel], [str(axis[index]) for axis, index in zip(axes, rest, strict=True)])
        for channel, *rest in np.ndindex(values.shape[1:])
    ]
    return values.reshape(len(values), -1), labels


def _as_epochs(given: Any) -> tuple[Any, int]:
    """Return a DataArray of (epoch, channel, time), and the length of the input's second axis."""
    import xarray as xr

    # A cross-validation that indexes MNE Epochs hands over a list of single ones.
    if isinstance(given, list) and given and all(hasattr(item, "get_data") for item in given):
        given = xr.concat([as_signal(item, "X") for item in given], "epoch", join="exact")
    coords, attrs = {}, {}
    if is_labelled(given) or hasattr(given, "get_data"):
        signal = as_signal(given, "X")
        time = time_dimension(signal)
        channel = ["channel"] if "channel" in signal.dims and time != "channel" else []
        if channel and signal.ndim < 3:
            raise UsageError("X is one recording. Cut it into epochs first.")
        given = signal.transpose(..., *channel, time).data
        coords = {name: signal[name].values for name in channel if name in signal.coords}
        attrs = {"sfreq": signal.attrs["sfreq"]} if "sfreq" in signal.attrs else {}
    if np.ma.isMaskedArray(given):
        given = np.ma.filled(given.astype(float), np.nan)
    plain = given if isinstance(given, list) else to_host(given)
    values = check_array(plain, allow_nd=True, ensure_all_finite=False, estimator="Features")
    if values.ndim > 3:
        raise UsageError(f"X must be (epoch, channel, time); its shape is {values.shape}.")
    epochs = values if values.ndim == 3 else values[:, None]
    return xr.DataArray(epochs, coords, ("epoch", "channel", "time"), attrs=attrs), values.shape[1]
