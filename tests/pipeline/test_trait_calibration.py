"""Intervals for the effect of ancestry on a trait cover the truth as often as they say."""

import numpy as np
import pymc as pm
import pytest

import pymc_hdpstructure as hdp
from pymc_hdpstructure._model.simulation import draw_from_model

N_COHORTS, N_INDIVIDUALS, N_LOCI = 100, 40, 40
C = 1.5


def interval_and_truth(seed):
    """So few markers that ancestry is uncertain, with frequencies and effects from their priors."""
    rng = np.random.default_rng(seed)
    frequencies = rng.beta(C / 2, C / 2, (2, N_LOCI))
    cohort = draw_from_model(rng, rng.dirichlet([0.6, 0.4], N_INDIVIDUALS), frequencies)
    truth, effects = cohort.proportions(), rng.normal(0, 2, 2)
    trait = truth @ effects + rng.normal(0, 0.5, N_INDIVIDUALS)
    with pm.Model():
        given = {"alpha": 1.0, "alpha0": 0.3, "r": 10.0, "c": C}
        x = hdp.HDPStructure("x", **given, observed=cohort.genotypes)
        effect = pm.Normal("effect", 0, 2, dims="population")
        pm.Normal("y", hdp.ancestry(x) @ effect, 0.5, observed=trait)
        quiet = {"progressbar": False, "compute_convergence_checks": False}
        idata = hdp.sample(400, tune=300, thin=3, chains=1, cores=1, random_seed=seed, **quiet)
    posterior = idata["posterior"]
    if posterior.sizes["population"] < 2:
        return None
    found = posterior["ancestry"].values.mean(axis=(0, 1))
    first, second = (np.corrcoef(truth.T, found.T)[:2, 2:]).argmax(axis=1)
    contrast = posterior["effect"].values[..., first] - posterior["effect"].values[..., second]
    return *np.nanquantile(contrast, [0.05, 0.95]), effects[0] - effects[1]


@pytest.mark.slow
def test_intervals_for_an_ancestry_effect_cover_the_truth():
    results = [interval_and_truth(seed) for seed in range(N_COHORTS)]
    # A cohort whose two populations were not found counts as a miss.
    n_covered = sum(lower <= truth <= upper for lower, upper, truth in filter(None, results))
    print(f"90% intervals cover the truth in {n_covered} of {N_COHORTS} cohorts")
    assert 0.85 <= n_covered / N_COHORTS <= 0.95
