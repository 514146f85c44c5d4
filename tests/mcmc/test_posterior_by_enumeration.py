"""`pm.sample` draws the enumerated posterior: of K, of segments, and of who shares a population."""

import numpy as np
import pymc as pm
import pytest
from enumeration import path_statistics
from monte_carlo import assert_means, lengths
from sweeps import QUIET, states
from tiny_cohorts import CASES, REFERENCE_K, model_of, posterior_of

import pymc_hdpstructure as hdp


def assert_exact(case, n, **options):
    """Samples the model in context."""
    data, exact = CASES[case][0], posterior_of(case)
    names = ["x_paths"] if data.phased else ["x_paths", "x_order"]
    trace = pm.sample(n, tune=50, var_names=["K", *names], random_seed=1, **QUIET, **options)
    found = path_statistics(*states(data, *(trace.posterior[name].values[0] for name in names)))
    assert (trace.posterior["K"].values[0] == found["K"]).all()
    expected = path_statistics(exact.populations, exact.starts, exact.calls)
    assert_means(found, expected, exact.probability)


def test_plain_sample_gives_the_reference_value():
    with model_of("reference"):
        k = pm.sample(2000, tune=100, random_seed=1, **QUIET).posterior["K"].values[0]
    values = np.arange(1, 6)
    assert_means(
        {value: k == value for value in values},
        {value: values == value for value in values},
        REFERENCE_K,
    )


@lengths(1500, 10_000)
@pytest.mark.parametrize("case", CASES)
def test_the_papers_three_steps(case, n):
    with model_of(case):
        assert_exact(case, n, hdp={"search": False, "moves": []})


def test_the_three_steps_given_by_hand():
    with model_of("diploid"):
        assert_exact("diploid", 1500, step=[hdp.TableCounts(), hdp.SliceHDP(), hdp.FFBS()])


@pytest.mark.parametrize(
    "case", [pytest.param(c, marks=() if c == "unphased" else pytest.mark.ci) for c in CASES]
)
@pytest.mark.parametrize("move", ["SplitMerge", "SummedPathMoves"])
def test_with_an_optional_move(case, move):
    with model_of(case):
        assert_exact(case, 1500, hdp={"search": False, "moves": [getattr(hdp, move)]})
