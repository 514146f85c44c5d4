import bz2
import gzip
import json
import lzma

import numpy as np
import pytest
from io_files import refusal, vcf_text, write, write_plink

from pymc_hdpstructure.genotypes import Genotypes
from pymc_hdpstructure.io import describe, read

SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "trailing tabs": lambda text: text.replace("\n", "\t\t\n").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}


@pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)
def test_files_read_the_same_however_they_were_saved(tmp_path, save):
    # The extensions are wrong on purpose.
    vcf = write(tmp_path / "a.str", vcf_text("1 1000 0|1 1|1", "1 2000 0|0 1|0", samples="aé"))
    structure = write(tmp_path / "b.vcf", "L1 L2\né 1 1 2\né 1 2 2\n")
    genetic_map = write(tmp_path / "c.txt", "1\tx\t1.5\t1000\n1\ty\t2.5\t2000\n")
    bed = write_plink(tmp_path / "d", [[0, 1], [2, -1]])

    def everything():
        cohorts = [read(vcf, genetic_map), read(structure), read(bed)]
        return [(c.alleles.tolist(), c.individuals, c.loci, describe(c)) for c in cohorts]

    clean = everything()
    for path in (vcf, structure, genetic_map, bed.with_suffix(".bim"), bed.with_suffix(".fam")):
        path.write_bytes(save(path.read_bytes().decode()))
    assert everything() == clean


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "the file is empty"),
        (b"\n\n", "nothing but comments and blank lines"),
        (bytes(range(256)), "binary data"),
        (b"\x1f\x8b" + bytes(range(99)), "damaged"),
        (b"PK\x03\x04", "zip archive"),
        (b"<!DOCTYPE html>\n<p>404</p>", "web page"),
        (b"Title\nL1, L2\nPop\na, 0101 0102\n", "Genepop"),
        (b"F a 0 0 1 -9 A A C G\n", "ped format"),
        (b"Dear colleague,\nthe data follow next week.\n", "not a genotype file"),
        (b"sample\tgroup\na\t1\nb\t2\n", "list of groups"),
        ("a 1 2\né 1 2\n".encode("cp1252"), "line 2: this is not UTF-8"),
    ],
)
def test_other_files_are_refused(tmp_path, content, message):
    (tmp_path / "x").write_bytes(content)
    assert message in refusal(tmp_path / "x")


def test_wrong_paths_are_refused(tmp_path):
    assert "is a directory" in refusal(tmp_path)
    assert "x.vcf: there is no such file" in refusal(tmp_path / "x.vcf")
    assert "x.map: there is no such file" in refusal(tmp_path, tmp_path / "x.map")


def test_describe():
    alleles = [[[0, 1, 2], [0, -1, 0]], [[0, 0, 1], [0, 0, -2]]]
    facts = describe(Genotypes(alleles, [0.25, np.inf], notes=["Made up."]))
    assert json.loads(json.dumps(facts)) == {
        "n_samples": 2,
        "n_loci": 3,
        "ploidy": 2,
        "missing": 1 / 11,
        "phased": True,
        "linked": True,
        "n_chromosomes": 2,
        "length_morgans": 0.25,
        "max_alleles": 3,
        "n_monomorphic": 1,
        "notes": ["Made up."],
    }
