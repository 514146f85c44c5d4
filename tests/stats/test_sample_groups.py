"""The table of the user's groups, against counting every pair of copies."""

from itertools import combinations, product

import numpy as np
import pytest
from made_up_runs import again, made_up, result_of

import pymc_hdpstructure as hdp


def unlike(pairs):
    called = [a != b for a, b in pairs if min(a, b) >= 0]
    return np.mean(called) if called else np.nan


def within(site):
    return unlike(pair for a, b in combinations(site, 2) for pair in product(a, b))


@pytest.mark.filterwarnings("ignore:Mean of empty slice")
@pytest.mark.parametrize("ploidy", [1, 2, 4])
def test_heterozygosity_and_fst_are_those_of_all_pairs_of_copies(ploidy):
    rng, labels = np.random.default_rng(1), np.array([*"aaaaabbb", "alone", ""])
    alleles = rng.integers(0, np.where(labels == "a", 2, 3)[:, None, None], (10, ploidy, 25))
    alleles[rng.random(alleles.shape) < 0.25] = -1
    data = hdp.Genotypes(alleles, sample_columns={"site": labels.tolist()})
    idata = result_of(data, np.eye(2)[np.arange(10) // 5], np.full((2, 25, 3), 1 / 3))
    table, fst = hdp.stats.groups(idata, "site"), hdp.stats.group_fst(idata, "site")
    assert table["n_samples"].to_dict() == {"a": 5, "b": 3, "alone": 1}
    assert table["pop1"].tolist() == pytest.approx([1, 0, 0], abs=0.01)
    sites = {name: np.moveaxis(alleles[labels == name], 2, 0) for name in table.index}
    for name, own in sites.items():
        observed = [unlike(p for one in site for p in combinations(one, 2)) for site in own]
        expected = np.nanmean(observed), np.nanmean(list(map(within, own)))
        assert table.loc[name].iloc[-2:].tolist() == pytest.approx(expected, nan_ok=True)
    both = zip(sites["a"], sites["b"], strict=True)
    terms = np.array(
        [(within(a) + within(b), 2 * unlike(product(a.flat, b.flat))) for a, b in both]
    )
    inside, between = terms[~np.isnan(terms[:, 0])].sum(axis=0)
    assert fst["a"]["b"] == fst["b"]["a"] == pytest.approx(1 - inside / between)
    assert np.isnan(fst["a"]["alone"])


def test_large_groups_have_the_fst_that_they_were_drawn_with_even_if_inbred():
    run = made_up(900, 2, 1000, fst=0.1)
    data = run.cohort.genotypes
    selfed = hdp.Genotypes(data.alleles[:, [0, 0]], sample_columns=data.sample_columns)
    first, second = run.frequencies
    true = ((first - second) ** 2).sum() / (first + second - 2 * first * second).sum()
    for idata in run.idata, again(run, selfed):
        assert hdp.stats.group_fst(idata)["site 1"]["site 2"] == pytest.approx(true, abs=0.003)
    assert (hdp.stats.groups(idata)["observed_heterozygosity"] == 0).all()


def test_a_missing_column_is_named():
    with pytest.raises(hdp.InputError, match="no sample column 'breed' with groups"):
        hdp.stats.groups(made_up().idata, "breed")
