"""Writers of small genotype files, independent of the readers under test."""

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st

from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.io import read

seeded = settings(max_examples=40, derandomize=True, database=None, deadline=None)

# Names that a careless reader turns into numbers, missing values or several fields.
AWKWARD_NAMES = ["007", "NA", "1e5", "Zoë B", "样本三", "Ωμέγα", "1.50", "O'Neil", "TRUE", "x_1"]
sample_names = st.permutations(AWKWARD_NAMES)
seeds = st.integers(0, 2**32 - 1)

VCF_HEADER = (
    "##fileformat=VCFv4.2\n##contig=<ID=1>\n##contig=<ID=2>\n"
    '##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
    '##FORMAT=<ID=PS,Number=1,Type=Integer,Description="">\n'
    "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT"
)


def write(path, text):
    path.write_bytes(text.encode())
    return path


def vcf_text(*sites, samples=("a", "b"), alt="C", keys="GT"):
    """A VCF from sites written as 'chromosome position call call ...'."""
    lines = ["\t".join([VCF_HEADER, *samples])]
    for site in sites:
        chromosome, position, *calls = site.split()
        lines.append("\t".join([chromosome, position, ".", "A", alt, ".", ".", ".", keys, *calls]))
    return "\n".join(lines) + "\n"


def convert(vcf, name, mode):
    """Rewrite a VCF with htslib: mode wb is BCF, wbu uncompressed BCF and wz bgzip."""
    import cyvcf2

    source = cyvcf2.VCF(str(vcf))
    out = cyvcf2.Writer(str(vcf.with_name(name)), source, mode=mode)
    for variant in source:
        out.write_record(variant)
    out.close()
    return vcf.with_name(name)


def write_plink(prefix, dosages, bim=None):
    """A fileset from counts of A1 shaped (individual, locus), -1 for missing."""
    n, n_loci = np.shape(dosages)
    bits = np.zeros((n_loci, -(-n // 4) * 4), np.uint8)
    bits[:, :n] = np.array([0b11, 0b10, 0b00, 0b01])[np.transpose(dosages)]
    packed = (bits.reshape(n_loci, -1, 4) << [0, 2, 4, 6]).sum(axis=2).astype(np.uint8)
    prefix.with_suffix(".bed").write_bytes(b"\x6c\x1b\x01" + packed.tobytes())
    bim = bim or [f"1 rs{j} 0 {1000 * (j + 1)}" for j in range(n_loci)]
    write(prefix.with_suffix(".bim"), "".join(f"{row} T G\n" for row in bim))
    write(prefix.with_suffix(".fam"), "".join(f"f{i} s{i} 0 0 0 -9\n" for i in range(n)))
    return prefix.with_suffix(".bed")


def spelled(genotypes):
    """Each allele's name, shaped (individual, copy, locus): '?' if missing and '' if absent."""
    names = [np.array([*names, "", "?"]) for names in genotypes.allele_names]
    return np.stack([n[genotypes.alleles[..., j]] for j, n in enumerate(names)], axis=-1).tolist()


def noted(genotypes, words):
    return any(words in note for note in genotypes.notes)


def refusal(path, genetic_map=None, **options):
    """The one-line message with which a file is refused."""
    with pytest.raises(InputError) as caught:
        read(path, genetic_map, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)
