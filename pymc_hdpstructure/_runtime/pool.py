"""What all pools of workers have in common, and the pool that is this process alone."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from pymc_hdpstructure._kernels.threads import thread_limit

POLL_SECONDS = 1.0


class Task(NamedTuple):
    """`function(shared, *arguments)`, where `shared` is what the pool was made with."""

    owner: int  # the chain or block; a local pool keeps an owner's tasks on one worker
    key: str  # tells an owner's tasks apart
    function: Callable[..., Any]
    arguments: tuple[Any, ...]


class Done(NamedTuple):
    task: Task
    value: Any = None
    error: Exception | None = None  # a ChildProcessError if the worker died


class Pool(Protocol):
    def submit(self, task: Task) -> None: ...

    def finished(self) -> list[Done]:
        """The tasks that have ended since the last call, after a short wait for any."""

    def close(self) -> None:
        """Abandon whatever is under way."""


def attempt(
    function: Callable[..., Any], shared: Any, arguments: tuple[Any, ...], n_threads: int
) -> tuple[Any, Exception | None]:
    try:
        with thread_limit(n_threads):
            return function(shared, *arguments), None
    except Exception as error:
        return None, error


def take_next(waiting: list[Task]) -> Task:
    """The lowest owner goes first, so that a worker stays with one as long as it can."""
    return waiting.pop(min(range(len(waiting)), key=lambda at: waiting[at].owner))


class InProcess:
    def __init__(self, shared: Any, n_threads: int) -> None:
        self._shared, self._n_threads = shared, n_threads
        self._waiting: list[Task] = []

    def submit(self, task: Task) -> None:
        self._waiting.append(task)

    def finished(self) -> list[Done]:
        task = take_next(self._waiting)
        return [Done(task, *attempt(task.function, self._shared, task.arguments, self._n_threads))]

    def close(self) -> None:
        self._waiting.clear()
