"""The options that choose a model, from the command line to the files."""

import numpy as np
import pytest
from command_runs import FILES, SHORT, command, files_in, painting, two_way_cohort, write_vcf

COHORT = two_way_cohort(24, 80)
DATA = COHORT.genotypes
MARKUP = "<b>é</b>"


@pytest.fixture
def vcf(tmp_path):
    return write_vcf(tmp_path / "cohort.vcf", DATA)


def finished(vcf, *options, lacking=frozenset()):
    run = command("run", vcf, *SHORT, "--chains", 1, *options, out=vcf.parent / "out")
    assert run.status == 0, run.stderr
    assert files_in(run.folder) == FILES - lacking
    assert (painting(run, DATA, DATA.positions)[0] == 1).all()
    np.testing.assert_allclose(run.table("admixture.tsv").iloc[:, 1:].sum(axis=1), 1)
    return run


@pytest.mark.ci
def test_labels_and_drift_reach_the_files(vcf):
    order = np.argsort(COHORT.proportions()[:, 0])
    labels = {DATA.individuals[row]: MARKUP for row in order[:3]}
    labels |= {DATA.individuals[row]: "007" for row in order[-3:]}
    rows = [f"{name},x{i % 3},{labels.get(name, '-')}" for i, name in enumerate(DATA.individuals)]
    table = vcf.with_name("labels.csv")
    table.write_text("\n".join(["sample,location,pop", *rows]), encoding="utf-8")
    run = finished(
        vcf, "--known", table, "--locations", table, "--frequencies", "correlated", "--k", 3
    )
    names = {MARKUP, "007", "pop1"}
    assert set(run.table("admixture.tsv").columns[1:]) == names == set(run.summary["drift"])
    assert 0 < run.summary["location_effect"]["mean"] < 1
    assert "Effect of the locations" in run.stdout
    assert MARKUP not in (run.folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.ci
def test_without_admixture_a_tract_is_a_chromosome(vcf):
    run = finished(
        vcf, "--model", "no-admixture", "--discount", "Beta(1, 5)", lacking={"hybrids.tsv"}
    )
    assert len(run.table("tracts.tsv")) == DATA.n_individuals * 2 * 2
    assert run.summary["alpha"] is run.summary["r"] is None
    assert 0 < run.summary["discount"]["mean"] < 1


@pytest.mark.ci
def test_the_papers_settings_for_edar(vcf):
    priors = "--alpha0", "Gamma(1,1)", "--alpha", "Gamma(10,20)", "--log-r", "Uniform[-500,5]"
    summary = finished(vcf, *priors, "--mu", "observed", "--c", "0.01").summary
    assert summary["c"]["mean"] == pytest.approx(0.01)
    assert summary["r"]["interval"][1] < np.exp(5)
    assert summary["settings"]["alpha"] == "Gamma(10,20)"


@pytest.mark.ci
def test_admixture_with_independent_frequencies(vcf):
    summary = finished(vcf, "--model", "admixture", "--frequencies", "independent").summary
    assert summary["r"] is summary["drift"] is None
    assert 1 < summary["c"]["mean"] < 8  # a drift of 0.3 is c = 2.3


def test_a_table_with_several_columns_must_say_which(vcf):
    table = vcf.with_name("labels.txt")
    table.write_text("ind1\ta\tx\nind2\tb\tx\n")
    run = command("run", vcf, "--known", table, out=vcf.parent / "out")
    assert run.status == 1
    assert "labels.txt: there are 2 columns beside the names" in run.stderr


def test_a_bad_prior_is_refused_before_anything_is_read(tmp_path):
    with pytest.raises(SystemExit):
        command("run", "absent.vcf", "--alpha", "Gama(1,1)", out=tmp_path)


@pytest.mark.parametrize(
    "options", [["--free-k"], pytest.param(["--alpha0", 1], marks=pytest.mark.ci)], ids=str
)
def test_a_number_that_is_free_has_a_posterior(options, vcf):
    summary = finished(vcf, *options).summary
    assert (summary["k_from"], summary["n_populations"]) == ("sampled", 2)
    assert sum(summary["K"].values()) == pytest.approx(1)


def test_a_number_cannot_be_both_given_and_free(vcf):
    refused = command("run", vcf, "--k", 2, "--free-k", out=vcf.parent / "out")
    assert (refused.status, "Give one" in refused.stderr) == (1, True)
