"""The cores or the cluster that a user offers."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import count
from typing import Any

from threadpoolctl import threadpool_limits

from pymc_hdpstructure._kernels.threads import thread_limit
from pymc_hdpstructure._machine import available_cores
from pymc_hdpstructure._runtime.pool import Task
from pymc_hdpstructure.errors import InputError

_AHEAD_FOR_EACH_THREAD = 3


@contextmanager
def connected(address: Any) -> Iterator[Any]:
    """A Dask client for the scheduler at `address`. A client or None is passed through."""
    if not isinstance(address, str):
        yield address
        return
    try:
        from distributed import Client
    except ImportError:
        remedy = 'In the clone, run pip install ".[dask]".'
        raise InputError(f"--scheduler needs Dask, which is not installed. {remedy}") from None
    try:
        client = Client(address, set_as_default=False)
    # Dask raises TypeError for TLS without a certificate, and RuntimeError where it requires TLS.
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"There is no Dask scheduler at {address} that accepts this client ({error}). Give the "
            "address that `dask scheduler` prints, such as tls://node1:8786, and set DASK_CONFIG "
            "to the file that names its certificate and key."
        ) from None
    with client:
        yield client


def _alone(function: Callable[..., Any], *arguments: Any) -> Any:
    with thread_limit(1):
        return function(*arguments)


@dataclass(frozen=True)
class Workers:
    cores: int | None = None
    client: Any = None

    def __post_init__(self) -> None:
        if self.cores is not None and self.cores < 1:
            raise InputError(f"`cores` is {self.cores}. It must be at least 1.")
        if self.client is not None and not hasattr(self.client, "register_plugin"):
            raise InputError("`client` must be a Dask client, as from distributed.Client(address).")

    @property
    def n_cores(self) -> int:
        return self.cores or available_cores()

    def map(self, function: Callable[..., Any], shared: Any, items: Iterable[Any]) -> Iterator[Any]:
        """`function(shared, item)` for each item, in order.

        Only a few are under way at once, so that memory does not grow with their number.
        """
        mapped = self._on_threads if self.client is None else self._on_cluster
        return mapped(function, shared, iter(items))

    def _on_threads(self, function: Any, shared: Any, items: Iterator[Any]) -> Iterator[Any]:
        waiting: deque[Any] = deque()
        with threadpool_limits(1), ThreadPoolExecutor(self.n_cores) as pool:
            try:
                for item in items:
                    waiting.append(pool.submit(_alone, function, shared, item))
                    if len(waiting) > self.n_cores:
                        yield waiting.popleft().result()
                while waiting:
                    yield waiting.popleft().result()
            finally:
                pool.shutdown(cancel_futures=True)

    def _on_cluster(self, function: Any, shared: Any, items: Iterator[Any]) -> Iterator[Any]:
        from pymc_hdpstructure._runtime.cluster import Cluster, n_threads

        results: dict[int, Any] = {}
        n_submitted = 0
        with closing(Cluster(self.client, shared)) as pool:
            for turn in count():
                last = turn + _AHEAD_FOR_EACH_THREAD * max(n_threads(self.client), 1)
                for number, item in zip(range(n_submitted, last), items, strict=False):
                    pool.submit(Task(number, "", function, (item,)), priority=-number)
                    n_submitted += 1
                if turn == n_submitted:
                    return
                while turn not in results:
                    for task, value, error in pool.finished():
                        if isinstance(error, ChildProcessError):
                            raise ChildProcessError(f"A block of individuals was lost: {error}.")
                        if error is not None:
                            raise error
                        results[task.owner] = value
                yield results.pop(turn)
