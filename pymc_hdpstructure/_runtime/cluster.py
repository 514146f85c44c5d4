"""Work on a Dask cluster. Dask places the tasks, and repeats those of a worker that dies."""

import logging
import threading
import time
import uuid
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib.metadata import version
from typing import Any

import cloudpickle
from dask.utils import funcname
from distributed import KilledWorker, WorkerPlugin, get_worker
from threadpoolctl import threadpool_limits

from pymc_hdpstructure._kernels.threads import thread_limit
from pymc_hdpstructure.errors import InputError

_log = logging.getLogger("pymc_hdpstructure")

_PATIENCE_SECONDS = 1800  # for a cluster without workers, whose jobs may be in a queue
_SECONDS_BETWEEN_COUNTS = 10
_unpacking = threading.Lock()  # unpickling a model compiles it, which threads cannot do at once


def _packed(value: Any) -> bytes:
    """As bytes, so that a task that is repeated starts from untouched arrays."""
    return zlib.compress(cloudpickle.dumps(value), 1)


def _unpacked(data: bytes) -> Any:
    return cloudpickle.loads(zlib.decompress(data))


class _Shared(WorkerPlugin):
    """The scheduler sends a plugin once to each worker, including those that join later."""

    def __init__(self, shared: Any) -> None:
        self.data, self.version = _packed(shared), version("pymc-hdpstructure")

    def setup(self, worker: Any) -> None:
        self.of_thread = threading.local()

    def get(self) -> Any:
        if not hasattr(self.of_thread, "value"):
            if (here := version("pymc-hdpstructure")) != self.version:
                raise InputError(
                    f"A Dask worker has pymc-hdpstructure {here}, and this is {self.version}. "
                    "Install the same on all."
                )
            with _unpacking:
                self.of_thread.value = _unpacked(self.data)
                # Not undone, as other threads rely on it: BLAS's sums depend on its threads.
                threadpool_limits(1)
        return self.of_thread.value


def _on_worker(plugin: str, call: bytes) -> bytes:
    holder: Any = get_worker().plugins[plugin]
    shared, (function, item) = holder.get(), _unpacked(call)
    with thread_limit(1):
        return _packed(function(shared, item))


def _awaited(client: Any, future: Any) -> Any:
    staffed, waiting = time.monotonic(), False
    while True:
        try:
            return _unpacked(future.result(_SECONDS_BETWEEN_COUNTS))
        except KilledWorker:
            cause = "A task killed several Dask workers in turn, as when memory runs out."
            raise ChildProcessError(cause) from None
        except Exception as error:
            if future.cancelled() or client.status != "running":
                raise ChildProcessError("The Dask scheduler was lost, or ended a task.") from None
            if not isinstance(error, TimeoutError):
                raise
        if client.nthreads():
            staffed, waiting = time.monotonic(), False
        elif time.monotonic() - staffed > _PATIENCE_SECONDS:
            raise ConnectionError(
                f"The Dask cluster has had no worker for {_PATIENCE_SECONDS // 60} minutes. "
                "Start some, and resume the run."
            )
        elif not waiting:
            _log.info("Waiting for a Dask worker.")
            waiting = True


@contextmanager
def on_cluster(client: Any, shared: Any) -> Iterator[Callable[..., Any]]:
    """Yields what `Workers.opened` does. Dask cancels a task once nothing refers to it."""
    name = f"hdpstructure-{uuid.uuid4().hex}"

    def submit(function: Callable[..., Any], item: Any) -> Callable[[], Any]:
        key = f"{funcname(function).strip('_')}-{uuid.uuid4().hex}"
        with warnings.catch_warnings():
            # Scattered data would be lost with its worker; a task's own arguments are not.
            warnings.filterwarnings("ignore", "Sending large graph")
            future = client.submit(_on_worker, name, _packed((function, item)), key=key)
        return partial(_awaited, client, future)

    client.register_plugin(_Shared(shared), name=name)
    try:
        yield submit
    finally:
        if client.status == "running":
            with suppress(OSError):  # the scheduler has gone, and all of ours with it
                client.unregister_worker_plugin(name)
