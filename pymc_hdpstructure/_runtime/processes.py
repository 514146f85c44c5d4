"""A pool of processes on this machine.

The standard library's pools cannot say which task a dead worker had, or what killed it.
"""

import multiprocessing
import os
import platform
import signal
import threading
import traceback
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Connection, wait
from typing import Any

import cloudpickle

from pymc_hdpstructure._kernels.threads import end_threads
from pymc_hdpstructure._runtime.pool import POLL_SECONDS, Done, Task, attempt, take_next


def _end_with_parent() -> None:
    """An orphan would keep its cores, and the lock on the run's folder."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _serve(line: Connection, shared: Any, n_threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent gets it too, and ends us
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    shared = cloudpickle.loads(shared) if isinstance(shared, bytes) else shared
    with suppress(EOFError, ConnectionError):
        while True:
            function, arguments = line.recv()
            value, error = attempt(function, shared, arguments, n_threads)
            if error is not None:
                error.add_note("".join(traceback.format_tb(error.__traceback__)))
            line.send((value, error))
            del arguments, value


def _cause(exit_code: int) -> str:
    if exit_code >= 0:
        return f"its process ended with exit code {exit_code}"
    name = signal.Signals(-exit_code).name
    hint = ", as when memory runs out" if name == "SIGKILL" else ""
    return f"its process was killed by {name}{hint}"


@dataclass
class _Worker:
    process: Any
    line: Any
    waiting: list[Task] = field(default_factory=list)
    doing: Task | None = None

    def start_next(self) -> None:
        if self.doing is None and self.waiting:
            self.doing = take_next(self.waiting)
            with suppress(ConnectionError):  # it is dead, which `collect` will report
                self.line.send((self.doing.function, self.doing.arguments))

    def collect(self) -> Done:
        task, self.doing = self.doing, None
        assert task is not None
        try:
            return Done(task, *self.line.recv())
        except (EOFError, OSError):
            self.process.join()
            return Done(task, error=ChildProcessError(_cause(self.process.exitcode)))


class Processes:
    def __init__(self, shared: Any, n_workers: int, n_threads: int) -> None:
        end_threads()
        forking = platform.system() == "Linux"
        context: Any = multiprocessing.get_context("fork" if forking else "spawn")
        shared = shared if forking else cloudpickle.dumps(shared)
        self._workers: list[_Worker] = []
        for _ in range(n_workers):
            ours, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(theirs, shared, n_threads), daemon=True)
            process.start()
            theirs.close()
            self._workers.append(_Worker(process, ours))

    def submit(self, task: Task) -> None:
        self._workers[task.owner % len(self._workers)].waiting.append(task)

    def finished(self) -> list[Done]:
        for worker in self._workers:
            worker.start_next()
        ready = wait([worker.line for worker in self._workers if worker.doing], POLL_SECONDS)
        return [worker.collect() for worker in self._workers if worker.line in ready]

    def close(self) -> None:
        for worker in self._workers:
            worker.process.kill()
            worker.process.join()
            worker.line.close()
