import pytest
from distributed import Worker

import gpu_eeg as ge
from cluster import launch, workstation
from tests.cohorts import record


class LateWorker:
    """A pool whose one worker comes at the second tending."""

    def __init__(self, scheduler):
        self.scheduler, self.worker, self.tended, self.closed = scheduler, None, 0, False

    def is_ready(self):
        return self.worker is not None

    async def tend(self):
        self.tended += 1
        if self.tended == 2:
            assert not self.scheduler.clients.keys() - {"fire-and-forget"}
            where = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
            self.worker = await Worker(self.scheduler.address, nthreads=1, **where)

    async def close(self):
        await self.worker.close()
        self.closed = True


def test_the_command_waits_for_workers_gives_its_status_and_leaves_no_key(tmp_path):
    record(tmp_path / "raw/a.edf")
    (tmp_path / "raw/broken.edf").write_text("not a recording")
    (folder := tmp_path / "logs").mkdir()
    pools = []

    def make_pools(scheduler, tls):
        assert tls.is_relative_to(folder)
        assert scheduler.address.startswith("tls://127.0.0.1:")
        assert scheduler.http_server.address == "127.0.0.1"
        pools.append(LateWorker(scheduler))
        return pools

    words = ["ingest", str(tmp_path / "raw"), "--out", str(tmp_path / "study.zarr")]
    assert launch.launch(launch.read_command(words, has_gpus=False), make_pools, folder) == 1
    assert "broken" in str(ge.open_study(tmp_path / "study.zarr").failures)
    assert (tmp_path / "study.zarr/recordings/a").is_dir()
    assert pools[0].closed
    assert list(folder.iterdir()) == []


def test_workers_that_cannot_start_end_the_run_with_their_own_words():
    def make_pools(scheduler, tls):
        return [workstation.Processes(scheduler, tls, "gpu", 1, ["no-such-worker"])]

    with pytest.raises(launch.ClusterError, match="No such command 'no-such-worker'"):
        launch.launch(launch.Command(("analyze", "study.zarr"), True), make_pools)
