"""Summaries against the truth of a simulation, or against values worked out by hand."""

from copy import deepcopy
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from made_up_runs import again, made_up, result_of

import pymc_hdpstructure as hdp
from pymc_hdpstructure import stats
from pymc_hdpstructure._model.simulation import draw_from_model, drifted
from pymc_hdpstructure.stats.binder import minimise_loss

RUN = made_up(60, 3, 1200)
IDATA, DATA, TRUTH = RUN.idata, RUN.cohort.genotypes, RUN.cohort.ancestry


def of_snps(alleles, proportions, frequencies, distances=None, populations=None):
    frequencies = np.array(frequencies)
    theta = np.stack([1 - frequencies, frequencies], axis=2)
    return result_of(hdp.Genotypes(alleles, distances), np.array(proportions), theta, populations)


def test_the_posterior_of_k_has_a_row_for_every_number():
    table = stats.k_posterior(IDATA)
    assert table["K"].to_dict() == pytest.approx({3: 0.6, 4: 0.3, 5: 0, 6: 0.1})
    assert table["K99"].tolist() == pytest.approx([0.9, 0.1, 0, 0])


def test_the_populations_that_cover_95_and_99_percent():
    idata = of_snps(np.zeros((50, 1, 2), int), [[0.03, 0.9, 0.065, 0.005]] * 50, np.eye(4, 2))
    table = stats.populations(idata)
    assert table.index.tolist() == ["pop2", "pop3", "pop1", "pop4"]
    assert table["in_95"].tolist() == [True, True, False, False]
    assert table["in_99"].tolist() == [True, True, True, False]


def test_intervals_hold_as_many_draws_as_asked():
    draws, table = IDATA["posterior"]["ancestry"], stats.ancestry(IDATA, probability=0.5)
    inside = (table["lower"] <= draws) & (draws <= table["upper"])
    assert inside.where(abs(table["mean"] - 0.5) < 0.45).mean().item() == pytest.approx(0.5)
    assert np.abs(table["mean"] - RUN.cohort.proportions()).max() < 0.01


def test_doubt_about_ones_population_is_not_admixture():
    idata = of_snps(np.zeros((3, 1, 2), int), [[1, 0], [0.8, 0.2], [1, 0]], np.eye(2))
    idata["posterior"]["ancestry"].values[1, :, 2] = [0, 1]
    assert stats.admixed(idata)["probability"].tolist() == [0, 1, 0]
    assert stats.admixed(idata, threshold=0.3)["probability"].tolist() == [0, 0, 0]


def test_r_is_a_date_only_where_it_can_be():
    date = stats.generations(IDATA)
    assert date[["mean", "lower", "upper"]].tolist() == pytest.approx([5, 4.1, 5.9])
    assert date["is_date"]
    assert "single pulse" in date["caveat"]
    for data, reason in (
        (hdp.Genotypes(DATA.alleles), "unlinked"),
        (hdp.Genotypes(DATA.alleles, np.full(1199, 1e-6)), "so short a region"),
    ):
        date = stats.generations(again(RUN, data))
        assert not date["is_date"]
        assert reason in date["caveat"]


@pytest.mark.parametrize(("least", "most", "dated"), [(150, 250, True), (170, 499, False)])
def test_r_is_no_date_when_its_prior_cuts_it_off(least, most, dated):
    idata = deepcopy(IDATA)
    rates = idata["sample_stats"]["jump_rate"].values
    rates[:] = np.geomspace(least, most, rates.size).reshape(rates.shape)
    assert stats.generations(idata)["is_date"] == dated


@pytest.mark.parametrize("phased", [True, False])
def test_a_few_individuals_are_painted_truly_and_as_they_are_among_all(phased):
    run = made_up(40, 3, 1200, phased=phased)
    everyone, truth = stats.local_ancestry(run.idata), run.cohort.ancestry
    assert (everyone.values.argmax(3) == (truth if phased else np.sort(truth, 1))).mean() > 0.95
    some = stats.local_ancestry(run.idata, ["ind39", "ind2"], region="chr2")
    expected = everyone.sel(individual=["ind39", "ind2"], locus=everyone["chrom"] == "2")
    assert some.identical(expected)
    along = stats.along_genome(run.idata)[["pop1", "pop2", "pop3"]]
    np.testing.assert_allclose(along, everyone.mean(("individual", "copy")), atol=1e-5)


def test_tract_lengths_run_halfway_to_the_next_site():
    calls, sure = [[[0, 0, 1, 1, 1]]], [[1e-6] * 5, [1 - 1e-6] * 5]
    idata = of_snps(calls, [[0.5, 0.5]], sure, [0.1, 0.2, 0.4, np.inf])
    tracts = stats.tracts(idata)
    assert tracts["population"].tolist() == ["pop1", "pop2", "pop2"]
    assert tracts["length_cm"].tolist() == pytest.approx([20, 50, 0])
    assert stats.tract_lengths(idata).loc["pop2"].tolist() == pytest.approx([2, 25, 25, 50, 50])


def loss_over_all_pairs(clusters, draws):
    pairs = list(combinations(range(len(clusters)), 2))
    return np.mean(
        [(clusters[i] == clusters[j]) != (d[i] == d[j]) for d in draws for i, j in pairs]
    )


@pytest.mark.parametrize("seed", range(5))
def test_binders_loss_is_that_over_all_pairs_and_no_single_move_lowers_it(seed):
    rng = np.random.default_rng(seed)
    draws = np.where(
        rng.random((7, 12)) < 0.3, rng.integers(3, size=12), rng.integers(3, size=(7, 12))
    )
    clusters, loss = minimise_loss(draws.astype(np.uint8), 3)
    assert loss == pytest.approx(loss_over_all_pairs(clusters, draws))
    for item, label in product(range(12), range(3)):
        moved = np.where(np.arange(12) == item, label, clusters)
        assert loss_over_all_pairs(moved, draws) >= loss - 1e-12


@pytest.mark.parametrize("phased", [True, False])
def test_binders_clustering_finds_the_true_paths(phased):
    run = made_up(30, 3, 1200, phased=phased)
    data, truth = run.cohort.genotypes, run.cohort.ancestry
    data.alleles[0, 1, 900:] = -2
    found = stats.binder_clustering(again(run)).values
    np.testing.assert_array_equal(found < 0, data.alleles == -2)
    assert (found == (truth if phased else np.sort(truth, axis=1))).mean() > 0.94


def test_the_commonest_haplotype_need_not_be_the_consensus():
    first = [[0, 0, 1, 0]] * 2 + [
        [0, -1, 1, 0],
        [1, 0, 0, 0],
        [1, 0, 0, 0],
        [0, 1, 0, 0],
        [0, 0, 0, 1],
    ]
    proportions, frequencies = np.eye(2)[[0] * 7 + [1]], [[0.2] * 4, [0.9] * 4]
    idata = of_snps(np.array([*first, [1] * 4])[:, None], proportions, frequencies, [1e-5] * 3)
    found = stats.common_haplotypes(idata)
    assert found["allele"].values.tolist() == [list("0010"), list("1111")]
    assert (found["count"].values.tolist(), found["copies"].values.tolist()) == ([3, 1], [7, 1])


def test_markers_and_distances_worked_out_by_hand():
    frequencies = [[0, 0.5, 0.2], [1, 0.5, 0.2], [1, 0.5, 0.9]]
    idata = of_snps(np.zeros((1, 1, 3), int), [[0.5, 0.4, 0.1]], frequencies)
    # Between pop1 and pop2, alleles differ at 1 + 0.5 + 0.32 sites; within them at 0.5 + 0.32.
    assert stats.fst(idata).loc["pop1"].tolist()[:2] == pytest.approx([0, 1 / 1.82])
    markers = stats.informative_markers(idata)["informativeness"]
    assert markers.index.tolist() == ["0", "2", "1"]
    assert markers[["0", "1"]].tolist() == pytest.approx([np.log(3) - 2 / 3 * np.log(2), 0])
    best = stats.distinguishing_sites(idata).iloc[0]
    assert (best.name, best["allele"]) == ("2", "1")
    assert best[["pop3", "pop2", "difference"]].tolist() == pytest.approx([0.9, 0.2, 0.7])


def test_the_tree_joins_sisters_and_quotes_names():
    rng = np.random.default_rng(1)
    clades = drifted(rng, np.full(2000, 0.5), 0.2, 2)
    frequencies = np.vstack([drifted(rng, clade, 0.03, 2) for clade in clades])[[0, 2, 1, 3]]
    names = ["a", "b", "Côte d'Or", "d"]
    idata = of_snps(np.zeros((1, 1, 2000), int), [[0.25] * 4], frequencies, populations=names)
    tree = stats.tree(idata)
    assert tree["parent"][0] == tree["parent"][2] != tree["parent"][1] == tree["parent"][3]
    sisters = tree["length"][0] + tree["length"][2]
    assert sisters == pytest.approx(stats.fst(idata).iloc[0, 2], abs=1e-9)
    assert "'Côte d''Or':0.0" in tree.attrs["newick"]


def test_components_are_those_of_a_full_decomposition():
    dosages = DATA.alleles.sum(axis=1)
    p = dosages.mean(axis=0) / 2
    left = np.linalg.svd((dosages - 2 * p) / np.sqrt(np.maximum(p * (1 - p), 0.03)), False)[0]
    scores = stats.principal_components(IDATA, 2)
    for j, name in enumerate(scores):
        assert abs(np.corrcoef(scores[name], left[:, j])[0, 1]) > 0.9999
    assert (stats.correlations(IDATA)[["PC1", "PC2"]] ** 2).sum(axis=1).min() > 0.95


def test_correlations_with_columns_go_by_name_and_skip_gaps():
    proportions = RUN.cohort.proportions()
    height = pd.Series(-3 * proportions[:, 1], DATA.individuals, name="height")
    assert stats.correlations(IDATA, height[:4:-1])["height"]["pop2"] == pytest.approx(-1, abs=1e-3)
    run = made_up(60, 3, 1200)
    run.cohort.genotypes.sample_columns["depth"] = ["NA"] + [f"{x:.4f}" for x in proportions[1:, 0]]
    table = stats.correlations(again(run), "samples")
    assert table["depth"]["pop1"] == pytest.approx(1, abs=1e-3)
    assert table["group: site 3"].idxmax() == "pop3"


def test_residuals_are_flat_under_the_truth_and_show_what_is_missed():
    rng = np.random.default_rng(1)
    frequencies = drifted(rng, rng.uniform(0.2, 0.8, 4000), 0.1, 3)
    proportions = np.eye(3).repeat(10, axis=0)
    calls = draw_from_model(rng, proportions, frequencies).genotypes.alleles
    calls[rng.random(calls.shape) < 0.1] = -1
    true = stats.residual_correlation(of_snps(calls, proportions, frequencies)).to_numpy()
    # Uncorrected, ten who share their frequencies would correlate at -1 / 9.
    assert abs(np.nanmean(true[:10, :10])) < 0.01
    assert np.nanmax(np.abs(true)) < 0.08
    merged = np.eye(2)[[0] * 10 + [1] * 20]
    missed = stats.residual_correlation(of_snps(calls, merged, frequencies[:2])).to_numpy()
    assert np.nanmean(missed[10:20, 10:20]) > 0.05 > -0.05 > missed[10:20, 20:].mean()
    calls[1] = calls[0]
    assert stats.residual_correlation(of_snps(calls, proportions, frequencies)).iloc[0, 1] > 0.9


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: stats.tracts(IDATA, "nobody"), "no individual 'nobody'. They are 'ind1'"),
        (lambda: stats.local_ancestry(IDATA, region="9"), "No site lies in"),
        (lambda: stats.distinguishing_sites(IDATA, "pop9"), "no population 'pop9'"),
        (lambda: stats.ancestry(IDATA, probability=90), "between 0 and 1"),
        (lambda: stats.ancestry(IDATA, answer=2), "from 1 to 1"),
        (lambda: stats.common_haplotypes(IDATA), "one chromosome"),
        (lambda: stats.fst(DATA), "whole result of hdp.estimate, hdp.fit"),
        (lambda: stats.correlations(IDATA, pd.Series([1.0, 2.0])), "index must name"),
    ],
)
def test_mistakes_are_explained(call, message):
    with pytest.raises(hdp.InputError, match=message):
        call()
