import numpy as np
import pytest
from genomic_files import Cohort, as_bed, as_haps, as_pgen, as_vcf, labelled, random_cohort
from hypothesis import given
from hypothesis import strategies as st
from io_files import noted, refusal, seeded, vcf_text, write

from pymc_hdpstructure.genotypes import ABSENT
from pymc_hdpstructure.io import read


def vcfs(folder, *texts):
    return [write(folder / f"{k}.vcf", text) for k, text in enumerate(texts)]


@seeded
@given(
    seed=st.integers(0, 2**32 - 1),
    order=st.permutations(range(6)),
    writer=st.sampled_from([as_vcf, as_pgen, as_haps]),
)
def test_samples_are_matched_by_name(tmp_path_factory, seed, order, writer):
    folder, names = tmp_path_factory.mktemp("parts"), random_cohort(seed).names
    one, two = random_cohort(seed).alleles, random_cohort(seed + 1).alleles
    first = as_vcf(folder / "a.vcf", Cohort(one, names, ["7"] * 8))
    second = writer(folder / "b.dat", Cohort(two[order], [names[i] for i in order], ["3"] * 8))
    data = read([first, second])
    whole = read(
        as_vcf(folder / "c.vcf", Cohort(np.dstack([one, two]), names, [*"7" * 8, *"3" * 8]))
    )
    np.testing.assert_array_equal(labelled(data), labelled(whole))
    np.testing.assert_allclose(data.distances, whole.distances)
    assert (data.individuals, data.phased) == (names, True)


def test_a_haploid_chromosome_of_some_samples(tmp_path):
    data = read(vcfs(tmp_path, vcf_text("Y 1 1", samples="b"), vcf_text("1 1 0|1 1|0")))
    assert data.alleles.tolist() == [[[-1, 0], [ABSENT, 1]], [[1, 1], [ABSENT, 0]]]
    assert data.phased
    assert noted(data, "0.vcf lacks 1 samples")


def test_one_unphased_file_unphases_all(tmp_path):
    data = read(vcfs(tmp_path, vcf_text("1 1 0|1 1|0"), vcf_text("2 1 0/1 0/1")))
    assert not data.phased
    assert noted(data, "1.vcf is not phased")


def test_a_chromosome_in_pieces_is_sorted_and_its_phase_is_questioned(tmp_path):
    data = read(vcfs(tmp_path, vcf_text("1 900 0|1 1|0"), vcf_text("1 5 0|0 0|1")))
    assert data.positions.tolist() == [5, 900]
    assert noted(data, "--unphased")


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (vcf_text("2 1 0/1 0/1", samples="aB"), "1.vcf: 1 samples, such as 'B', are not in"),
        (vcf_text("1 1 0/1 0/1"), "1.vcf: site 1:1 is also in"),
    ],
    ids=["other samples", "same site"],
)
def test_files_that_do_not_fit_together_are_refused(tmp_path, second, message):
    assert message in refusal(vcfs(tmp_path, vcf_text("1 1 0/1 0/1"), second))


def test_a_fileset_is_not_read_twice(tmp_path):
    bed = as_bed(tmp_path / "x", random_cohort(1))
    assert "one file of each fileset" in refusal([bed, bed.with_suffix(".bim")])


def test_files_without_positions_are_joined_but_not_to_others(tmp_path):
    first = write(tmp_path / "a.str", "L1 L2\na 1 1\na 1 2\nb 2 2\nb 1 2\n")
    second = write(tmp_path / "b.str", "L3 L4\nb 3 4\nb 3 4\na 4 4\na 4 3\n")
    data = read([first, second])
    assert data.loci == ["L1", "L2", "L3", "L4"]
    assert labelled(data)[0].tolist() == [list("1144"), list("1243")]
    assert "the same loci" in refusal([first, first])
    assert "no positions" in refusal([first, *vcfs(tmp_path, vcf_text("1 1 0/1 0/1"))])
