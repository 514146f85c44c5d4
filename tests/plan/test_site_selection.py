"""The loci and individuals that the posterior sees."""

import numpy as np
import pandas as pd
import pytest
from cohorts import admixed, matching, star, unadmixed, with_background_ld

import pymc_hdpstructure as hdp
from pymc_hdpstructure._kernels import pruning
from pymc_hdpstructure._kernels.hmm import block_populations, usable_q
from pymc_hdpstructure._kernels.pruning import windowed
from pymc_hdpstructure._local_ancestry import totals
from pymc_hdpstructure._model.simulation import draw_from_model
from pymc_hdpstructure._pipeline.choices import Choices
from pymc_hdpstructure._pipeline.prepare import first_answer, planned
from pymc_hdpstructure._runtime.workers import Workers


def select_sites(data, prune):
    plan = hdp.prepare(data, prune=prune, cores=1).plan
    return plan.loci, plan.sites


def test_admixture_ld_alone_is_no_reason_to_thin():
    data = admixed(1, [1, 1], n_individuals=200, n_loci=4000, fst=0.3, n_chromosomes=1).genotypes
    chosen, account = select_sites(data, prune=True)
    assert chosen.genotypes is data
    assert account.spacing_cm is None


def test_background_ld_is_pruned_unless_the_user_says_no():
    data = with_background_ld(1, 1, phased=False).genotypes
    chosen, account = select_sites(data, prune=True)
    assert chosen.genotypes.distances.min() >= account.spacing_cm / 100 >= 0.0025
    assert (chosen.genotypes.alleles == data.alleles[..., chosen.centres]).all()
    assert f"{chosen.n_sites} of the {data.n_loci:,} sites" in account.note
    assert select_sites(data, prune=False)[0].genotypes is data


def test_a_short_region_is_analysed_whole_and_explained():
    dense = with_background_ld(1, 1).genotypes
    gene = hdp.Genotypes(dense.alleles[..., :60], dense.distances[:59])
    chosen, account = select_sites(gene, prune=True)
    assert chosen.genotypes is gene
    assert "local haplotypes" in account.note
    assert "r is not a date" in account.note


def test_sites_in_short_clusters_are_chosen_by_their_correlation():
    """Spacing would leave one site of each."""
    dense = with_background_ld(1, 1, phased=False).genotypes
    cluster = (dense.positions // 200_000)[1:] != (dense.positions // 200_000)[:-1]
    data = hdp.Genotypes(dense.alleles, np.where(cluster, np.inf, dense.distances), phased=False)
    account = select_sites(data, prune=True)[1]
    assert 1.3 * cluster.sum() < account.n_modelled < data.n_loci / 2
    assert "nearly uncorrelated" in account.note


def test_sites_that_do_not_vary_are_left_out_and_counted():
    varying = admixed(1, [0.3, 0.3], n_loci=300).genotypes.alleles
    alleles = np.zeros((64, 2, 3000), np.int8)
    alleles[..., ::10] = varying
    chosen, account = select_sites(hdp.Genotypes(alleles, np.full(2999, 1e-3)), prune=True)
    expected = 10 * np.flatnonzero(np.ptp(varying, axis=(0, 1)))
    assert chosen.centres.tolist() == expected.tolist()
    assert f"{3000 - len(expected):,} sites that do not vary" in account.note


def test_a_shuffled_cohort_is_ordered_so_that_blocks_have_few_populations():
    rng = np.random.default_rng(1)
    shares = rng.permutation(unadmixed([40] * 6))
    data = draw_from_model(rng, shares, star(rng, 6, 1000, 0.1)).genotypes
    order = planned(first_answer(data, Choices(), Workers(1)), True, True).fitted
    assert sorted(order) == list(range(240))
    assert max(len(block_populations(block)[0]) for block in usable_q(shares[order])) == 2


def test_windows_keep_chromosomes_missing_calls_and_absent_copies():
    alleles = np.random.default_rng(1).integers(2, size=(20, 2, 12))
    alleles[0, 1, 6:], alleles[1, 0, :6] = -2, -1
    data = hdp.Genotypes(alleles, [1e-4] * 5 + [np.inf] + [1e-4] * 5)
    windows = windowed(data, 0.01, 0.005, 4).genotypes
    assert windows.loci == ["0..5", "6..11"]
    assert np.isinf(windows.distances).all()
    assert (windows.alleles[0, 1, 1], windows.alleles[1, 0, 0]) == (-2, -1)
    assert (windows.alleles[2:] >= 0).all()


def test_shared_stretches_isolate_a_small_population_better_than_sites_do(monkeypatch):
    cohort = with_background_ld(3, 3, n_each=60)
    kept = np.r_[0:120, 120:132]
    data = hdp.Genotypes(cohort.genotypes.alleles[kept], cohort.genotypes.distances)
    small = np.repeat(kept >= 120, 2)

    def purity():
        classes = windowed(data, 0.01, 0.005, 6).genotypes.alleles
        columns = classes.reshape(len(small), -1).T
        return np.mean([(np.bincount(c, small) / np.bincount(c))[c[small]] for c in columns])

    by_descent = purity()
    monkeypatch.setattr(pruning, "_by_descent", pruning._standardised)
    assert by_descent > purity() + 0.2


@pytest.mark.ci
@pytest.mark.parametrize("phased", [True, False])
def test_dense_cohorts_are_fitted_on_few_loci_and_painted_on_all(phased, tmp_path):
    cohort = with_background_ld(2, 2, n_each=30, n_mixed=30, phased=phased)
    data = cohort.genotypes
    idata = hdp.fit(data, draws=100, thin=2, tune=100, cores=1, random_seed=1, progressbar=False)
    assert idata["posterior"].sizes["locus"] < data.n_loci / 10
    hdp.save(idata, tmp_path, cores=1, progressbar=False)
    assert idata["posterior"].attrs["n_populations"] == 2
    proportions = np.loadtxt(tmp_path / "admixture.tsv", skiprows=1)[:, 1:]
    assert matching(cohort.proportions(), proportions)[1] < (0.04 if phased else 0.1)
    assert len((tmp_path / "frequencies.tsv").read_text().splitlines()) == 1 + 2 * data.n_loci
    loaded = hdp.load(tmp_path)
    assert hdp.stats.local_ancestry(loaded, "70").identical(hdp.stats.local_ancestry(idata, "70"))
    pure = [data.alleles[rows].reshape(-1, data.n_loci).mean(axis=0) for rows in np.s_[:30, 30:60]]
    between = (pure[0] * (1 - pure[1]) + pure[1] * (1 - pure[0])).sum()
    within = sum((p * (1 - p)).sum() for p in pure) * 60 / 59
    assert hdp.stats.fst(loaded).iloc[0, 1] == pytest.approx(1 - within / between, rel=0.1)


@pytest.mark.ci
def test_an_x_chromosome_with_haploid_males_is_painted_but_not_modelled(tmp_path):
    cohort = admixed(1, [0.5, 0.5], n_loci=1500, n_chromosomes=6, fst=0.3)
    calls = np.sort(cohort.genotypes.alleles, axis=1)
    calls[::2, :, 1250:] = cohort.genotypes.alleles[::2, :, 1250:]
    calls[::2, 1, 1250:] = -2
    data = hdp.Genotypes(calls, cohort.genotypes.distances, phased=False)
    idata = hdp.fit(data, draws=40, thin=1, tune=30, cores=1, random_seed=1, progressbar=False)
    assert idata["posterior"]["site"].values.tolist() == list(range(1250))
    assert "250 sites at which" in idata["posterior"].attrs["sites"]
    hdp.save(idata, tmp_path, cores=1, progressbar=False)
    tracts = pd.read_csv(tmp_path / "tracts.tsv", sep="\t").query("chrom == 6 and sample % 2 == 0")
    assert set(tracts["copy"]) == {0}
    painted = np.repeat(tracts["population"] == "pop1", tracts["end"] - tracts["start"] + 1)
    agreement = np.mean(painted.to_numpy() == cohort.ancestry[::2, 0, 1250:].ravel())
    assert max(agreement, 1 - agreement) > 0.9


def test_unphased_heterozygotes_do_not_lean_to_the_first_population():
    """Their copies are ranked by population and their calls by allele, which must not be paired."""
    data = hdp.Genotypes([[[0], [1]]], phased=False)
    sums = [np.zeros(shape) for shape in ((1, 2), (1, 2, 2), (1, 2, 2))]
    for _ in range(50):
        totals._add_sites(sums, data, data.alleles[0], np.eye(2)[:, None])
    np.testing.assert_allclose(totals._frequencies(*sums[1:])[0], 0.5)
