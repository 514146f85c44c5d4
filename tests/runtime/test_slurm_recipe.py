"""The manual's job script as it stands, on loopback, with stand-ins for Slurm."""

import os
import re
import signal
import socket
import ssl
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import dask
import numpy as np
import psutil
import pytest
import yaml
from bed_reader import to_bed
from command_runs import two_way_cohort
from distributed import Client
from real_processes import wait_until

import pymc_hdpstructure as hdp
from pymc_hdpstructure._runtime.workers import Workers, connected

MANUAL = (Path(__file__).parents[2] / "docs" / "long-runs.md").read_text(encoding="utf-8")
[RECIPE] = re.findall(r"^```bash\n(.*?)^```", MANUAL, re.M | re.S)
STAND_INS = {
    "hostname": "echo 127.0.0.1",
    "srun": 'shift; exec "$@" --host 127.0.0.1',  # or the worker listens on every interface
    "dask": f'exec "{sys.executable}" -m dask "$@"',
    # A short run, after which the job lasts until the test has looked at it.
    "hdpstructure": f'"{sys.executable}" -m pymc_hdpstructure "$@" --tune 20 --thin 1 --draws 20\n'
    "status=$?; : > ran; read line < seen; exit $status",
}


def free_port():
    for port in range(20000 + os.getpid() % 9000, 30000):
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port


@pytest.fixture
def job(tmp_path, program):
    """Its process and the scheduler's port, once the run has ended."""
    program("openssl")
    (tmp_path / "bin").mkdir()
    for name, script in STAND_INS.items():
        (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "bin" / name).chmod(0o700)
    dosages = two_way_cohort(30, 100).genotypes.alleles.sum(axis=1).astype(np.int8)
    sites = {"chromosome": ["1"] * 100, "bp_position": np.arange(1, 101) * 10**6}
    to_bed(tmp_path / "biobank.bed", dosages, sites)
    os.mkfifo(tmp_path / "seen")
    port = free_port()
    given = {"HOME": str(tmp_path), "SLURM_JOB_ID": str(port)}
    given["PATH"] = f"{tmp_path / 'bin'}:{os.environ['PATH']}"
    given["PYTENSOR_FLAGS"] = f"base_compiledir={Path.home() / '.pytensor'}"
    options = {"cwd": tmp_path, "env": os.environ | given, "start_new_session": True}
    with subprocess.Popen(["bash", "-c", RECIPE], umask=0o002, **options) as process:
        try:
            wait_until(lambda: (tmp_path / "ran").exists() or process.poll() is not None)
            assert (tmp_path / "results" / "summary.json").exists()
            yield process, port
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def greeting(place, keys=None):
    """What Dask first says over TLS, or nothing if it turns the caller away."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    if keys:
        context.load_cert_chain(keys / "cert.pem", keys / "key.pem")
    with socket.create_connection(place, timeout=60) as plain, context.wrap_socket(plain) as line:
        with suppress(ssl.SSLError, ConnectionError):
            return line.recv(1)
        return b""


@pytest.mark.ci
def test_the_job_runs_on_a_cluster_that_only_its_key_opens(job, tmp_path):
    process, port = job
    address, [private] = f"tls://127.0.0.1:{port}", tmp_path.glob(".dask-job.*")
    assert not any(path.stat().st_mode & 0o077 for path in (private, private / "key.pem"))

    children = psutil.Process(process.pid).children(recursive=True)
    sockets = [found for child in children for found in child.net_connections()]
    places = [tuple(found.laddr) for found in sockets if found.status == psutil.CONN_LISTEN]
    assert [host for host, _ in places] == ["127.0.0.1"] * 3  # scheduler, worker and its nanny
    for place in places:
        assert greeting(place, private)
        assert not greeting(place)
    for without_key in address, address.replace("tls", "tcp"):
        with (
            dask.config.set({"distributed.comm.timeouts.connect": "2s"}),
            pytest.raises(hdp.InputError, match="DASK_CONFIG"),
            connected(without_key),
        ):
            pass

    settings = yaml.safe_load((private / "dask.yaml").read_text())["distributed"]["comm"]
    with (
        dask.config.set(
            {"distributed.comm.tls": dask.config.get("distributed.comm.tls") | settings["tls"]}
        ),
        Client(address, set_as_default=False) as client,
    ):
        assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > 0
        assert list(Workers(client=client).map(pow, 2, [3, 4])) == [8, 16]

    (tmp_path / "seen").write_text("\n")
    assert process.wait(60) == 0
    assert not private.exists()
