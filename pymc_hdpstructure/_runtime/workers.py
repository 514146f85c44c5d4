"""The cores or the cluster that a user offers."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from pymc_hdpstructure._kernels.threads import thread_limit
from pymc_hdpstructure._machine import available_cores
from pymc_hdpstructure.errors import InputError

_AHEAD_FOR_EACH_THREAD = 3

# Starts `function(shared, item)`, and returns what waits for its value.
Submit = Callable[[Callable[..., Any], Any], Callable[[], Any]]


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


@contextmanager
def _on_threads(shared: Any, n_threads: int) -> Iterator[Submit]:
    with threadpool_limits(1), ThreadPoolExecutor(n_threads) as pool:
        try:
            yield lambda function, item: pool.submit(_alone, function, shared, item).result
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def in_turn(shared: Any) -> Iterator[Submit]:
    yield lambda function, item: partial(function, shared, item)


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

    def opened(self, shared: Any) -> AbstractContextManager[Submit]:
        """Threads, or the cluster. Whatever is under way when the block ends is abandoned."""
        if self.client is None:
            return _on_threads(shared, self.n_cores)
        from pymc_hdpstructure._runtime.cluster import on_cluster

        return on_cluster(self.client, shared)

    def map(self, function: Callable[..., Any], shared: Any, items: Iterable[Any]) -> Iterator[Any]:
        """`function(shared, item)` for each item, in order.

        Only a few are under way at once, so that memory does not grow with their number.
        """
        waiting: deque[Callable[[], Any]] = deque()
        ahead = self.n_cores
        with self.opened(shared) as submit:
            for item in items:
                waiting.append(submit(function, item))
                if self.client is not None:  # whose workers may come and go
                    ahead = _AHEAD_FOR_EACH_THREAD * max(sum(self.client.nthreads().values()), 1)
                if len(waiting) > ahead:
                    yield waiting.popleft()()
            while waiting:
                yield waiting.popleft()()
