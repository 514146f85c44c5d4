"""Saving a run, opening it again, and handing it to other programs."""

import csv
import gzip
import re
import shutil
import subprocess

import cyvcf2
import h5netcdf
import numpy as np
import pandas as pd
import pytest
from command_runs import command
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up_runs import again, made_up

import pymc_hdpstructure as hdp
from pymc_hdpstructure._storage.formulas import as_text, as_written
from pymc_hdpstructure._storage.groups import groups_of
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.io.samples.q_files import read_q

NAMES = ["=1+1", "007", "NA", "Ann Lee", "山田", "-5", "@home", '"a",=2']
RUN = made_up(20, 3, 400, names=NAMES)
DATA = RUN.cohort.genotypes
DATA.sample_columns["+note"] = ["-1+1", "-12.5", "", "-"] * 5
DATA.alleles[19, 1, 300:] = -2
DATA.alleles[3, :, 7] = -1
DATA.positions[151] = DATA.positions[150]
IDATA = again(RUN, populations=["pop1", "=A1", "pop3"])
BEST = hdp.stats.local_ancestry(IDATA).fillna(-1).values.argmax(axis=3)
BEST[:, :, 151] = BEST[:, :, 150]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    hdp.save(IDATA, folder, progressbar=False)
    return folder


@pytest.fixture
def copy(folder, tmp_path):
    return shutil.copytree(folder, tmp_path / "copy")


def cells(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file, delimiter="\t"))


def exported(folder, format, out):
    assert command("export", folder, "--format", format, "--out", out).status == 0
    return out


def test_a_run_opens_as_it_was_saved(folder):
    loaded = hdp.load(folder)
    for name, group in groups_of(IDATA).items():
        assert group.identical(groups_of(loaded)[name]), name
    for name, value in vars(DATA).items():
        np.testing.assert_equal(getattr(Run.of(loaded).data, name), value)
    tracts = pd.read_csv(folder / "tracts.tsv", sep="\t")
    assert hdp.stats.tracts(loaded)["end"].tolist() == tracts["end"].tolist()


def test_no_cell_is_a_formula_and_other_names_are_untouched(folder):
    for path in folder.glob("*.tsv"):
        starts = {cell for row in cells(path) for cell in row if cell.startswith(tuple("=+-@"))}
        assert starts <= {"-5", "-12.5", "-"}, path.name
    written = [row[0] for row in cells(folder / "admixture.tsv")[1:9]]
    assert written == ["'=1+1", *NAMES[1:6], "'@home", NAMES[7]]


@settings(derandomize=True, deadline=None)
@given(st.text("'=+-@ 1e.a\t", max_size=5))
def test_the_protection_can_be_undone(text):
    assert as_written(as_text(text)) == text
    assert not as_text(text).lstrip().startswith(("=", "@"))


def test_the_report_is_redrawn_without_the_tables(folder, tmp_path):
    for name in "posterior.nc", "genotypes.nc", "summary.json":
        shutil.copy(folder / name, tmp_path)
    assert command("report", tmp_path).status == 0
    assert (tmp_path / "report.html").read_bytes() == (folder / "report.html").read_bytes()
    rows = (f"{as_text(name)}\tValley {i % 2}\n" for i, name in enumerate(DATA.individuals[:7]))
    (tmp_path / "valleys.txt").write_text("".join(rows), encoding="utf-8")
    redrawn = command("report", tmp_path, "--samples", tmp_path / "valleys.txt")
    assert "gives 'group' for 7 samples" in redrawn.stdout
    assert "Valley 1" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_what_is_no_result_of_this_release_is_refused(copy, tmp_path):
    with pytest.raises(hdp.InputError, match="no such file"):
        hdp.load(tmp_path)
    (copy / "written.json").unlink()
    with h5netcdf.File(copy / "posterior.nc", "a") as file:
        file["posterior"].attrs["format_version"] = 99
    with pytest.raises(hdp.InputError, match=r"version 99.*Upgrade"):
        hdp.load(copy)
    (copy / "posterior.nc").write_bytes((copy / "posterior.nc").read_bytes()[:5000])
    assert "damaged" in command("report", copy).stderr


def test_admixtures_p_counts_the_reference_allele(folder, tmp_path):
    exported(folder, "admixture", tmp_path)
    assert (
        np.abs(np.loadtxt(tmp_path / "hdpstructure.3.Q") - RUN.cohort.proportions()).mean() < 0.02
    )
    np.testing.assert_allclose(
        np.loadtxt(tmp_path / "hdpstructure.3.P"), 1 - RUN.frequencies.T, atol=1e-6
    )
    assert cells(tmp_path / "hdpstructure.3.sites")[0] == ["snp1", "A"]


def test_pong_reads_the_export(folder, tmp_path, program):
    stem = exported(folder, "admixture", tmp_path) / "hdpstructure.3"
    words = "-m", f"{stem}.filemap", "-i", f"{stem}.ind2pop", "-o", tmp_path / "pong"
    subprocess.run([program("pong"), *words, "--disable_server"], check=True)
    assert "hdpstructure" in (tmp_path / "pong" / "result_summary.txt").read_text()


def test_structures_table_has_five_fields_before_the_shares(folder, tmp_path):
    path = exported(folder, "structure", tmp_path) / "hdpstructure_K3_f"
    lines = path.read_text(encoding="utf-8").splitlines()
    first = lines.index("Inferred ancestry of individuals:") + 2
    rows = lines[first : lines.index("Estimated Allele Frequencies in each cluster") - 2]
    assert [row.split().index(":") for row in rows] == [4] * 20
    proportions = pd.read_csv(folder / "admixture.tsv", sep="\t").iloc[:, 1:]
    np.testing.assert_allclose(read_q(path, DATA.individuals), proportions)


def test_each_site_lies_in_one_half_open_rfmix_window(folder, tmp_path):
    path = exported(folder, "rfmix", tmp_path) / "hdpstructure.msp.tsv"
    codes, header, *windows = (line.split("\t") for line in path.read_text("utf-8").splitlines())
    assert codes == ["#Subpopulation order/codes: pop1=0", "'=A1=1", "pop3=2"]
    assert header[5:10] == ["n snps", "'=1+1.0", "'=1+1.1", "007.0", "007.1"]
    found = np.full(BEST.shape, -1)
    for chrom, start, end, _, _, n_sites, *calls in windows:
        inside = (
            (DATA.chromosomes == chrom)
            & (int(start) <= DATA.positions)
            & (DATA.positions < int(end))
        )
        assert inside.sum() == int(n_sites)
        assert (found[:, :, inside] == -1).all()
        found[:, :, inside] = np.array(calls, int).reshape(20, 2, 1)
    np.testing.assert_array_equal(found, np.where(DATA.alleles == -2, BEST[:, :1], BEST))
    for chrom in set(DATA.chromosomes):  # sites beyond the last one have its ancestry
        *_, last, beyond = (window for window in windows if window[0] == chrom)
        assert (beyond[1], beyond[2], beyond[6:]) == (last[2], str(2**31 - 1), last[6:])


def test_htslib_reads_calls_and_ancestry_from_the_flare_export(folder, tmp_path):
    vcf = cyvcf2.VCF(exported(folder, "flare", tmp_path) / "hdpstructure.anc.vcf.gz")
    assert "##ANCESTRY=<pop1=0,_A1=1,pop3=2>" in vcf.raw_header
    assert [as_written(name) for name in vcf.samples] == DATA.individuals
    chances = hdp.stats.local_ancestry(IDATA).values
    for site, record in zip(range(DATA.n_loci), vcf, strict=True):
        assert (DATA.chromosomes[site], DATA.positions[site]) == (record.CHROM, record.POS)
        np.testing.assert_array_equal(
            record.genotype.array()[:, :2], DATA.alleles[:, :, site].clip(-1)
        )
        for copy in 0, 1:
            rows = DATA.alleles[:, copy, site] != -2
            best, stated = (record.format(f"{key}{copy + 1}") for key in ("AN", "ANP"))
            np.testing.assert_array_equal(best[rows, 0], BEST[rows, copy, site])
            expected = chances[rows, copy, site - (site == 151)]
            np.testing.assert_allclose(stated[rows], expected, atol=0.0051)
            assert (best[~rows] < 0).all()


def test_tractor_counts_each_allele_once_in_its_population(folder, tmp_path):
    """It splits a cell at | and :, and takes the first four parts."""
    said = command("export", folder, "--format", "flare", "--out", tmp_path).stdout
    assert "take 2 missing" in said
    assert "'=A1' as _A1" in said
    assert "CONVERGED" not in said
    with gzip.open(tmp_path / "hdpstructure.anc.vcf.gz", "rt", encoding="utf-8") as lines:
        sites = [line.rstrip().split("\t")[9:] for line in lines if not line.startswith("#")]
    parts = np.array([[re.split("[|:]", cell)[:4] for cell in site] for site in sites])
    alleles, populations = np.split(parts.transpose(1, 2, 0), 2, axis=1)
    np.testing.assert_array_equal(alleles == "1", DATA.alleles == 1)
    np.testing.assert_array_equal(populations, np.where(DATA.alleles == -2, ".", BEST.astype(str)))


def test_bedtools_finds_each_site_in_one_tract_of_each_copy(folder, tmp_path, program):
    places = zip(DATA.chromosomes, DATA.positions, strict=True)
    header = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"
    sites = (f"{c}\t{p}\t{j}\tA\tG\t.\t.\t.\n" for j, (c, p) in enumerate(places))
    (tmp_path / "sites.vcf").write_text(header + "".join(sites))
    bed = exported(folder, "bed", tmp_path) / "hdpstructure.bed"
    words = "intersect", "-sorted", "-wa", "-wb", "-a", tmp_path / "sites.vcf", "-b", bed
    found = subprocess.run([program("bedtools"), *words], capture_output=True, check=True).stdout
    hits = [line.split("\t") for line in found.decode().splitlines()]
    assert len(hits) == np.count_nonzero(DATA.alleles != -2)
    for hit in hits:
        at = DATA.individuals.index(as_written(hit[17])), int(hit[18]), int(hit[2])
        assert hit[11] == ["pop1", "'=A1", "pop3"][BEST[at]]
    assert cells(bed)[0][1] == str(DATA.positions[0] - 1)


@pytest.mark.ci
def test_an_export_from_an_unconverged_run_says_so(tmp_path):
    hdp.save(again(made_up(6, 2, 20), converged=0), tmp_path, progressbar=False)
    for format in "admixture", "structure", "rfmix", "flare", "bed":
        said = command("export", tmp_path, "--format", format, "--out", tmp_path / "out").stdout
        assert "Warning: NOT CONVERGED" in said
    assert "NOT CONVERGED" in cyvcf2.VCF(tmp_path / "out" / "hdpstructure.anc.vcf.gz").raw_header
    lines = (tmp_path / "out" / "hdpstructure_K2_f").read_text().splitlines()
    assert lines[1].startswith("NOT CONVERGED")
    assert lines[3].startswith("STRUCTURE by Pritchard")


@pytest.mark.ci
def test_exports_follow_the_groups_that_report_was_given(copy, tmp_path):
    valleys = {name: f"Valley {i % 2}" for i, name in enumerate(DATA.individuals[8:])}
    (tmp_path / "valleys.tsv").write_text("".join(f"{n}\t{v}\n" for n, v in valleys.items()))
    assert command("report", copy, "--samples", tmp_path / "valleys.tsv").status == 0
    groups = (exported(copy, "admixture", tmp_path) / "hdpstructure.3.ind2pop").read_text()
    assert groups.split()[8:] == ["Valley_0", "Valley_1"] * 6
    labels = exported(copy, "structure", tmp_path) / "hdpstructure_K3.labels"
    assert "Valley_1" in labels.read_text()


def test_nothing_is_replaced_unasked(folder, tmp_path):
    (tmp_path / "hdpstructure.3.P").write_text("mine")
    (tmp_path / "hdpstructure.3.Q").symlink_to(tmp_path / "on another disk")
    with pytest.raises(hdp.InputError, match=r"3\.Q, hdpstructure\.3\.P.*--overwrite"):
        hdp.export(folder, "admixture", tmp_path)
    assert len(list(tmp_path.iterdir())) == 2
    assert (tmp_path / "hdpstructure.3.P").read_text() == "mine"
    hdp.export(folder, "admixture", tmp_path, overwrite=True)
    assert np.loadtxt(tmp_path / "hdpstructure.3.P").shape == (400, 3)


@pytest.mark.parametrize(
    ("format", "message"),
    [("rfmix", "not phased"), ("flare", "not phased.*phase the calls"), ("bed", "no positions")],
)
def test_a_format_that_the_data_cannot_fill_is_refused(format, message, tmp_path):
    positions = DATA.positions if format != "bed" else None
    data = hdp.Genotypes(DATA.alleles, DATA.distances, phased=False, positions=positions)
    hdp.save(again(RUN, data), tmp_path, progressbar=False)
    with pytest.raises(hdp.InputError, match=message):
        hdp.export(tmp_path, format, tmp_path / "out")


@pytest.mark.parametrize(
    ("table", "format"),
    [("admixture.tsv", "bed"), ("tracts.tsv", "rfmix"), ("samples.tsv", "structure")],
)
def test_a_table_that_was_cut_short_is_not_exported(table, format, copy, tmp_path):
    lines = (copy / table).read_bytes().splitlines(keepends=True)
    (copy / table).write_bytes(b"".join(lines[:-1]))
    with pytest.raises(hdp.InputError, match=table):
        hdp.export(copy, format, tmp_path / "out")
    assert not list(tmp_path.glob("out/*"))
