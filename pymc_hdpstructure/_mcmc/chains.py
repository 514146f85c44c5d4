"""Several chains, advanced in short rounds by a pool of workers."""

import time
from collections.abc import Callable
from typing import Any

from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._mcmc.sampler import Sampler
from pymc_hdpstructure._runtime.pool import Done, InProcess, Pool, Task
from pymc_hdpstructure._runtime.processes import Processes
from pymc_hdpstructure._runtime.workers import Workers
from pymc_hdpstructure._storage.draws import Draw
from pymc_hdpstructure.errors import FailedChain

_SECONDS_PER_ROUND, _SECONDS_PER_ROUND_ON_DASK = 2.0, 10.0
# Above this, threads use the cores as well as processes do, and no paths are copied between them.
_MAX_CALLS_FOR_PROCESSES = 30_000_000

Report = Callable[[int], None]


def n_processes(layout: Layout, chains: int, cores: int) -> int:
    return 1 if layout.n_calls > _MAX_CALLS_FOR_PROCESSES else min(chains, cores)


def _pool(sampler: Sampler, chains: int, workers: Workers) -> Pool:
    if workers.client is not None:
        from pymc_hdpstructure._runtime.cluster import Cluster

        return Cluster(workers.client, sampler)
    n = n_processes(sampler.structure.layout, chains, workers.n_cores)
    if n > 1:
        return Processes(sampler, n, workers.n_cores // n)
    return InProcess(sampler, workers.n_cores)


def result_of(done: Done) -> Any:
    if isinstance(done.error, ChildProcessError):
        raise ChildProcessError(f"Chain {done.task.owner} died: {done.error}.")
    if done.error is not None:
        done.error.add_note(FailedChain(f"Chain {done.task.owner} failed."))
        raise done.error
    return done.value


class Chains:
    """A chain's state travels with each round, so the draws do not depend on who makes them.

    `pause` is called whenever `states` and `draws` are fit for a checkpoint.
    """

    def __init__(self, sampler: Sampler, workers: Workers, longest_round: float) -> None:
        self.sampler = sampler
        self.states, sampler.starts = sampler.starts, []  # so that workers are not sent them
        self.draws: list[list[Draw]] = [[] for _ in self.states]
        self.n_tuned = 0
        self.pause: Callable[[], None] = lambda: None
        self._sweeps_per_round = 1.0
        self.on_dask = workers.client is not None
        size = max(1, sampler.structure.layout.n_calls / _MAX_CALLS_FOR_PROCESSES)
        seconds = _SECONDS_PER_ROUND_ON_DASK if self.on_dask else _SECONDS_PER_ROUND
        self._seconds_per_round = min(seconds * size, longest_round)
        self.pool = _pool(sampler, len(self.states), workers)

    def close(self) -> None:
        self.pool.close()

    def advance(self, n: int, thin: int | None, report: Report) -> None:
        """See `Sampler.advance`. `report` is told how many of the `n` were done since last time."""
        while n > 0:
            size = int(min(n, max(1, self._sweeps_per_round / (thin or 1))))
            started = time.perf_counter()
            self._round(size, thin, report)
            speed = size * (thin or 1) / (time.perf_counter() - started)
            self._sweeps_per_round = max(2, speed * self._seconds_per_round)
            if thin is None:
                self.n_tuned += size
            n -= size
            self.pause()
            report(size)

    def _round(self, size: int, thin: int | None, report: Report) -> None:
        for chain, state in enumerate(self.states):
            self.pool.submit(Task(chain, "", type(self.sampler).advance, (state, size, thin)))
        n_left = len(self.states)
        while n_left:
            for done in self.pool.finished():
                if not done.task.key:  # the others are trials that the search did not wait for
                    self.states[done.task.owner], new = result_of(done)
                    self.draws[done.task.owner] += new
                    n_left -= 1
            report(0)
