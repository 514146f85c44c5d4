"""Layouts that other programs and spreadsheets write, and that are easily misread."""

import numpy as np
import pytest
from io_files import noted, refusal, spelled, write

from pymc_hdpstructure.io import read
from pymc_hdpstructure.io.samples.coordinates import coordinates

ILLUMINA = """[Header]
Num SNPs,2
Num Samples,12
File ,1 of 12
[Data]
Sample ID,SNP Name,Chr,Position,Allele1 - Top,Allele2 - Top
a,m1,1,100,A,G
a,m2,2,200,C,C
"""


@pytest.fixture
def table(tmp_path):
    return lambda text, name="x.csv": write(tmp_path / name, text)


@pytest.mark.parametrize("stars", ["*,*,*,*", "*,,*,*", ",*,*,*", "*,*,*,"])
def test_darts_samples_begin_after_repavg(table, stars):
    text = f"{stars},P1,P1\nAlleleID,SNP,CallRate,RepAvg,a,b\nm1,1:A>G,1,1,0,2\nm2,2:C>T,1,1,1,0\n"
    data = read(table(text))
    assert data.individuals == ["a", "b"]
    assert data.alleles.sum(axis=1).tolist() == [[0, 2], [1, 0]]


@pytest.mark.parametrize("header", ["X,Y,L1,,L2,", "Y,X,L1,L1,L2,L2", "x,y,L1_1,L1_2,L2_1,L2_2"])
def test_x_and_y_before_paired_loci_are_coordinates(table, header):
    rows = "".join(f"s{i},{100 + i},{101 + i},100,102,{100 + i},104\n" for i in range(5))
    data = read(table(f"sample,{header}\n{rows}"))
    assert data.loci == ["L1", "L2"]
    assert list(data.sample_columns) == header.split(",")[:2]


@pytest.mark.parametrize("marks", [("-1", "0", "1"), ("0.0", "0.5", "1.0")])
def test_dosages_on_another_scale(table, marks):
    path = table("sample,m1,m2\na,{},{}\nb,{},NA\n".format(*marks))
    data = read(path, format="dosage")
    assert data.alleles.sum(axis=1).tolist() == [[0, 1], [2, -2]]
    assert noted(data, "heterozygote")


def test_minus_one_can_be_declared_missing(table):
    data = read(table("sample,m1,m2\na,-1,0\nb,1,0\n"), format="dosage", missing=-1)
    assert data.alleles.sum(axis=1).tolist() == [[-2, 0], [1, 0]]


def test_a_single_allele_is_a_homozygote_only_if_none_is_written_twice(table):
    text = "sample,L1_1,L1_2,L2_1,L2_2\na,140,,150,152\nb,140,142,152,{}\n"
    assert spelled(read(table(text.format(""))))[0] == [["140", "150"], ["140", "152"]]
    assert spelled(read(table(text.format("152"))))[0] == [["140", "150"], ["?", "152"]]


def test_one_digit_for_each_copy_in_mixed_ploidies(table):
    data = read(table("sample,m1,m2,m3,m4\na,12,11,22,12\nb,1122,1112,NA,2222\n"))
    assert [copy[0] for one in spelled(data) for copy in one] == ["1", "2", "", "", *"1122"]


def test_a_sequence_type_is_no_locus(table):
    data = read(table("isolate,ST,abcA,defB\na,3,1,3\nb,1,3,1\n"), ploidy=1)
    assert (data.loci, data.sample_columns["ST"]) == (["abcA", "defB"], ["3", "1"])


@pytest.mark.parametrize(
    ("cell", "cause"),
    [("8/10/2026", "date"), ("2026-08-10", "date"), ("10-Aug", "date"), ("INF-4", "ExtractCgMLST")],
)
def test_a_refusal_names_a_known_cause(table, cell, cause):
    assert cause in refusal(table(f"sample,m1,m2\na,14/15,{cell}\nb,13/14,14/15\n"))


def test_one_of_illuminas_reports_with_places(table):
    data = read(table(ILLUMINA))
    assert (data.chromosomes.tolist(), data.positions.tolist()) == (["1", "2"], [100, 200])
    assert noted(data, "Allele1 - Top")
    assert noted(data, "1 of 12")


def test_genomestudios_full_table(table):
    header = "Index,Name,Chr,Position,a.GType,a.Score,b.GType,b.Score\n"
    data = read(table(f"{header}1,m1,1,100,AB,0.6,BB,0.7\n2,m2,1,200,NC,0.1,AA,0.9\n"))
    assert (data.individuals, data.positions.tolist()) == (["a", "b"], [100, 200])
    assert spelled(data) == [[["A", "?"], ["B", "?"]], [["B", "A"], ["B", "A"]]]


def test_angsd_may_start_at_any_position(table):
    data = read(table("c1\t7\t0\t1\t-1\nc1\t1582\t1\t0\t0\n", "x.geno"))
    assert data.alleles.sum(axis=1).tolist() == [[0, 1], [1, 0], [-2, 0]]


@pytest.mark.parametrize(
    ("text", "marks"),
    [
        ("sample,m1,m2\na,A/G,dud\nb,lost,C/T\nc,A/A,C/C\n", ["dud", "lost"]),
        ("sample,m1,m2\na,1,7\nb,8,2\nc,0,0\n", [7, 8]),
        ("m1 m2\na 101 998\na 103 998\nb 999 105\nb 999 107\nc 101 105\nc 101 105\n", (998, 999)),
    ],
)
def test_several_marks_may_mean_missing(table, text, marks):
    lost = (read(table(text), missing=marks).alleles < 0).all(axis=1)
    assert lost.tolist() == [[False, True], [True, False], [False, False]]


def test_a_refusal_names_all_columns_in_doubt(table):
    path = table("sample,m1,hue,m2,mood,m3\na,A/G,red,C/C,calm,T/T\nb,A/A,blue,C/T,wild,G/T\n")
    assert "--label-columns hue,mood." in refusal(path)
    assert read(path, label_columns="hue,mood").loci == ["m1", "m2", "m3"]


@pytest.mark.parametrize("title", ["Lat.", "Latitude (°N)", "lat_dd", "GPS Lat"])
@pytest.mark.parametrize(
    ("cell", "degrees"),
    [
        ("N54°12.5'", 54 + 12.5 / 60),
        ("54 12 30 S", -54 - 12.5 / 60),
        ("54°12'30''N", 54 + 12.5 / 60),
        ("5.125E+01", 51.25),
        ("-0:30", -0.5),
    ],
)
def test_coordinates_as_people_write_them(title, cell, degrees):
    found = coordinates({title: [cell], "Long.": ["12E"]}, ["a"])
    np.testing.assert_allclose(found, [[12, degrees]])


@pytest.mark.parametrize("cell", ["54 75", "54.5 30", '54°30"', "N54S", "54E"])
def test_doubtful_coordinates_are_refused(cell):
    with pytest.raises(ValueError, match="The lat of a is"):
        coordinates({"lat": [cell], "lon": ["1"]}, ["a"])


def test_copies_may_be_titled_in_falling_order(table):
    data = read(table("sample,L1_2,L1_1,L2_2,L2_1\na,,140,152,150\nb,142,140,,152\n"))
    assert spelled(data)[0] == [["140", "152"], ["140", "150"]]


def test_a_column_that_pandas_wrote_as_floats_has_the_same_alleles(table):
    header = ",".join(f"L{j}_{k}" for j in range(3) for k in (1, 2))
    rows = "".join(f"s{i},140.0,{'140' if i else ''},140,142,142,140\n" for i in range(9))
    data = read(table(f"sample,{header}\n{rows}"))
    assert spelled(data)[0] == [["140", "140", "142"], ["?", "142", "140"]]


def test_structures_groups_may_end_in_a_point_zero(table):
    text = "L1 L2\na 1.0 101 105\na 1.0 103 105\nb 2.0 101 107\nb 2.0 101 105\n"
    assert read(table(text)).sample_columns == {"group": ["1.0", "2.0"]}


def test_a_hard_space_makes_no_other_group(table):
    sheet = table("sample,pop\na,New Guinea\nb,New\xa0Guinea\n", "sheet.csv")
    data = read(table("sample,m1,m2\na,A/G,C/C\nb,A/A,C/T\n"), samples=sheet)
    assert data.sample_columns["pop"] == ["New Guinea"] * 2
