"""Runs of given lengths: what must hold however poor the answer is."""

import shutil

import arviz as az
import numpy as np
import pytest
from command_runs import (
    FILES,
    SHORT,
    TABLES,
    command,
    files_in,
    painting,
    two_way_cohort,
    write_structure,
    write_vcf,
)

from pymc_hdpstructure.genotypes import ABSENT

DATA = two_way_cohort(24, 200, phased=False).genotypes
# Sites in pairs at one position, missing calls, and one sample haploid on the second chromosome.
POSITIONS = np.repeat(DATA.positions[::2], 2)
ALLELES = DATA.alleles.astype(int)
ALLELES[1, :, ::3] = -1
ALLELES[0, 1, 100:] = ABSENT


@pytest.fixture(scope="module")
def vcf(tmp_path_factory):
    return write_vcf(tmp_path_factory.mktemp("awkward") / "cohort.vcf", DATA, ALLELES, POSITIONS)


@pytest.fixture(scope="module")
def run(vcf):
    return command("run", vcf, *SHORT, out=vcf.parent / "results")


def test_every_site_of_every_copy_lies_in_one_tract(run):
    cover, population = painting(run, DATA, POSITIONS)
    np.testing.assert_array_equal(cover, ALLELES != ABSENT)
    proportions = run.table("admixture.tsv").set_index("sample")
    assert set(population[cover > 0]) == set(proportions) == {"pop1", "pop2"}
    np.testing.assert_allclose(proportions.sum(axis=1), 1, atol=1e-9, rtol=0)


def test_it_says_what_it_assumed(run):
    assert run.summary["input"]["phased"] is False
    assert "1 cM per Mb" in run.stdout
    assert "1 cM per Mb" in (run.folder / "report.html").read_text(encoding="utf-8")


def test_given_lengths_are_obeyed_although_they_are_too_short(run):
    lengths = {"chains": 2, "tune": 7, "draws": 10, "thin": 3}
    assert lengths.items() <= run.summary["settings"].items()
    assert az.from_netcdf(run.folder / "posterior.nc")["posterior"]["K"].shape == (2, 10)
    assert run.status == 0
    assert run.summary["converged"] is False
    assert "NOT CONVERGED" in run.stdout
    assert "NOT CONVERGED" in (run.folder / "report.html").read_text(encoding="utf-8")


def test_two_cores_give_the_same_bytes_as_one(run, vcf, tmp_path):
    again = command("run", vcf, *SHORT, "--cores", 2, out=tmp_path)
    for name in *TABLES, "summary.json", "report.html":
        assert (again.folder / name).read_bytes() == (run.folder / name).read_bytes(), name


def test_earlier_results_are_replaced_only_on_request(run, tmp_path):
    folder = shutil.copytree(run.folder, tmp_path / "results")
    (folder / "notes.txt").write_text("mine")
    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    arguments = "run", write_structure(tmp_path / "cohort.str", DATA), *SHORT, "--chains", 1

    refused = command(*arguments, out=folder)
    assert refused.status == 1
    assert "--overwrite" in refused.stderr
    assert {path: path.read_bytes() for path in folder.rglob("*.*")} == before

    replaced = command(*arguments, "--overwrite", out=folder)
    assert replaced.summary["settings"]["input"].endswith("cohort.str")
    assert files_in(folder) == FILES | {"notes.txt"}


@pytest.fixture(scope="module")
def unlinked_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unlinked")
    lengths = "--chains", 1, "--tune", 5, "--draws", 120, "--thin", 1
    return command("run", write_structure(folder / "cohort.str", DATA), *lengths, out=folder)


def test_unlinked_loci_have_no_r_and_are_painted_by_number(unlinked_run):
    assert unlinked_run.summary["r"] is None
    assert "unlinked" in unlinked_run.stdout
    tracts = unlinked_run.table("tracts.tsv")
    for _, own in tracts.groupby(["sample", "copy"]):
        sites = np.concatenate([np.arange(t.start, t.end + 1) for t in own.itertuples()])
        assert sites.tolist() == list(range(1, DATA.n_loci + 1))
    assert tracts.groupby(["sample", "copy"]).ngroups == 2 * DATA.n_individuals


def test_one_chain_never_counts_as_converged(unlinked_run):
    assert unlinked_run.summary["converged"] is False
    assert "One chain" in unlinked_run.summary["message"]


@pytest.mark.ci
def test_the_demo_needs_no_input(tmp_path):
    demo = command("demo", *SHORT, "--chains", 1, out=tmp_path)
    assert files_in(tmp_path) == FILES
    assert demo.summary["n_populations"] == 3
