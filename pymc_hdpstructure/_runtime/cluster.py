"""A pool on a Dask cluster. Dask places the tasks, and repeats those of a worker that dies."""

import logging
import threading
import time
import uuid
import warnings
import zlib
from contextlib import suppress
from importlib.metadata import version
from typing import Any

import cloudpickle
from dask.utils import funcname
from distributed import KilledWorker, WorkerPlugin, get_worker
from threadpoolctl import threadpool_limits

from pymc_hdpstructure._kernels.threads import thread_limit
from pymc_hdpstructure._runtime.pool import POLL_SECONDS, Done, Task
from pymc_hdpstructure.errors import InputError

_log = logging.getLogger("pymc_hdpstructure")

_PATIENCE_SECONDS = 1800  # for a cluster without workers, whose jobs may be in a queue
_SECONDS_BETWEEN_COUNTS, _SECONDS_BETWEEN_LOOKS = 10, 0.02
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
    shared, (function, arguments) = holder.get(), _unpacked(call)
    with thread_limit(1):
        return _packed(function(shared, *arguments))


def n_threads(client: Any) -> int:
    return sum(client.nthreads().values())


class Cluster:
    def __init__(self, client: Any, shared: Any) -> None:
        self._client, self._name = client, f"hdpstructure-{uuid.uuid4().hex}"
        self._tasks: dict[Any, Task] = {}
        self._counted = self._staffed = time.monotonic()
        client.register_plugin(_Shared(shared), name=self._name)

    def submit(self, task: Task, priority: int = 0) -> None:
        call = _packed((task.function, task.arguments))
        key = f"{funcname(task.function).strip('_')}-{uuid.uuid4().hex}"
        with warnings.catch_warnings():
            # Scattered data would be lost with its worker; a task's own arguments are not.
            warnings.filterwarnings("ignore", "Sending large graph")
            future = self._client.submit(_on_worker, self._name, call, key=key, priority=priority)
        self._tasks[future] = task._replace(arguments=())

    def finished(self) -> list[Done]:
        # Dask's own `wait` works only with the default client, which this need not be.
        deadline = time.monotonic() + POLL_SECONDS
        while time.monotonic() < deadline and not any(future.done() for future in self._tasks):
            time.sleep(_SECONDS_BETWEEN_LOOKS)
        ended = [done for future in list(self._tasks) if (done := self._collect(future))]
        if not ended:
            self._check_workers()
        return ended

    def _collect(self, future: Any) -> Done | None:
        if not future.done():
            return None
        try:
            value = _unpacked(future.result(POLL_SECONDS))
        except TimeoutError:  # its worker has just died, and Dask is doing it again
            return None
        except KilledWorker:
            cause = "it killed several Dask workers in turn, as when memory runs out"
            return Done(self._tasks.pop(future), error=ChildProcessError(cause))
        except Exception as error:
            lost = future.cancelled() or self._client.status != "running"
            cause = "the Dask scheduler was lost, or cancelled it"
            return Done(self._tasks.pop(future), error=ChildProcessError(cause) if lost else error)
        return Done(self._tasks.pop(future), value)

    def _check_workers(self) -> None:
        now, before = time.monotonic(), self._counted
        if now - before < _SECONDS_BETWEEN_COUNTS:
            return
        self._counted = now
        if n_threads(self._client):
            self._staffed = now
        elif now - self._staffed > _PATIENCE_SECONDS:
            raise ConnectionError(
                f"The Dask cluster has had no worker for {_PATIENCE_SECONDS // 60} minutes. "
                "Start some, and resume the run."
            )
        elif self._staffed == before:
            _log.info("Waiting for a Dask worker.")

    def close(self) -> None:
        if self._client.status == "running":
            with suppress(OSError):  # the scheduler has gone, and all of ours with it
                self._client.cancel(list(self._tasks))
                self._client.unregister_worker_plugin(self._name)
        self._tasks.clear()
