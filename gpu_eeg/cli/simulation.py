"""The simulated cohort of ``gpu-eeg demo``. No sample in it comes from a person."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

_SUBJECT_COUNT = 6
_SFREQ = 128
_SECONDS = 96
# Alpha's amplitude in each condition, and at each site, as a share of its strongest.
_CONDITIONS = {"eyes-closed": 1.0, "eyes-open": 0.25}
_SITES = {
    "Fp1": 0.15, "Fp2": 0.15, "C3": 0.35, "C4": 0.35, "P3": 0.7, "P4": 0.7, "O1": 1.0, "O2": 1.0,
}  # fmt: skip
# A loose electrode, for the quality flags to find.
_FLAT_RECORDING, _FLAT_CHANNEL, _FLAT_SECONDS = "simulated-03_eyes-open", "C4", 35
# The P, Q, R, S and T waves: seconds from the R peak, width in seconds, height in millivolts.
_HEARTBEAT = (
    (-0.18, 0.025, 0.12),
    (-0.03, 0.010, -0.10),
    (0.0, 0.012, 1.0),
    (0.03, 0.010, -0.22),
    (0.26, 0.050, 0.28),
)

_TIMES = np.arange(_SFREQ * _SECONDS) / _SFREQ
_FREQUENCIES = np.fft.rfftfreq(_TIMES.size, 1 / _SFREQ)


def write_cohort(folder: Path) -> None:
    """Write six subjects with eyes closed and open, as ``simulated-01_eyes-closed.edf`` and so on.

    Each file holds 96 s of eight EEG channels and an ECG at 128 Hz, and is the same on every call.
    C4 of ``simulated-03_eyes-open`` is flat for its first 35 s. The folder is made if need be.
    """
    folder.mkdir(parents=True, exist_ok=True)
    for number in range(1, _SUBJECT_COUNT + 1):
        subject = f"simulated-{number:02}"
        random = np.random.default_rng(number)
        alpha_hertz, alpha_microvolts = random.uniform(9, 11.5), random.uniform(16, 28)
        slope, beat_seconds = random.uniform(1.0, 1.4), random.uniform(0.75, 1.0)
        for condition, share in _CONDITIONS.items():
            name = f"{subject}_{condition}"
            eeg = _eeg(random, slope, alpha_hertz, share * alpha_microvolts)
            if name == _FLAT_RECORDING:
                eeg[_FLAT_CHANNEL][: _FLAT_SECONDS * _SFREQ] = 0
            _write(folder / f"{name}.edf", subject, eeg, _ecg(random, beat_seconds))


def _eeg(
    random: np.random.Generator, slope: float, alpha_hertz: float, alpha_microvolts: float
) -> dict[str, NDArray[np.float64]]:
    """Each site mixes sources of its own with ones that the whole scalp shares."""
    background = np.maximum(_FREQUENCIES, 0.5) ** (-slope / 2)
    # Noise in a narrow band waxes and wanes, over about the inverse of the band's width.
    alpha = np.exp(-0.5 * ((_FREQUENCIES - alpha_hertz) / 0.5) ** 2)
    shared_background, shared_alpha = _noise(random, background), _noise(random, alpha)
    return {
        site: 12 * (0.6 * shared_background + 0.8 * _noise(random, background))
        + share * alpha_microvolts * (0.8 * shared_alpha + 0.6 * _noise(random, alpha))
        for site, share in _SITES.items()
    }


def _noise(random: np.random.Generator, amplitudes: NDArray[np.float64]) -> NDArray[np.float64]:
    """Gaussian noise of mean 0 and variance 1, with the given amplitude spectrum."""
    noise = np.fft.irfft(np.fft.rfft(random.standard_normal(_TIMES.size)) * amplitudes)
    return (noise - noise.mean()) / noise.std()


def _ecg(random: np.random.Generator, beat_seconds: float) -> NDArray[np.float64]:
    peaks = np.cumsum(random.normal(beat_seconds, 0.03, 2 * _SECONDS))
    nearest = peaks[np.searchsorted((peaks[:-1] + peaks[1:]) / 2, _TIMES)]
    millivolts = random.normal(0, 0.01, _TIMES.size)
    for delay, width, height in _HEARTBEAT:
        millivolts += height * np.exp(-0.5 * ((_TIMES - nearest - delay) / width) ** 2)
    return millivolts


def _write(
    path: Path, subject: str, eeg: dict[str, NDArray[np.float64]], ecg: NDArray[np.float64]
) -> None:
    import edfio

    channels = [(f"EEG {site}", samples, "uV", 500) for site, samples in eeg.items()]
    signals = [
        edfio.EdfSignal(
            samples,
            _SFREQ,
            label=label,
            transducer_type="simulated",
            physical_dimension=unit,
            physical_range=(-limit, limit),
            digital_range=(-32767, 32767),
        )
        for label, samples, unit, limit in (*channels, ("ECG", ecg, "mV", 5))
    ]
    edfio.Edf(
        signals,
        patient=edfio.Patient(code=subject, name="simulated"),
        recording=edfio.Recording(equipment_code="simulated"),
    ).write(path)
