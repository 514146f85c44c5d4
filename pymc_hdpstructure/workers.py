"""Who does independent tasks: this machine's threads. Results never depend on it."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from pymc_hdpstructure.kernels.threads import available_cores, thread_limit


def _alone(task: Callable[..., Any], *arguments: Any) -> Any:
    with thread_limit(1):
        return task(*arguments)


def _in_order(submit: Callable[[Any], Any], items: Iterable[Any], ahead: int) -> Iterator[Any]:
    """Only so many are under way at once, so that memory does not grow with their number."""
    waiting: deque[Any] = deque()
    try:
        for item in items:
            waiting.append(submit(item))
            if len(waiting) > ahead:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()


@dataclass(frozen=True)
class Workers:
    cores: int | None = None

    def map(self, task: Callable[..., Any], shared: Any, items: Iterable[Any]) -> Iterator[Any]:
        """`task(shared, item)` for each item, in order."""
        cores = self.cores or available_cores()
        with threadpool_limits(1), ThreadPoolExecutor(cores) as pool:
            yield from _in_order(lambda item: pool.submit(_alone, task, shared, item), items, cores)
