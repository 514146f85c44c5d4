"""Old admixture and two waves, in cohorts whose members have had time to share haplotypes."""

import json

import msprime
import numpy as np
import pytest
from cohorts import admixed, star
from command_runs import write_vcf

import pymc_hdpstructure as hdp
from pymc_hdpstructure._model.simulation import draw_from_model

SHORT = {"chains": 1, "tune": 100, "draws": 40, "thin": 2, "random_seed": 1, "progressbar": False}
N_MIXED = 64
pytestmark = pytest.mark.filterwarnings("ignore")


def coalescent(waves):
    """Each wave is its generations, and its share from source 1. The admixed come first."""
    oldest = waves[-1][0]
    history = msprime.Demography.isolated_model([1200, 1200, 4000, 1200])
    for time, share in waves:
        history.add_mass_migration(time, source=2, dest=1, proportion=share)
    history.add_mass_migration(oldest + 0.1, source=2, dest=0, proportion=1)
    history.add_census(oldest + 0.5)
    history.add_population_split(350, derived=[0, 1], ancestral=3)
    calls, origins, gaps = [], [], []
    for seed in range(1, 5):
        genome = {"sequence_length": 0.6, "recombination_rate": 1, "discrete_genome": False}
        sizes = {2: N_MIXED, 0: 20, 1: 20}
        trees = msprime.sim_ancestry(sizes, demography=history, random_seed=seed, **genome)
        trees = msprime.sim_mutations(
            trees, 0.2, model="binary", discrete_genome=False, random_seed=seed
        )
        common = abs((alleles := trees.genotype_matrix()).mean(axis=1) - 0.5) < 0.45
        places = trees.sites_position[common]
        counted = np.flatnonzero(trees.nodes_flags & msprime.NODE_IS_CEN_EVENT)
        origin = np.zeros((trees.num_samples, len(places)), int)
        for tract in trees.dump_tables().link_ancestors(trees.samples(), counted):
            start, stop = places.searchsorted([tract.left, tract.right])
            origin[tract.child, start:stop] = trees.node(tract.parent).population
        calls.append(alleles[common].T)
        origins.append(origin)
        gaps.append(np.diff(places, prepend=-np.inf))
    calls, origins = (np.hstack(parts).reshape(N_MIXED + 40, 2, -1) for parts in (calls, origins))
    return hdp.Genotypes(calls, np.hstack(gaps)[1:]), origins[:N_MIXED]


def findings(idata):
    return json.loads(idata["posterior"].attrs["findings"])


@pytest.mark.ci
@pytest.mark.parametrize("waves", [[(60, 0.3)], [(4, 0.2), (60, 0.25)]], ids=["old", "two"])
def test_shares_probabilities_and_dates_hold(waves):
    data, truth = coalescent(waves)
    idata = hdp.fit(data, cores=1, **SHORT)
    shares = hdp.stats.ancestry(idata)["mean"].to_pandas()
    second = shares.iloc[-1].idxmax()
    assert shares[second][:N_MIXED].mean() == pytest.approx(truth.mean(), abs=0.03)
    chances = hdp.stats.local_ancestry(idata).sel(population=second).values[:N_MIXED]
    stated, right = np.maximum(chances, 1 - chances), (chances > 0.5) == truth
    assert right.mean() > 0.87
    assert stated.mean() == pytest.approx(right.mean(), abs=0.05)
    date, decay = hdp.stats.generations(idata), idata["decay"]
    assert date["is_date"] == (len(waves) == 1)
    dates = findings(idata).get("several_dates", [date["mean"]])
    assert dates == pytest.approx([time for time, _ in waves], rel=0.4)
    assert abs(decay["observed"] - decay["fitted"]).max() < 0.15


@pytest.mark.ci
def test_two_waves_show_among_sparse_sites_and_one_does_not_pass_for_two():
    rng = np.random.default_rng(1)
    theta, q = star(rng, 2, 2000, 0.3), np.repeat([[0.6, 0.4], [1, 0], [0, 1]], [48, 16, 16], 0)
    old, later = draw_from_model(rng, q, theta, r=40.0), draw_from_model(rng, q, theta, r=3.0)
    migrants = draw_from_model(rng, 0 * q + [0, 1], theta, r=3.0).genotypes.alleles
    twice = np.where(later.ancestry == 1, migrants, old.genotypes.alleles)
    once, twice = (
        hdp.fit(hdp.Genotypes(calls, old.genotypes.distances), cores=1, **SHORT)
        for calls in (old.genotypes.alleles, twice)
    )
    assert "several_dates" not in findings(once)
    assert findings(twice)["several_dates"] == pytest.approx([3, 43], rel=0.5)
    assert "and" in hdp.plots.decay(twice).get_legend().get_texts()[1].get_text()


def test_base_pairs_alone_give_no_date(tmp_path):
    data = admixed(1, [1, 1], 40, 600, r=10.0).genotypes
    write_vcf(vcf := tmp_path / "cohort.vcf", data)
    with_map, without = (hdp.fit(given, k=2, cores=1, **SHORT) for given in (data, hdp.read(vcf)))
    assert hdp.stats.generations(with_map)["is_date"]
    assert not (date := hdp.stats.generations(without))["is_date"]
    assert "genetic map" in date["caveat"]
    with pytest.raises(hdp.InputError, match="date the admixture"):
        hdp.plots.decay(without)
