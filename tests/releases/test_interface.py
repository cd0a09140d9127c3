"""A program that was written against a release still runs. Later versions may only add."""

import json
from pathlib import Path

import pytest

from cluster import launch
from tests.releases.interface import describe, signature

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))


@pytest.fixture(scope="module")
def current():
    return json.loads(json.dumps(describe()))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def released(request):
    return json.loads((request.param / "interface.json").read_text())


def accepts_the_same_calls(old, new):
    def positional(parameters):
        return [name for name, kind, _ in parameters if kind.startswith("positional")]

    # A parameter that was required may have gained a default.
    required = [(name, kind) for name, kind, default in old if default is None]
    old, new = (
        [(name, kind, None if (name, kind) in required else default) for name, kind, default in one]
        for one in (old, new)
    )
    added = [parameter for parameter in new if parameter not in old]
    return (
        all(parameter in new for parameter in old)
        and positional(new)[: len(positional(old))] == positional(old)
        and all(default is not None or "variadic" in kind for _, kind, default in added)
    )


def test_every_function_accepts_the_calls_that_it_did(released, current):
    broken = [
        name
        for name, old in released["functions"].items()
        if name not in current["functions"]
        or not accepts_the_same_calls(old, current["functions"][name])
    ]
    assert broken == []


@pytest.mark.parametrize(
    ("changed", "is_compatible"),
    [
        (lambda x, a=1, b=2, *, c=3, d=4: 0, True),
        (lambda x, a=1, b=2, d=4, *, c=3: 0, True),
        (lambda x=0, a=1, b=2, *, c=3: 0, True),
        (lambda x, a, b=2, *, c=3: 0, False),
        (lambda x, b=2, a=1, *, c=3: 0, False),
        (lambda x, a=5, b=2, *, c=3: 0, False),
        (lambda x, a=1, *, b=2, c=3: 0, False),
        (lambda x, a=1, b=2, *, c=3, d: 0, False),
        (lambda y, a=1, b=2, *, c=3: 0, False),
        (lambda x, a=1, b=2: 0, False),
    ],
)
def test_a_change_that_breaks_a_call_is_noticed(changed, is_compatible):
    old = signature(lambda x, a=1, b=2, *, c=3: 0)
    assert accepts_the_same_calls(old, signature(changed)) == is_compatible


@pytest.mark.parametrize("part", ["attributes", "keys", "cluster"])
def test_every_name_is_still_there(released, current, part):
    for owner, names in released[part].items():
        assert set(names) <= set(current[part][owner]), owner


def test_every_command_keeps_its_flags_and_requires_no_new_one(released, current):
    for name, flags in released["commands"].items():
        now = current["commands"][name]
        for flag, old in flags.items():
            # A flag that was required may become optional.
            assert now[flag] in (old, old | {"required": False}), f"{name} {flag}"
        assert [flag for flag in now if flag not in flags and now[flag]["required"]] == []


def keeps_its_values(old, new):
    if isinstance(old, dict) and isinstance(new, dict):
        return all(key in new and keeps_its_values(old[key], new[key]) for key in old)
    return old == new


def test_every_parameter_keeps_its_key_and_default(released, current):
    for name, defaults in released["parameters"].items():
        now = current["parameters"][name]
        assert [k for k, v in defaults.items() if not keeps_its_values({k: v}, now)] == [], name


def test_a_site_file_keeps_its_keys_and_defaults(released, current):
    assert keeps_its_values(released["site file"], current["site file"])


@pytest.mark.parametrize(
    "words",
    [
        "run raw --out study.zarr",
        "ingest raw --out study.zarr",
        "analyze study.zarr",
        "sweep study.zarr",
        "train study.zarr --out stager.json",
    ],
)
def test_the_deployments_take_the_commands_that_they_did(words):
    assert launch.read_command(words.split(), has_gpus=False).arguments == tuple(words.split())
