"""Python and the command take one way through the pipeline, and so write the same."""

import cProfile
import shutil

import numpy as np
import pytest
from command_runs import FILES, SHORT, TABLES, command, files_in, two_way_cohort, write_vcf

import pymc_hdpstructure as hdp
from pymc_hdpstructure._plan.sites import select_sites
from pymc_hdpstructure._survey.kinship import find_relatives

COHORT = two_way_cohort(32, 120)
NAMES = COHORT.genotypes.individuals
WORK = {"cores": 1, "progressbar": False}
SAMPLING = WORK | {"tune": 7, "draws": 10, "thin": 3, "random_seed": 1}


@pytest.fixture(scope="module")
def vcf(tmp_path_factory):
    return write_vcf(tmp_path_factory.mktemp("input") / "cohort.vcf", COHORT.genotypes)


@pytest.fixture(scope="module")
def by_command(vcf):
    return command("run", vcf, *SHORT, out=vcf.with_name("results"))


def test_run_writes_the_commands_tables_and_returns_its_summary(vcf, by_command, tmp_path):
    summary = hdp.run(vcf, tmp_path, **SAMPLING)
    assert files_in(tmp_path) == FILES
    for name in TABLES:
        assert (tmp_path / name).read_bytes() == (by_command.folder / name).read_bytes()
    assert list(summary) == list(by_command.summary)
    assert summary["shares"] == by_command.summary["shares"]
    with pytest.raises(hdp.InputError, match="overwrite"):
        hdp.run(vcf, tmp_path, **SAMPLING)


def test_report_draws_the_page_again_and_takes_other_groups(by_command, tmp_path):
    folder = shutil.copytree(by_command.folder, tmp_path / "copy")
    first = (folder / "report.html").read_bytes()
    (folder / "report.html").unlink()
    assert hdp.report(folder) == folder / "report.html"
    assert (folder / "report.html").read_bytes() == first
    groups = tmp_path / "groups.tsv"
    groups.write_text("".join(f"{name}\tÅland\n" for name in NAMES), encoding="cp1252")
    page = hdp.report(folder, samples=groups, encoding="cp1252")
    assert "Åland" in page.read_text(encoding="utf-8")
    with pytest.raises(hdp.InputError, match="absent"):
        hdp.report(tmp_path / "absent")


@pytest.mark.ci
@pytest.mark.parametrize("labelled", [False, True])
def test_fitting_on_a_subset_and_saving_gives_the_commands_table(labelled, vcf, tmp_path):
    known, flags = None, ()
    if labelled:
        order = np.argsort(COHORT.proportions()[:, 0])
        known = {NAMES[row]: "north" for row in order[:6]}
        known |= {NAMES[row]: "south" for row in order[-6:]}
        table = tmp_path / "known.tsv"
        table.write_text("".join(f"{name}\t{label}\n" for name, label in known.items()))
        flags = "--known", table
    run = command("run", vcf, "--fit-on", 20, *flags, *SHORT, out=tmp_path / "command")
    assert run.status == 0, run.stderr
    idata = hdp.fit(hdp.read(vcf), fit_on=20, known=known, **SAMPLING)
    assert idata["posterior"].sizes["individual"] == 20
    hdp.save(idata, tmp_path / "python", **WORK)
    saved = (tmp_path / "python" / "admixture.tsv").read_bytes()
    assert saved == (run.folder / "admixture.tsv").read_bytes()
    if labelled:
        hdp.run(vcf, tmp_path / "run", fit_on=20, known=known, **SAMPLING)
        assert (tmp_path / "run" / "admixture.tsv").read_bytes() == saved
    assert run.table("admixture.tsv")["sample"].tolist() == NAMES
    assert ({"north", "south"} <= set(run.table("admixture.tsv"))) == labelled


@pytest.mark.parametrize("n", [1, 2.5])
def test_a_subset_that_is_no_number_of_samples_is_refused(n):
    with pytest.raises(hdp.InputError, match="`fit_on`"):
        hdp.fit(COHORT.genotypes, fit_on=n, **SAMPLING)


def test_fit_estimates_kinship_once_and_chooses_sites_once():
    """A profile counts the calls, under whatever name a module has imported the functions."""
    with cProfile.Profile(builtins=False) as profile:
        hdp.fit(COHORT.genotypes, **SAMPLING)
    calls = {entry.code: entry.callcount for entry in profile.getstats()}
    assert calls[find_relatives.__code__] == 1
    assert calls[select_sites.__code__] == 1
