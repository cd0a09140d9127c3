import numpy as np
import pytest

from gpu_eeg import UsageError
from gpu_eeg.analyses.catalogue import ANALYSES, choose, reserved_names
from gpu_eeg.analyses.config_file import gather, parse_assignments


def chosen(*assignments):
    return {r.name: r.parameters for r in choose(None, parse_assignments(assignments), {})}


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("complexty.filter=false", "Did you mean 'complexity'"),
        ("rqa.dimention=3", "Did you mean 'dimension'"),
        ("complexity.sample_entropy.tolerence=1", "Did you mean 'tolerance'"),
        ("complexity.tolerance=0.3", "complexity.sample_entropy.tolerance"),
        ("rqa.norm=manhattan", "'chebyshev' or 'euclidean'"),
        ("rqa.delay=0", "rqa.delay cannot be 0.*1, or 'auto'"),
        ("rqa.dimension=2.5", "rqa.dimension cannot be 2.5"),
        ("rqa.dimension=true", "rqa.dimension cannot be True"),
        ("rqa.epoch_seconds=7,5", "cannot be '7,5'"),
        ("rqa.epoch_seconds=inf", "finite"),
        ("rqa.filter=off", "rqa.filter.low"),
        ("rqa.tolerance", "SECTION.KEY=VALUE"),
        ("epoch_seconds=10", "SECTION.KEY=VALUE"),
    ],
)
def test_mistakes_are_named(assignment, message):
    with pytest.raises(UsageError, match=message):
        chosen(assignment)


def test_values_as_people_type_them():
    found = chosen("rqa.filter=False", "rqa.tolerance=.25", "word_graph.budget=1e6")
    assert (found["rqa"].filter, found["rqa"].tolerance) == (None, 0.25)
    assert found["word_graph"].budget == 10**6
    assert chosen("word_graph.filter.notch=60")["word_graph"].filter.notch == 60


def test_numpy_values_are_taken():
    given = gather(None, {"complexity.correlation_sum.dimension": np.arange(1, 4)})
    (request,) = choose("complexity", given, {})
    assert request.parameters.correlation_dimension.dimension == [1, 2, 3]


def test_two_thresholds_in_one_table_are_refused():
    with pytest.raises(UsageError, match="tolerance and radius"):
        choose(None, gather(None, {"rqa.radius": 3, "rqa.tolerance": 0.2}), {})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1251"])
def test_an_assignment_outranks_the_file(tmp_path, encoding):
    path = tmp_path / "study.toml"
    path.write_bytes("# сон\r\n[rqa]\r\ntolerance = 0.3\r\ndimension = 5\r\n".encode(encoding))
    assert gather(path, {"rqa.radius": 4}) == {"rqa": {"radius": 4, "dimension": 5}}


def test_a_broken_file_is_quoted(tmp_path):
    (tmp_path / "study.toml").write_text("[rqa]\nnorm euclidean\n")
    with pytest.raises(UsageError, match=r"line 2.*norm euclidean"):
        gather(tmp_path / "study.toml", None)


def test_stored_parameters_give_the_same_request():
    for request in choose(ANALYSES, {}, {}):
        assert choose([request.name], {}, {request.name: request.layout.attributes}) == [request]


def test_metadata_cannot_take_a_name_that_an_option_adds():
    assert {"surrogate", "determinism_z", "radius_z", "path_count"} <= reserved_names()


def test_surrogates_that_no_chosen_analysis_would_make_are_refused():
    with pytest.raises(UsageError, match=r"complexity.* rqa.*, which this call does not run"):
        choose("walsh", parse_assignments([], surrogates=19), {})
