"""Several chains, advanced in short rounds by a pool of workers."""

import time
from collections.abc import Callable
from typing import Any

from pymc_hdpstructure.checkpoints.archive import shaped_like
from pymc_hdpstructure.kernels.layout import Layout
from pymc_hdpstructure.parallel.pool import Done, InProcess, Pool, Task
from pymc_hdpstructure.parallel.processes import Processes
from pymc_hdpstructure.parallel.workers import Workers
from pymc_hdpstructure.sampling.sampler import Sampler
from pymc_hdpstructure.search.explore import Made, next_move
from pymc_hdpstructure.search.trials import Fitted
from pymc_hdpstructure.summaries.draws import Draw

_SECONDS_PER_ROUND, _SECONDS_PER_ROUND_ON_DASK = 2.0, 10.0
# Above this, threads use the cores as well as processes do, and no paths are copied between them.
_MAX_CALLS_FOR_PROCESSES = 30_000_000
_START = "start"

Report = Callable[[int], None]


def n_processes(layout: Layout, chains: int, cores: int) -> int:
    return 1 if layout.n_calls > _MAX_CALLS_FOR_PROCESSES else min(chains, cores)


def _pool(sampler: Sampler, chains: int, workers: Workers) -> Pool:
    if workers.client is not None:
        from pymc_hdpstructure.parallel.cluster import Cluster

        return Cluster(workers.client, sampler)
    n = n_processes(sampler.structure.layout, chains, workers.n_cores)
    if n > 1:
        return Processes(sampler, n, workers.n_cores // n)
    return InProcess(sampler, workers.n_cores)


def _value(done: Done) -> Any:
    if isinstance(done.error, ChildProcessError):
        raise ChildProcessError(f"Chain {done.task.owner} died: {done.error}.")
    if done.error is not None:
        done.error.add_note(f"Chain {done.task.owner} failed.")
        raise done.error
    return done.value


class Chains:
    """A chain's state travels with each round, so the draws do not depend on who makes them.

    `pause` is called whenever `snapshot` and `draws` are fit for a checkpoint.
    """

    def __init__(self, sampler: Sampler, workers: Workers, longest_round: float) -> None:
        self.sampler, self.states, sampler.starts = sampler, sampler.starts, []
        self.draws: list[list[Draw]] = [[] for _ in self.states]
        self.n_tuned = 0
        self.pause: Callable[[], None] = lambda: None
        # For each chain, the trials of its search so far; None once that has ended.
        self._trials: list[Made | None] = [{} for _ in self.states]
        self._sweeps_per_round, self._on_dask = 1.0, workers.client is not None
        size = max(1, sampler.structure.layout.n_calls / _MAX_CALLS_FOR_PROCESSES)
        seconds = _SECONDS_PER_ROUND_ON_DASK if self._on_dask else _SECONDS_PER_ROUND
        self._seconds_per_round = min(seconds * size, longest_round)
        self._pool = _pool(sampler, len(self.states), workers)

    def close(self) -> None:
        self._pool.close()

    def snapshot(self) -> dict[str, Any]:
        """A chain that is still searching is as it began, which need not be stored."""
        pairs = zip(self.states, self._trials, strict=True)
        states = [state if made is None else None for state, made in pairs]
        return {"states": states, "trials": self._trials, "n_tuned": self.n_tuned}

    def restore(self, snapshot: dict[str, Any], draws: list[list[Draw]]) -> None:
        self.draws, self.n_tuned = draws, snapshot["n_tuned"]
        for chain, made in enumerate(snapshot["trials"]):
            if made is None:
                self.states[chain] = shaped_like(self.states[chain], snapshot["states"][chain])
            self._trials[chain] = made and {k: fit and Fitted(**fit) for k, fit in made.items()}

    @property
    def searching(self) -> bool:
        return any(made is not None for made in self._trials)

    def search(self, report: Report) -> None:
        seeds = [self.sampler.search_seed(state) for state in self.states]
        asked: set[tuple[int, str]] = set()
        while self.searching:
            for chain, seed in enumerate(seeds):
                for task in self._wanted(chain, seed):
                    if (chain, task.key) not in asked:
                        asked.add((chain, task.key))
                        self._pool.submit(task)
            for done in self._pool.finished():
                chain, made = done.task.owner, self._trials[done.task.owner]
                if done.task.key == _START:
                    self.states[chain], self._trials[chain] = _value(done), None
                elif made is not None:
                    made[done.task.key] = _value(done)
            self.pause()
            report(0)

    def _wanted(self, chain: int, seed: int | None) -> list[Task]:
        made, specification = self._trials[chain], self.sampler.structure.specification
        if made is None:
            return []
        move = (
            None if seed is None else next_move(specification.layout, specification.fixed_k, made)
        )
        if not isinstance(move, list):
            return [Task(chain, _START, Sampler.start_from, (self.states[chain], move))]
        # A cluster has workers to spare for the trials that may turn out to be needless.
        trials = move if self._on_dask else move[:1]
        return [Task(chain, trial.key, Sampler.make_trial, (seed, trial)) for trial in trials]

    def advance(self, n: int, thin: int | None, report: Report) -> None:
        """See `Sampler.advance`. `report` is told how many of the `n` were done since last time."""
        while n > 0:
            size = int(min(n, max(1, self._sweeps_per_round / (thin or 1))))
            started = time.perf_counter()
            self._round(size, thin, report)
            speed = size * (thin or 1) / (time.perf_counter() - started)
            self._sweeps_per_round = max(2, speed * self._seconds_per_round)
            self.n_tuned += size * (thin is None)
            n -= size
            self.pause()
            report(size)

    def _round(self, size: int, thin: int | None, report: Report) -> None:
        for chain, state in enumerate(self.states):
            self._pool.submit(Task(chain, "", Sampler.advance, (state, size, thin)))
        n_left = len(self.states)
        while n_left:
            for done in self._pool.finished():
                if not done.task.key:  # the others are trials that the search did not wait for
                    self.states[done.task.owner], new = _value(done)
                    self.draws[done.task.owner] += new
                    n_left -= 1
            report(0)
