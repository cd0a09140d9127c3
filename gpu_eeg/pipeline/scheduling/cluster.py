"""Where tasks run: a user's cluster, or a local one that is started when first needed."""

import logging
import multiprocessing
import os
import socket
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpu_eeg.console import Console
from gpu_eeg.errors import UsageError
from gpu_eeg.kernels.backends import find_gpus, resolve_backend, share_workers
from gpu_eeg.phrases import pluralise
from gpu_eeg.pipeline.scheduling import fork_server
from gpu_eeg.pipeline.scheduling.worker_checks import check_access, check_inputs, check_versions
from gpu_eeg.pipeline.scheduling.worker_tuning import KEEP_PAGES, ONE_THREAD, dask_settings
from gpu_eeg.store.tree import ZarrTree

if TYPE_CHECKING:
    from distributed import Client

    from gpu_eeg.pipeline.scheduling.placement import Placement

_CONNECT_SECONDS = 10
_START_SECONDS = 300
# A worker that is being restarted is back by the second look.
_LOOKS = 2


class Cluster(ExitStack):
    """A client on demand, so that a run with nothing to do starts nothing."""

    def __init__(
        self,
        console: Console,
        client: "Client | None" = None,
        scheduler: str | None = None,
        workers: int | None = None,
        dask_report: str | os.PathLike[str] | None = None,
    ) -> None:
        super().__init__()
        places = {"client": client, "--scheduler": scheduler, "--workers": workers}
        given = [name for name, value in places.items() if value is not None]
        if len(given) > 1:
            raise UsageError(f"{' and '.join(given)} each say where the work runs. Give one.")
        if workers is not None and (not isinstance(workers, int) or workers < 1):
            raise UsageError(f"--workers must be a whole number, 1 or more; got {workers!r}.")
        if client is not None and not hasattr(client, "submit"):
            raise UsageError(f"client must be a dask.distributed.Client, not {client!r}.")
        self._report = None if dask_report is None else Path(dask_report)
        if self._report and not (self._report.suffix == ".html" and self._report.parent.is_dir()):
            raise UsageError(
                f"--dask-report is an .html file in a folder that exists, not {dask_report}."
            )
        self.before_work: list[Callable[[Client], None]] = []
        """Called once each, when the client is first asked for."""
        self._console, self._scheduler, self._workers = console, scheduler, workers
        self._given = client if given else _current_client()
        self._client: Client | None = None
        self._backend = "cpu"
        self._analyses = False
        self._placement: Placement | None = None
        self._looks_without_workers = 0
        self.is_local = self._given is None and not scheduler

    @property
    def client(self) -> "Client":
        return self._begin()

    @property
    def backend(self) -> str | None:
        """The back end that has been settled, if kernels were needed."""
        return self._placement.backend if self._placement else None

    @property
    def seconds_by_step(self) -> dict[str, float]:
        return dict(self._placement.seconds_by_step) if self._placement else {}

    def _begin(self) -> "Client":
        client = self._reach()
        while self.before_work:
            self.before_work.pop(0)(client)
        return client

    def _reach(self) -> "Client":
        if self._client is None:
            if self._given is not None:
                self._client = self._given
            else:
                self._client = self._connect() if self._scheduler else self._start()
            self._announce(self._client)
            if not self.is_local:
                check_versions(self._client)
            if self._report:
                self.enter_context(_performance_report(self._client, self._report))
        return self._client

    def serve(self, tree: ZarrTree) -> None:
        """Name the study, so that a user's workers are checked for access before work starts."""
        if not self.is_local:
            self.before_work.append(partial(check_access, tree=tree))

    def share(self, paths: Sequence[str]) -> None:
        """Get ready to read these files, which a user's workers must see as the client does."""
        if not self.is_local:
            self.before_work.insert(0, partial(check_inputs, paths=paths))
        self._begin()

    def prepare(self, backend: str | None) -> None:
        """Find out now, before anything is written, whether `backend` can run here.

        It is None for a job that needs no kernels.
        """
        self._backend, self._analyses = backend or "cpu", backend is not None
        if self.is_local:
            if backend == "gpu":
                resolve_backend(backend)
        elif backend == "gpu" or self._scheduler:
            from gpu_eeg.pipeline.scheduling.placement import require_gpu_workers

            client = self._reach()
            if backend == "gpu":
                require_gpu_workers(client)

    def placement(self) -> "Placement":
        """Settle the back end, and say which it is."""
        from gpu_eeg.pipeline.scheduling.placement import Placement

        if self._placement:
            return self._placement
        placement = Placement(self.client, self._backend, self.watch, self._console.warn)
        self._placement = self.enter_context(placement)
        why = ""
        if placement.backend == "gpu":
            why = f", on {pluralise(len(placement.gpu_workers), 'worker')}"
            if placement.is_mixed and placement.cpu_workers:
                why += ". The CPU workers measure too, when they are free"
        elif self._backend == "auto":
            why = f" ({find_gpus().missing if self.is_local else 'no worker has a GPU'})"
        self._console.say(f"Back end: {placement.backend}{why}.")
        return placement

    def watch(self) -> None:
        """Say so when the cluster has lost all its workers, and when it has some again."""
        if self._client is None or self._client.status != "running":
            return
        if self._client.nthreads():
            if self._looks_without_workers >= _LOOKS:
                self._console.say("The cluster has workers again, and the run goes on.")
            self._looks_without_workers = 0
            return
        self._looks_without_workers += 1
        if self._looks_without_workers == _LOOKS:
            self._console.warn(
                "The cluster has no workers. The run waits for one to join; or stop it with "
                "Ctrl-C, and the same command goes on later."
            )

    def _announce(self, client: "Client") -> None:
        threads = client.nthreads()
        self._console.say(
            f"Dask: {pluralise(len(threads), 'worker')}, "
            f"{pluralise(sum(threads.values()), 'thread')}. Dashboard: {client.dashboard_link}"
        )
        if not threads:
            self._console.say("The cluster has no workers yet. Work starts when one joins.")

    def _connect(self) -> "Client":
        from distributed import Client

        is_file = str(self._scheduler).endswith(".json")
        if is_file and not os.path.isfile(str(self._scheduler)):
            raise UsageError(f"There is no scheduler file {self._scheduler}. Start the scheduler.")
        where: dict[str, Any] = {"scheduler_file" if is_file else "address": self._scheduler}
        try:
            client = Client(**where, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise UsageError(
                f"No Dask scheduler answers at {self._scheduler}: {error}. Check the address "
                "that `dask scheduler` printed, and for tls:// the certificates in Dask's "
                "configuration. Or leave --scheduler out to run on this machine."
            ) from error
        return self.enter_context(client)

    def _start(self) -> "Client":
        if multiprocessing.current_process().daemon:
            return self._start_threads()
        devices = [] if self._backend == "cpu" else _visible_devices()
        # CUDA does not survive a fork, and importing CuPy may have touched it.
        forks = not devices and fork_server.start(self._analyses)

        import dask
        from dask.system import CPU_COUNT
        from distributed import Client, LocalCluster

        total = self._workers + len(devices) if self._workers else CPU_COUNT
        shares = share_workers(total) if devices else []
        # One entry for each GPU worker.
        devices = [name for name, share in zip(devices, shares, strict=True) for _ in range(share)]
        cpu_workers = max(0, total - len(devices))
        self.enter_context(_workers_skip_main())
        self.enter_context(dask.config.set(_settings(forks)))
        with fork_server.children_ignore_ctrl_c(), warnings.catch_warnings():
            # If the port was taken this instant Dask finds another, and that one is printed.
            warnings.filterwarnings("ignore", "Port 8787 is already in use")
            cluster = LocalCluster(
                n_workers=cpu_workers,
                memory_limit=1 / (cpu_workers + len(devices)),
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=f"127.0.0.1:{dashboard_port()}",
                worker_dashboard_address="127.0.0.1:0",
                # A task's error is reported once, by the client, with its recording's name.
                silence_logs=logging.CRITICAL,
                processes=True,
                worker_class=_nanny,
                env=ONE_THREAD,
                # Nothing pre-empts a local worker, so a second death is the task's doing.
                scheduler_kwargs={"allowed_failures": 1},
            )
            self.enter_context(cluster)
            client = self.enter_context(Client(cluster, set_as_default=False))
        for number, device in enumerate(devices):
            environment = ONE_THREAD | {"CUDA_VISIBLE_DEVICES": device}
            own = {"env": environment, "resources": {"GPU": 1}}
            options = cluster.new_spec["options"] | own
            cluster.worker_spec[f"gpu-{number}"] = cluster.new_spec | {"options": options}
        if devices:
            cluster.scale(len(cluster.worker_spec))
            client.wait_for_workers(len(cluster.worker_spec), timeout=_START_SECONDS)
        return client

    def _start_threads(self) -> "Client":
        """A worker of a `multiprocessing.Pool` may start no process, so it does the work itself."""
        from distributed import Client

        if self._backend == "gpu":
            raise UsageError(
                "A GPU needs a worker process, and a multiprocessing.Pool may start none. Give "
                "scheduler=, or use concurrent.futures.ProcessPoolExecutor."
            )
        self._console.say("This process may start no others, so its own threads do the work.")
        client = Client(
            processes=False,
            n_workers=1,
            threads_per_worker=self._workers or 1,
            memory_limit=0,
            protocol="tcp",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            silence_logs=logging.CRITICAL,
            set_as_default=False,
        )
        return self.enter_context(client)


def _settings(forks: bool) -> dict[str, Any]:
    """Dask's configuration for a local cluster."""
    # The nannies run in the user's process, whose Numba must keep its threads. So workers get
    # ONE_THREAD through `env`.
    settings = dask_settings(KEEP_PAGES)
    # Dask gives up for good on a worker that is away 15 s after a death, as in a second one.
    settings["distributed.deploy.lost-worker-timeout"] = "52 weeks"
    if forks:
        settings["distributed.worker.multiprocessing-method"] = "forkserver"
    return settings


def _nanny(*arguments: Any, **options: Any) -> Any:
    """A worker without pages of its own beside the dashboard, for which it would import Bokeh."""
    from distributed import Nanny

    return Nanny(*arguments, **options | {"dashboard": False})


@contextmanager
def _performance_report(client: "Client", path: Path) -> Iterator[None]:
    from distributed import performance_report

    with client.as_current(), performance_report(filename=str(path), mode="inline"):
        yield


def dashboard_port() -> int:
    """Dask's usual port, which users forward over SSH; or any, if that is taken."""
    try:
        socket.create_server(("127.0.0.1", 8787)).close()
    except OSError:
        return 0
    return 8787


def _visible_devices() -> list[str]:
    """Each usable GPU as CUDA_VISIBLE_DEVICES names it, which a job's scheduler may have set."""
    count = find_gpus().usable
    listed = os.environ.get("CUDA_VISIBLE_DEVICES")
    names = listed.split(",") if listed else map(str, range(count))
    return [name.strip() for name in names][:count]


def _current_client() -> Any:
    """The client that the user has started, if any: Dask's own collections would use it too."""
    if "distributed" not in sys.modules:
        return None
    try:
        return sys.modules["distributed"].default_client()
    except ValueError:
        return None


@contextmanager
def _workers_skip_main() -> Iterator[None]:
    """Keep new worker processes from running the user's script again.

    Tasks use nothing from it, so a script needs no ``if __name__ == "__main__"``. Multiprocessing
    imports no main module whose spec is named ``__main__``.
    """
    main = sys.modules["__main__"]
    spec = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec
