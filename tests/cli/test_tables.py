"""Both commands on every analysis, as the pipeline stores it."""

import shutil

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gpu_eeg as ge
from gpu_eeg.store.metrics_edits import Table
from gpu_eeg.store.tree import ZarrTree
from tests.cohorts import eeg

SHORT = {"epoch_seconds": 4, "max_epochs": 2}
PARAMETERS = {
    "complexity": SHORT,
    "rqa": SHORT | {"surrogates": 5},
    "sweep": SHORT | {"decimals": [5], "word_length": [10, 20], "paths": False},
    "sleep": {},
    "trials": {"background": "T0", "permutations": 99},
    "walsh": {"epoch_seconds": 10},
}


@pytest.fixture(scope="module")
def study(tmp_path_factory, client):
    """Three subjects, whose task is noisier than their rest. The last has no Fp1."""
    raws = {}
    for seed in range(6):
        names = ["C4", "Fp1"][: 1 if seed > 3 else 2]
        samples = np.stack([eeg(60, seed=10 * seed + k).ravel() for k in range(len(names))]) * 1e-7
        samples += seed % 2 * np.random.default_rng(seed).normal(0, 3e-5, samples.shape)
        raw = mne.io.RawArray(samples, mne.create_info(names, 100, "eeg"), verbose=False)
        raw.set_annotations(mne.Annotations(np.arange(9), 1, ["T0", "T1", "T2"] * 3))
        raws[f"0{seed // 2}_{('rest', 'task')[seed % 2]}"] = raw
    out, options = (
        tmp_path_factory.mktemp("tables") / "s.zarr",
        {"client": client, "progress": False},
    )
    ge.ingest(raws, out, pattern="{subject}_{condition}", **options)
    return ge.analyze(out, list(PARAMETERS), parameters=PARAMETERS, **options)


@pytest.mark.parametrize("analysis", PARAMETERS)
def test_every_stored_value_reaches_a_table_that_the_summary_names(study, command, analysis):
    stored = study.metrics(analysis).compute(scheduler="synchronous")
    stored = stored.isel(epoch=0, drop=True) if analysis == "walsh" else stored
    arguments = ("export", study.location, "--analysis", analysis, "--out", "t.parquet")
    lines = command(*arguments).text.splitlines()
    seen = set()
    for options in [[], *(line.split()[:2] for line in lines if line.startswith("--per"))]:
        assert command(*arguments, *options).status == 0
        table = pd.read_parquet("t.parquet")
        assert not table.duplicated([name for name in stored.dims if name in table]).any()
        cells = {name: table[name].to_xarray() for name in stored.dims if name in table}
        for name, variable in (dict(stored.data_vars) | {"subject": stored.subject}).items():
            kinds = variable.surrogate.values if "surrogate" in variable.dims else []
            columns = {f"{name}_{kind}": variable.sel(surrogate=kind) for kind in kinds}
            for column, values in (columns or {name: variable}).items():
                if column in table:
                    seen.add(name)
                    expected = values.sel(
                        {axis: cells[axis].astype(object) for axis in values.dims}
                    )
                    np.testing.assert_array_equal(table[column].tolist(), expected.values.tolist())
                    if values.dtype.kind == "f":
                        distinct = table.drop_duplicates(list(values.dims))
                        assert distinct[column].count() == values.count()
    assert seen >= set(stored.data_vars) - {"finished"}


def test_entries_that_do_not_exist_give_no_rows(study, tmp_path):
    out = tmp_path / "t.parquet"
    clusters = pd.read_parquet(ge.export(study, "walsh", out, variables="cluster_size"))
    assert len(clusters) == study.metrics("walsh").cluster_count.values[:4].sum() + sum(
        study.metrics("walsh").cluster_count.values[4:, 0]
    )
    assert len(pd.read_parquet(ge.export(study, "trials", out, variables="important"))) == 2 * 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "--analysis: complexity, rqa"),
        (["--analysis", "rqq"], "Did you mean 'rqa'"),
        (["--analysis", "sleep", "--variables", "stage,f1"], "table of its own"),
        (["--analysis", "sleep", "--per", "method"], "channel,method;"),
    ],
)
def test_a_wrong_export_is_refused(study, command, options, message):
    ended = command("export", study.location, "--out", "t.csv", *options)
    assert ended.status == 2
    assert message in ended.text


def test_compare_tests_each_analysis_and_says_what_it_left_out(study, command):
    ended = command(
        "compare", study.location, "--by", "condition", "--paired", "subject", "--out", "t.csv"
    )
    assert ended.status == 0
    for words in (
        "task minus rest",
        "n = 0 to 3",
        "sweep is left out",
        "trials is left out",
        "fewer than 3",
    ):
        assert words in ended.text
    table = pd.read_csv("t.csv", keep_default_na=False).set_index(["metric", "channel", "variant"])
    assert set(table.analysis) == {"complexity", "rqa", "sleep", "walsh"}
    assert ("determinism_z", "C4", "surrogate=iaaft") in table.index
    assert ("total_sleep_time", "C4", "method=combined") in table.index
    assert not {"radius", "correlation_plateau", "expert_time_in_bed"} & {*table.index.levels[0]}
    means = study.metrics("complexity").hurst_exponent.sel(channel="C4").values.mean(axis=1)
    expected = stats.ttest_rel(means[1::2], means[::2]).pvalue
    assert float(table.p_value["hurst_exponent", "C4", ""]) == pytest.approx(expected)


def test_events_of_trials_can_be_compared(study):
    (found,) = ge.compare(study, "event", paired="subject", channels="EEG c4").itertuples()
    rates = study.metrics("trials").joint_recurrence_rate.sel(channel="C4").values
    assert found.p_value == pytest.approx(stats.ttest_rel(rates[:, 1], rates[:, 0]).pvalue)


def test_a_subject_who_came_once_does_not_stop_a_paired_test(study, tmp_path):
    copy = shutil.copytree(study, tmp_path / "s.zarr")
    tree = ZarrTree(copy)
    conditions = [{"condition": "rest"}, {"condition": "task"}, {}]
    Table(tree, "metrics/trials", "subject").label(conditions, [False] * 3, ["revision"])
    table = ge.compare(copy, "condition", paired="subject", analyses="trials,walsh")
    assert set(table.analysis) == {"walsh"}


def test_where_chooses_among_metadata_and_dimensions(study, command):
    arguments = ["compare", study.location, "--by", "condition", "--paired", "subject"]
    arguments += ["--analyses", "sweep", "--out", "t.csv", "--where"]
    ended = command(*arguments, "word_length=20", "--where", "subject=00,01")
    assert "No test could be made" in ended.text
    table = pd.read_csv("t.csv")
    assert {*table.variant, *table.n_a} == {"decimals=5 word_length=20 step=1", 2}
    assert command(*arguments, "word_length").status == 2
