import numpy as np
import pytest
from genomic_files import as_bed, as_haps, as_ped, as_pgen, as_vcf, random_cohort
from io_files import noted

from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import ABSENT
from pymc_hdpstructure.io import read

WRITERS = pytest.mark.parametrize("writer", [as_bed, as_ped, as_pgen, as_haps])
MALES, FEMALES, X = slice(0, 12), slice(12, None), slice(60, None)


def sexed(chromosome, haploid=True):
    cohort = random_cohort(1, n=20, n_loci=120, missing=0)
    cohort.sexes, cohort.chromosomes[X] = "1" * 12 + "2" * 8, [chromosome] * 60
    if haploid:
        cohort.alleles[MALES, 1, X] = cohort.alleles[MALES, 0, X]
    return cohort


@WRITERS
@pytest.mark.parametrize("chromosome", ["X", "chrX", "23"])
def test_males_are_haploid_on_x(tmp_path, writer, chromosome):
    cohort = sexed(chromosome)
    path = writer(tmp_path / "x.dat", cohort)
    data, absent = read(path), np.zeros(cohort.alleles.shape, bool)
    absent[MALES, 1, X] = True
    np.testing.assert_array_equal(data.alleles == ABSENT, absent)
    np.testing.assert_array_equal(data.alleles[MALES, 0, X], cohort.alleles[MALES, 0, X])
    assert noted(data, "Haploid on X: 12 males")
    assert read(path, ploidy=2).alleles.min() == 0


@pytest.mark.parametrize("chromosome", ["23", "chrX"])
def test_chromosome_23_or_the_roman_ten_may_be_an_autosome(tmp_path, chromosome):
    cohort = sexed(chromosome, haploid=False)
    cohort.alleles[..., -1] = 0
    assert read(as_bed(tmp_path / "x", cohort)).alleles.min() == 0


def test_heterozygous_males_are_accounted_for(tmp_path):
    cohort = sexed("X")
    cohort.alleles[0, :, X] = cohort.alleles[-1, :, X]  # a female recorded as male
    cohort.alleles[1:6, :, 60] = 0, 1  # a pseudo-autosomal site
    cohort.alleles[7, :, 70] = 0, 1  # an error
    data = read(as_bed(tmp_path / "x", cohort))
    assert data.alleles[0].min() == data.alleles[..., 60].min() == 0
    assert data.alleles[7, :, 70].tolist() == [-1, ABSENT]
    for words in (
        "heterozygous: 1 male",
        "heterozygous: 1 site",
        "missing on X: 1 heterozygous call",
    ):
        assert noted(data, words)


def test_everyone_is_haploid_on_mt(tmp_path):
    cohort = sexed("MT")
    cohort.alleles[FEMALES, 1, X] = cohort.alleles[FEMALES, 0, X]
    assert (read(as_bed(tmp_path / "x", cohort)).alleles[:, 1, X] == ABSENT).all()


@pytest.mark.parametrize("writer", [as_vcf, as_bed, as_ped, as_pgen, as_haps])
def test_a_haploid_species_written_as_homozygotes(tmp_path, writer):
    cohort = random_cohort(1, n=20)
    path = writer(tmp_path / "x.dat", cohort)
    with pytest.raises(InputError, match="sample '007' is heterozygous at site rs0"):
        read(path, ploidy=1)
    with pytest.raises(InputError, match="--ploidy"):
        read(path, ploidy=4)
    cohort.alleles[:, 1] = cohort.alleles[:, 0]
    data = read(writer(tmp_path / "x.dat", cohort), ploidy=1)
    np.testing.assert_array_equal(data.alleles, cohort.alleles[:, :1])
