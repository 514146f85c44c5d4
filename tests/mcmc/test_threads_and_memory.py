"""Threads and overwriting save time and memory, and change no draw."""

from contextlib import nullcontext
from copy import deepcopy

import numpy as np
import pymc as pm
import pytest
from cohorts import admixed
from sweeps import assigned_step, run

import pymc_hdpstructure as hdp
from pymc_hdpstructure._kernels import threads
from pymc_hdpstructure._kernels.sparse_zeros import sparse_zeros
from pymc_hdpstructure._model.structure import Structure


@pytest.mark.parametrize(
    ("ploidy", "phased"), [(2, True), (2, False), pytest.param(3, False, marks=pytest.mark.ci)]
)
def test_the_draws_are_the_same_on_any_threads_and_in_place(ploidy, phased, monkeypatch):
    monkeypatch.setattr(threads, "_LEAST_CALLS", 1)
    data = admixed(1, [1, 1], n_individuals=50, n_loci=1100, ploidy=ploidy, phased=phased).genotypes
    with pm.Model() as model:
        hdp.HDPStructure(
            "x", alpha=1, alpha0=5, r=10, frequencies=hdp.SharedDrift(1), observed=data
        )
    step, structure = assigned_step(model, search=True), Structure.of(model=model)
    state, start = step.sampling_state, model.initial_point()

    def last_point(n_threads, in_place):
        step.sampling_state = state
        with (
            threads.thread_limit(n_threads),
            structure.overwriting() if in_place else nullcontext(),
        ):
            return deepcopy(list(run(step, deepcopy(start), 15, tune=0, number=1))[-1])

    alone = last_point(1, in_place=False)
    assert alone["K"] > 1
    np.testing.assert_equal(last_point(3, in_place=False), alone)
    np.testing.assert_equal(last_point(2, in_place=True), alone)


def test_an_error_on_another_thread_reaches_the_caller():
    def task(start, stop):
        return 1 / (start - 5)

    with threads.thread_limit(2), pytest.raises(ZeroDivisionError):
        threads.in_parts(10, 10**9, task)


def test_large_sparse_zeros_can_be_written():
    values = sparse_zeros((48, 100_000), np.float64)
    values[3] = 1
    assert values.sum() == 100_000
