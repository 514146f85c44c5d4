"""Several chains, advanced in short rounds in this process or in a pool of others."""

import multiprocessing
import platform
import signal
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, wait
from types import TracebackType
from typing import Any

import cloudpickle

from pymc_hdpstructure.kernels.layout import Layout
from pymc_hdpstructure.kernels.threads import end_threads, thread_limit
from pymc_hdpstructure.sampling.sampler import Sampler
from pymc_hdpstructure.summaries.draws import Draw

_SECONDS_PER_ROUND = 2.0
# Above this, threads use the cores as well as processes do, and no paths are copied between them.
_MAX_CALLS_FOR_PROCESSES = 30_000_000

_sampler_of_worker: Sampler


def n_processes(layout: Layout, chains: int, cores: int) -> int:
    return 1 if layout.n_calls > _MAX_CALLS_FOR_PROCESSES else min(chains, cores)


def _start_worker(sampler: Sampler | bytes) -> None:
    global _sampler_of_worker
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it at once, without a traceback
    _sampler_of_worker = cloudpickle.loads(sampler) if isinstance(sampler, bytes) else sampler


def _call_in_worker(n_threads: int, method: Callable[..., Any], *arguments: Any) -> Any:
    with thread_limit(n_threads):
        return method(_sampler_of_worker, *arguments)


class Chains:
    """A chain's state travels with each round, so the draws do not depend on who makes them."""

    def __init__(self, sampler: Sampler, cores: int) -> None:
        self.sampler, self.states, sampler.starts = sampler, sampler.starts, []
        self.draws: list[list[Draw]] = [[] for _ in self.states]
        self._sweeps_per_round = 1.0
        layout = sampler.structure.layout
        self._seconds_per_round = _SECONDS_PER_ROUND * max(
            1, layout.n_calls / _MAX_CALLS_FOR_PROCESSES
        )
        workers = n_processes(layout, len(self.states), cores)
        self._pool, self._n_threads = None, cores // workers
        if workers > 1:
            end_threads()
            forking = platform.system() == "Linux"
            self._pool = ProcessPoolExecutor(
                workers,
                multiprocessing.get_context("fork" if forking else "spawn"),
                _start_worker,
                (sampler if forking else cloudpickle.dumps(sampler),),
            )

    def __enter__(self) -> "Chains":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait=error is None, cancel_futures=True)

    def search(self, report: Callable[[int], None]) -> None:
        self.states = self._for_each(report, Sampler.search)

    def advance(self, n: int, thin: int | None, report: Callable[[int], None]) -> None:
        """See `Sampler.advance`. `report` is told how many of the `n` were done since last time."""
        while n > 0:
            size = int(min(n, max(1, self._sweeps_per_round / (thin or 1))))
            started = time.perf_counter()
            results = self._for_each(report, Sampler.advance, size, thin)
            speed = size * (thin or 1) / (time.perf_counter() - started)
            self._sweeps_per_round = max(2, speed * self._seconds_per_round)
            self.states = [state for state, _ in results]
            for kept, (_, new) in zip(self.draws, results, strict=True):
                kept += new
            n -= size
            report(size)

    def _for_each(
        self, report: Callable[[int], None], method: Callable[..., Any], *arguments: Any
    ) -> list[Any]:
        if self._pool is None:
            with thread_limit(self._n_threads):
                return [method(self.sampler, state, *arguments) for state in self.states]
        task = _call_in_worker, self._n_threads, method
        futures = [self._pool.submit(*task, state, *arguments) for state in self.states]
        while wait(futures, timeout=1).not_done:
            report(0)
        return [future.result() for future in futures]
