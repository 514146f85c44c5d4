"""The command, and Dask's scheduler and workers, as processes of their own."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress


def wait_until(condition, seconds=600):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


@contextmanager
def started(module, *words, **options):
    """In a process group of its own, as a shell would start it, which ends with the block."""
    line = [sys.executable, "-m", module, *map(str, words)]
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen(line, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def dask_program(*words):
    return started("dask", *words, "--host", "127.0.0.1", "--no-dashboard", stderr=None)


@contextmanager
def dask_scheduler(folder):
    """Yields the process and its address."""
    card = folder / "scheduler.json"
    words = "--port", 0, "--dashboard-address", "127.0.0.1:0", "--scheduler-file", card
    with dask_program("scheduler", *words) as process:
        wait_until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        yield process, json.loads(card.read_text())["address"]


def dask_worker(address, n_threads=1):
    return dask_program("worker", address, "--nthreads", n_threads, "--no-nanny")
