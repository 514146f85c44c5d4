"""Intervals for an effect of ancestry and for a cline cover the truth as often as they say."""

import numpy as np
import pymc as pm
import pytest
from scipy.special import expit

import pymc_hdpstructure as hdp
from pymc_hdpstructure._model.simulation import draw_from_model

N_COHORTS, N_INDIVIDUALS, N_LOCI = 100, 40, 40
C = 1.5
QUIET = {"progressbar": False, "compute_convergence_checks": False}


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
        idata = hdp.sample(400, tune=300, thin=3, chains=1, cores=1, random_seed=seed, **QUIET)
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


def cline_interval_and_truth(seed):
    """The slope is from its prior, and the markers are too few to place anyone surely."""
    rng = np.random.default_rng(seed)
    place, slope = rng.uniform(-2, 2, 60), rng.gamma(6, 1 / 4)
    first = expit(slope * place)
    share = rng.beta(5 * first, 5 * (1 - first))
    frequencies = rng.beta(C / 2, C / 2, (2, 20))
    shares = np.column_stack([share, 1 - share])
    cohort = draw_from_model(rng, shares, frequencies, n_chromosomes=20)
    with pm.Model():
        mean = pm.math.sigmoid(pm.Gamma("slope", 6, 4) * pm.Data("place", place))
        means = pm.math.stack([mean, 1 - mean], axis=1)
        hdp.HDPStructure("x", alpha=5.0, k=2, mean_shares=means, c=C, observed=cohort.genotypes)
        idata = hdp.sample(600, tune=200, thin=5, chains=1, cores=1, random_seed=seed, **QUIET)
    return *np.quantile(idata["posterior"]["slope"], [0.05, 0.95]), slope


@pytest.mark.slow
def test_intervals_for_the_slope_of_a_cline_cover_the_truth():
    lower, upper, truth = np.transpose(
        [cline_interval_and_truth(seed) for seed in range(N_COHORTS)]
    )
    covered = ((lower <= truth) & (truth <= upper)).mean()
    print(f"90% intervals cover {covered:.0%} of slopes, and are {(upper - lower).mean():.2f} wide")
    assert 0.85 <= covered <= 0.95
    assert (upper - lower).mean() < 1.5  # the prior's is 2 wide
