"""The usual statistics of a night, from its hypnogram."""

import numpy as np
from numpy.typing import ArrayLike

from gpu_eeg.errors import UsageError
from gpu_eeg.measures.sleep.agreement import ARTEFACT, N1, N2, N3, REM, UNSCORED, WAKE, five_stages

_ASLEEP = {"n1": N1, "n2": N2, "n3": N3, "rem": REM}

STATISTICS: dict[str, tuple[str, str]] = {
    "time_in_bed": ("min", "From the start of the first scored epoch to the end of the last."),
    "sleep_period": ("min", "From sleep onset to the end of the last epoch of sleep."),
    "total_sleep_time": ("min", "In N1, N2, N3 and REM."),
    "wake_after_sleep_onset": ("min", "Awake within the sleep period."),
    "sleep_efficiency": ("%", "Total sleep time over time in bed."),
    "sleep_maintenance_efficiency": ("%", "Total sleep time over the sleep period."),
    "sleep_onset_latency": ("min", "From the first scored epoch to the first of sleep."),
    **{
        f"{name}_latency": ("min", f"From the first scored epoch to the first of {name.upper()}.")
        for name in _ASLEEP
    },
    "rem_latency_from_sleep_onset": ("min", "From the first epoch of sleep to the first of REM."),
    "time_in_wake": ("min", "In W, before, within and after the sleep period."),
    **{f"time_in_{name}": ("min", f"In {name.upper()}.") for name in _ASLEEP},
    "time_in_artefact": ("min", "In movement or artefact, which is neither wake nor sleep."),
}


def sleep_statistics(
    stages: ArrayLike, starts: ArrayLike, epoch_seconds: float
) -> dict[str, float]:
    """Return each of `STATISTICS`. `starts` are the epochs' times in seconds, ascending.

    Unscored epochs at either end are outside the night. Within it they count, like gaps and
    artefacts, towards spans and latencies, but as neither wake nor sleep. What never happens has
    a latency of NaN. With no scored epoch at all, everything is NaN.

    >>> night = sleep_statistics([0, 0, 1, 2, 0, 4], [0, 30, 60, 90, 120, 150], 30)
    >>> night["total_sleep_time"], night["sleep_onset_latency"], night["sleep_efficiency"]
    (1.5, 1.0, 50.0)
    """
    codes, times = five_stages(stages), np.asarray(starts, np.float64)
    if codes.ndim != 1 or codes.shape != times.shape:
        raise UsageError(
            f"Give one start for each stage; got shapes {times.shape} and {codes.shape}."
        )
    scored = codes != UNSCORED
    found = dict.fromkeys(STATISTICS, np.nan)
    if not scored.any():
        return found
    codes, times = codes[scored], times[scored]
    minutes = (times - times[0]) / 60
    epoch = epoch_seconds / 60

    for name, code in {"wake": WAKE, **_ASLEEP, "artefact": ARTEFACT}.items():
        found[f"time_in_{name}"] = np.count_nonzero(codes == code) * epoch
    for name, code in _ASLEEP.items():
        found[f"{name}_latency"] = next(iter(minutes[codes == code]), np.nan)
    asleep = np.flatnonzero(codes > WAKE)
    total, in_bed = len(asleep) * epoch, minutes[-1] + epoch
    found |= {
        "time_in_bed": in_bed,
        "sleep_period": 0.0,
        "total_sleep_time": total,
        "sleep_efficiency": 100 * total / in_bed,
    }
    if len(asleep):
        first, last = asleep[0], asleep[-1]
        period = minutes[last] + epoch - minutes[first]
        found |= {
            "sleep_period": period,
            "wake_after_sleep_onset": np.count_nonzero(codes[first:last] == WAKE) * epoch,
            "sleep_maintenance_efficiency": 100 * total / period,
            "sleep_onset_latency": minutes[first],
            "rem_latency_from_sleep_onset": found["rem_latency"] - minutes[first],
        }
    return {name: float(value) for name, value in found.items()}
