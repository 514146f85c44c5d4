"""Whole runs on cohorts that break the model's assumptions find the true K, and say why."""

import json

import departed_cohorts as made
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from cohorts import in_short_clusters, matching, unadmixed
from command_runs import SHORT, command, shares_in, write_vcf

import pymc_hdpstructure as hdp

CI = pytest.mark.ci
QUICK = {"draws": 40, "thin": 2, "tune": 80, "cores": 1, "random_seed": 1, "progressbar": False}
pytestmark = pytest.mark.filterwarnings("ignore")


def saved(data, folder, **options):
    hdp.save(hdp.fit(data, **QUICK | options), folder, cores=1, progressbar=False)
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def table(path):
    return pd.read_csv(path, sep="\t")


def painted(run, data, folder):
    hdp.paint(run, data, folder, cores=1, progressbar=False)
    return shares_in(folder)


@CI
def test_selfers_outbred_samples_a_clone_and_an_inversion_share_one_run(tmp_path):
    rng, f = np.random.default_rng(1), np.resize([0, 0, 0.5, 0.95], 80)
    cohort = made.clean(rng, fst=0.15)
    cohort.genotypes.alleles[:], n_inverted = made.with_inversion(rng, cohort, np.arange(440, 540))
    alleles = made.inbred(rng, cohort, f)
    alleles[3] = alleles[7]
    data, run = made.unphased(cohort, alleles), tmp_path / "run"
    summary = saved(data, run)

    assert summary["n_populations"] == 2
    assert set(summary["findings"]) == {"inbreeding", "regions", "clones"}
    assert len(summary["warnings"]) == 3
    assert matching(cohort.proportions(), shares_in(run))[1] < 0.04
    np.testing.assert_allclose(table(run / "inbreeding.tsv")["F"], f, atol=0.09)
    clones = table(run / "clones.tsv")
    assert (clones["sample"].tolist(), clones["genet"].nunique()) == ([3, 7], 1)
    assert abs(np.corrcoef(table(run / "regions.tsv")["class"], n_inverted)[0, 1]) > 0.7
    page = (run / "report.html").read_text(encoding="utf-8")
    assert page.index("more homozygous") < page.index("<h2>Ancestry")
    assert matching(cohort.proportions(), painted(run, data, tmp_path / "new"))[1] < 0.04


@CI
def test_batches_of_depth_do_not_become_populations(tmp_path):
    rng = np.random.default_rng(1)
    cohort = made.clean(rng)
    data, run = made.sequenced(rng, cohort, [1.2, 10]), tmp_path / "run"
    summary = saved(data, run)
    assert (summary["n_populations"], summary["findings"]) == (2, {})
    assert matching(cohort.proportions(), shares_in(run))[1] < 0.05
    assert matching(cohort.proportions(), painted(run, data, tmp_path / "new"))[1] < 0.05


@CI
def test_pseudo_haploid_samples_do_not_become_populations(tmp_path):
    rng = np.random.default_rng(1)
    cohort = made.clean(rng)
    data = made.unphased(cohort, made.pseudo_haploid(rng, cohort, np.arange(0, 80, 2)))
    summary = saved(data, run := tmp_path / "run")
    assert (summary["n_populations"], list(summary["findings"])) == (2, ["pseudo_haploid"])
    assert matching(cohort.proportions(), painted(run, data, tmp_path / "new"))[1] < 0.05


@CI
def test_a_cline_is_called_one_and_gets_no_date(tmp_path):
    summary = saved(made.unphased(made.cline(np.random.default_rng(1))), tmp_path, tune=200)
    assert list(summary["findings"]) == ["gradient"]
    assert not summary["r_is_date"]


@CI
def test_a_population_that_is_a_batch_gets_a_warning(tmp_path):
    rng = np.random.default_rng(1)
    data = made.unphased(made.clean(rng, n_admixed=0))
    data.alleles[:30] = np.where(rng.random((30, 1, made.N_LOCI)) < 0.3, -1, data.alleles[:30])
    assert list(saved(data, tmp_path)["findings"]) == ["follows_missingness"]


@CI
def test_an_overruled_finding_is_still_reported(tmp_path):
    rng = np.random.default_rng(1)
    cohort = made.clean(rng, (30,), 0)
    vcf = write_vcf(tmp_path / "a.vcf", made.unphased(cohort, made.inbred(rng, cohort, 0.5)))
    run = command("run", vcf, *SHORT, "--overrule", "inbreeding", out=tmp_path / "out")
    assert run.status == 0
    assert "inbreeding" in run.summary["findings"]
    assert "This fit does not allow for it" in run.stdout + run.stderr
    assert not (run.folder / "inbreeding.tsv").exists()


def test_wrong_arguments_are_refused_by_name():
    haploids = hdp.Genotypes(np.zeros((3, 1, 3), int), [0.1, 0.3])
    with pytest.raises(hdp.InputError, match="overrule"):
        hdp.fit(haploids, overrule="selfing")
    with pm.Model(), pytest.raises(hdp.InputError, match="diploid"):
        hdp.HDPStructure("x", alpha=1.0, alpha0=1.0, r=4.0, inbreeding=True, observed=haploids)


@CI
@pytest.mark.parametrize("sizes", [(30,), (20, 20, 20)])
def test_sites_in_short_clusters_give_the_true_groups_unadmixed(sizes):
    posterior = hdp.fit(in_short_clusters(2, sizes), **QUICK | {"thin": 10})["posterior"]
    assert posterior.attrs["n_populations"] == len(sizes)
    shares = posterior["ancestry"].mean(("chain", "draw")).values
    assert matching(unadmixed(sizes), shares)[1] < 0.1
