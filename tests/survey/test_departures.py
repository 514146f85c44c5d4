"""Each departure from the model is named, and nothing else is."""

import departed_cohorts as made
import numpy as np
import pytest
from cohorts import star, unadmixed, with_background_ld

import pymc_hdpstructure as hdp
from pymc_hdpstructure import Genotypes
from pymc_hdpstructure._findings.departures import Inbred
from pymc_hdpstructure._model.simulation import draw_from_model
from pymc_hdpstructure.genotypes import ABSENT, with_changes

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(params=[1, 2])
def rng(request):
    return np.random.default_rng(request.param)


def planned(data, overruled=()):
    plan = hdp.prepare(data, overrule=overruled, cores=1).plan
    return plan, {finding.key: finding.value for finding in plan.findings}


def degrees_in(plan):
    row = plan.data.individuals.index
    return {(row(a), row(b)): degree for a, b, _, degree in plan.tables.get("relatives", [])}


@pytest.mark.parametrize("sizes", [(80,), (30, 30), (20, 20, 20, 20), (60, 3, 2)])
def test_a_clean_cohort_has_no_finding(rng, sizes):
    cohort = made.clean(rng, sizes, fst=0.2)
    for data in cohort.genotypes, made.unphased(cohort), made.sequenced(rng, cohort, [1.5, 8]):
        plan, found = planned(data)
        assert found == {}
        assert not plan.has(Inbred) and not len(plan.projected)


@pytest.mark.parametrize("f", [0.15, 0.6, 0.97])
def test_inbreeding_is_told_from_structure(rng, f):
    cohort = made.clean(rng)
    plan, found = planned(made.unphased(cohort, made.inbred(rng, cohort, f)))
    assert found == {"inbreeding": pytest.approx(f, abs=0.04)}
    assert plan.has(Inbred)


def test_a_few_inbred_lines_among_outbred_samples_are_enough(rng):
    cohort = made.clean(rng)
    data = made.unphased(cohort, made.inbred(rng, cohort, 0.9 * (np.arange(80) < 3)))
    assert planned(data)[0].has(Inbred)
    assert not planned(data, ["inbreeding"])[0].has(Inbred)


@pytest.mark.parametrize("step", [1, 3, 100])
def test_pseudo_haploid_samples_count_once_and_are_not_inbred(rng, step):
    cohort, rows = made.clean(rng), np.arange(0, 80, step)
    data = made.unphased(cohort, made.pseudo_haploid(rng, cohort, rows))
    plan, found = planned(data)
    assert found == {"pseudo_haploid": [data.individuals[row] for row in rows]}
    assert (plan.data.alleles[rows, 1] == -1).all()
    assert (planned(data, ["pseudo_haploid"])[0].data.alleles == data.alleles).all()


def test_an_inversion_is_bounded_classed_and_left_out(rng):
    cohort, sites = made.clean(rng), np.arange(440, 540)
    alleles, n_inverted = made.with_inversion(rng, cohort, sites)
    plan, found = planned(made.unphased(cohort, alleles))
    assert list(found) == ["regions"]
    assert np.flatnonzero(plan.excluded)[[0, -1]] == pytest.approx((440, 539), abs=8)
    classes = [row[-1] for row in plan.tables["regions"]]
    assert abs(np.corrcoef(classes, n_inverted)[0, 1]) > 0.999
    assert np.isin(plan.loci.centres, sites).sum() < 10


def test_no_two_of_a_brood_are_fitted(rng):
    cohort = made.clean(rng, (80,), 0)
    parents = [(70, 71)] * 10 + [(72, mate) for mate in range(73, 79)]
    plan, found = planned(made.unphased(cohort, made.with_children(rng, cohort, parents)))
    assert list(found) == ["relatives"]
    assert np.isin(range(10), plan.fitted).sum() <= 1
    assert np.isin(range(16, 70), plan.fitted).all()
    degrees = degrees_in(plan)
    assert {degrees[child, parent] for child in range(10) for parent in (70, 71)} == {"first"}


@pytest.mark.parametrize("dropout", [0.15, 0.4])
def test_broods_are_no_populations_where_heterozygotes_drop_out(rng, dropout):
    calls = (rng.random((66, 2, 2000)) < rng.uniform(0.05, 0.5, 2000)).astype(np.int8)
    passed_on = rng.integers(2, size=(3, 8, 2, 1, 2000))
    broods = np.take_along_axis(calls[60:].reshape(3, 1, 2, 2, -1), passed_on, axis=3)
    calls = np.concatenate([calls[:60], broods.reshape(24, 2, -1)])
    calls = np.where(rng.random((84, 1, 2000)) < dropout, calls[:, :1], calls)
    plan, _ = planned(Genotypes(calls, phased=False))
    sibs = {(i, j) for j in range(60, 84) for i in range(j - (j - 60) % 8, j)}
    assert (set(degrees_in(plan)), plan.k) == (sibs, 1)


def test_the_members_of_many_small_demes_are_not_kin(rng):
    demes = draw_from_model(rng, unadmixed([4] * 70), star(rng, 70, 1500, 0.2), phased=False)
    assert "relatives" not in planned(demes.genotypes)[1]


def test_hybrids_are_not_kin(rng):
    cohort = made.clean(rng, (60, 40), 0, fst=0.4)
    alleles = cohort.genotypes.alleles
    alleles[:20, 1] = alleles[80:, 1]
    assert planned(made.unphased(cohort, alleles[:80]))[1] == {}


@pytest.mark.parametrize("ploidy", [1, 2, 4])
def test_duplicates_and_children_are_found_and_structure_is_not(rng, ploidy):
    frequencies = star(rng, 2, 4000, 0.3)
    cohort = draw_from_model(rng, unadmixed([50, 10]), frequencies, ploidy=ploidy, n_chromosomes=10)
    data = cohort.genotypes
    assert not degrees_in(planned(data)[0])
    data.alleles[1] = data.alleles[0]
    expected = set()
    if ploidy == 2:
        data.alleles[4] = data.alleles[2, 0], data.alleles[3, 1]
        expected |= {(2, 4), (3, 4)}
    plan = planned(data)[0]
    assert set(degrees_in(plan)) == expected
    assert plan.tables["clones"] == [(name, data.individuals[0]) for name in data.individuals[:2]]
    assert set(plan.projected) == ({1, 4} if ploidy == 2 else {1})
    assert len(set(planned(data, ["relatives", "clones"])[0].family)) == 60 - len(expected)


def test_kinship_holds_where_ploidy_differs_between_samples(rng):
    shares, frequencies = np.tile(np.eye(2), (30, 1)), star(rng, 2, 3000, 0.1)
    data = draw_from_model(rng, shares, frequencies, ploidy=4, n_chromosomes=15).genotypes
    alleles = data.alleles.copy()
    alleles[:30, 2:] = ABSENT
    assert planned(with_changes(data, alleles=alleles, phased=False))[1] == {}
    alleles[4, :2], alleles[40] = alleles[[0, 2], 0], alleles[41]
    plan, found = planned(with_changes(data, alleles=alleles, phased=False))
    assert degrees_in(plan) == {(0, 4): "first", (2, 4): "first"}
    assert found["clones"] == {"samples": 2, "genets": 1}


def test_sharing_the_haplotypes_of_one_gene_is_no_departure(rng):
    alleles = rng.integers(2, size=(8, 400))[rng.integers(8, size=(40, 2))]
    in_gene, in_genome = (Genotypes(alleles, np.full(399, gap)) for gap in (1e-5, 0.1))
    assert "clones" in planned(in_genome)[1]
    assert planned(in_gene)[1] == {}


def numbered(alleles, step):
    n = alleles.shape[2]
    where = {"chromosomes": ["1"] * n, "positions": step * np.arange(1, n + 1)}
    return Genotypes(alleles, np.full(n - 1, step * 1e-8), **where)


@pytest.mark.parametrize("step", [1, 1000, 50_000])
def test_made_up_positions_mean_unlinked_loci(rng, step):
    data = numbered(rng.permutation(made.clean(rng).genotypes.alleles, axis=2), step)
    plan, found = planned(data)
    assert found == {"placeholder_positions": True}
    assert not plan.data.linked
    assert planned(data, ["placeholder_positions"])[0].data.linked


def test_uneven_positions_without_ld_do_not_make_a_genome_one_gene(rng):
    """As when the loci of a RAD study are all put on chromosome 1."""
    alleles = rng.permutation(made.clean(rng).genotypes.alleles, axis=2)
    positions = rng.integers(1, 300, made.N_LOCI).cumsum()
    where = {"chromosomes": ["1"] * made.N_LOCI, "positions": positions}
    plan, found = planned(Genotypes(alleles, np.diff(positions) * 1e-8, **where))
    assert (found, plan.k, plan.sites.short_region) == ({"placeholder_positions": True}, 2, False)


def test_a_mix_of_species_is_not_one_gene(rng):
    """Their fixed differences give any two sites a little LD, which does not fall with distance."""
    theta = np.where(rng.random((6, 2000)) < 0.05, 0.5, rng.random((6, 2000)) < 0.2)
    calls = rng.random((43, 2, 2000)) < theta.repeat([24, 8, 4, 4, 2, 1], axis=0)[:, None]
    calls = np.where(rng.random((43, 1, 2000)) < rng.uniform(0, 0.3, (43, 1, 1)), -1, calls)
    positions = rng.integers(1, 300, 2000).cumsum()
    where = {"chromosomes": ["1"] * 2000, "positions": positions, "phased": False}
    plan, found = planned(Genotypes(calls, np.diff(positions) * 1e-8, **where))
    assert (found["placeholder_positions"], plan.sites.short_region) == (True, False)


def test_uneven_positions_with_ld_are_those_of_one_gene():
    dense = with_background_ld(1, 1).genotypes
    where = {"chromosomes": ["1"] * 300, "positions": dense.positions[:300]}
    plan, found = planned(Genotypes(dense.alleles[..., :300], dense.distances[:299], **where))
    assert (found, plan.sites.short_region) == ({}, True)


def test_even_steps_are_believed_if_the_ld_bears_them_out(rng):
    admixed = made.clean(rng, n_admixed=60, fst=0.3).genotypes.alleles
    dense = with_background_ld(1, 1).genotypes.alleles
    for alleles in admixed, dense:
        assert "placeholder_positions" not in planned(numbered(alleles, 100_000))[1]


def test_a_cline_has_a_wave_and_admixed_clusters_have_none(rng):
    assert planned(made.unphased(made.cline(rng)))[0].continuum == (True, True)
    clusters = made.clean(rng, (20, 20, 20), 60)
    assert not all(planned(made.unphased(clusters))[0].continuum)


def test_a_sample_with_next_to_no_calls_is_named(rng):
    data = made.unphased(made.clean(rng))
    data.alleles[3], data.alleles[5, :, 20:] = -1, -1
    assert planned(data)[1] == {"few_calls": [data.individuals[3], data.individuals[5]]}


@pytest.mark.parametrize("seed", range(60))
def test_small_and_degenerate_cohorts_get_a_plan(seed):
    rng = np.random.default_rng(seed)
    shape = rng.choice([1, 2, 3, 9, 25, 40]), rng.choice([1, 2, 2, 4]), rng.choice([5, 12, 60, 300])
    alleles = rng.integers(rng.choice([1, 2, 2, 5]), size=shape)
    alleles[rng.random(shape[0]) < rng.choice([0, 0.5, 1])] = alleles[0]
    missing = rng.random((shape[0], 1, shape[2])) < rng.choice([0, 0, 0.5, 0.97, 1])
    step = rng.choice([1, 1000, 1_000_000])
    where = {"chromosomes": ["1"] * shape[2], "positions": step * np.arange(1, shape[2] + 1)}
    gaps, phased = np.full(shape[2] - 1, step * 1e-8), bool(rng.integers(2))
    data = Genotypes(np.where(missing, -1, alleles), gaps, phased=phased, **where)
    if (data.alleles.max(axis=(0, 1)) <= np.where(missing, 9, alleles).min(axis=(0, 1))).all():
        with pytest.raises(hdp.InputError, match="No site varies"):
            planned(data)
        return
    plan, _ = planned(data)
    assert len(plan.fitted) and plan.sites.n_modelled
