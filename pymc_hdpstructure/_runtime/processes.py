"""An executor of processes on this machine, each of which holds one shared value."""

import gc
import multiprocessing
import os
import platform
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from contextlib import closing, contextmanager, nullcontext
from multiprocessing.queues import Queue
from types import ModuleType
from typing import Any

import cloudpickle

from pymc_hdpstructure._kernels.threads import end_threads, thread_limit

_STARTING = threading.Lock()
_held: dict[str, Any] = {}  # in a worker


@contextmanager
def _main_hidden() -> Iterator[None]:
    """A spawned process would first import `__main__`, and so run an unguarded script again."""
    with _STARTING:
        main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
        try:
            yield
        finally:
            sys.modules["__main__"] = main


def _end_with_parent() -> None:
    """An orphan would keep its cores, and the lock on the run's folder."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _become_worker(shared: Any, n_threads: int) -> None:
    gc.freeze()  # a collection would touch, and so copy, every page of the parent's objects
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent gets it too, and ends us
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    shared = cloudpickle.loads(shared.get()) if isinstance(shared, Queue) else shared
    _held.update(shared=shared, n_threads=n_threads)


def _call(function: Callable[..., Any], item: Any) -> Any:
    with thread_limit(_held["n_threads"]):
        return function(_held["shared"], item)


def _call_by_value(task: bytes) -> bytes:
    return cloudpickle.dumps(_call(*cloudpickle.loads(task)))


@contextmanager
def _sent(shared: Any, context: Any, n_workers: int) -> Iterator[Queue]:
    """As an argument of a process that dies in starting, a large value would block for ever."""
    with closing(context.Queue()) as queue:
        queue.cancel_join_thread()
        for packed in [cloudpickle.dumps(shared)] * n_workers:
            queue.put(packed)
        yield queue


@contextmanager
def on_processes(shared: Any, n_workers: int, n_threads: int) -> Iterator[Callable[..., Any]]:
    """Yields what `Workers.opened` does."""
    end_threads()
    usual = "fork" if platform.system() == "Linux" else "spawn"
    method = multiprocessing.get_start_method(allow_none=True) or usual
    context, forked = multiprocessing.get_context(method), method == "fork"
    with (
        nullcontext(shared) if forked else _sent(shared, context, n_workers) as given,
        ProcessPoolExecutor(n_workers, context, _become_worker, (given, n_threads)) as executor,
    ):

        def submit(function: Callable[..., Any], item: Any) -> Callable[[], Any]:
            if forked:
                return executor.submit(_call, function, item).result
            # What the user's script defines goes by value, since these workers never import it.
            task = cloudpickle.dumps((function, item))
            with _main_hidden():
                future = executor.submit(_call_by_value, task)
            return lambda: cloudpickle.loads(future.result())

        try:
            yield submit
        except BrokenProcessPool:
            problem = "A worker's process died, as when memory runs out."
            raise ChildProcessError(f"{problem} With one core none is needed.") from None
        finally:  # the executor would wait for what is under way
            for process in list(executor._processes.values()):
                process.kill()
