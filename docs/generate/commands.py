"""The reference of commands, from the same declarations as `gpu-eeg --help`."""

import inspect
import re
from typing import Any

import typer

from docs.generate.markdown import table
from gpu_eeg.cli.main import app


def _is_argument(parameter: Any) -> bool:
    return parameter.param_type_name == "argument"


def _spelling(parameter: Any) -> str:
    if _is_argument(parameter):
        return parameter.metavar
    value = "" if parameter.is_flag else parameter.metavar or parameter.name.upper()
    return f"{parameter.opts[0]} {value}".strip()


def _meaning(parameter: Any) -> str:
    default = f" The default is `{parameter.default}`." if parameter.default else ""
    return re.sub(r"--[a-z-]+", r"`\g<0>`", parameter.help) + default


def _section(name: str, command: Any) -> str:
    needed = [_spelling(p) for p in command.params if p.required or _is_argument(p)]
    usage = " ".join(["gpu-eeg", name, *needed])
    parts = [f"## `{name}`", f"```text\n{usage}\n```", inspect.cleandoc(command.help)]
    if rows := [(f"`{_spelling(p)}`", _meaning(p)) for p in command.params]:
        parts.append(table(("option", "meaning"), rows))
    return "\n\n".join(parts)


def reference() -> str:
    commands = typer.main.get_command(app).commands
    overview = [(f"[`{n}`](#{n})", c.help.partition("\n\n")[0]) for n, c in commands.items()]
    sections = [_section(name, command) for name, command in commands.items()]
    return "\n\n".join([table(("command", "what it does"), overview), *sections])
