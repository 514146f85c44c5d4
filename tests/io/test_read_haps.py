import gzip

import pytest
from genomic_files import as_haps, assert_reads_as, random_cohort
from hypothesis import given
from hypothesis import strategies as st
from io_files import noted, refusal, seeded, write

from pymc_hdpstructure.genotypes import ABSENT
from pymc_hdpstructure.io import read

SAMPLE = "ID_1 ID_2 missing\n0 0 0\nF a 0\nF b 0\n"
ROW = "1 v 5 A C 0 1 1 1\n"


def fileset(folder, haps, sample=SAMPLE, name="x"):
    write(folder / f"{name}.sample", sample)
    return write(folder / f"{name}.haps", haps)


@seeded
@given(
    seed=st.integers(0, 2**32 - 1),
    n=st.integers(1, 7),
    n_loci=st.integers(1, 7),
    given_as=st.sampled_from([".haps.gz", ".sample", "", ".txt"]),
)
def test_round_trip(tmp_path_factory, seed, n, n_loci, given_as):
    cohort = random_cohort(seed, n, n_loci)
    haps = as_haps(tmp_path_factory.mktemp("haps") / "x.haps", cohort)
    packed = haps.with_suffix(".txt" if given_as == ".txt" else ".haps.gz")
    packed.write_bytes(gzip.compress(haps.read_bytes()))
    haps.unlink()
    assert_reads_as(read(haps.with_suffix(given_as)), cohort, phased=True)


def test_the_marks_of_bcftools(tmp_path):
    rows = "X:5_A_C v 5 A C 1 - 0 1\nX X:9_A_C 9 A C ? ? 0* 1*\n"
    data = read(fileset(tmp_path, rows))
    assert data.chromosomes.tolist() == ["X", "X"]
    assert data.alleles[0].T.tolist() == [[1, ABSENT], [-1, ABSENT]]
    assert not data.phased


def test_impute_names_no_chromosome(tmp_path):
    rows = "--- rs1 5 A C 0 1 1 1\nrs2 rs2 9 A C 0 1 1 1\n"
    data = read(fileset(tmp_path, rows, name="study_chr7"))
    assert data.chromosomes.tolist() == ["7", "7"]
    assert noted(data, "name no chromosome")


def test_a_legend_describes_the_sites(tmp_path):
    haps = fileset(tmp_path, "0 1 1 1\n1 0 0 0\n", "sample population\na Fin\nb Yri\n")
    legend = write(tmp_path / "x.legend", "id position a0 a1\n3:5_A_C 5 A C\n3:9_G_T 9 G T\n")
    data = read(haps)
    assert data.alleles.tolist() == [[[0, 1], [1, 0]], [[1, 0], [1, 0]]]
    assert (data.chromosomes.tolist(), data.allele_names[1]) == (["3", "3"], ("G", "T"))
    assert list(data.sample_columns["group"]) == ["Fin", "Yri"]
    write(legend, "id position a0 a1\n3:5_A_C 5 A C\n")
    assert "more sites than in x.legend" in refusal(haps)


def test_haploids_must_be_declared(tmp_path):
    haps = fileset(tmp_path, "1 v 5 A C 0 1\n")
    assert "--ploidy" in refusal(haps)
    assert read(haps, ploidy=1).alleles.tolist() == [[[0]], [[1]]]
    data = read(fileset(tmp_path, "1 v 5 A C 0 1\n", "ID_1 ID_2 missing\n0 0 0\na NA 0\nb NA 0\n"))
    assert (data.individuals, data.ploidy) == (["a", "b"], 1)


@pytest.mark.parametrize(
    ("haps", "sample", "message"),
    [
        (ROW + "1 w 9 A C 0 1 1", SAMPLE, "x.haps, line 2: there are 3 haplotypes"),
        (ROW + "1 w", SAMPLE, "x.haps, line 2: there are 0 haplotypes"),
        (ROW, SAMPLE + "F c 0\n", "the 3 samples of x.sample need 6"),
        (ROW + "1 w 9 A C 0 1 2 1\n", SAMPLE, "line 2: a call is '2'"),
        (ROW + "1 w 0.9 A C 0 1 1 1\n", SAMPLE, "line 2: the position is '0.9'"),
        (ROW, SAMPLE.replace("F b", "F a"), "x.sample, line 4: the sample name 'a'"),
        (ROW, SAMPLE.replace("F b", "F b c"), "x.sample, line 4: there are 4 columns"),
    ],
)
def test_bad_filesets_are_refused(tmp_path, haps, sample, message):
    assert message in refusal(fileset(tmp_path, haps, sample))


def test_a_missing_sample_file_is_named(tmp_path):
    assert "x.sample is missing" in refusal(write(tmp_path / "x.haps", ROW))
