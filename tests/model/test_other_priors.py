"""Priors with free hyperparameters, by the public joint-distribution test."""

import re
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
from monte_carlo import lengths

import pymc_hdpstructure as hdp
from pymc_hdpstructure._mcmc import tree_gibbs
from pymc_hdpstructure._model.priors import CommonMean

DATA = hdp.Genotypes(np.zeros((3, 2, 4), int), [0.1, np.inf, 0.3])
FIXED = {"alpha": 1.5, "alpha0": 1.0, "r": 4.0, "slots": 40}


def from_the_manual(name):
    page = (Path(__file__).parents[2] / "docs" / "extending.md").read_text(encoding="utf-8")
    names = {"hdp": hdp, "pm": pm, "np": np}
    exec(re.search(rf"```python\n(class {name}.*?)```", page, re.S)[1], names)
    return names[name]()


class Mistaken(hdp.FrequencyPrior):
    """Its draws do not follow its density."""

    def build(self, populations):
        def distribution():
            return pm.CustomDist.dist(
                random=lambda rng, size: rng.beta(4, 1, size),
                logp=lambda value: pm.logp(pm.Beta.dist(1, 4), value),
                shape=populations.n_loci,
            )

        return populations.drawn_from(distribution)


def hierarchical_mu():
    centre = pm.Beta("centre", 3, 2)
    return {"mu": pm.Beta("mu", mu=centre, nu=8, shape=DATA.n_loci), "c": 3.0}


def alpha_from_a_covariate():
    return {"alpha": pm.math.exp(pm.Normal("slope", 0.5) * np.array([-1.0, 0.5, 1.0]))}


MODELS = {
    "not conjugate": lambda: {"frequencies": from_the_manual("LogitNormal")},
    "conjugate": lambda: {"frequencies": from_the_manual("OwnDrift"), "slots": 12},
    "correlated": lambda: {"frequencies": hdp.SharedDrift(clades=0)},
    "free mean": lambda: {"frequencies": CommonMean()},
    "free discount": lambda: {
        "discount": pm.Uniform("discount", 0, 0.8),
        "alpha0": pm.Gamma("alpha0", 3, 3),
        "alpha": 4.0,
        "slots": 63,
    },
    "fixed k": lambda: {"k": 3, "alpha0": pm.Gamma("alpha0", 3, 1), "alpha": 6.0},
    "locations": lambda: {"locations": ["a", "a", "b"], "alpha": pm.Gamma("alpha", 4, 1)},
    "hierarchical mu": hierarchical_mu,
    "alpha from a covariate": alpha_from_a_covariate,
    "r for each chromosome": lambda: {"r": pm.LogNormal("r", [1.0, 2.0], 0.8)},
}


def outcome(options, sweeps):
    with pm.Model():
        hdp.HDPStructure("x", **FIXED | options(), observed=DATA)
        return hdp.geweke_test(sweeps=sweeps, random_seed=1)


@lengths(1000, 4000, marks=pytest.mark.ci)
@pytest.mark.parametrize("name", MODELS)
def test_the_sampler_keeps_the_prior(name, n, monkeypatch):
    monkeypatch.setattr(tree_gibbs, "_LEAST_RATE", 1.0)
    table = outcome(MODELS[name], n)
    assert table["passed"].all(), table[~table["passed"]]


@pytest.mark.ci
def test_a_faulty_prior_fails_and_the_data_are_put_back():
    with pm.Model() as model:
        x = hdp.HDPStructure("x", **FIXED, frequencies=Mistaken(), observed=DATA)
        table = hdp.geweke_test(sweeps=400, random_seed=1)
    assert not table.loc["frequency of allele 1", "passed"]
    assert not model.rvs_to_values[x].get_value().any()


def test_a_step_that_cannot_apply_says_why():
    with pm.Model():
        hdp.HDPStructure("x", **FIXED, frequencies=Mistaken(), observed=DATA)
        with pytest.raises(hdp.InputError, match="needs a conjugate prior"):
            hdp.SplitMerge()
