"""`dask scheduler` and `dask worker` as the Kubernetes files start them, but on loopback."""

import json
import os
import socket
import ssl
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import dask
import pytest
from distributed import Client, Security

from cluster.certificates import make_certificates, settings_with
from tests.cluster.conftest import start_of
from tests.cohorts import record
from tests.faults.studies import NAMES, OPTIONS, assert_undisturbed, load, run


def test_only_its_owner_can_read_the_key_and_it_is_never_replaced(tmp_path):
    mask = os.umask(0)
    try:
        make_certificates(tmp_path / "tls", seen_at=Path("/etc/dask"))
    finally:
        os.umask(mask)
    assert [path.stat().st_mode & 0o077 for path in tmp_path.rglob("*")] == [0] * 4
    assert "key: /etc/dask/key.pem" in (tmp_path / "tls/dask.yaml").read_text()
    key = (tmp_path / "tls/key.pem").read_text()
    with pytest.raises(FileExistsError):
        make_certificates(tmp_path / "tls")
    assert (tmp_path / "tls/key.pem").read_text() == key


def address_in(file, scheduler):
    for _ in range(1200):
        assert scheduler.poll() is None
        if file.exists() and file.read_text().endswith("}"):
            return json.loads(file.read_text())["address"]
        time.sleep(0.1)
    raise TimeoutError("the scheduler did not start")


def first_byte(address, context):
    """A scheduler speaks first to a peer that it admits."""
    host, port = address.removeprefix("tls://").split(":")
    with (
        socket.create_connection((host, int(port)), timeout=60) as plain,
        context.wrap_socket(plain) as connection,
    ):
        try:
            return connection.recv(1)
        except (ssl.SSLError, ConnectionResetError):
            return b""


def test_a_run_over_tls_equals_a_local_run_and_strangers_are_refused(
    pods, client, command, tmp_path
):
    tls = make_certificates(tmp_path / "tls")
    certificate, key = str(tls.with_name("certificate.pem")), str(tls.with_name("key.pem"))
    environment = os.environ | {"DASK_CONFIG": str(tls)}
    raw, file = tmp_path / "raw", tmp_path / "scheduler.json"
    for seed, name in enumerate(NAMES):
        record(raw / f"{name}.edf", ["Fp1", "O1"], seconds=8, seed=seed)
    local = run(raw, tmp_path / "local.zarr", client).location

    with ExitStack() as stack:

        def start(*words, **variables):
            process = stack.enter_context(subprocess.Popen(words, env=environment | variables))
            stack.callback(process.kill)
            return process

        options = "--no-dashboard", "--scheduler-file", file
        address = address_in(file, start(*start_of(pods["scheduler"])[0], *options))
        assert address.startswith("tls://127.0.0.1:")
        for name in "ab":
            words, variables = start_of(pods["cpu"], name)
            start(*words, "--no-nanny", **variables, DASK_SCHEDULER_ADDRESS=address)
        keys = Security(tls_ca_file=certificate, tls_client_cert=certificate, tls_client_key=key)
        with Client(address, security=keys, set_as_default=False) as member:
            member.wait_for_workers(2, timeout=120)
            assert all(worker.startswith("tls://127.0.0.1:") for worker in member.nthreads())

        words = ["run", raw, *OPTIONS, "--scheduler", address, "--out"]
        with dask.config.set(settings_with(tls)):
            admitted = command(*words, tmp_path / "tls.zarr")
        assert admitted.status == 0, admitted.text
        assert "Dask: 2 workers" in admitted.text

        refused = command(*words, tmp_path / "refused.zarr")
        assert refused.status == 2
        assert "certificates" in refused.text
        assert not (tmp_path / "refused.zarr").exists()

        # That client gave up by itself. These trust the scheduler, so the refusal is its own.
        def context(folder=None):
            made = ssl.create_default_context(cafile=certificate)
            made.check_hostname = False
            made.verify_flags &= ~ssl.VERIFY_X509_STRICT
            if folder:
                made.load_cert_chain(folder / "certificate.pem", folder / "key.pem")
            return made

        assert first_byte(address, context(tls.parent))
        assert not first_byte(address, context())
        assert not first_byte(address, context(make_certificates(tmp_path / "other").parent))

    groups = {g: load(local, g) for g in ["metrics/rqa", *(f"recordings/{n}" for n in NAMES)]}
    assert_undisturbed(tmp_path / "tls.zarr", SimpleNamespace(groups=groups))
