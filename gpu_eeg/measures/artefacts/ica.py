"""The matrix that removes blinks, from MNE's independent component analysis."""

import warnings

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import RecordingError
from gpu_eeg.measures.artefacts.bands import RATE, Floats

SEED = 0
MOST_COMPONENTS = 20
# A component is ocular if it follows an EOG channel this closely, or the forehead during blinks.
LEAST_CORRELATION = 0.7
_LEAST_SECOND_CORRELATION, _LEAST_POWER_RATIO, _MOST_SPREAD = 0.5, 3, 0.15
# A short recording cannot determine many components: each pair of them needs this many samples.
_SAMPLES_FOR_A_PAIR = 10
_BLINK = np.arange(-RATE // 2, RATE // 2 + 1)


def blink_filter(
    eeg: Floats, eyes: Floats, blinks: NDArray[np.intp] | None
) -> tuple[NDArray[np.float64], int]:
    """Return the (channel, channel) matrix, and how many components it removes.

    `eeg` and `eyes` are (channel, time) at `RATE`. `eyes` are the EOG channels, unless `blinks`
    gives the places of blinks. They are then the forehead, which between blinks is EEG.
    """
    import mne
    from threadpoolctl import threadpool_limits

    identity, values = np.eye(len(eeg)), eeg.astype(np.float64)
    if blinks is not None and not blinks.size:
        return identity, 0
    variances = np.linalg.eigvalsh(np.cov(values))
    rank = int((variances > 1e-6 * variances.max()).sum())
    count = min(MOST_COMPONENTS, rank, int(np.sqrt(values.shape[1] / _SAMPLES_FOR_A_PAIR)))
    if count < 2:
        raise RecordingError(
            "Its EEG channels are copies of one signal, so blinks cannot be told from the rest. "
            "Analyse it without --remove-blinks."
        )
    ica = mne.preprocessing.ICA(count, random_state=SEED, max_iter=1000, verbose="error")
    raw = mne.io.RawArray(values, mne.create_info(len(values), RATE, "eeg"), verbose="error")
    # Components that are nearly Gaussian need not converge, and a blink is far from Gaussian.
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        ica.fit(raw, verbose="error")
    unmixing = ica.unmixing_matrix_ @ ica.pca_components_[:count]
    sources, maps = unmixing @ values, ica.get_components()
    if blinks is None:
        ocular = _correlations(sources, eyes) > LEAST_CORRELATION
    else:
        ocular = _blink_components(sources, maps, eyes.astype(np.float64), blinks)
    return identity - maps[:, ocular] @ unmixing[ocular], int(ocular.sum())


def _correlations(sources: NDArray[np.float64], eyes: NDArray[np.floating]) -> NDArray[np.float64]:
    return np.abs(np.corrcoef(sources, eyes)[: len(sources), len(sources) :]).max(axis=1)


def _blink_components(
    sources: NDArray[np.float64],
    maps: NDArray[np.float64],
    forehead: NDArray[np.float64],
    blinks: NDArray[np.intp],
) -> NDArray[np.bool_]:
    """Choose the components that follow the forehead during blinks.

    Blinks that saturate the amplifier take a second component. It follows what the first leaves,
    and unlike frontal EEG it is far stronger during blinks than between them. It must also spare
    most channels, or it would be a movement of the head or the reference.
    """
    during = np.zeros(sources.shape[1], bool)
    during[np.clip(blinks[:, None] + _BLINK, 0, len(during) - 1)] = True
    own, forehead = sources[:, during], forehead[:, during]
    ocular = _correlations(own, forehead) > LEAST_CORRELATION
    if ocular.any() and during.sum() < len(during) - RATE:
        rest = forehead - np.linalg.lstsq(own[ocular].T, forehead.T)[0].T @ own[ocular]
        is_timed = own.var(axis=1) > _LEAST_POWER_RATIO * sources[:, ~during].var(axis=1)
        is_local = np.median(np.abs(maps), axis=0) < _MOST_SPREAD * np.abs(maps).max(axis=0)
        ocular |= is_timed & is_local & (_correlations(own, rest) > _LEAST_SECOND_CORRELATION)
    return ocular
