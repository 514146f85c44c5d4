import numpy as np
import pytest

from pymc_hdpstructure import Genotypes, InputError
from pymc_hdpstructure.io.cohort.matching import SiteMatch


def sites(*rows, calls=None, names=None):
    """Each row is like "chr1 10 A/G". By default one individual has the first two alleles."""
    chromosomes, positions, alleles = zip(*(row.split() for row in rows), strict=True)
    calls = np.tile([[0], [1]], (1, 1, len(rows))) if calls is None else np.array(calls)
    alleles = [own.split("/") for own in alleles]
    return Genotypes(
        calls,
        chromosomes=chromosomes,
        positions=list(map(int, positions)),
        allele_names=alleles,
        loci=names,
    )


def test_each_kind_of_site_is_renumbered_and_counted():
    ours = sites(
        "1 1 A/G", "1 2 A/G", "1 3 A/G", "1 4 A/G", "1 5 A/G", "1 6 A/T", "1 7 A/G", "2 1 A/G"
    )
    theirs = sites(
        *("chr1 2 g/a", "chr1 1 A/G", "chr1 3 C/T", "chr1 4 G/T/A", "chr1 5 A/C", "chr1 6 A/T"),
        "chr1 9 A/G",
    )
    match = SiteMatch(ours, theirs)
    assert match.aligned(theirs.alleles)[0].T.tolist() == [
        *([0, 1], [1, 0], [1, 0], [1, -1]),
        *[[-1, -1]] * 3,
        [-2, -2],
    ]
    once = "swapped", "flipped", "with_new_alleles", "other_alleles", "ambiguous_strand", "extra"
    assert match.counts == {"matched": 4, "missing": 2} | dict.fromkeys(once, 1)


def test_an_a_t_site_is_trusted_if_no_strand_is_flipped():
    theirs = sites("1 1 A/G", "1 2 T/A")
    aligned = SiteMatch(sites("1 1 A/G", "1 2 A/T"), theirs).aligned(theirs.alleles)
    assert aligned[0, 0].tolist() == [0, 1]


def test_sites_at_one_position_are_told_apart_by_their_alleles():
    theirs = sites("1 5 A/AT", "1 5 A/G", calls=[[[0, 1]]])
    aligned = SiteMatch(sites("1 5 A/G", "1 5 A/AT"), theirs).aligned(theirs.alleles)
    assert aligned.tolist() == [[[1, 0]]]


def test_a_haploid_stretch_stays_haploid_at_the_sites_that_it_lacks():
    theirs = sites("1 1 A/G", "23 1 G/A", calls=[[[-1, 0], [1, -2]]])
    aligned = SiteMatch(sites("1 1 A/G", "X 1 A/G", "X 2 A/G"), theirs).aligned(theirs.alleles)
    assert aligned.tolist() == [[[-1, 1, -1], [1, -2, -2]]]


def test_on_another_build_sites_are_matched_by_name():
    ours = sites("1 1 A/G", "1 2 A/G", "1 3 A/G", names=["rs1", "rs2", "rs3"])
    theirs = sites("1 3 A/G", "1 4 G/A", "1 5 A/G", names=["rs1", "rs2", "rs3"])
    match = SiteMatch(ours, theirs)
    assert (match.by, match.aligned(theirs.alleles)[0, 0].tolist()) == ("name", [0, 1, 0])


def test_microsatellites_are_matched_by_name_and_length():
    ours = Genotypes([[[0], [2]]], loci=["D1"], allele_names=[["100", "102", "104"]])
    theirs = Genotypes([[[0], [1]]], loci=["D1"], allele_names=[["104", "108"]])
    assert SiteMatch(ours, theirs).aligned(theirs.alleles).tolist() == [[[2], [-1]]]


@pytest.mark.parametrize(
    ("ours", "theirs", "message"),
    [
        (sites("1 1 A/G"), sites("1 2 A/G"), "same genome build"),
        (sites("1 1 A/G"), sites("1 1 1/2"), "A/G in the run and 1/2 here"),
        (Genotypes([[[0, 1]]]), Genotypes([[[0]]]), "without names or positions"),
    ],
)
def test_input_that_cannot_be_matched_is_refused(ours, theirs, message):
    with pytest.raises(InputError, match=message):
        SiteMatch(ours, theirs)
