"""Read a SLURM site's file, and refuse values that would change the meaning of a job's script."""

import re
import subprocess
import tomllib
from pathlib import Path
from typing import Annotated, Any, Self

from dask.utils import format_bytes, parse_bytes
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PositiveInt,
    ValidationError,
    model_validator,
)

from gpu_eeg.errors import UsageError
from gpu_eeg.readers.text.encoding import read_text

# A worker's imports alone take most of this.
_LEAST_MEMORY = 2**28
# CUDA and CuPy add their libraries to that.
_GPU_WORKER_MEMORY = 2**30
_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f]")
_TIME = re.compile(r"([0-9]+-)?[0-9]+(:[0-9]+){0,2}|-1|infinite|unlimited", re.IGNORECASE)
# sbatch differs from a shell here: a backslash escapes in both kinds of quotes.
_CLOSED_QUOTES = re.compile(r"""(\\.|"(\\.|[^"\\])*"|'(\\.|[^'\\])*'|[^"'\\#])*(#.*)?""")


def _check_name(text: str) -> str:
    if not (name := text.strip()):
        raise ValueError("it is empty; give a name, or leave the key out")
    if found := re.search(r"^-|[^\w.,:+@/=-]", name):
        raise ValueError(
            f"{text!r} has {found[0]!r}, but a name has only letters, digits and _.,:+@/=- and "
            "starts with no dash; any other option of sbatch goes in `directives`"
        )
    return name


def _check_interface(text: str) -> str:
    if not re.fullmatch(r"(\w[\w.:@+-]*)?", name := text.strip()):
        raise ValueError(f"{text!r} is not the name of a network interface, such as 'ib0'")
    return name


def _check_walltime(text: str) -> str:
    if not _TIME.fullmatch(time := text.strip()):
        raise ValueError(f"{text!r} is not a time; write it as '04:00:00', or '2-12' with days")
    return time


def _check_memory(text: str) -> str:
    try:
        size = parse_bytes(text)
    except (ValueError, OverflowError):
        raise ValueError(f"{text!r} is not a size, such as '16GiB'") from None
    if size < _LEAST_MEMORY:
        raise ValueError("it is too little for a worker; give a unit, as in '16GiB'")
    return text


def _check_directive(text: str) -> str:
    """The shell takes a #SBATCH line for a comment, so only a line break could reach it."""
    line = text.strip()
    if found := _CONTROL.search(line):
        raise ValueError(f"{text!r} has {found[0]!r}; give each option as one line of its own")
    if line and not line.startswith("-"):
        raise ValueError(f"{text!r} is not an option of sbatch, such as '--qos=long'")
    if not _CLOSED_QUOTES.fullmatch(line):
        raise ValueError(f"{text!r} leaves a quote or a backslash open; close it or remove it")
    return line


def _check_prologue(lines: list[str]) -> list[str]:
    """These are meant for the shell, but an open quote would swallow the worker's command."""
    if found := _CONTROL.search("".join(lines).replace("\n", "")):
        raise ValueError(f"it has the control character {found[0]!r}; remove it")
    # With -n bash runs nothing. The colon stands for the commands that follow in a job.
    parsed = subprocess.run(
        ["bash", "-n", "-O", "extglob"],
        input="\n".join([*lines, "", ":"]).encode(),
        capture_output=True,
        check=False,
    )
    # An unfinished here-document gets only a warning, and so the status does not tell.
    if fault := re.search(r"line \d+: .*", parsed.stderr.decode(errors="replace")):
        raise ValueError(f"it must be whole shell commands, and bash says: {fault[0]}")
    return lines


def _absolute(folder: str) -> Path:
    return Path(folder).expanduser().absolute()


def _check_folder(text: str) -> str:
    try:
        path = str(_absolute(text))
    except RuntimeError:
        raise ValueError(f"the home folder in {text!r} is unknown; give the whole path") from None
    # SLURM drops a backslash from a log's path, and then does not fill in the job's number.
    if found := _CONTROL.search(path) or re.search(r"\\", path):
        raise ValueError(f"SLURM cannot log to {path!r}, which has {found[0]!r}; choose another")
    return text


_Name = Annotated[str, AfterValidator(_check_name)]
_Interface = Annotated[str, AfterValidator(_check_interface)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


class Jobs(_Section):
    """What each job of a pool asks for."""

    cores: PositiveInt
    memory: Annotated[str, AfterValidator(_check_memory)]
    walltime: Annotated[str, AfterValidator(_check_walltime)]
    max_jobs: PositiveInt
    partition: _Name | None = None
    account: _Name | None = None
    directives: list[Annotated[str, AfterValidator(_check_directive)]] = []
    prologue: Annotated[list[str], AfterValidator(_check_prologue)] = []

    @property
    def workers(self) -> int:
        return self.cores

    @model_validator(mode="after")
    def _check_share_of_memory(self) -> Self:
        if (share := parse_bytes(self.memory) // self.workers) < _LEAST_MEMORY:
            raise ValueError(
                f"`memory` is for a whole job, so each of its {self.workers} workers would get "
                f"{format_bytes(share)}, which is too little; allow about 2GiB for each core"
            )
        return self


class GpuJobs(Jobs):
    gres: _Name = "gpu:1"

    @property
    def workers(self) -> int:
        """One for each core, if the memory allows it. They share the job's GPU."""
        return max(1, min(self.cores, parse_bytes(self.memory) // _GPU_WORKER_MEMORY))


class Site(_Section):
    cpu: Jobs
    gpu: GpuJobs | None = None
    interface: _Interface | None = None
    scheduler_interface: _Interface | None = None
    # The default is checked too, since the working folder is part of its path.
    folder: Annotated[str, AfterValidator(_check_folder)] = Field(
        "slurm-logs", validate_default=True
    )

    @property
    def logs(self) -> Path:
        return _absolute(self.folder)


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        # Text that is pasted from a page brings spaces that TOML does not know.
        return tomllib.loads(text.replace("\xa0", " "))


def read_site(path: str | Path) -> Site:
    try:
        return Site.model_validate(_parse(read_text(Path(path))))
    except ValidationError as error:
        faults = [
            f"{'.'.join(map(str, e['loc']))}: {e['msg'].removeprefix('Value error, ')}"
            for e in error.errors()
        ]
        reason = "; ".join(faults)
    except (OSError, ValueError) as error:
        reason = str(error)
    raise UsageError(f"{path} cannot be used: {reason}. cluster/slurm.toml shows the form.")
