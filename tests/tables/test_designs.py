"""Each design's test equals that of statsmodels, SciPy or MNE called directly."""

import mne
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from statsmodels.formula.api import ols

import gpu_eeg as ge
from gpu_eeg.errors import UsageError
from gpu_eeg.tables.statistics.clusters import FEWEST_PERMUTATIONS, find_clusters
from gpu_eeg.tables.statistics.linear_models import Model
from gpu_eeg.tables.statistics.scalp_layout import find_neighbours, region_mean
from tests.cli.conftest import command  # noqa: F401
from tests.pipeline.cleaning.caps import CAP
from validation.calibration.planted import plant

COUNT = 24
CHANGE = {"by": "condition", "paired": "subject"}
RANDOM = np.random.default_rng(0)
PEOPLE = pd.DataFrame(
    {
        "subject": [f"{k:02}" for k in range(COUNT)],
        "group": np.repeat(["control", "patient"], [10, COUNT - 10]),
        "site": np.tile(["a", "b", "c"], COUNT // 3),
    }
)
PEOPLE["age"] = RANDOM.integers(20, 50, COUNT) + 25 * (PEOPLE.group == "patient")
PEOPLE["score"] = RANDOM.normal(size=COUNT).round(2)


def cohort(rest, task, channels=("O1",), **variables):
    """Each of `rest` and `task` is (subject, channel)."""
    rows = pd.concat([PEOPLE.assign(condition=name) for name in ("rest", "task")]).astype(str)
    coords = {key: ("recording", rows[key].tolist()) for key in rows}
    coords |= {"recording": (rows.subject + rows.condition).tolist(), "channel": list(channels)}
    values = np.concatenate([rest, task]).reshape(2 * COUNT, -1)
    return xr.Dataset({"x": (("recording", "channel"), values), **variables}, coords)


def noise(seed, channels=1):
    return np.random.default_rng(seed).normal(size=(2, COUNT, channels))


def assert_equals_fit(row, fit, term, estimate="difference"):
    found = row[[estimate, f"{estimate}_low", f"{estimate}_high", "statistic", "p_value", "df"]]
    expected = fit.params[term], *fit.conf_int().loc[term], fit.tvalues[term], fit.pvalues[term]
    np.testing.assert_allclose(found.astype(float), [*expected, fit.df_resid])


def test_a_covariate_removes_a_planted_confounder():
    x = 0.2 * PEOPLE.age.to_numpy()[:, None] + noise(1)
    data = cohort(*x).isel(recording=slice(COUNT))
    assert ge.compare(data, "group").significant.item()
    (row,) = ge.compare(data, "group", covariates="age,site").iloc
    assert not row.significant
    assert_equals_fit(
        row, ols("x ~ group + age + site", PEOPLE.assign(x=x[0])).fit(), "group[T.patient]"
    )


def test_a_paired_test_is_taken_at_mean_covariates_and_at_no_change_of_those_that_change():
    (rest, task), (before, after) = noise(2), noise(3)[..., 0].round(3)
    data = cohort(rest, task).assign_coords(pulse=("recording", [*before, *after]))
    people = PEOPLE.assign(change=task - rest, pulse=after - before)
    (row,) = ge.compare(data, **CHANGE, covariates=["age", "pulse"]).iloc
    assert_equals_fit(row, ols("change ~ center(age) + pulse", people).fit(), "Intercept")


def test_correlations():
    rest, task = noise(4) + PEOPLE.score.to_numpy()[:, None] * [[[1]], [[2]]]
    data, people = cohort(rest, task), PEOPLE.assign(x=rest, change=task - rest)
    ask = {"against": "score", "where": {"condition": "rest"}}
    (row,), expected = ge.compare(data, **ask).iloc, stats.pearsonr(people.score, people.x)
    found = row[["correlation", "p_value", "effect_size_low", "effect_size_high"]].astype(float)
    np.testing.assert_allclose(found, [*expected, *expected.confidence_interval()])
    assert row.slope == pytest.approx(stats.linregress(people.score, people.x).slope)
    (row,) = ge.compare(data, **ask, test="rank").iloc
    assert (row.correlation, row.p_value) == pytest.approx(
        tuple(stats.spearmanr(people.score, people.x))
    )
    (row,) = ge.compare(data, **ask, covariates="age").iloc
    assert_equals_fit(row, ols("x ~ score + age", people).fit(), "score", "slope")
    residuals = [ols(f"{name} ~ age", people).fit().resid for name in ("x", "score")]
    assert row.correlation == pytest.approx(stats.pearsonr(*residuals).statistic)
    (row,) = ge.compare(data, **CHANGE, against="score").iloc
    assert_equals_fit(row, ols("change ~ score", people).fit(), "score", "slope")


def test_an_interaction_is_a_difference_of_changes():
    rest, task = noise(5)
    people = PEOPLE.assign(change=task - rest)
    (row,) = ge.compare(cohort(rest, task), **CHANGE, between="group").iloc
    expected = stats.ttest_ind(people.change[10:], people.change[:10], equal_var=False)
    assert (row.statistic, row.p_value) == pytest.approx((expected.statistic, expected.pvalue))
    assert (row.group_a, row.group_b, row.n_a, row.n_b) == ("control", "patient", 10, 14)
    (row,) = ge.compare(cohort(rest, task), **CHANGE, between="group", covariates="age").iloc
    assert_equals_fit(row, ols("change ~ group + age", people).fit(), "group[T.patient]")


def test_an_effect_of_band_power_does_not_survive_its_control_and_another_does():
    random = np.random.default_rng(6)
    powers, deviation = random.normal(size=(2, COUNT, 2, 3)), random.normal(size=(2, COUNT, 2))
    powers[1, :, 0, 1] += 2
    x = powers[..., 1] + 0.2 * noise(7, 2) + [[[0, 0]], [[0, 2]]]
    spectrum = {
        "band_power": (("recording", "channel", "band"), 10 ** np.concatenate(powers)),
        "standard_deviation": (("recording", "channel"), 10 ** np.concatenate(deviation)),
    }
    table = ge.compare(cohort(*x, ["O1", "Pz"], **spectrum), **CHANGE, control="spectrum")
    assert table.significant_uncontrolled.tolist() == [True, True]
    assert table.significant.tolist() == [False, True]
    changes = np.column_stack([np.diff(v, axis=0)[0, :, 1] for v in (x, deviation, powers)])
    fit = ols("x ~ s + a + b + c", pd.DataFrame(changes, columns=list("xsabc"))).fit()
    assert_equals_fit(table.iloc[1], fit, "Intercept")


def test_regions_are_means_of_channels_and_a_missing_channel_shifts_nobody():
    rest, task = noise(8, 4)
    table = ge.compare(cohort(rest, task, ["O1", "Fp1", "ECG", "POz"]), **CHANGE, regions=True)
    assert table.channel.tolist() == ["frontal", "occipital"]
    expected = stats.ttest_rel(task[:, [0, 3]].mean(1), rest[:, [0, 3]].mean(1))
    assert table.p_value[1] == pytest.approx(expected.pvalue)
    assert "in no region of the scalp: ECG" in " ".join(table.attrs["notes"])
    assert region_mean(np.array([[[1, 1, np.nan], [9, 9, 9]]])).tolist() == [[5, 5, 5]]


@pytest.mark.parametrize("is_paired", [True, False])
def test_clusters_equal_those_of_mne(is_paired):
    rest, task = noise(9, len(CAP))
    task[0 if is_paired else 10 :, -5:] += 1.6
    adjacency = mne.channels.find_ch_adjacency(
        mne.create_info(CAP, 1, "eeg").set_montage("colin27_1005"), "eeg"
    )[0]
    np.testing.assert_array_equal(find_neighbours(CAP), adjacency.toarray())
    options = {
        "adjacency": adjacency,
        "n_permutations": FEWEST_PERMUTATIONS,
        "rng": 0,
        "verbose": False,
    }
    data = cohort(rest, task, CAP)
    if is_paired:
        table = ge.compare(data, **CHANGE, correction="cluster")
        _, clusters, p_values, _ = mne.stats.permutation_cluster_1samp_test(task - rest, **options)
    else:
        table = ge.compare(data, "group", where={"condition!": "rest"}, correction="cluster")
        _, clusters, p_values, _ = mne.stats.permutation_cluster_test(
            [task[:10], task[10:]],
            stats.t.isf(0.025, COUNT - 2),
            stat_fun=lambda a, b: mne.stats.ttest_ind_no_p(b, a, equal_var=False),
            **options,
        )
    expected = np.ones(len(CAP))
    for cluster, p_value in zip(clusters, p_values, strict=True):
        expected[cluster] = p_value
    np.testing.assert_allclose(table.p_adjusted, expected)
    assert set(CAP[-4:]) <= set(table.channel[table.significant])


def test_clusters_take_covariates_and_missing_values():
    x = noise(10, len(CAP))[0] + 0.2 * PEOPLE.age.to_numpy()[:, None]
    x[3, 0] = x[5, 7] = np.nan
    ask = {"covariates": "age", "correction": "cluster"}
    x[:, :3] += 2 * PEOPLE.score.to_numpy()[:, None]
    table = ge.compare(cohort(x, x, CAP), against="score", **ask)
    assert set(CAP[:3]) <= set(table.channel[table.significant]) <= set(CAP[:7])


@pytest.mark.parametrize(
    "ask",
    [
        {"by": "group", "covariates": "age,site"},
        {"against": "score", "covariates": "age"},
        CHANGE | {"covariates": "age"},
        CHANGE | {"between": "group"},
    ],
)
def test_null_cohorts_keep_the_error_rate(ask):
    # Age moves the values and their change, but on average there is no change.
    age = (PEOPLE.age - PEOPLE.age.mean()).to_numpy()[:, None] * ("covariates" in ask)
    rest, task = noise(11, 600) + 0.1 * age * [[[1]], [[2]]]
    table = ge.compare(cohort(rest, task, map(str, range(600))), **ask)
    assert stats.binomtest(int((table.p_value < 0.05).sum()), 600, 0.05).pvalue > 0.01


def test_clusters_keep_the_error_rate_beside_a_confounder():
    age, group = PEOPLE.age.to_numpy(float), (PEOPLE.group == "patient").to_numpy(float)
    covariates, neighbours, errors = (
        np.tile(age[:, None], (len(CAP), 1, 1)),
        find_neighbours(CAP),
        0,
    )
    for seed in range(100):
        x = noise(100 + seed, len(CAP))[0] + 0.2 * age[:, None]
        x[3, 0] = x[5, 7] = np.nan
        model = Model(x.T, group, covariates, np.ones(1, bool))
        errors += (
            find_clusters(model, list(range(len(CAP))), neighbours, False, 100)[1].min() <= 0.05
        )
    assert stats.binomtest(int(errors), 100, 0.05).pvalue > 0.01


def test_a_dataset_may_be_masked_averaged_or_grouped(tmp_path):
    values = np.random.default_rng(12).normal(size=(8, 2, 5))
    quality = np.zeros((2, 5), np.uint8)
    quality[0, 0] = 64
    rows = [
        (
            {"subject": str(k // 2), "condition": "ab"[k % 2]},
            {"sample_entropy": v, "quality": quality},
        )
        for k, v in enumerate(values)
    ]
    study = ge.open_study(plant(tmp_path / "s.zarr", rows))
    m, expected = study.metrics("complexity"), ge.compare(study, **CHANGE).p_value
    means = m.sample_entropy.where(m.quality == 0).mean("epoch")
    grouped = means.compute().groupby(["subject", "condition"]).mean()
    for data in (m, m.where(m.quality == 0), means, grouped):
        np.testing.assert_allclose(ge.compare(data, **CHANGE).p_value, expected)
    one = ge.compare(m.sel(channel="E0"), **CHANGE, out=tmp_path / "t.csv")
    assert (one.channel.item(), one.p_value.item()) == ("E0", pytest.approx(expected[0]))
    whole = ge.compare(m.mean(["channel", "epoch"]), **CHANGE).p_value.item()
    assert whole == pytest.approx(stats.ttest_rel(*values.mean((1, 2)).reshape(4, 2).T).pvalue)


def test_pooling_missing_values_and_odd_spellings_are_named():
    data = cohort(*noise(13))
    data["age"] = data.age.where(data.subject != "03", "n/a")
    notes = " ".join(ge.compare(data, "group", covariates="age").attrs["notes"])
    assert "an average over condition rest, task. --where condition=rest" in notes
    assert "with no age: 03rest, 03task" in notes
    data["group"] = data.group.where(data.subject > "02", "CONTROL")
    with pytest.warns(UserWarning, match="differ only in case or blanks.*'CONTROL' and 'control'"):
        table = ge.compare(data, "group", where={"subject!": "23,22", "group!": "CONTROL"})
    assert (table.n_a.item(), table.n_b.item()) == (7, 12)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        ({}, "Say what to test"),
        ({"by": "age"}, "use --against age"),
        ({"against": "site"}, "needs numbers.*--by site"),
        ({"by": "group", "against": "age"}, "takes the place of --by"),
        ({"by": "group", "between": "site"}, "It needs --paired"),
        (CHANGE | {"between": "condition"}, "named twice"),
        ({"by": "group", "covariates": "agee"}, "Did you mean 'age'"),
        ({"by": "group", "covariates": "ill"}, "group and ill are collinear"),
        (CHANGE | {"covariates": "hour"}, "condition and hour are collinear"),
        (CHANGE | {"between": "hour"}, "hour differs within"),
        (
            {"by": "group", "covariates": "nothing"},
            "None of these recordings has a value of nothing",
        ),
        ({"by": "group", "covariates": "typed"}, "holds numbers, but also 'old'"),
        ({"by": "group", "covariates": "site", "where": {"site": "a"}}, "explains nothing"),
        (
            {"by": "group", "covariates": "age,site", "where": {"subject": "00,01,02,20,21"}},
            "at least 7 subjects; there are 5",
        ),
        ({"by": "group", "covariates": "age", "test": "rank"}, "cannot adjust"),
        ({"by": "group", "control": "spectrum"}, "needs standard_deviation and band_power"),
        ({"by": "group", "where": {"site!": "a,b,c"}}, "leaves no value of site"),
    ],
)
def test_a_design_that_cannot_be_tested_is_explained(ask, message):
    data = cohort(*noise(14))
    data = data.assign_coords(
        ill=(data.group == "patient").astype(int),
        hour=9 + (data.condition == "task"),
        nothing=data.site.where(False, ""),
        typed=data.age.where(data.subject != "05", "old"),
    )
    with pytest.raises(UsageError, match=message):
        ge.compare(data, **ask)


def test_the_summary_lists_every_significant_channel(command, tmp_path):  # noqa: F811
    random, shift = np.random.default_rng(15), np.array([[3], [0], [3], [-3]])
    rows = [
        (person | {"condition": "ab"[k]}, {"sample_entropy": random.normal(k * shift, 0.5, (4, 2))})
        for person in PEOPLE.astype(str).to_dict("records")
        for k in range(2)
    ]
    plant(tmp_path / "s.zarr", rows)
    words = "compare", "s.zarr", "--by", "condition", "--paired", "subject"
    text = command(*words, "--covariates", "age", "--where", "site != c").text
    assert "n = 16" in text
    assert [name in text for name in ("E0", "E1", "E2", "E3", "the other way at")] == [
        1,
        0,
        1,
        1,
        1,
    ]
    assert "in group patient minus control: 14 and 10" in command(*words, "--between", "group").text
    assert "Against age: 24 subjects" in command("compare", "s.zarr", "--against", "age").text


def test_means_are_exported_tidy_or_wide(tmp_path):
    quality = np.array([[0, 64, 0], [0, 0, 16]], np.uint8)
    rows = [
        (
            {"subject": "01"},
            {
                "node_count": [[1, 50, 3], [4, 5, 6]],
                "cycle_count": [[9, 0, 999], [0, 0, 0]],
                "quality": quality,
            },
        ),
        ({"subject": "02"}, {"node_count": [[7.0]], "cycle_count": [[99.0]]}),
    ]
    study = plant(tmp_path / "s.zarr", rows, "word_graph")

    def export(**options):
        return pd.read_parquet(ge.export(study, "word_graph", tmp_path / "t.parquet", **options))

    assert export(per="recording,channel").to_dict("list") == {
        "recording": ["r0", "r0", "r1"],
        "subject": ["01", "01", "02"],
        "channel": ["E0", "E1", "E0"],
        "node_count": [2, 5, 7],
        "cycle_count": [504, 0, 99],
        "cycle_count_log10": [2, 0, 2],
        "valid_epochs": [2, 3, 1],
    }
    assert export(per="recording").node_count.tolist() == [3.5, 7]
    wide = export(wide=True, variables="node_count")
    assert list(wide)[:4] == ["recording", "subject", "node_count_E0", "node_count_E1"]
    np.testing.assert_array_equal(wide.iloc[:, 2:4], [[2, 5], [7, np.nan]])
