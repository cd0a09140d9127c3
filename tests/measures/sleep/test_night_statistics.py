import edfio
import numpy as np
import pytest

from gpu_eeg.errors import UsageError
from gpu_eeg.measures.sleep.night_statistics import STATISTICS, sleep_statistics

YASA = {
    "time_in_bed": "TIB",
    "sleep_period": "SPT",
    "total_sleep_time": "TST",
    "wake_after_sleep_onset": "WASO",
    "sleep_efficiency": "SE",
    "sleep_maintenance_efficiency": "SME",
    "sleep_onset_latency": "SOL",
    "rem_latency": "Lat_REM",
    "time_in_wake": "WAKE",
    "time_in_artefact": "ART",
    **{f"time_in_{name.lower()}": name for name in ("N1", "N2", "N3", "REM")},
}


def of(stages, starts=None):
    return sleep_statistics(stages, 60.0 * np.arange(len(stages)) if starts is None else starts, 60)


def read_stages(path):
    codes = {"W": 0, "1": 1, "2": 2, "3": 3, "4": 5, "R": 4, "e": -1, "?": -2}
    notes = edfio.read_edf(path).annotations
    return np.repeat([codes[n.text[-1]] for n in notes], [int(n.duration / 30) for n in notes])


def simulate_stages(seed):
    random = np.random.default_rng(seed)
    return np.repeat(random.integers(-2, 6, 60), random.integers(1, 30, 60))


@pytest.fixture(params=["simulated", "real"])
def nights(request):
    if request.param == "simulated":
        return {f"seed {seed}": simulate_stages(seed) for seed in range(5)}
    folder = request.getfixturevalue("data") / "sleep/hypnograms/sleep_edfx"
    return {path.name: read_stages(path) for path in sorted(folder.glob("*.edf"))}


@pytest.mark.filterwarnings("ignore:::yasa", "ignore:::seaborn")
def test_equals_yasa(nights):
    import yasa

    names = np.array(["WAKE", "N1", "N2", "N3", "REM", "N3", "UNS", "ART"])
    assert nights
    for night, stages in nights.items():
        found = sleep_statistics(stages, 30.0 * np.arange(len(stages)), 30)
        # YASA would count the unscored hours that pad the real files as time in bed.
        scored = np.flatnonzero(stages != -2)
        peer = yasa.Hypnogram(names[stages[scored[0] : scored[-1] + 1]]).sleep_statistics()
        expected = {ours: peer.get(theirs, 0) for ours, theirs in YASA.items()}
        assert {name: found[name] for name in YASA} == pytest.approx(expected, abs=1e-4), night


def test_every_statistic_of_a_night_with_a_gap_an_artefact_and_unscored_epochs():
    stages = [-2, 0, 0, 1, 2, -1, 3, 5, 0, -2, 4, 0, -2]
    minutes = np.array([0, 1, 2, 3, 4, 5, 16, 17, 18, 19, 20, 21, np.nan])
    found = of(stages, 60 * minutes)
    assert list(found) == list(STATISTICS)
    assert found == pytest.approx(
        {"time_in_bed": 21, "sleep_period": 18, "total_sleep_time": 5, "wake_after_sleep_onset": 1}
        | {"sleep_efficiency": 500 / 21, "sleep_maintenance_efficiency": 500 / 18}
        | {"sleep_onset_latency": 2, "n1_latency": 2, "n2_latency": 3, "n3_latency": 15}
        | {"rem_latency": 19, "rem_latency_from_sleep_onset": 17, "time_in_artefact": 1}
        | {"time_in_wake": 4, "time_in_n1": 1, "time_in_n2": 1, "time_in_n3": 2, "time_in_rem": 1}
    )


def test_a_night_without_sleep_has_no_latencies():
    found = of([0, 0, -1])
    assert found["total_sleep_time"] == found["sleep_efficiency"] == found["sleep_period"] == 0
    undefined = {name for name in found if "latency" in name}
    undefined |= {"wake_after_sleep_onset", "sleep_maintenance_efficiency"}
    assert {name for name, value in found.items() if np.isnan(value)} == undefined


@pytest.mark.parametrize("stages", [[], [-2, -2]])
def test_an_unscored_night_is_nan(stages):
    assert np.isnan([of(stages)[name] for name in STATISTICS]).all()


def test_each_stage_needs_a_start():
    with pytest.raises(UsageError, match="one start for each"):
        of([0, 1], [0.0])
