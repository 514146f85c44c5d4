"""Times one chain of a plain `pm.sample`, in a fresh process so that its memory is its own."""

import pickle
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from cohorts import tiny_cohort
from processes import measure, scratch_folder

import pymc_hdpstructure as hdp

_SWEEPS_PER_TURN = 10


@dataclass(frozen=True)
class Plan:
    tune: int
    sweeps: int  # timed on each number of cores
    cores: tuple[int, ...] = (1,)
    cores_of_tuning: int = 2  # which otherwise only keeps the reader waiting
    papers_model: bool = False
    slots: int | None = None

    def cores_of_each_sweep(self) -> np.ndarray:
        """The numbers of cores take short turns, so that a drift in speed falls on all alike."""
        turns = np.array_split(np.arange(self.sweeps), max(1, self.sweeps // _SWEEPS_PER_TURN))
        return np.concatenate([np.repeat(self.cores, len(turn)) for turn in turns])


@dataclass(frozen=True)
class Chain:
    plan: Plan
    peak_bytes: int
    seconds_in_all: float  # from building the model to the last sweep
    seconds: np.ndarray  # of each sweep after tuning, as are the rest
    K: np.ndarray
    r: np.ndarray
    Q: np.ndarray  # (sweep, individual, slot)

    def seconds_per_sweep(self, n_cores: int = 1) -> float:
        return float(self.seconds[self.plan.cores_of_each_sweep() == n_cores].mean())


def run(data: hdp.Genotypes, plan: Plan) -> Chain:
    _warm_up(data.phased, plan.papers_model, plan.slots)
    return _run(data, plan)


@cache
def _warm_up(phased: bool, papers_model: bool, slots: int | None) -> None:
    """Compiling would add to the peak memory, and for a rare move to the time of a sweep."""
    plan = Plan(tune=20, sweeps=50, cores=(1, 2), papers_model=papers_model, slots=slots)
    _run(tiny_cohort(phased).genotypes, plan)


def _run(data: hdp.Genotypes, plan: Plan) -> Chain:
    with scratch_folder() as folder:
        job, result = folder / "job.pickle", folder / "result.npz"
        job.write_bytes(pickle.dumps((data, plan)))
        command = [sys.executable, Path(__file__).with_name("timed_chain.py"), job, result]
        cost = measure(command, max(plan.cores_of_tuning, *plan.cores)).cost
        with np.load(result) as arrays:
            return Chain(plan, cost.peak_bytes, **arrays)
