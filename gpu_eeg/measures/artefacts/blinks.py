"""Find the peaks at the forehead that are shaped like blinks, and how far they reach.

No threshold on amplitude alone finds blinks and spares deep sleep. A blink differs from a slow wave
in three ways: it is brief, it has one phase, and it is far larger at the forehead than behind it.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.measures.artefacts.bands import RATE, Floats

# The first pattern that fits any channel gives the forehead, and likewise what is behind it.
_FOREHEAD = (r"Fp[12z]\b", r"(AFp|AF|NFp)[\dz]", r"F[34z]\b", r"F\d")
_BEHIND = (r"C[34z]\b", r"(C|CP|P)[\dz]", r"(PO|O|T|TP)[\dz]")
_MOST_CHANNELS = 3

# A peak may be a blink if the signal behind holds less than this share of it, and it is brief and
# has one phase.
_MOST_BEHIND = 0.5
_BRIEF_SECONDS = 0.45
_MOST_UNDERSHOOT = 0.6
# If it fades faster still, it is from the eyes whatever its shape. A slow blink has two phases
# after an amplifier's high-pass filter, and an eye that opens points the other way.
_MOST_BEHIND_FOR_ANY_SHAPE = 0.35
_WIDTH_SECONDS = (0.06, 0.8)
_NEAR, _AROUND = np.arange(-RATE // 2, RATE // 2 + 1), np.arange(-3 * RATE // 2, 3 * RATE // 2, 2)


class Peaks(NamedTuple):
    """Peaks in a signal at `RATE`. How high one must be to count is decided later."""

    places: NDArray[np.intp]
    widths: NDArray[np.float64]
    """In seconds, at half their height."""
    heights: Floats
    """Above the signal around them; negative for those that point down."""


def choose_sites(names: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return the channels at the forehead, and some behind it. Either may be empty.

    >>> choose_sites(["O1", "F3", "Fp2", "Fp1"]), choose_sites(["C3-A2"])
    ((['Fp2', 'Fp1'], ['O1']), ([], ['C3-A2']))
    """

    def first_that_fit(patterns: Sequence[str]) -> list[str]:
        found = ([name for name in names if re.match(pattern, name)] for pattern in patterns)
        return next(filter(None, found), [])[:_MOST_CHANNELS]

    return first_that_fit(_FOREHEAD), first_that_fit(_BEHIND)


def find_peaks(forehead: Floats, behind: Floats | None, share_a_reference: bool) -> Peaks:
    """Return the peaks of `forehead` that have a blink's shape, or fade as only the eyes' do.

    The fading alone counts only if the two signals `share_a_reference`: a derivation such as
    Fpz-Cz is far larger than Pz-Oz in slow waves too.
    """
    found = []
    for sign in (1, -1) if share_a_reference else (1,):
        (places, widths, heights), has_shape = _upward_peaks(sign * forehead)
        share = (
            np.zeros(len(places)) if behind is None else shares(behind[None], forehead, places)[0]
        )
        kept = (sign > 0) & has_shape & (share < _MOST_BEHIND)
        kept |= share_a_reference & (share < _MOST_BEHIND_FOR_ANY_SHAPE) & (heights > 0)
        found.append((places[kept], widths[kept], sign * heights[kept]))
    return Peaks(*map(np.concatenate, zip(*found, strict=True)))


def _upward_peaks(signal: Floats) -> tuple[Peaks, NDArray[np.bool_]]:
    """Also say of each whether it is brief and has one phase."""
    from scipy import signal as scipy_signal

    low, high = (RATE * seconds for seconds in _WIDTH_SECONDS)
    least = np.median(np.abs(signal)) * 2
    places, about = scipy_signal.find_peaks(
        signal, prominence=least, width=(low, high), wlen=3 * RATE, distance=RATE // 5
    )
    baseline = np.median(_windows(signal, places, _AROUND), axis=-1)
    peaks = Peaks(places, about["widths"] / RATE, signal[places] - baseline)
    undershoots = baseline - _windows(signal, places, _NEAR).min(axis=-1)
    return peaks, (peaks.widths < _BRIEF_SECONDS) & (undershoots < _MOST_UNDERSHOOT * peaks.heights)


def shares(signals: Floats, forehead: Floats, places: NDArray[np.intp]) -> Floats:
    """Return how much of each peak each signal holds, as (channel, peak), by least squares."""
    shapes = _windows(forehead, places, _NEAR)
    shapes = shapes - shapes.mean(axis=-1, keepdims=True)
    products = np.einsum("cpt,pt->cp", _windows(signals, places, _NEAR), shapes)
    return products / np.einsum("pt,pt->p", shapes, shapes)


def _windows(signal: Floats, places: NDArray[np.intp], offsets: NDArray[np.int64]) -> Floats:
    return signal.take(places[:, None] + offsets, axis=-1, mode="clip")
