"""Run one gpu-eeg command on a cluster that is started for it, and stopped after it."""

import asyncio
import logging
import os
import signal
import sys
import tempfile
import warnings
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn, Protocol

import dask
import typer
from distributed import Scheduler

from cluster.certificates import make_certificates, settings_with
from gpu_eeg.cli.main import app
from gpu_eeg.errors import UsageError
from gpu_eeg.pipeline.scheduling.cluster import dashboard_port

LOOPBACK = "127.0.0.1"
# A worker serves HTTP even with no dashboard, and by default on every interface.
WORKER_OPTIONS = ("--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0")
_COMMANDS = ("run", "ingest", "analyze", "sweep", "train")
_GPU_EEG = (sys.executable, "-c", "from gpu_eeg.cli.main import main; main()")


class ClusterError(Exception):
    """Workers cannot be had."""


class Pool(Protocol):
    """Workers of one kind."""

    def is_ready(self) -> bool:
        """Whether enough have joined for the command to start."""

    async def tend(self) -> None:
        """Start and stop workers as the work requires. Called every second."""

    async def close(self) -> None: ...


MakePools = Callable[[Scheduler, Path], Sequence[Pool]]
"""Is given the scheduler, and the file that workers need as ``DASK_CONFIG``."""


@dataclass(frozen=True)
class Command:
    arguments: tuple[str, ...]
    uses_gpus: bool


def read_command(arguments: Sequence[str], has_gpus: bool) -> Command:
    """Parse as gpu-eeg does, so that a mistyped option does not wait in a queue to be told."""
    if not arguments or arguments[0] not in _COMMANDS:
        raise UsageError(
            f"Give a command of gpu-eeg ({', '.join(_COMMANDS)}) and its arguments, as in: "
            "run recordings/ --out study.zarr"
        )
    group: Any = typer.main.get_command(app)
    given: dict[str, Any] = {}
    group.commands[arguments[0]].callback = given.update
    try:
        group.main(list(arguments), prog_name="gpu-eeg")
    except SystemExit:
        if not given:
            raise
    if given["scheduler"] is not None or given["workers"] is not None:
        raise UsageError("The deployment starts the cluster. Leave out --scheduler and --workers.")
    backend = given.get("backend", "cpu")
    if backend not in ("auto", "cpu", "gpu"):
        raise UsageError(f"--backend is auto, cpu or gpu; got {backend!r}.")
    if backend == "gpu" and not has_gpus:
        raise UsageError("--backend gpu needs a GPU pool. Add one, or use --backend cpu.")
    return Command(tuple(arguments), has_gpus and backend != "cpu")


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def exit_with(run: Callable[[], int]) -> NoReturn:
    """End the process with the status of `run`, or with the one that gpu-eeg gives its error."""
    logging.getLogger("distributed").setLevel(logging.ERROR)
    try:
        sys.exit(run())
    except (UsageError, ClusterError, OSError) as error:
        say(f"Error: {error}")
        sys.exit(2 if isinstance(error, UsageError) else 1)


def launch(
    command: Command,
    make_pools: MakePools,
    folder: Path | None = None,
    interface: str | None = None,
) -> int:
    """Return the command's status. Its key is made in `folder`, and removed afterwards."""
    with tempfile.TemporaryDirectory(prefix="tls-", dir=folder) as private:
        tls = make_certificates(Path(private) / "keys")
        with dask.config.set(settings_with(tls)):
            return asyncio.run(_serve(command, make_pools, tls, interface))


async def _serve(command: Command, make_pools: MakePools, tls: Path, interface: str | None) -> int:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        # nohup ignores SIGHUP so that the run outlives its terminal.
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
    where: dict[str, Any] = {"interface": interface} if interface else {"host": LOOPBACK}
    with warnings.catch_warnings():
        # If the port was taken this instant Dask finds another, and that one is printed.
        warnings.filterwarnings("ignore", "Port 8787 is already in use")
        dashboard = f"{LOOPBACK}:{dashboard_port()}"
        scheduler = Scheduler(protocol="tls", port=0, dashboard_address=dashboard, **where)
    async with scheduler, AsyncExitStack() as stack:
        pools = make_pools(scheduler, tls)
        for pool in pools:
            stack.push_async_callback(pool.close)

        async def tend_until(is_over: Callable[[], bool]) -> None:
            while not (stop.is_set() or is_over()):
                for pool in pools:
                    await pool.tend()
                with suppress(TimeoutError):
                    await asyncio.wait_for(stop.wait(), 1)

        say(f"Dashboard: http://{LOOPBACK}:{scheduler.http_server.port}/status")
        # The command checks the workers that it finds, and chooses the back end by them.
        say(f"Waiting for {'CPU and GPU' if command.uses_gpus else 'CPU'} workers.")
        await tend_until(lambda: all(pool.is_ready() for pool in pools))
        if stop.is_set():
            return 128 + signal.SIGINT
        arguments = (*_GPU_EEG, *command.arguments, "--scheduler", scheduler.address)
        client = await start_process(arguments, tls)
        try:
            await tend_until(lambda: client.returncode is not None)
        finally:
            status = await stop_process(client)
        return status if status >= 0 else 128 - status


async def start_process(
    arguments: Sequence[str], tls: Path, **options: Any
) -> asyncio.subprocess.Process:
    """It gets no Ctrl-C from the terminal, so the client can be stopped before its workers."""
    environment = os.environ | {"DASK_CONFIG": str(tls)}
    return await asyncio.create_subprocess_exec(
        *arguments, env=environment, start_new_session=True, **options
    )


async def stop_process(process: asyncio.subprocess.Process) -> int:
    with suppress(ProcessLookupError):
        process.send_signal(signal.SIGINT)
    try:
        return await asyncio.wait_for(process.wait(), 60)
    except TimeoutError:
        process.kill()
        return await process.wait()
