"""Describe the public interface as plain data, so that a release's can be kept and compared."""

import dataclasses
import inspect
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import typer

import gpu_eeg as ge
from cluster import slurm
from gpu_eeg.analyses.catalogue import ANALYSES
from gpu_eeg.cli.main import app


def describe():
    """Return the interface. Each of its parts maps a name to what a caller relies on."""
    return {
        "functions": _functions(),
        "attributes": {name: _attributes(value) for name, value in _returned().items()},
        "keys": _result_keys(),
        "commands": _commands(),
        "parameters": {name: _defaults(a.parameters) for name, a in ANALYSES.items()},
        "cluster": _cluster_commands(),
        "site file": _defaults(slurm.Site),
    }


def _returned():
    """An object of each class that the public functions return or raise."""
    signal = np.arange(20) % 3
    graph = ge.word_graph(signal, 0, 2)
    study = inspect.signature(ge.open_study, eval_str=True).return_annotation
    return {
        "Study": study("study.zarr"),
        "WordGraph": graph,
        "WordGraphBatch": ge.word_graph([signal, signal], 0, 2),
        "CycleCount": ge.count_cycles(graph),
        "WalshStream": ge.WalshStream(value_range=(0, 1)),
    }


def _attributes(value):
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    protocols = ("__fspath__", "__getitem__", "__iter__", "__len__")
    names = {*dir(value), *(field.name for field in fields)}
    return sorted(name for name in names if not name.startswith("_") or name in protocols)


def _functions():
    found = {name: getattr(ge, name) for name in ge.__all__}
    found |= {f"plot.{name}": getattr(ge.plot, name) for name in ge.plot.__all__}
    for owner, value in _returned().items():
        methods = inspect.getmembers(type(value), inspect.isfunction)
        found |= {f"{owner}.{name}": method for name, method in methods if name[0] != "_"}
    return {name: signature(value) for name, value in found.items()}


def signature(value):
    """Return [name, kind, default] for each parameter. An exception gives its built-in bases."""
    if inspect.isclass(value) and issubclass(value, Exception):
        bases = [base.__name__ for base in value.__mro__ if base.__module__ == "builtins"]
        return [[name, "base", None] for name in bases]
    parameters = inspect.signature(value).parameters.values() if callable(value) else ()
    return [
        [p.name, p.kind.description, None if p.default is p.empty else repr(p.default)]
        for p in parameters
    ]


def _result_keys():
    signal = np.random.default_rng(0).normal(size=600)
    return {
        "rqa": sorted(ge.rqa(signal)),
        "correlation_dimension": sorted(ge.correlation_dimension(signal, details=True)),
        "walsh_clusters": sorted(ge.walsh_clusters(signal)),
    }


def _commands():
    program = typer.main.get_command(app)
    return {
        name: {
            flag: {
                "position": place if parameter.param_type_name == "argument" else None,
                "required": parameter.required,
                "default": None if parameter.required else parameter.default,
                "takes a value": not getattr(parameter, "is_flag", False),
                "repeats": parameter.multiple or parameter.nargs == -1,
            }
            for place, parameter in enumerate(command.params)
            for flag in parameter.opts
        }
        for name, command in {"gpu-eeg": program, **program.commands}.items()
    }


def _defaults(model, prefix=""):
    """Return the default of each key of a pydantic model, by its dotted path."""
    found = {}
    for name, field in model.model_fields.items():
        default = None if field.is_required() else field.get_default(call_default_factory=True)
        kinds = (field.annotation, *getattr(field.annotation, "__args__", ()))
        tables = [kind for kind in kinds if hasattr(kind, "model_fields")]
        if tables:
            found |= _defaults(tables[0], f"{prefix}{name}.")
        found[f"{prefix}{name}"] = default.model_dump() if tables and default else default
    return found


def _cluster_commands():
    """Return the flags that each command of cluster/ shows in its help."""
    flags = {}
    for name in ("certificates", "slurm", "workstation"):
        command = [sys.executable, "-m", f"cluster.{name}", "--help"]
        text = subprocess.check_output(command, cwd=Path(slurm.__file__).parents[1], text=True)
        options = text.partition("\noptions:")[2]
        flags[name] = sorted(set(re.findall(r"(?<= )--[a-z-]+", options)))
    return flags
