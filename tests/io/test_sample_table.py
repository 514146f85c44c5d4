import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from io_files import noted, seeded, vcf_text, write, write_plink

from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import Genotypes, take_individuals
from pymc_hdpstructure.io import read

AWKWARD = ["007", "7", "NA", "1e5", "Ann Lee", "山田", "Müller, K", "#3"]


def joined(folder, text, names=("a", "b", "c"), **options):
    vcf = write(folder / "x.vcf", vcf_text("1 5" + " 0/1" * len(names), samples=names))
    return read(vcf, samples=write(folder / "s.txt", text), **options)


@pytest.mark.parametrize(
    ("text", "heading"),
    [
        ("c\tS\na\tN\nb\tN\n", "group"),
        ("c   S\na\tN\n b N \n", "group"),
        ("S,c\nN,a\nN,b\n", "group"),
        ("c c S\na a N\nb b N\n", "group"),
        ("sample\tpop\nc\tS\na\tN\nb\tN", "pop"),
        ("#IID pop\nc S\na N\nb N", "pop"),
        ("bird;forest\nc;S\na;N\nb;N\n", "forest"),
        ('\ufeff"Pop","Sample ID"\r\n"S","c"\r\n"N","a"\r\n,\r\n"N","b",\r\n', "Pop"),
        ("Birds of 2019\n\nid,pop\nc,S\n# lost: d\na,N\nb,N\nb,N\n", "pop"),
        ('"","pop"\n"c","S"\n"a","N"\n"b","N"\n', "pop"),
    ],
)
def test_groups_are_joined_by_name(tmp_path, text, heading):
    data = joined(tmp_path, text)
    assert data.sample_columns == {heading: ["N", "N", "S"]}
    assert not noted(data, "lack")


@seeded
@given(st.permutations(AWKWARD), st.sampled_from("\t;, "), st.booleans())
def test_names_and_values_stay_as_they_are(tmp_path_factory, order, mark, headed):
    rows = [["sample", "group"]] * headed + [[name, f"0{name}"] for name in order]
    quoted = [[f'"{cell}"' if mark in cell else cell for cell in row] for row in rows]
    text = "\n".join(map(mark.join, quoted))
    data = joined(tmp_path_factory.mktemp("names"), text, AWKWARD)
    assert data.individuals == AWKWARD
    assert data.sample_columns == {"group": [f"0{name}" for name in AWKWARD]}


def test_what_did_not_match_is_named(tmp_path):
    data = joined(tmp_path, "zed N\n7 S\nb N\n", names=("007", "b"))
    assert data.sample_columns == {"group": ["", "N"]}
    assert noted(data, "2 samples that the genotypes lack.")
    assert not noted(data, "zed")
    assert not noted(data, "'7'")
    assert noted(data, "no row for 1 sample, whose columns are left empty: '007'")
    assert noted(data, "it spells '007' in another way")


def test_a_column_of_group_numbers_is_not_taken_for_the_names(tmp_path):
    data = joined(tmp_path, "2 3\n1 1\n1 2\n", names=("1", "2", "3"))
    assert data.sample_columns == {"group": ["1", "1", "2"]}


def test_further_columns_and_empty_cells(tmp_path):
    data = joined(tmp_path, "a\tNew Guinea\t1,5\nb\t\t2\nc\tS\n")
    assert data.sample_columns == {"group": ["New Guinea", "", "S"], "column3": ["1,5", "2", ""]}


def test_a_header_over_the_row_names_of_r(tmp_path):
    data = joined(tmp_path, '"pop" "sex"\n"c" "S" "F"\n"a" "N" "M"\n"b" "N" "F"\n')
    assert data.sample_columns == {"pop": ["N", "N", "S"], "sex": ["M", "F", "F"]}


def test_accents_match_however_they_are_stored(tmp_path):
    data = joined(tmp_path, "Zoe\u0308 N\nb S\n", names=("Zo\xeb", "b"))
    assert data.sample_columns == {"group": ["N", "S"]}


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in ["Sample", "Pop"], ["b", 2], ["a", "New Guinea"]:
        book.active.append(row)
    book.save(tmp_path / "s.xlsx")
    data = read(write(tmp_path / "x.vcf", vcf_text("1 5 0/1 0/0")), samples=tmp_path / "s.xlsx")
    assert data.sample_columns == {"Pop": ["New Guinea", "2"]}


def test_plink_individuals_who_share_an_id_stay_apart(tmp_path):
    bed = write_plink(tmp_path / "x", [[0], [1], [2]])
    write(tmp_path / "x.fam", "f 1 0 0 0 -9\ng 1 0 0 0 -9\ng 2 0 0 0 -9\n")
    data = read(bed, samples=write(tmp_path / "s", "g 2 S\ng 1 W\nf 1 N\n"))
    assert data.sample_columns["group"] == ["N", "W", "S"]
    assert read(bed, drop=write(tmp_path / "s", "g 1\n")).individuals == ["f_1", "2"]


def test_samples_set_aside_are_neither_strangers_nor_missed(tmp_path):
    data = joined(tmp_path, "a N\nb S\n", drop="b,c")
    assert data.sample_columns == {"group": ["N"]}
    assert not noted(data, "lack")
    assert not noted(data, "no row")


def test_the_encoding_applies_to_the_samples_file(tmp_path):
    vcf = write(tmp_path / "x.vcf", vcf_text("1 5 0/1 0/0"))
    (tmp_path / "s").write_bytes("a;Zürich\nb;Genève\n".encode("cp1252"))
    data = read(vcf, samples=tmp_path / "s", encoding="cp1252")
    assert data.sample_columns == {"group": ["Zürich", "Genève"]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x N\ny S\n", "no sample of the genotypes is named here"),
        ("", "It is empty"),
        ("a\nb\n", "only names"),
        ("a b\nb c\n", "columns 1 and 2 could each hold"),
        ("a Peru\nb New Guinea\n", "line 2: the row has 3 fields"),
        ("a N\nb N\na S\n", "line 3: the sample 'a' is also on line 1"),
        ("id,pop\na,N\nb,Korea, South\n", "line 3: the row has 3 fields"),
    ],
)
def test_bad_tables_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=f"s.txt.*{message}"):
        joined(tmp_path, text)


def test_columns_follow_their_individuals():
    data = Genotypes(np.zeros((3, 2, 1), int), sample_columns={"group": ["N", "S", "W"]})
    assert take_individuals(data, np.array([2, 0])).sample_columns == {"group": ["W", "N"]}
    assert data.sample_columns == {"group": ["N", "S", "W"]}
    with pytest.raises(InputError, match="'group' has 1 values"):
        Genotypes(data.alleles, sample_columns={"group": ["N"]})


def test_a_group_is_one_however_its_accent_is_stored(tmp_path):
    data = joined(tmp_path, "a\tLeón\nb\tLeo\u0301n\nc\tS\n")
    assert data.sample_columns == {"group": ["León", "León", "S"]}
