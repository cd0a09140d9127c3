import numpy as np
import pytest
from sklearn import metrics

from gpu_eeg.errors import UsageError
from gpu_eeg.measures.sleep.agreement import agreement


@pytest.mark.parametrize("seed", range(5))
def test_equals_scikit_learn_with_declined_epochs_as_errors(seed):
    random = np.random.default_rng(seed)
    expert = random.integers(-2, 6, 40_000).astype(np.int8)
    stages = np.where(random.random(len(expert)) < seed / 5, expert, random.permutation(expert))
    found = agreement(expert, stages)
    truth, given = (np.where(codes == 5, 3, codes)[expert >= 0] for codes in (expert, stages))
    five = list(range(5))
    assert found["compared_epochs"] == len(truth)
    assert found["accuracy"] == pytest.approx(metrics.accuracy_score(truth, given))
    assert found["kappa"] == pytest.approx(metrics.cohen_kappa_score(truth, given))
    assert found["f1"] == pytest.approx(metrics.f1_score(truth, given, labels=five, average=None))
    assert (found["confusion"] == metrics.confusion_matrix(truth, given, labels=five)).all()


@pytest.fixture(params=["simulated", "real"])
def expert(request):
    if request.param == "simulated":
        random = np.random.default_rng(0)
        return np.repeat(random.integers(0, 5, 60), random.integers(1, 30, 60))
    folder = request.getfixturevalue("data") / "sleep/hypnograms/yasa"
    return np.loadtxt(folder / "data_full_6hrs_100Hz_hypno_30s.txt", int)


@pytest.mark.filterwarnings("ignore:::yasa", "ignore:::seaborn")
def test_equals_yasa_on_a_hypnogram_and_its_shifted_copy(expert):
    import yasa

    stages, names = np.roll(expert, 7), np.array(["WAKE", "N1", "N2", "N3", "REM"])
    peer = yasa.Hypnogram(names[expert], scorer="a").evaluate(
        yasa.Hypnogram(names[stages], scorer="b")
    )
    found, scores = agreement(expert, stages), peer.get_agreement()
    assert 100 * found["accuracy"] == pytest.approx(scores["accuracy"])
    assert found["kappa"] == pytest.approx(scores["kappa"])
    assert 100 * found["f1"] == pytest.approx(peer.get_agreement_bystage().fbeta[names].values)
    assert (found["confusion"] == peer.get_confusion_matrix().loc[names, names].values).all()


@pytest.mark.parametrize("expert", [[], [-2, -1]])
def test_nothing_to_compare_is_nan(expert):
    found = agreement(expert, [0] * len(expert))
    assert np.isnan([found["accuracy"], found["kappa"], *found["f1"]]).all()
    assert found["compared_epochs"] == found["confusion"].sum() == 0


def test_one_stage_throughout_has_no_kappa():
    found = agreement([2, 2], [2, 2])
    assert found["accuracy"] == 1
    assert np.isnan(found["kappa"])


@pytest.mark.parametrize("stages", [[0], [0, 6], [0, 1.5], [0, np.nan]])
def test_other_lengths_and_codes_are_refused(stages):
    with pytest.raises(UsageError):
        agreement([0, 1], stages)
