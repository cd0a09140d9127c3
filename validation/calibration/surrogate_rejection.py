"""How often surrogate z-scores reject signals whose nature is known.

python -m validation.calibration.surrogate_rejection --sfreq 100 --seconds 30 --epochs 100
"""

import argparse
import time
from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft, stats
from scipy.integrate import odeint

from gpu_eeg.analyses.catalogue import choose
from gpu_eeg.measures.preprocessing.filtering import fft_filter
from gpu_eeg.measures.series import Series
from gpu_eeg.measures.surrogates import KINDS, Values


def linear_noise(epochs: int, samples: int, sfreq: float, seed: int = 0) -> Values:
    """Gaussian noise of unit variance, with a falling spectrum and an alpha peak.

    Each epoch is the start of a longer series, so its ends do not meet.
    """
    hertz = fft.rfftfreq(4 * samples, 1 / sfreq)
    power = (0.3 + hertz) ** -1.5 + 0.4 / (1 + ((hertz - 10) / 0.7) ** 2) ** 2
    white = np.random.default_rng(seed).normal(size=(epochs, 4 * samples))
    return fft.irfft(fft.rfft(white) * np.sqrt(power / power.mean()))[:, :samples]


def lorenz(epochs: int, samples: int, sfreq: float, seed: int = 0) -> Values:
    """Lorenz's x, at six of its time units a second (about 8 Hz), with 5% white noise."""

    def flow(state: Values, _: float) -> tuple[float, ...]:
        x, y, z = state
        return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z

    times = np.append(0, 20 + 6 / sfreq * np.arange(epochs * samples))
    x = odeint(flow, (1.0 + seed, 1.0, 20.0), times, mxstep=100_000)[1:, 0].reshape(epochs, -1)
    return x / x.std() + 0.05 * np.random.default_rng(seed).normal(size=x.shape)


def _skew(values: Values) -> Values:
    return np.exp(0.4 * values)


# Each takes the shape and the rate, and gives epochs as the measures would see them.
SIGNALS: dict[str, Callable[..., Values]] = {
    "linear": lambda *a: fft_filter(linear_noise(*a), a[2]),
    "skewed": lambda *a: _skew(fft_filter(linear_noise(*a), a[2])),
    "skewed-filtered": lambda *a: fft_filter(_skew(linear_noise(*a)), a[2]),
    "rounded-filtered": lambda *a: fft_filter(np.rint(4 * linear_noise(*a)), a[2]),
    "unfiltered": linear_noise,
    "rounded": lambda *a: np.rint(16 * linear_noise(*a)),
    "coarse": lambda *a: np.rint(4 * linear_noise(*a)),
    "waxing": lambda *a: fft_filter(linear_noise(*a) * np.linspace(1, 2, a[1]), a[2]),
    "lorenz": lambda *a: fft_filter(lorenz(*a), a[2]),
}


def score(
    epochs: Values,
    sfreq: float,
    copies: int,
    analyses: Sequence[str] = ("complexity", "rqa"),
    backend: str = "cpu",
    **parameters: object,
) -> dict[str, Values]:
    """The z-scores that the pipeline would store, by measure: (epoch, kind)."""
    given = {name: {"surrogates": copies, **parameters} for name in analyses}
    series = Series(np.ascontiguousarray(epochs), backend)
    found: dict[str, Values] = {}
    for request in choose(analyses, given, {}):
        found |= request.analysis.steps[0].function(series, sfreq, request.parameters)
    return {name.removesuffix("_z"): z for name, z in found.items() if name.endswith("_z")}


def critical_z(copies: int, alpha: float = 0.05) -> float:
    """What |z| exceeds with probability `alpha`, if a measure is normal among the copies."""
    return stats.t.isf(alpha / 2, copies - 1) * np.sqrt(1 + 1 / copies)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sfreq", type=float, default=100)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--epochs", type=int, default=100)
    parser.add_argument("--copies", type=int, default=19)
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--signals", nargs="+", choices=SIGNALS, default=list(SIGNALS))
    given = parser.parse_args()
    limit = critical_z(given.copies)
    print(f"Mean z, its deviation, the share beyond {limit:.2f}, and the number that are NaN.")
    for signal in given.signals:
        samples = round(given.seconds * given.sfreq)
        epochs = SIGNALS[signal](given.epochs, samples, given.sfreq, given.seed)
        began = time.process_time()
        scores = score(epochs, given.sfreq, given.copies)
        seconds = (time.process_time() - began) / given.epochs
        print(f"\n{signal} ({seconds:.2f} s an epoch): {', '.join(KINDS)}")
        for name, table in scores.items():
            cells = [
                f"{np.nanmean(z):6.1f} {np.nanstd(z):4.1f} {np.mean(np.abs(z) > limit):4.0%} "
                f"{np.isnan(z).sum():3}"
                for z in table.T
            ]
            print(f"{name:22}", *cells, sep=" |", flush=True)


if __name__ == "__main__":
    main()
