"""`[all]`, variants and bands: which section a value comes from, and that commands know them."""

import pandas as pd
import pytest

from gpu_eeg.analyses.catalogue import choose, choose_thresholds
from gpu_eeg.analyses.config_file import gather
from gpu_eeg.epochs import reading
from gpu_eeg.errors import UsageError
from gpu_eeg.pipeline.analyze import spans
from tests.cli.conftest import command  # noqa: F401
from tests.cohorts import metrics, record


def chosen(names, given, stored=(), bands=None):
    groups = {request.name: request.layout.attributes for request in stored}
    return {r.name: r.parameters for r in choose(names, gather(None, given), groups, bands)}


def test_a_variant_outranks_its_analysis_which_outranks_all():
    given = {"all": {"epoch_seconds": 5, "reference": "average", "filter.high": 30}}
    given |= {"rqa.epoch_seconds": 6, "rqa.dimension": 4, "rqa-short.epoch_seconds": 2}
    found = chosen("complexity,rqa,rqa-short", given)
    assert [p.epoch_seconds for p in found.values()] == [5, 6, 2]
    assert {(p.reference, p.filter.high) for p in found.values()} == {("average", 30)}
    assert found["rqa-short"].dimension == 4


def test_all_passes_over_an_analysis_that_cannot_take_a_key():
    found = chosen("rqa,sleep,walsh", {"all": {"overlap_seconds": 10, "max_epochs": 3}})
    assert [(p.overlap_seconds, p.max_epochs) for p in found.values()] == [(10, 3), (0, 3), (0, 1)]


def test_bands_add_variants_of_what_filters():
    found = chosen(
        "rqa,word_graph,sleep",
        {"rqa.filter.notch": 60, "rqa-theta.dimension": 2},
        (),
        "theta,Alpha",
    )
    assert list(found) == ["rqa", "word_graph", "sleep", "rqa-theta", "rqa-alpha"]
    assert dict(found["rqa-theta"].filter) == {"low": 4, "high": 8, "notch": 60}
    assert [found[name].dimension for name in ("rqa-theta", "rqa-alpha")] == [2, 3]
    assert chosen("rqa-alpha", {"rqa.filter.notch": 60}) == {"rqa-alpha": found["rqa-alpha"]}


def test_a_variant_keeps_what_is_stored_and_a_new_one_starts_from_its_stored_analysis():
    stored = choose("rqa,rqa-x", {"rqa": {"dimension": 5}, "rqa-x": {"dimension": 2}}, {})
    found = chosen("rqa-x,rqa-y", {"rqa-y.delay": 2}, stored)
    assert [p.dimension for p in found.values()] == [2, 5]


def test_a_file_may_spell_the_new_sections_in_any_case(tmp_path):
    text = '[ALL]\nReference = "A2, a1"\n'
    text += "[Artefacts]\nBlink = false\njump = true\n[RQA-Short]\ndelay = 2"
    (tmp_path / "p.toml").write_text(text)
    given = gather(tmp_path / "p.toml", None)
    (request,) = choose("rqa-short", given, {})
    assert (request.parameters.reference, request.parameters.delay) == (["A1", "A2"], 2)
    limits = choose_thresholds(given, {"jump": 20.0, "muscle": 9.0})
    assert (limits.blink, limits.jump, limits.muscle) == (None, 6, 9)


@pytest.mark.parametrize(
    ("names", "given", "bands", "message"),
    [
        ("rqa-mine", {}, None, "rqa-mine has no parameters"),
        ("rqa-../x", {}, None, "cannot name a variant"),
        ("rqq-alpha", {}, None, "Did you mean 'rqa'"),
        ("rqa", {}, "alfa", "Did you mean 'alpha'"),
        ("word_graph", {}, "alpha", "none of these does"),
        ("rqa", {"all.dimension": 2}, None, "no parameter of all called 'dimension'"),
        ("sleep", {"sleep.overlap_seconds": 5}, None, "stagers need a night's consecutive"),
        ("rqa", {"all.overlap_seconds": 30}, None, "at most 99% of epoch_seconds"),
        ("rqa", {"rqa": {"start_seconds": 9, "stop_seconds": 3}}, None, "must be later"),
        (
            "walsh",
            {"walsh": {"value_range": "digital", "reference": "Cz"}},
            None,
            "as they were rec",
        ),
    ],
)
def test_a_mistake_is_explained(names, given, bands, message):
    with pytest.raises(UsageError, match=message):
        chosen(names, given, (), bands)


def test_variants_share_a_reading_and_every_command_knows_them(command, tmp_path, monkeypatch):  # noqa: F811
    for seed in range(6):
        record(
            tmp_path / f"raw/{seed // 2}_{seed % 2}.edf", ["C3", "C4", "Cz"], seconds=8, seed=seed
        )
    monkeypatch.setattr(spans, "span_seconds", lambda *arguments: 100)
    read, reads = reading.read_samples, []
    monkeypatch.setattr(reading, "read_samples", lambda *a: reads.append(a[1]) or read(*a))
    options = "--analyses", "rqa", "--bands", "theta,alpha", "--bipolar", "C3-Cz,C4-Cz"
    options += "--set", "all.epoch_seconds=4", "--pattern", "{subject}_{condition}", "--no-report"
    off = [f"--set=artefacts.{key}=false" for key in ("amplitude", "jump", "muscle", "bad_channel")]
    assert command("run", "raw", "--out", "s.zarr", *options, *off).status == 0
    assert len(reads) == 6
    broad, alpha = (metrics(tmp_path / "s.zarr", name) for name in ("rqa", "rqa-alpha"))
    assert (alpha.determinism > broad.determinism).all()
    assert "rqa-alpha" in command("info", "s.zarr").text
    assert command("info", "s.zarr", "--verify").status == 0
    assert command("export", "s.zarr", "--analysis", "rqa-alpha", "--out", "a.csv").status == 0
    assert set(pd.read_csv("a.csv").channel) == {"C3-Cz", "C4-Cz"}
    command("compare", "s.zarr", "--by", "condition", "--paired", "subject", "--out", "c.csv")
    assert set(pd.read_csv("c.csv").analysis) == {"rqa", "rqa-theta", "rqa-alpha"}
    assert "up to date" in command("analyze", "s.zarr", "--analyses", "rqa-alpha").text
    page = (tmp_path / "s.html").read_text()
    assert 'id="rqa-alpha"' in page
    assert "Variant rqa-alpha" in page
