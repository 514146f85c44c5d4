"""One run with no option but the files, on a cohort whose ancestry is known."""

import arviz as az
import numpy as np
import pytest
from command_runs import FILES, command, files_in, painting, two_way_cohort, write_map, write_vcf

import pymc_hdpstructure as hdp

COHORT = two_way_cohort(40, 500, r=6.0)
DATA = COHORT.genotypes
# At 4 cM per Mb, a run that ignored the map would get r wrong.
POSITIONS = DATA.positions // 4
POPULATIONS = ["pop1", "pop2"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("default")
    vcf = write_vcf(folder / "cohort.vcf", DATA, positions=POSITIONS)
    genetic_map = write_map(folder / "cohort.map", DATA, POSITIONS)
    return command("run", vcf, "--map", genetic_map, out=folder / "new" / "results")


@pytest.fixture(scope="module")
def names(run):
    """The run's name for each true population."""
    found = run.table("admixture.tsv")["pop1"]
    return POPULATIONS[:: 1 if np.corrcoef(found, COHORT.proportions()[:, 0])[0, 1] > 0 else -1]


def test_it_writes_the_files_and_says_what_it_found(run):
    assert run.status == 0
    assert files_in(run.folder) == FILES
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    for words in "2 ancestral populations", "Generations since admixture", "chains agree":
        assert words in run.stdout
        assert words in page
    assert str(run.folder) in run.stdout


def test_the_summary_has_the_true_structure(run):
    summary = run.summary
    assert summary["n_populations"] == 2
    assert summary["converged"] is True
    low, high = summary["r"]["interval"]
    assert 4 < low < summary["r"]["mean"] < high < 9
    assert summary["seed"] == 1
    assert {"pymc", "pymc-hdpstructure"} <= set(summary["versions"])


def test_the_estimate_is_printed_before_the_sampling(run):
    assert run.stdout.index("Provisionally, 2 ancestral") < run.stdout.index("chains agree")


def test_a_number_that_was_held_has_evidence_and_no_probability(run):
    summary, idata = run.summary, hdp.load(run.folder)
    assert summary["k_from"] == "evidence"
    assert summary["K"] == summary["K95"] == summary["K99"] == {}
    assert hdp.stats.k_posterior(idata).isna().all(axis=None)
    evidence = run.table("evidence.tsv")
    assert evidence["supported"].tolist()[:3] == [True, True, False]
    assert [row["K"] for row in summary["evidence"]] == evidence["K"].tolist()
    np.testing.assert_allclose(hdp.stats.evidence(idata)["score"], evidence["score"], atol=1e-4)


def test_the_intervals_hold_the_shares(run):
    shares = run.table("admixture.tsv").melt("sample", var_name="population")
    both = shares.merge(run.table("intervals.tsv"), validate="1:1")
    assert len(both) == len(shares)
    assert both["value"].between(both["lower"], both["upper"]).all()


def test_the_shares_are_the_true_ones(run, names):
    table = run.table("admixture.tsv")
    assert list(table) == ["sample", *POPULATIONS]
    assert table["sample"].tolist() == list(DATA.individuals)
    np.testing.assert_allclose(table[POPULATIONS].sum(axis=1), 1, atol=1e-9, rtol=0)
    assert np.abs(table[names].to_numpy() - COHORT.proportions()).mean() < 0.02


def test_the_tracts_paint_every_site_once_and_truly(run, names):
    tracts = run.table("tracts.tsv")
    assert list(tracts) == ["sample", "copy", "chrom", "start", "end", "population", "probability"]
    assert tracts["probability"].between(0.5, 1).all()
    cover, population = painting(run, DATA, POSITIONS)
    assert (cover == 1).all()
    assert (population == np.array(names)[COHORT.ancestry]).mean() > 0.94


def test_the_frequencies_are_those_of_the_true_populations(run, names):
    table = run.table("frequencies.tsv")
    np.testing.assert_allclose(table.groupby("locus")[POPULATIONS].sum(), 1, atol=1e-5)
    alternative = table[table["allele"] == "G"]
    assert alternative["locus"].tolist() == list(DATA.loci)
    for k, name in enumerate(names):
        own = COHORT.ancestry == k
        true = (DATA.alleles * own).sum(axis=(0, 1)) / own.sum(axis=(0, 1))
        assert np.abs(alternative[name] - true).mean() < 0.04


def test_arviz_opens_the_draws(run):
    posterior = az.from_netcdf(run.folder / "posterior.nc")["posterior"]
    assert posterior["K"].shape == (2, run.summary["settings"]["draws"])
    assert posterior["individual"].values.tolist() == list(DATA.individuals)
    assert posterior["Q"].dims == ("chain", "draw", "individual", "population")
    assert float(posterior["r"].mean()) == pytest.approx(run.summary["r"]["mean"])
