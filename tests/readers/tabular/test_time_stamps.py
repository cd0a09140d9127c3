import numpy as np
import pytest

from gpu_eeg.readers.tabular.time_stamps import stamped_timeline

CLOCKS = {
    "exact": lambda t: t,
    "rounded": lambda t: t.round(3),
    "jittered": lambda t: t + np.random.default_rng(0).uniform(0, 0.01, t.size),
    "packets": lambda t: np.repeat(t[11::12], 12),
    "jittered packets": lambda t: (
        t + np.repeat(np.random.default_rng(0).uniform(0, 0.02, t.size // 12), 12)
    ),
}


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("rate", [128, 250, 256, 600, 2048])
@pytest.mark.parametrize("gap", [0, 0.5, 3600])
def test_rate_and_gaps_survive_a_poor_clock(clock, rate, gap):
    rows = np.arange(12_000)
    timeline = stamped_timeline("a", CLOCKS[clock](rows / rate + gap * (rows >= 4800)), None, None)
    assert timeline.sfreq == rate
    assert timeline.bounds == ((0, 4800, 12_000) if gap else (0, 12_000))
    assert timeline.onset(4800) == pytest.approx(4800 / rate + gap, abs=0.03)


def test_one_lost_sample_is_a_gap_and_a_late_stamp_is_not():
    stamps = np.delete(np.arange(3000) / 256, 1000).round(3)
    stamps[2000] += 0.003
    assert stamped_timeline("a", stamps, None, None).bounds == (0, 1000, 2999)


@pytest.mark.parametrize("rate", [173.61, 1017.25, 250.25])
def test_an_odd_rate_is_kept(rate):
    assert stamped_timeline("a", np.arange(4097) / rate, None, None).sfreq == rate


def test_stamps_in_whole_seconds_give_the_rate():
    timeline = stamped_timeline("a", np.arange(100, 7000) // 256 * 1.0, None, None)
    assert (timeline.sfreq, timeline.bounds) == (256, (0, 6900))
