import numpy as np
import pytest
from genomic_files import as_bed, as_ped, assert_reads_as, labelled, random_cohort
from hypothesis import given
from hypothesis import strategies as st
from io_files import noted, refusal, seeded, write

from pymc_hdpstructure.io import read

MAP = "1 a 0 100\n1 b 0 200\n"


def fileset(folder, ped, sites=MAP):
    write(folder / "x.map", sites)
    return write(folder / "x.ped", ped)


@seeded
@given(
    seed=st.integers(0, 2**32 - 1),
    n=st.integers(1, 7),
    n_loci=st.integers(1, 7),
    n_alleles=st.integers(2, 4),
    separators=st.sampled_from([(" ", " "), ("\t", "\t"), (" ", "\t")]),
    given_as=st.sampled_from([".ped", ".map", ""]),
)
def test_round_trip(tmp_path_factory, seed, n, n_loci, n_alleles, separators, given_as):
    cohort = random_cohort(seed, n, n_loci, n_alleles)
    ped = as_ped(tmp_path_factory.mktemp("ped") / "x.ped", cohort, *separators)
    assert_reads_as(read(ped.with_suffix(given_as)), cohort, phased=False)
    assert_reads_as(read(ped, phased=True), cohort, phased=True)


def test_compound_calls_and_another_extension(tmp_path):
    cohort = random_cohort(1)
    assert_reads_as(read(as_ped(tmp_path / "x.txt", cohort, within="")), cohort, phased=False)


def test_numbered_alleles_keep_their_order_and_comments_are_skipped(tmp_path):
    ped = "# made by a program\nP a 0 0 0 0 100 98 1 1\nP b 0 0 0 0 0 0 1 1\nQ c 0 0 0 0 7 7 1 1\n"
    data = read(fileset(tmp_path, ped, "# too\n1 a 100\n1 b 200\n"))
    assert data.allele_names == [("7", "98", "100"), ("1",)]
    assert data.alleles[..., 0].tolist() == [[2, 1], [-1, -1], [0, 0]]
    assert data.positions.tolist() == [100, 200]
    assert list(data.sample_columns["family"]) == ["P", "P", "Q"]


def test_without_a_map_the_loci_are_unlinked(tmp_path):
    data = read(write(tmp_path / "x.ped", "F a 0 0 1 -9 12 14 1 1\nF b 0 0 1 -9 12 12 1 2\n"))
    assert (data.n_loci, data.linked) == (2, False)
    assert noted(data, "without a .map")


def test_zero_in_heterozygotes_needs_the_missing_mark(tmp_path):
    ped = fileset(tmp_path, "F a 0 0 1 -9 0 1 0 0\nF b 0 0 1 -9 1 1 9 9\n")
    assert "--missing" in refusal(ped)
    assert labelled(read(ped, missing=9))[..., 1].tolist() == [["0", "0"], ["", ""]]


def test_a_negative_position_sets_a_site_aside(tmp_path):
    data = read(fileset(tmp_path, "F a 0 0 1 -9 A C G T\n", "1 a 0 -100\n1 b 0 200\n"))
    assert labelled(data).tolist() == [[["G"], ["T"]]]
    assert data.set_aside["sites"] == {"excluded by a negative position": 1}


ROW = "F a 0 0 1 -9 A C G T\n"


@pytest.mark.parametrize(
    ("ped", "sites", "message"),
    [
        (ROW + "F b 0 0 1 -9 A C G", MAP, "x.ped, line 2: there are 9 columns"),
        ("a A C G T\n", MAP, "the 2 sites of x.map need 10"),
        (ROW, MAP + "1 c 0 300\n", "the 3 sites of x.map need 12"),
        (ROW * 2, MAP, "x.ped, line 2: the sample name 'a' is also on line 1"),
        (ROW, "1 a 0 100\n1 b 200\n", "x.map, line 2: this is not a row"),
        (
            "".join(f"F s{i} 0 0 1 0 {i} {i} 1 1\n" for i in range(1, 260)),
            MAP,
            "locus 'a' has 259 alleles",
        ),
    ],
    ids=["truncated", "no pedigree", "longer map", "repeated name", "ragged map", "alleles"],
)
def test_bad_filesets_are_refused(tmp_path, ped, sites, message):
    assert message in refusal(fileset(tmp_path, ped, sites))


def test_a_transposed_ped_is_not_read_as_something_else(tmp_path):
    assert "x.tfam" in refusal(write(tmp_path / "x.tped", "1 a 0 5 1 2 1 1\n1 b 0 9 2 2 1 1\n"))


def test_structures_format_is_not_taken_for_a_ped(tmp_path):
    rows = "a 1 1 1 1 2 2 1\na 1 2 1 1 2 2 2\nb 1 1 2 1 2 1 1\nb 1 2 2 2 2 2 1\n"
    named, misnamed = (read(write(tmp_path / name, rows)) for name in ("x.str", "x.ped"))
    np.testing.assert_array_equal(misnamed.alleles, named.alleles)


def test_the_format_chooses_among_filesets_with_one_prefix(tmp_path):
    as_bed(tmp_path / "x.bed", binary := random_cohort(1))
    as_ped(tmp_path / "x.ped", text := random_cohort(2))
    assert_reads_as(read(tmp_path / "x"), binary, phased=False)
    assert_reads_as(read(tmp_path / "x", format="ped"), text, phased=False)


def test_several_marks_may_stand_for_a_missing_call(tmp_path):
    ped = fileset(tmp_path, "f a 0 0 1 -9 A G x x\nf b 0 0 1 -9 y y C T\n")
    assert read(ped, missing=["x", "y"]).alleles.tolist() == [
        [[0, -1], [1, -1]],
        [[-1, 0], [-1, 1]],
    ]
