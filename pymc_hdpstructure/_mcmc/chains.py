"""Several chains, advanced in short rounds by a pool of workers."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._mcmc.sampler import ChainState, Sampler
from pymc_hdpstructure._runtime.processes import on_processes
from pymc_hdpstructure._runtime.workers import Submit, Workers, in_turn
from pymc_hdpstructure._storage.archive import shaped_like
from pymc_hdpstructure._storage.draws import Draw
from pymc_hdpstructure._storage.schema import CHAIN
from pymc_hdpstructure.errors import FailedChain

_SECONDS_PER_ROUND, _SECONDS_PER_ROUND_ON_DASK = 2.0, 10.0
# Above this, threads use the cores as well as processes do, and no paths are copied between them.
_MAX_CALLS_FOR_PROCESSES = 30_000_000

Report = Callable[[int], None]


def n_processes(layout: Layout, chains: int, cores: int) -> int:
    return 1 if layout.n_calls > _MAX_CALLS_FOR_PROCESSES else min(chains, cores)


def _opened(sampler: Sampler, chains: int, workers: Workers) -> AbstractContextManager[Submit]:
    if workers.client is not None:
        return workers.opened(sampler)
    n = n_processes(sampler.structure.layout, chains, workers.n_cores)
    return on_processes(sampler, n, workers.n_cores // n) if n > 1 else in_turn(sampler)


def _advanced(sampler: Sampler, task: tuple[ChainState, int, int | None]) -> Any:
    return sampler.advance(*task)


class Chains:
    """A chain's state travels with each round, so the draws do not depend on who makes them.

    `pause` is called whenever `states` and `draws` are fit for a checkpoint.
    """

    def __init__(self, sampler: Sampler, workers: Workers, longest_round: float) -> None:
        self.sampler, self.workers = sampler, workers
        self.states, sampler.starts = sampler.starts, []  # so that workers are not sent them
        self.draws: list[list[Draw]] = [[] for _ in self.states]
        self.n_tuned = 0
        self.pause: Callable[[], None] = lambda: None
        self._sweeps_per_round = 1.0
        size = max(1, sampler.structure.layout.n_calls / _MAX_CALLS_FOR_PROCESSES)
        seconds = _SECONDS_PER_ROUND if workers.client is None else _SECONDS_PER_ROUND_ON_DASK
        self._seconds_per_round = min(seconds * size, longest_round)

    @contextmanager
    def running(self) -> Iterator[None]:
        with _opened(self.sampler, len(self.states), self.workers) as self._submit:
            yield

    def snapshot(self) -> dict[str, Any]:
        return {"states": [CHAIN.dump(state) for state in self.states], "n_tuned": self.n_tuned}

    def restore(self, snapshot: dict[str, Any], draws: list[list[Draw]]) -> None:
        """A step that the snapshot lacks starts afresh, so any exact sampler can go on from it."""
        self.draws, self.n_tuned = draws, snapshot["n_tuned"]
        for chain, fresh in enumerate(self.states):
            stored = CHAIN.load(ChainState, snapshot["states"][chain])
            steps = {
                name: shaped_like(state, stored.steps[name]) if name in stored.steps else state
                for name, state in fresh.steps.items()
            }
            self.states[chain] = ChainState(stored.point, steps)

    def advance(self, n: int, thin: int | None, report: Report) -> None:
        """See `Sampler.advance`. `report` is told how many of the `n` were done since last time."""
        while n > 0:
            size = int(min(n, max(1, self._sweeps_per_round / (thin or 1))))
            started = time.perf_counter()
            self._round(size, thin)
            speed = size * (thin or 1) / (time.perf_counter() - started)
            self._sweeps_per_round = max(2, speed * self._seconds_per_round)
            if thin is None:
                self.n_tuned += size
            n -= size
            self.pause()
            report(size)

    def _round(self, size: int, thin: int | None) -> None:
        results = [self._submit(_advanced, (state, size, thin)) for state in self.states]
        for chain, result in enumerate(results):
            try:
                self.states[chain], new = result()
            except Exception as error:
                error.add_note(FailedChain(f"Chain {chain} failed."))
                raise
            self.draws[chain] += new
