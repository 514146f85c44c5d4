"""The classes of hybrids, with and without a map, from few markers to many."""

import itertools

import numpy as np
import pandas as pd
import pytest

import pymc_hdpstructure as hdp
from pymc_hdpstructure._kernels.crosses import linked_fits, unlinked_fits

# Each parent's share of the second population, and the jumps per Morgan on their gametes.
CROSSES = {"F1": (0, 1, 2), "F2": (0.5, 0.5, 2), "backcross": (0, 0.5, 2), "later": (0.5, 0.5, 20)}
pytestmark = pytest.mark.filterwarnings("ignore")


def zone(seed, n_loci, n_alleles, n_pure, n_each, n_populations=2):
    """Twenty chromosomes of one Morgan. Only the first two populations cross."""
    rng = np.random.default_rng(seed)
    means = rng.dirichlet(np.full(n_alleles, 2), n_loci)
    theta = rng.gamma(3 * means, size=(n_populations, *means.shape)).cumsum(axis=2) + 1e-9
    gaps = np.where(np.diff(np.arange(n_loci) * 20 // n_loci, prepend=-1), np.inf, 20 / n_loci)
    kinds = np.repeat(list(CROSSES.values()), n_each, axis=0)
    fresh = rng.random((len(kinds), 2, n_loci)) < kinds[:, :2, None]
    jumps = rng.random(fresh.shape) > np.exp(-kinds[:, 2:, None] * gaps)
    mixed = np.take_along_axis(fresh, jumps.cumsum(axis=2) - 1, axis=2)
    pure = np.arange(n_populations).repeat(n_pure * 2 * n_loci).reshape(-1, 2, n_loci)
    z = np.vstack([mixed, pure])
    edges = (theta / theta[..., -1:])[z, np.arange(n_loci)]
    calls = np.sort((edges < rng.random(z.shape)[..., None]).sum(axis=3), axis=1)
    truth = np.repeat([*CROSSES, "pure"], [n_each] * 4 + [len(pure)])
    return hdp.Genotypes(calls, gaps[1:], phased=False), truth, (z[:, 0] != z[:, 1]).mean(axis=1)


def test_a_map_tells_every_class_among_three_populations(tmp_path):
    data, truth, heterozygosity = zone(1, 2000, 2, 25, 8, n_populations=3)
    hdp.save(hdp.estimate(data, cores=1), tmp_path, cores=1, progressbar=False)
    table = pd.read_csv(tmp_path / "hybrids.tsv", sep="\t", dtype={"sample": str})
    assert table["sample"].tolist() == data.individuals
    assert table["class"].tolist() == truth.tolist()
    np.testing.assert_allclose(table["interancestry_heterozygosity"], heterozygosity, atol=0.12)
    parents = table["first"][[32, 57]].tolist()
    assert set(table[:32][["first", "second"]].stack()) == set(parents)
    assert (table["first"][truth == "backcross"] == parents[0]).all()

    loaded = hdp.load(tmp_path)
    np.testing.assert_allclose(hdp.stats.hybrids(loaded).iloc[:, -5:].sum(axis=1), 1)
    ax = hdp.plots.hybrids(loaded)
    assert all(name in ax.get_xlabel() for name in parents)
    points = {dots.get_label(): dots.get_offsets().data for dots in ax.collections}
    assert points["F1"].mean(axis=0) == pytest.approx([0.5, 1], abs=0.05)
    with pytest.raises(hdp.InputError, match="two different"):
        hdp.plots.hybrids(loaded, ["pop1", "pop1"])


def test_without_a_map_an_f1_is_still_no_f2():
    data, truth, _ = zone(2, 2000, 2, 25, 8)
    table = hdp.stats.hybrids(hdp.estimate(hdp.Genotypes(data.alleles, phased=False), cores=1))
    for name in "pure", "F1":
        assert ((table["class"] == name) == (truth == name)).all()
    assert (table["class"][truth == "backcross"] == "backcross").mean() > 0.7


@pytest.mark.ci
def test_seven_microsatellites_show_their_doubt():
    stated, right = [], []
    for seed in range(4):
        data, truth, _ = zone(seed, 7, 12, 100, 15)
        table = hdp.stats.hybrids(hdp.estimate(data, k=2, cores=1))
        stated += table["probability"].tolist()
        right += (table["class"] == truth).tolist()
    stated, right = np.array(stated), np.array(right)
    assert stated[np.tile(truth != "pure", 4)].mean() < 0.7
    # A cohort's doubtful calls err together, as they share the classes' frequencies.
    for band, tolerance in (stated < 0.9, 0.12), (stated >= 0.9, 0.05):
        assert stated[band].mean() == pytest.approx(right[band].mean(), abs=tolerance)


def test_haploids_have_no_classes():
    haploids = hdp.Genotypes(zone(1, 200, 2, 15, 0)[0].alleles[:, :1])
    with pytest.raises(hdp.InputError, match="need diploids"):
        hdp.stats.hybrids(hdp.estimate(haploids, cores=1))


def test_the_kernels_sum_over_every_path():
    rng = np.random.default_rng(1)
    emissions, stays = rng.uniform(0.01, 1, (1, 5, 3)).astype(np.float32), rng.random((5, 4))
    fractions = rng.dirichlet(np.ones(3), 4).T.copy()
    paths = np.array(list(itertools.product(range(3), repeat=5)))
    moves = (1 - stays) * fractions[paths] + stays * (np.diff(paths, prepend=0) == 0)[..., None]
    moves[:, 0] = fractions[paths[:, 0]]
    joint = (moves * emissions[0, np.arange(5), paths, None]).prod(axis=1)
    expected = np.log(joint.sum(axis=0)), (paths == 1).mean(axis=1) @ joint / joint.sum(axis=0)
    np.testing.assert_allclose(linked_fits(emissions, fractions, stays)[:, 0], expected, rtol=1e-5)
    found = unlinked_fits(emissions, fractions.astype(np.float32))
    np.testing.assert_allclose(found, np.log(emissions @ fractions).sum(axis=1), rtol=1e-5)
