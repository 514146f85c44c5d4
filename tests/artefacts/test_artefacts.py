"""A flaw is named and makes no population, and what only looks like one is left alone."""

import json

import numpy as np
import pytest
from flawed_cohorts import as_diploid, microsatellites, said, snps

import pymc_hdpstructure as hdp
from pymc_hdpstructure.io.cohort.matching import SiteMatch

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.mark.parametrize(("n_flipped", "step"), [(20, 3), (100, 10), (250, 3)])
def test_a_flipped_batch_is_named_and_the_populations_beneath_are_found(rng, n_flipped, step):
    alleles, flipped = snps(rng, [40, 40]), rng.choice(1500, n_flipped, replace=False)
    batch = np.arange(80) % step == 0
    alleles[np.ix_(batch, [0, 1], flipped)] ^= 1
    columns = {"plate": np.where(batch, "B", "A"), "coast": ["east"] * 40 + ["west"] * 40}
    found = said(alleles, sample_columns=columns)
    assert (found.k, list(found.findings)) == (2, ["outlier_loci"])
    assert found.findings["outlier_loci"]["follows"] == ["plate"]
    assert np.isin(found.table("outlier_loci")["position"] - 1, flipped).mean() > 0.85
    assert ((found.table("splits")["score"] > 0.5) == batch).all()


def test_overruled_loci_are_listed_and_still_make_their_population(rng):
    alleles = snps(rng, [80])
    alleles[50:, :, rng.random(1500) < 0.08] = 0
    handled, overruled = said(alleles), said(alleles, "outlier_loci")
    assert (handled.k, overruled.k) == (1, 2)
    assert handled.findings == overruled.findings != {}


def test_microsatellites_that_one_laboratory_reads_longer_are_left_out(rng):
    alleles = 2 * microsatellites(rng, 80)
    alleles[40:, :, 3:6] += 1
    found = said(alleles)
    assert found.k == 1
    assert found.table("outlier_loci")["position"].tolist() == [4, 5, 6]


@pytest.mark.parametrize(
    ("sizes", "fst"), [([30, 10, 6, 4], 0.9), ([60, 5], 0.5), ([50] * 2, 0.02)]
)
def test_drift_of_any_strength_is_no_artefact(rng, sizes, fst):
    found = said(snps(rng, sizes, fst))
    assert (found.k, found.findings) == (len(sizes), {})


@pytest.mark.parametrize("second", [1, -1])
def test_a_tube_with_two_samples_is_named_and_is_nobodys_relative(rng, second):
    alleles = snps(rng, [25, 25], 0.3)
    alleles[0] = as_diploid(np.vstack(alleles[[0, second]]))
    found = said(alleles)
    assert (found.k, found.findings) == (2, {"excess_heterozygosity": ["0"]})
    assert "0" not in hdp.prepare(hdp.Genotypes(alleles, phased=False)).individuals


def test_tetraploids_that_were_called_as_diploids_make_no_population(rng):
    four = snps(rng, [90], ploidy=4)
    alleles = np.vstack([four[:60, :2], as_diploid(four[60:])])
    found = said(alleles)
    assert (found.k, found.findings) == (1, {"excess_heterozygosity": [*map(str, range(60, 90))]})
    assert said(alleles, "excess_heterozygosity").k == 2


@pytest.mark.parametrize("fst", [0.2, 0.6, 0.95])
@pytest.mark.parametrize("n_of_second", [0, 2, 30])
def test_an_f1_is_never_too_heterozygous_nor_a_clone(rng, fst, n_of_second):
    alleles = snps(rng, [40, n_of_second + 3], fst)
    alleles[:3, 1] = alleles[-3:, 1]
    named = said(alleles[:-3]).findings.keys() & {"excess_heterozygosity", "outlier_loci"}
    assert not named
    assert n_of_second < 30 or "clones" not in said(alleles[:-3]).findings


def test_paralogues_that_everyone_has_single_out_nobody(rng):
    alleles = snps(rng, [60])
    alleles[..., ::10] = [[0], [1]]
    assert said(alleles).findings == {}


@pytest.mark.parametrize("ploidy", [1, 2, 4])
@pytest.mark.parametrize("few_markers", [True, False])
def test_clones_with_typing_errors_count_once_and_keep_their_rows(rng, ploidy, few_markers):
    genets = microsatellites(rng, 47, 12, ploidy) if few_markers else snps(rng, [47], ploidy=ploidy)
    genet = np.repeat(np.arange(47), [1] * 44 + [12] * 3)
    alleles, n_errors = genets[genet], 1 if few_markers else 5
    alleles[45::3, 0, :n_errors] = 1 - alleles[45::3, 0, :n_errors].clip(0, 1)
    alleles[46::3, :, -1] = -1
    found = said(alleles)
    assert (found.k, found.findings) == (1, {"clones": {"samples": 36, "genets": 3}})
    table = found.table("clones").astype(int)
    assert (genet[table["sample"]] == genet[table["genet"]]).all()
    assert found.result["estimate"].sizes["individual"] == 80


@pytest.mark.parametrize("n_ramets", [1, 12])
def test_with_few_calls_k_is_held_only_among_clones(rng, n_ramets):
    alleles = microsatellites(rng, 47, 12, 2).repeat([1] * 44 + [n_ramets] * 3, axis=0)
    model = hdp.model(hdp.Genotypes(alleles, phased=False), cores=1)
    assert (model["alpha0"] in model.free_RVs) == (n_ramets == 1)


def test_a_cohort_whose_first_copies_are_all_missing_is_compared_by_the_others(rng):
    alleles = snps(rng, [30, 30], ploidy=4)
    alleles[:, 0] = -1
    with np.errstate(invalid="raise"):
        assert said(alleles).k == 2


def test_a_clone_that_is_heterozygous_at_most_loci_is_not_taken_for_paralogues(rng):
    genets = np.dstack([rng.integers(4, size=(40, 2, 7)), rng.integers(60, size=(40, 2, 1))])
    genets[0] = [[0] * 8, [1] * 7 + [0]]
    alleles = genets.repeat([120] + [1] * 39, axis=0)
    alleles[:120:2, :, -1] = -1  # the one locus at which it is homozygous often fails
    found = said(alleles)
    assert (found.k, found.findings) == (1, {"clones": {"samples": 120, "genets": 1}})


def test_overruled_clones_are_no_relatives_either(rng):
    found = said(snps(rng, [41])[np.minimum(np.arange(52), 40)], "clones")
    assert (found.k, list(found.findings)) == (2, ["clones"])


def test_matches_by_chance_are_no_clones_and_the_run_says_what_it_could_not_seek(rng):
    alleles = microsatellites(rng, 150, 3) // 3
    assert len(np.unique(np.sort(alleles, axis=1), axis=0)) < 140
    found = said(alleles)
    assert found.findings == {}
    assert (
        "too few to show relatives" in json.loads(found.result["estimate"].attrs["sites"])["note"]
    )


def test_species_at_diagnostic_markers_are_no_clones(rng):
    shares = np.r_[[0] * 30, [1] * 30, rng.random(20)]
    found = said((rng.random((80, 2, 30)) < shares[:, None, None]).astype(int))
    assert found.k == 2 and "clones" not in found.findings


@pytest.mark.parametrize("sizes", [[1] * 10, [2] * 12])
def test_strong_structure_is_not_inbreeding(rng, sizes):
    assert said(snps(rng, sizes, 0.4)).findings == {}


def test_a_few_inbred_samples_never_give_a_negative_f(rng):
    alleles = snps(rng, [60])
    alleles[..., ::25] = [[0], [1]]
    alleles[:2, 1, :1200] = alleles[:2, 0, :1200]
    assert said(alleles).findings["inbreeding"] > 0


def test_data_in_which_nothing_varies_are_refused():
    with pytest.raises(hdp.InputError, match="No site varies among the 20 samples"):
        said(np.zeros((20, 2, 50), int))


def test_batches_need_sites_in_common_but_sparse_calls_are_no_batches(rng):
    alleles = snps(rng, [20, 20], 0.3)

    def overlapping(n):
        lacking = np.where(
            np.arange(40)[:, None] % 2, np.arange(1500) < 750, np.arange(1500) >= 750 + n
        )
        return np.where(lacking[:, None], -1, alleles)

    with pytest.raises(hdp.InputError, match="in common: about 5 of 1,500"):
        said(overlapping(5))
    assert said(overlapping(150)).k == 2
    assert said(np.where(rng.random((40, 1, 1500)) < 0.97, -1, alleles)).k >= 1


def test_new_samples_on_another_build_are_refused_but_a_small_panel_is_not(rng):
    def at(positions):
        calls = rng.integers(2, size=(2, 2, len(positions)))
        return hdp.Genotypes(calls, chromosomes=["1"] * len(positions), positions=positions)

    positions = 1000 * np.arange(1, 501)
    with pytest.raises(hdp.InputError, match=r"Only 10 of the run's 500 sites.*genome build"):
        SiteMatch(at(positions), at(positions + 7 * (positions > 10_000)))
    assert len(SiteMatch(at(positions), at(positions[:10])).sites) == 10


def test_unknown_is_no_label_and_two_spellings_are_refused(rng):
    data = hdp.Genotypes(snps(rng, [20, 20], 0.2), phased=False)
    known = ["Coast"] * 15 + ["unknown"] * 5 + ["Unassigned"] * 5 + ["Inland"] * 15
    assert set(hdp.estimate(data, known=known)["estimate"]["population"].values) == {
        "Coast",
        "Inland",
    }
    with pytest.raises(hdp.InputError, match="both 'coast' and 'Coast'"):
        hdp.estimate(data, known=["coast", *known[1:]])


def test_a_few_admixed_samples_do_not_fill_the_gap_between_clusters(rng):
    shares = np.r_[[0] * 150, [0.7] * 150, [1] * 150, np.arange(0.1, 0.7, 0.1)][:, None, None]
    first, second = rng.uniform(0.05, 0.95, (2, 1500))
    alleles = rng.random((len(shares), 2, 1500)) < first + shares * (second - first)
    assert not hdp.prepare(hdp.Genotypes(alleles.astype(int)), cores=1).plan.continuum.filled


def test_runs_of_homozygosity_in_a_short_stretch_are_not_inbreeding(rng):
    alleles = snps(rng, [80])
    alleles[:4, 1, :700] = alleles[:4, 0, :700]
    in_20_cm, in_a_genome = (np.full(1499, length / 1500) for length in (0.2, 30))
    assert "inbreeding" in said(alleles, distances=in_a_genome).findings
    assert "inbreeding" not in said(alleles, distances=in_20_cm).findings
