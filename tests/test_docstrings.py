"""Each public docstring stands alone. Its examples run as doctests."""

import inspect
import re

import pytest

import gpu_eeg as ge
from gpu_eeg.arrays.word_graph import WordGraphBatch
from gpu_eeg.measures.graphs.cycles import CycleCount
from gpu_eeg.measures.graphs.word_graph import WordGraph
from gpu_eeg.store.study import Study

RETURNED = (Study, WordGraph, WordGraphBatch, CycleCount)


def public_objects():
    found = {name: getattr(ge, name) for name in ge.__all__ if callable(getattr(ge, name))}
    found |= {f"plot.{name}": getattr(ge.plot, name) for name in ge.plot.__all__}
    found |= {kind.__name__: kind for kind in RETURNED}
    for owner, kind in list(found.items()):
        members = vars(kind).items() if inspect.isclass(kind) else ()
        found |= {f"{owner}.{name}": member for name, member in members if name[0] != "_"}
    return found


PUBLIC = public_objects()
CALLABLES = {name: value for name, value in PUBLIC.items() if callable(value)}
MEASURES = [
    name
    for name, value in CALLABLES.items()
    if name in ge.__all__ and value.__module__.startswith("gpu_eeg.arrays") and name != "Features"
]


def sections(value):
    _, *parts = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(value.__doc__ or ""))
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described(value):
    """The parameters that have an entry of their own, with a description under it."""
    found = sections(value)
    text = found.get("Parameters", found.get("Attributes", ""))
    return re.findall(r"(?m)^\**(\w+)(?: : .*)?\n {4}(?!As (?:for|in) )\S", text)


def parameters(value):
    if inspect.isclass(value) and issubclass(value, Exception):
        return []
    names = inspect.signature(value).parameters
    return [name for name in names if name != "self" and name[0] != "_"]


@pytest.mark.parametrize("name", CALLABLES)
def test_it_describes_each_parameter_and_its_result_and_has_an_example(name):
    value = CALLABLES[name]
    assert described(value) == parameters(value)
    assert ">>> " in sections(value).get("Examples", "")
    if not inspect.isclass(value) and inspect.signature(value).return_annotation is not None:
        assert "Returns" in sections(value)


@pytest.mark.parametrize("name", MEASURES)
def test_a_measure_has_its_formula_and_references(name):
    assert "::\n\n" in CALLABLES[name].__doc__
    assert sections(CALLABLES[name]).get("References")


def test_each_property_is_described():
    properties = {name: value for name, value in PUBLIC.items() if isinstance(value, property)}
    assert properties
    assert [name for name, value in properties.items() if not value.__doc__] == []


def test_a_parameter_that_is_not_described_in_place_is_caught():
    def measure(x, bare, first, second, elsewhere, absent):
        """Measure.

        Parameters
        ----------
        x : array
            The series.
        bare : bool
        first, second : int
            Two at once.
        elsewhere : int
            As for `another`.
        """

    assert described(measure) == ["x"]
