"""What every step promises PyMC, and which steps `pm.sample` chooses."""

from copy import deepcopy
from functools import cache

import numpy as np
import pymc as pm
import pytest
from sweeps import QUIET, assigned_step, leaves, run, seed

import pymc_hdpstructure as hdp
from pymc_hdpstructure._mcmc.base import HANDOVER

N_LOCI = {"slice": 3, "nuts": 13, "locus_metropolis": 201, "tree": 3}


@cache
def model_of(kind):
    n_loci = N_LOCI[kind]
    calls = np.random.default_rng(0).integers(-1, 2, (3, 2, n_loci))
    data = hdp.Genotypes(calls, np.full(n_loci - 1, 0.1), phased=False)
    with pm.Model() as model:
        if kind == "tree":
            others = {"alpha0": 1, "r": 3, "frequencies": hdp.SharedDrift(clades=2)}
        else:
            others = {"alpha0": 1, "r": 3, "mu": pm.Beta("mu", 1, 1, shape=n_loci)}
        if kind == "slice":
            others |= {"alpha0": pm.Gamma("alpha0", 2, 2), "r": pm.Gamma("r", 3, 1)}
        hdp.HDPStructure("x", alpha=pm.Gamma("alpha", 2, 1), **others, observed=data)
    return model


@cache
def step_of(kind):
    return assigned_step(model_of(kind))


@pytest.mark.parametrize("kind", N_LOCI)
def test_steps_keep_the_given_point_and_report_their_statistics(kind):
    point = model_of(kind).initial_point()
    like = deepcopy(point)
    seed(step_of(kind), 1, 30)
    for step in leaves(step_of(kind)) * 30:
        keys, before = list(point), {name: point[name].copy() for name in like}
        moved, stats = step.step(point)
        assert list(point) == keys, step.name
        assert [name for name in moved if name != HANDOVER] == list(like), step.name
        assert [set(each) for each in stats] == [set(each) for each in step.stats_dtypes]
        for name, value in like.items():
            assert np.array_equal(point[name], before[name]), (step.name, name)
            assert (moved[name].dtype, moved[name].shape) == (value.dtype, value.shape)
        point = moved
    assert HANDOVER not in point


@pytest.mark.parametrize("kind", N_LOCI)
def test_a_saved_state_repeats_the_same_sweeps(kind):
    step, start = step_of(kind), model_of(kind).initial_point()
    state = step.sampling_state
    first = list(run(step, start, 10, tune=10, number=1))[-1]
    step.sampling_state = state
    second = list(run(step, start, 10, tune=10, number=1))[-1]
    step.sampling_state = state
    np.testing.assert_equal(first, second)


def test_built_in_samplers_update_the_hyperparameters():
    def step_for(kind, name):
        value = model_of(kind).rvs_to_values[model_of(kind)[name]]
        (found,) = (step for step in leaves(step_of(kind)) if value in step.vars)
        return found

    for name in "alpha", "alpha0", "r", "mu":
        assert isinstance(step_for("slice", name), pm.Slice)
    assert isinstance(step_for("nuts", "mu"), pm.NUTS)
    assert step_for("locus_metropolis", "mu").name == "locus_metropolis"


def test_collapsed_steps_come_directly_before_the_papers_three():
    kinds = [hdp.TableCounts, hdp.SliceHDP, hdp.FFBS, hdp.SplitMerge, hdp.SummedPathMoves]
    assert [type(step) for step in leaves(step_of("slice"))[4:]] == kinds


@pytest.mark.parametrize(
    ("kind", "context"),
    [
        pytest.param(
            kind, context, marks=pytest.mark.ci if (kind, context) == in_ci else pytest.mark.slow
        )
        for in_ci in [("locus_metropolis", "spawn")]
        for kind in N_LOCI
        for context in ("fork", "spawn")
    ],
)
def test_the_same_seed_gives_the_same_draws_on_any_number_of_cores(kind, context):
    def sample(**options):
        options = QUIET | {"chains": 2, "hdp": {"search": False}} | options
        return pm.sample(15, tune=25, random_seed=1, model=model_of(kind), **options).posterior

    alone, together = sample(), sample(cores=2, mp_ctx=context)
    for name in alone.data_vars:
        np.testing.assert_array_equal(alone[name], together[name], name)
    assert not np.array_equal(*alone["alpha"].values)
