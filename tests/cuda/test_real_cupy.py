"""Whatever the product asks of CuPy, and whatever the stand-in offers, the real library has."""

import ast
import functools
import inspect
import re
from pathlib import Path
from types import SimpleNamespace

import pytest

import gpu_eeg
from tests.cuda import stand_in

# The calls by which the product gets the library.
GETTERS = {"library", "array_library"}


@pytest.fixture(scope="module")
def real():
    module = pytest.importorskip("cupy")
    assert module is not stand_in.cupy
    return module


def keywords_of(function):
    """Compiled functions give their signature only as the start of their docstring."""
    try:
        names = list(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        names = []
    written = re.match(r"\s*[\w.]+\((.*)\)", function.__doc__ or "")
    return {*names, *re.findall(r"(\w+)(?=[=,]|$)", written[1] if written else "")}


def missing_from(real, path, keywords=()):
    try:
        found = functools.reduce(getattr, path, real)
    except AttributeError:
        return [".".join(path)]
    return [f"{'.'.join(path)}({name}=)" for name in keywords if name not in keywords_of(found)]


def path_of(node, aliases):
    """Turn ``cupy.cuda.Device`` into its names after the first, or return None."""
    match node:
        case ast.Name(name):
            return aliases.get(name)
        case ast.Call(ast.Name(name) | ast.Attribute(attr=name)) if name in GETTERS:
            return ()
        case ast.Attribute(owner, name) if (path := path_of(owner, aliases)) is not None:
            return (*path, name)
    return None


def uses_in(text):
    """Yield each name that `text` takes from CuPy, with the keywords that it passes."""
    nodes, aliases = list(ast.walk(ast.parse(text))), {"cupy": ()}
    for node in nodes:
        match node:
            case ast.Assign([ast.Name(name)], value) if (
                path := path_of(value, aliases)
            ) is not None:
                aliases[name] = path
    for node in nodes:
        if isinstance(node, ast.Call) and (path := path_of(node.func, aliases)):
            yield path, [keyword.arg for keyword in node.keywords if keyword.arg]
        elif path := path_of(node, aliases):
            yield path, []


def offered(owner, path=()):
    """Yield each name of the stand-in, with the keywords that it spells out."""
    for name, value in vars(owner).items():
        if name.startswith("_") and name not in ("__init__", "__version__"):
            continue
        keywords = []
        if inspect.isfunction(value):
            parameters = inspect.signature(value).parameters.values()
            keywords = [p.name for p in parameters if p.default is not p.empty]
            keywords += getattr(value, "keywords", [])
        if name != "__init__":
            yield (*path, name), keywords
        elif owner is not stand_in.ndarray:
            yield path, keywords
        if isinstance(value, SimpleNamespace | type):
            yield from offered(value, (*path, name))


def test_every_name_and_keyword_of_the_product_exists(real):
    files = Path(gpu_eeg.__file__).parent.rglob("*.py")
    uses = [use for file in files for use in uses_in(file.read_text())]
    assert (("RawModule",), ["code", "options"]) in uses
    assert not [name for use in uses for name in missing_from(real, *use)]


def test_every_name_and_keyword_of_the_stand_in_exists(real):
    names = list(offered(stand_in.cupy))
    assert (("ndarray", "get"), ["order"]) in names
    assert not [name for offer in names for name in missing_from(real, *offer)]


def test_a_wrong_name_or_keyword_is_noticed(real):
    text = """
runtime = device.library().cuda.runtime
runtime.getDeviceTotal()
cupy.argsort(x, kind="stable", stable_order=True)
cupy.RawModule(source=text, options=())
"""
    missing = {name for use in uses_in(text) for name in missing_from(real, *use)}
    assert missing == {
        "cuda.runtime.getDeviceTotal",
        "argsort(stable_order=)",
        "RawModule(source=)",
    }


def test_errors_have_the_same_bases(real):
    assert issubclass(real.cuda.memory.OutOfMemoryError, MemoryError)
    error = real.cuda.runtime.CUDARuntimeError(100)
    assert isinstance(error, RuntimeError)
    assert (error.status, str(error).partition(":")[0]) == (100, "cudaErrorNoDevice")


def test_a_keyword_that_only_numpy_has_is_refused():
    with pytest.raises(TypeError, match="where"):
        stand_in.cupy.zeros(3).sum(where=True)
