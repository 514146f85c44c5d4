"""The rule for K finds the populations that are there, and seldom splits one."""

import json

import numpy as np
import pytest
from cohorts import admixed, in_short_clusters, matching, star, unadmixed, with_background_ld
from command_runs import two_way_cohort

import pymc_hdpstructure as hdp
from pymc_hdpstructure._model.simulation import draw_from_model, drifted


def nested(rng):
    return np.vstack([drifted(rng, clade, 0.04, 2) for clade in star(rng, 2, 1500, 0.15)])


def in_batches(rng):
    cohort = draw_from_model(rng, unadmixed([24, 24]), star(rng, 2, 3000, 0.1))
    calls = cohort.genotypes.alleles[::2]
    calls[:] = np.where(rng.random((24, 1, 3000)) < 0.7, -1, calls)
    return cohort


COHORTS = {
    "one": lambda rng: draw_from_model(rng, unadmixed([60]), star(rng, 1, 1000, 0.1)),
    "admixed": lambda rng: admixed(1, [1.0, 0.7, 0.4]),
    "unphased": lambda rng: admixed(2, [1.0, 0.7, 0.4], phased=False),
    "rare": lambda rng: draw_from_model(rng, unadmixed([120, 6]), star(rng, 2, 1500, 0.08)),
    "weak": lambda rng: draw_from_model(rng, unadmixed([48, 48]), star(rng, 2, 4000, 0.015)),
    "nested": lambda rng: draw_from_model(rng, unadmixed([24] * 4), nested(rng)),
    "a batch with fewer calls": in_batches,
    "thirty": lambda rng: draw_from_model(rng, unadmixed([10] * 30), star(rng, 30, 1500, 0.15)),
    "eight on a small panel": lambda rng: draw_from_model(
        rng, unadmixed([40] * 8), star(rng, 8, 120, 0.12), n_chromosomes=30, phased=False
    ),
}


@pytest.mark.parametrize("name", COHORTS)
def test_it_finds_the_populations(name):
    cohort = COHORTS[name](np.random.default_rng(1))
    shares = hdp.stats.ancestry(hdp.estimate(cohort.genotypes, cores=1))["mean"].values
    assert shares.shape == cohort.proportions().shape
    assert matching(cohort.proportions(), shares)[1] < 0.1


def test_it_finds_two_distant_sources_among_a_few_samples_on_two_chromosomes():
    found = hdp.estimate(two_way_cohort(16, 120).genotypes, cores=1)
    assert found["estimate"].attrs["n_populations"] == 2


def test_a_few_loci_in_ld_do_not_split_a_small_panel():
    rng = np.random.default_rng(1)
    calls = (rng.random((400, 2, 80)) < rng.uniform(0.3, 0.7, 80)).astype(np.int8)
    calls[..., ::25] = calls[..., :1]
    found = hdp.estimate(hdp.Genotypes(calls, phased=False), overrule="outlier_loci", cores=1)
    assert hdp.stats.evidence(found)["test"][1] == "prediction"
    assert found["estimate"].attrs["n_populations"] == 1


def one_population(seed):
    """Sizes, densities and lengths of genome vary. One in four has LD from the coalescent."""
    rng = np.random.default_rng(seed)
    n, n_loci = rng.choice([12, 30, 80, 200]), rng.choice([10, 40, 300, 3000])
    if seed % 8 == 0:
        return with_background_ld(seed + 1, 1, min(n, 80), phased=False).genotypes
    if seed % 8 == 1:
        return in_short_clusters(seed, [min(n, 80)])
    if seed % 8 == 2:  # microsatellites
        levels = rng.dirichlet(np.full(10, 0.5), min(n_loci, 40)).cumsum(axis=1)[:, :-1]
        calls = (rng.random((n, 2, len(levels), 1)) > levels).sum(axis=3)
        return hdp.Genotypes(calls, phased=False)
    genome = {"n_chromosomes": rng.choice([1, 4, 10]), "phased": False}
    return draw_from_model(rng, unadmixed([n]), star(rng, 1, n_loci, 0.1), **genome).genotypes


@pytest.mark.parametrize(
    "n_cohorts", [pytest.param(50, marks=pytest.mark.ci), pytest.param(400, marks=pytest.mark.slow)]
)
def test_at_most_one_cohort_in_fifty_is_split_falsely(n_cohorts):
    split, searched = [], []
    for seed in range(n_cohorts):
        found = hdp.estimate(one_population(seed), cores=1)["estimate"].attrs
        split += [seed] * (found["n_populations"] > 1)
        searched += [seed] * ("only_in_tracts" in json.loads(found["findings"]))
    print(f"Of {n_cohorts}, these were split: {split}; and these called admixed: {searched}.")
    assert len(split) + len(searched) <= 0.02 * n_cohorts
