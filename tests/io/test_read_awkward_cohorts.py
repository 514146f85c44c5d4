"""Cohorts that other programs trip over, in each format of genomics."""

import codecs
import tracemalloc

import numpy as np
import pytest
from genomic_files import (
    as_bed,
    as_haps,
    as_ped,
    as_pgen,
    as_vcf,
    assert_reads_as,
    labelled,
    random_cohort,
)
from io_files import refusal

from pymc_hdpstructure.io import describe, read

PHASED = {as_vcf: True, as_bed: False, as_ped: False, as_pgen: True, as_haps: True}
BINARY = (b"\x6c\x1b",)

pytestmark = pytest.mark.parametrize("writer", PHASED)


def rewrite(folder, change):
    for path in folder.iterdir():
        if not path.read_bytes().startswith(BINARY):
            path.write_bytes(change(path.read_bytes().decode()))


def test_thousands_of_contigs_with_any_name(tmp_path, writer):
    cohort = random_cohort(1, n=3, n_loci=2000)
    cohort.chromosomes = ["NC_000001.11"] * 2 + [f"scaffold_{j}" for j in range(1998)]
    data = read(writer(tmp_path / "x.dat", cohort))
    assert_reads_as(data, cohort, PHASED[writer])
    assert np.isfinite(data.distances).sum() == 1


def test_unsorted_sites_and_two_at_one_position(tmp_path, writer):
    cohort = random_cohort(1, n_loci=4)
    cohort.chromosomes = ["2", "1", "2", "1"]
    path = writer(tmp_path / "x.dat", cohort)
    plain = read(path)
    rewrite(tmp_path, lambda text: text.replace("1000", "9000").replace("4000", "2000").encode())
    data = read(path)
    assert (data.loci, data.distances[2]) == (["rs2", "rs0", "rs1", "rs3"], 0)
    np.testing.assert_array_equal(labelled(data), labelled(plain)[..., [1, 0, 2, 3]])


def test_samples_and_sites_without_calls_or_variation(tmp_path, writer):
    cohort = random_cohort(1, n=12)
    cohort.alleles[..., 1], cohort.alleles[..., 2], cohort.alleles[..., 3] = -1, 0, 1
    cohort.alleles[2] = -1
    data = read(writer(tmp_path / "x.dat", cohort))
    assert_reads_as(data, cohort, PHASED[writer])
    assert describe(data)["n_monomorphic"] == 3


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode("utf-16"),
        lambda text: ("\n" + text.replace("\n", "\t\n\n")).encode(),
    ],
    ids=["bom and crlf", "utf-16 and cr", "empty rows and trailing tabs"],
)
def test_text_as_editors_save_it(tmp_path, writer, save):
    cohort = random_cohort(1)
    path = writer(tmp_path / "x.dat", cohort)
    rewrite(tmp_path, save)
    for member in tmp_path.iterdir():
        member.rename(member.with_name(member.name.upper()))
    assert_reads_as(read(path.with_name(path.name.upper())), cohort, PHASED[writer])


def test_a_legacy_code_page_is_asked_for(tmp_path, writer):
    cohort = random_cohort(1, n=2)
    cohort.names = ["Жора", "Юля"]
    path = writer(tmp_path / "x.dat", cohort)
    rewrite(tmp_path, lambda text: text.encode("cp1251"))
    assert "--encoding" in refusal(path)
    assert_reads_as(read(path, encoding="cp1251"), cohort, PHASED[writer])


def test_memory_follows_the_genotypes(tmp_path, writer):
    def peak(n, n_loci=300):
        cohort = random_cohort(1, n=n, n_loci=n_loci)
        path = writer(tmp_path / "x.dat", cohort)
        tracemalloc.start()
        try:
            read(path)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(2, 2)  # imports the reader
    # A byte for each copy, in a few passing arrays. Lists of words would take over 8.
    assert peak(200) - peak(100) < 7 * (100 * 2 * 300)
