import bz2
import gzip
import json
import lzma

import numpy as np
import pytest
from io_files import refusal, vcf_text, write, write_plink

from pymc_hdpstructure.genotypes import Genotypes
from pymc_hdpstructure.io import describe, read
from pymc_hdpstructure.io.text import files

SAVED_AS = {
    "bom": lambda plain: plain.encode("utf-8-sig"),
    "utf-16": lambda plain: plain.encode("utf-16"),
    "utf-16 unmarked": lambda plain: plain.encode("utf-16-be"),
    "crlf": lambda plain: plain.replace("\n", "\r\n").encode(),
    "cr": lambda plain: plain.replace("\n", "\r").encode(),
    "blank lines": lambda plain: ("\n" + plain.replace("\n", "\n \n")).encode(),
    "trailing tabs": lambda plain: plain.replace("\n", "\t\t\n").encode(),
    "no final newline": lambda plain: plain.rstrip().encode(),
    "gzip": lambda plain: gzip.compress(plain.encode()),
    "bzip2": lambda plain: bz2.compress(plain.encode()),
    "xz": lambda plain: lzma.compress(plain.encode()),
}


@pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)
def test_files_read_the_same_however_they_were_saved(tmp_path, save):
    # The extensions are wrong on purpose.
    vcf = write(tmp_path / "a.str", vcf_text("1 1000 0|1 1|1", "1 2000 0|0 1|0", samples="aé"))
    structure = write(tmp_path / "b.vcf", "L1 L2\né 1 1 2\né 1 2 2\n")
    genetic_map = write(tmp_path / "c.txt", "1\tx\t1.5\t1000\n1\ty\t2.5\t2000\n")
    bed = write_plink(tmp_path / "d", [[0, 1], [2, -1]])
    others = [
        write(tmp_path / "e.csv", "Title\nL1\nL2\nPop\né, 0102 0202\nb, 0101 0000\n"),
        write(
            tmp_path / "f.gen", "ms 2 1 -t 1\n1 2 3\n//\nsegsites: 2\npositions: .1 .2\n01\n10\n"
        ),
        write(tmp_path / "g.xlsx", "id\tL1\tL2\né\tA/G\t\nb\tG/G\tC/T\nc\tA/A\tT/T\n"),
        write(tmp_path / "h.ms", "1,2,1,2\nTitle,,,P\nID,Pop,L1,\né,P,5,6\nb,P,0,0\n"),
    ]

    def everything():
        cohorts = [read(vcf, genetic_map), read(structure), read(bed), *map(read, others)]
        return [(c.alleles.tolist(), c.individuals, c.loci, describe(c)) for c in cohorts]

    clean = everything()
    for path in (vcf, structure, genetic_map, *others, *map(bed.with_suffix, (".bim", ".fam"))):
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
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "Save it as xlsx"),
        (b"#NEXUS\nbegin data;\n", "NEXUS"),
        (b"a 1 2\n" * 999 + bytes(99), "line 1000: there are zero bytes"),
        (b"Dear colleague,\nthe data follow next week.\n", "not a genotype file"),
        (b"sample\tgroup\na\t1\nb\t2\n", "no column holds genotypes"),
        (b"a 1\nb 2\n", "list of groups"),
        ("a 1 2\né 1 2\n".encode("cp1252"), "line 2: this is not UTF-8"),
    ],
)
def test_other_files_are_refused(tmp_path, content, message):
    (tmp_path / "x").write_bytes(content)
    assert message in refusal(tmp_path / "x")


@pytest.mark.parametrize(
    ("codec", "name"), [("cp1252", "Zoë"), ("cp1251", "Иван"), ("shift_jis", "表さん")]
)
def test_a_legacy_code_page_is_asked_for_and_then_followed(tmp_path, codec, name):
    path, plain = tmp_path / "x", f"id,L1\n{name},A/G\nb,A/A\n"
    path.write_bytes(plain.encode(codec))
    assert "line 2: this is not UTF-8" in refusal(path)
    assert "--encoding cp1252" in refusal(path)
    assert read(path, encoding=codec).individuals == [name, "b"]
    # The option may be meant for another of the inputs.
    assert read(write(path, plain), encoding=codec).individuals == [name, "b"]


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_truncated_archives_are_refused(tmp_path, pack):
    whole = pack(("id,L1\n" + "".join(f"s{k},A/G\n" for k in range(3000))).encode())
    for size in (len(whole) // 2, len(whole) - 4):
        (tmp_path / "x").write_bytes(whole[:size])
        assert "truncated. Download" in refusal(tmp_path / "x")


def test_a_line_over_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_LINE", 9)
    assert read(write(tmp_path / "x", "id,L1\nabcde,A/G\nb,A/A\n")).n_individuals == 2
    path = write(tmp_path / "x", "id,L1\nabcdef,A/G\nb,A/A\n")
    assert "line 2: the line is over the limit of 9 characters" in refusal(path)


@pytest.mark.parametrize(
    "option", [{"format": "fasta"}, {"ploidy": 0}, {"ploidy": 65}, {"encoding": "klingon"}]
)
def test_impossible_options_are_refused(tmp_path, option):
    assert f"--{next(iter(option))} cannot be" in refusal(tmp_path / "x", **option)


def test_wrong_paths_are_refused(tmp_path):
    assert "is a directory" in refusal(tmp_path)
    assert "x.vcf: there is no such file" in refusal(tmp_path / "x.vcf")
    assert "x.map: there is no such file" in refusal(tmp_path, tmp_path / "x.map")


def test_describe():
    alleles = [[[0, 1, 2], [0, -1, 0]], [[0, 0, 1], [0, 0, -2]]]
    facts = describe(Genotypes(alleles, [0.25, np.inf], notes=["Made up."]))
    assert (
        json.loads(json.dumps(facts)).items()
        >= {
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
        }.items()
    )
