"""One cohort, written in every format, reads as the same genotypes."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from genomic_files import (
    as_bed,
    as_dataset,
    as_haps,
    as_ped,
    as_pgen,
    as_tree_sequence,
    as_vcf,
    labelled,
    random_cohort,
    write_lines,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from io_files import convert, seeded

from pymc_hdpstructure.io import read

LETTERS, DIGITS, FROM_ONE, LENGTHS = "AC", "01", "12", ("101", "103")


def loci(cohort):
    return [name for _, name, _ in cohort.sites]


def calls(cohort, labels, missing):
    """Each sample's name, and its labels shaped (copy, locus)."""
    return zip(cohort.names, np.array([*labels, missing])[cohort.alleles], strict=True)


def as_packed(path, cohort, mode):
    return convert(as_vcf(path, cohort), "packed", mode)


def as_two_vcfs(path, cohort):
    header, *sites = as_vcf(path, cohort).read_text("utf-8").rsplit("\n", len(cohort.sites) + 1)
    parts = {k: [site for site in sites if site.startswith(k)] for k in "12"}
    return [write_lines(path.with_name(k), [header, *part]) for k, part in parts.items()]


def as_structure(path, cohort, one_row=False):
    lines = [" ".join(loci(cohort))]
    for name, copies in calls(cohort, FROM_ONE, "-9"):
        lines += [" ".join([name, *row]) for row in ([copies.T.flat] if one_row else copies)]
    return write_lines(path, lines)


def as_genepop(path, cohort):
    rows = calls(cohort, LENGTHS, "000")
    samples = [f"{name} , {' '.join(map(''.join, copies.T))}" for name, copies in rows]
    return write_lines(path, ["A title", *loci(cohort), "Pop", *samples])


def as_genalex(path, cohort):
    n, n_loci = len(cohort.names), len(cohort.sites)
    header = [f"{n_loci},{n},1,{n}", "A title,,,P", f"Sample,Pop,{',,'.join(loci(cohort))},"]
    rows = calls(cohort, LENGTHS, "0")
    return write_lines(path, header + [",".join([name, "P", *a.T.flat]) for name, a in rows])


def as_ms(path, cohort):
    n, _, n_loci = cohort.alleles.shape
    positions = " ".join(f"{(j + 1) / 100:.4f}" for j in range(n_loci))
    header = [f"ms {2 * n} 1 -t 5", "1 2 3", "", "//", f"segsites: {n_loci}"]
    haplotypes = ["".join(row) for _, copies in calls(cohort, DIGITS, "") for row in copies]
    return write_lines(path, [*header, f"positions: {positions}", *haplotypes])


def genotype_frame(cohort):
    rows = [["/".join(call).strip("/") for call in a.T] for _, a in calls(cohort, LETTERS, "")]
    return pd.DataFrame(rows, pd.Index(cohort.names, name="sample"), loci(cohort))


def dosage_frame(cohort):
    frame = pd.DataFrame(cohort.alleles.sum(axis=1), genotype_frame(cohort).index, loci(cohort))
    return frame.where(frame >= 0).astype("Int8")


def as_table(path, cohort, frame, separator):
    frame(cohort).to_csv(path, sep=separator)
    return path


def as_workbook(path, cohort):
    genotype_frame(cohort).to_excel(path.with_suffix(".xlsx"))
    return path.with_suffix(".xlsx")


# The writer, the labels that it gives the two alleles, and what it holds besides the genotypes.
FORMATS = {
    "vcf": (as_vcf, LETTERS, "names loci places phase"),
    "vcf.gz": (partial(as_packed, mode="wz"), LETTERS, "names loci places phase"),
    "bcf": (partial(as_packed, mode="wb"), LETTERS, "names loci places phase"),
    "two vcfs": (as_two_vcfs, LETTERS, "names loci places phase"),
    "bed": (as_bed, LETTERS, "names loci places"),
    "ped": (as_ped, LETTERS, "names loci places"),
    "pgen": (as_pgen, LETTERS, "names loci places phase"),
    "haps": (as_haps, LETTERS, "names loci places phase"),
    "structure": (as_structure, FROM_ONE, "names loci"),
    "structure in one row": (partial(as_structure, one_row=True), FROM_ONE, "names loci"),
    "genepop": (as_genepop, LENGTHS, "names loci"),
    "genalex": (as_genalex, LENGTHS, "names loci"),
    "ms": (as_ms, DIGITS, "phase"),
    "csv": (partial(as_table, frame=genotype_frame, separator=","), LETTERS, "names loci"),
    "tsv of dosages": (partial(as_table, frame=dosage_frame, separator="\t"), DIGITS, "names loci"),
    "xlsx": (as_workbook, LETTERS, "names loci"),
    "DataFrame": (lambda _, cohort: genotype_frame(cohort), LETTERS, "names loci"),
    "DataFrame of dosages": (lambda _, cohort: dosage_frame(cohort), DIGITS, "names loci"),
    "array": (lambda _, cohort: cohort.alleles, DIGITS, ""),
    "array of dosages": (lambda _, cohort: cohort.alleles.sum(axis=1), DIGITS, ""),
    "tree sequence": (lambda _, cohort: as_tree_sequence(cohort), LETTERS, "names phase"),
    "dataset": (lambda _, cohort: as_dataset(cohort), LETTERS, "names loci places phase"),
}


@pytest.mark.parametrize("name", FORMATS)
@settings(seeded, max_examples=5)
@given(seed=st.integers(0, 2**32 - 1), n=st.integers(8, 14), n_loci=st.integers(6, 14))
def test_the_same_genotypes(tmp_path_factory, name, seed, n, n_loci):
    writer, labels, holds = FORMATS[name]
    # ms has no missing calls, and does not say which haplotypes belong together.
    cohort = random_cohort(seed, n, n_loci, missing=0 if name == "ms" else 0.1)
    source = writer(tmp_path_factory.mktemp("every") / "x.dat", cohort)

    data = read(source, ploidy=2 if name == "ms" else None)

    found, expected = labelled(data), np.array([*labels, ""])[cohort.alleles]
    assert data.phased == ("phase" in holds)
    if not data.phased:
        found, expected = np.sort(found, axis=1), np.sort(expected, axis=1)
    np.testing.assert_array_equal(found, expected)
    if "names" in holds:
        assert data.individuals == cohort.names
    if "loci" in holds:
        assert data.loci == loci(cohort)
    if "places" in holds:
        linked = np.diff(np.array(cohort.chromosomes, int)) == 0
        np.testing.assert_allclose(data.distances, np.where(linked, 1e-5, np.inf))
