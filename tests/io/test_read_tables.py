import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from io_files import noted, refusal, sample_names, seeded, seeds, spelled, write

from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.io import read

LOCI = [f"L{j}" for j in range(6)]
GROUPS = ["north"] * 4 + ["south"] * 6
CONTAINERS = st.sampled_from([",", ";", "\t", "xlsx"])


def save(folder, rows, container):
    path = folder / "table"
    if container == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([None if cell == "" else cell for cell in row])
        book.save(path)
    else:
        with path.open("w", newline="", encoding="utf-8") as stream:
            csv.writer(stream, delimiter=container).writerows(rows)
    return path


def cohort(seed, ploidy, letters):
    """Allele names shaped (individual, copy, locus), '?' for missing."""
    rng = np.random.default_rng(seed)
    alleles = rng.choice(list("ACGT") if letters else ["98", "101", "103"], (10, ploidy, 6))
    return np.where(rng.random((10, 1, 6)) < 0.1, "?", alleles)


@settings(seeded, max_examples=80)
@given(
    seed=seeds,
    names=sample_names,
    container=st.one_of(CONTAINERS, st.just("frame")),
    ploidy=st.sampled_from([2, 4]),
    style=st.sampled_from(["A/G", "A|G", "AG", "101/103", "A,G columns", "101,103 columns"]),
    blank=st.sampled_from(["", "NA", "?"]),
    titled=st.booleans(),
)
def test_genotypes_round_trip(
    tmp_path_factory, seed, names, container, ploidy, style, blank, titled
):
    alleles = cohort(seed, ploidy, style[0] == "A")
    if style.endswith("columns"):
        header = [f"{locus}_{k + 1}" for locus in LOCI for k in range(ploidy)]
        cells = [np.where(a == "?", blank, a).T.ravel().tolist() for a in alleles]
    else:
        header, joint = LOCI, style.strip("AG0123")
        cells = [[blank if "?" in g else joint.join(g) for g in a.T] for a in alleles]
    header = ["Sample", "Population", "depth", *header]
    rows = [[names[i], GROUPS[i], i + 0.5, *cells[i]] for i in range(10)]
    if container == "frame":
        data = read(pd.DataFrame(rows, columns=header))
    else:
        top = [["Birds, 2020"], []] * titled
        data = read(save(tmp_path_factory.mktemp("table"), [*top, header, *rows], container))

    assert spelled(data) == alleles.tolist()
    assert (data.individuals, data.loci) == (names, LOCI)
    assert data.sample_columns["group"] == GROUPS
    assert data.phased == ("|" in style)


@seeded
@given(seeds, sample_names, st.one_of(CONTAINERS, st.just("frame")), st.booleans(), st.booleans())
def test_dosages_round_trip(tmp_path_factory, seed, names, container, by_locus, tetraploid):
    rng = np.random.default_rng(seed)
    ploidy = 4 if tetraploid else 2
    dosages = rng.binomial(ploidy, 0.5, (10, 6))
    dosages[rng.random((10, 6)) < 0.1] = -1
    dosages[0, :3] = 0, 1, 2
    frame = pd.DataFrame(dosages, names, LOCI).where(dosages >= 0)
    if by_locus:
        frame = frame.T.rename_axis("marker")
    source = frame
    if container != "frame":
        rows = [[name, *row.astype(object).fillna("")] for name, row in frame.iterrows()]
        header = [frame.index.name or "", *frame.columns]
        source = save(tmp_path_factory.mktemp("table"), [header, *rows], container)

    data = read(source, ploidy=4 if tetraploid else None)

    np.testing.assert_array_equal(data.alleles.sum(axis=1).clip(-1), dosages)
    assert (data.individuals, data.loci, data.ploidy) == (names, LOCI, ploidy)


@seeded
@given(seeds, sample_names, CONTAINERS, st.sampled_from([1, 2, 4]), st.booleans(), st.booleans())
def test_genalex_round_trip(tmp_path_factory, seed, names, container, ploidy, titled, located):
    alleles = cohort(seed, ploidy, letters=False)
    header = [title for locus in LOCI for title in [locus] + [""] * (ploidy - 1)]
    rows = [
        [6, 10, 2, 4, 6],
        ["Birds", "", "", "north", "south"] * titled,
        ["Code", "Site", *header, *["", "X", "Y"] * located],
    ]
    for name, group, calls in zip(
        names, GROUPS, np.where(alleles == "?", "0", alleles), strict=True
    ):
        rows.append([name, group, *map(int, calls.T.ravel()), *["", 12, 3.5] * located])

    data = read(save(tmp_path_factory.mktemp("genalex"), rows, container))

    assert spelled(data) == alleles.tolist()
    assert (data.individuals, data.loci, data.sample_columns["group"]) == (names, LOCI, GROUPS)


@pytest.mark.parametrize(
    "text",
    [
        "id,L1,L2\na,0,2\nb,1,NA\n",
        '"","L1","L2"\n"a",0,2\n"b",1,NA\n',
        '"L1" "L2"\n"a" 0 2\n"b" 1 NA\n',
        '"","ID","L1","L2"\n"1","a",0,2\n"2","b",1,9\n',
        "sep=;\nid;L1;L2;;\n;;;;\na;0,02;1,95;;\nb;1,0;1,5;;\n",
        "FID IID PAT MAT SEX PHENOTYPE L1 L2\nf a 0 0 1 -9 0 2\nf b 0 0 2 -9 1 NA\n",
        "L1,L2,id\n0,2,a\n1,,b\n",
        "SNP,a,b\nL1,0,1\nL2,2,-1\n",
        "CHR\tSNP\t(C)M\tPOS\tCOUNTED\tALT\ta\tb\n1\tL1\t0\t5\tA\tG\t0\t1\n1\tL2\t0\t9\tC\tT\t2\tNA\n",
    ],
)
def test_dosages_as_programs_write_them(tmp_path, text):
    data = read(write(tmp_path / "x", text))
    assert data.alleles.tolist() == [[[0, 1], [0, 1]], [[0, -1], [1, -1]]]
    assert (data.individuals, data.loci) == (["a", "b"], ["L1", "L2"])


@pytest.mark.parametrize(
    ("text", "first", "second"),
    [
        ("id,L1\na,101103\nb,98101\n", ["101", "103"], ["98", "101"]),
        ("id,L1.5,L1.7,L1.9\na,1,0,1\nb,NA,NA,NA\n", ["5", "9"], ["?", "?"]),
        ("id,L1\na,0102\nb,0000\n", ["1", "2"], ["?", "?"]),
        ("id,L1\na,R\nb,g\n", ["A", "G"], ["G", "G"]),
        ("id,L1\na,a:g\nb,--\n", ["A", "G"], ["?", "?"]),
        ("id,L1\na,0/1\nb,0/.\n", ["0", "1"], ["0", "?"]),
        ("id,L1\na,101/103\nb,0/0\n", ["101", "103"], ["?", "?"]),
        ("id,L1\na,A/A/G\nb,A/G\n", ["A", "A", "G"], ["A", "G", ""]),
        ("id,L1,\na,A,G\nb,0,0\n", ["A", "G"], ["?", "?"]),
        ("id,L1\na,A\na,G\nb,G\nb,G\n", ["A", "G"], ["G", "G"]),
    ],
)
def test_ways_to_write_a_call(tmp_path, text, first, second):
    assert np.array(spelled(read(write(tmp_path / "x", text))))[..., 0].tolist() == [first, second]


def test_loci_in_rows_keep_their_places(tmp_path):
    text = "rs#\talleles\tchrom\tpos\ta\tb\nx\tA/G\t2\t900\tAG\tGG\ny\tC/T\t2\t100\tNN\tCT\n"
    data = read(write(tmp_path / "x", text))
    assert (data.loci, data.positions.tolist()) == (["y", "x"], [100, 900])
    assert spelled(data) == [[["?", "A"], ["?", "G"]], [["C", "G"], ["T", "G"]]]
    assert read(write(tmp_path / "x", ",a,b\nrs1,0,1\nrs2,2,1\n")).individuals == ["a", "b"]


@pytest.mark.parametrize(
    ("text", "message", "options", "shape"),
    [
        ("id,x,y\na,0,1\nb,1,0\n", "dominant markers", {"ploidy": 1}, (2, 1, 2)),
        (
            "id,x,y\na,0,4\nb,1,3\n",
            "dosages (--format dosage and their --ploidy)",
            {"ploidy": 4},
            (2, 4, 2),
        ),
        ("id,x,y\na,A/G,XX\nb,A/A,C/T\n", "line 2: 'XX' in column 3", {"missing": "XX"}, (2, 2, 2)),
        ("a,0,1,2\nb,2,1,0\n", "--format dosage", {"format": "dosage"}, (2, 2, 3)),
        ("2,2,1,2\nT\nID,Pop,x,y\na,P,0,1\nb,P,1,-1\n", "binary data", {"ploidy": 1}, (2, 1, 2)),
        (
            "id,x,y\nz,0,2\n" + "".join(f"s{k},1,1\n" for k in range(40)),
            "or the alleles of haploids",
            {"ploidy": 1},
            (41, 1, 2),
        ),
    ],
)
def test_ambiguous_tables_name_the_option_that_resolves_them(
    tmp_path, text, message, options, shape
):
    path = write(tmp_path / "x", text)
    assert message in refusal(path)
    assert read(path, **options).alleles.shape == shape


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,x,y\na,0,1\nb,2,1\nc,2\n", "line 4: there are 2 columns, but other rows have 3"),
        ("id,x,y,\na,0,1,\nb,2,1,\nc,2,\n", "line 4: there are 3 columns"),
        ("id,x,y\na,0,1\nb,2,1\nc,2,1,1\n", "line 4: there are 4 columns"),
        ("id,x,y\na,0,1\nb,2,1\na,2,1\n", "line 4: the sample name 'a' is also on line 2"),
        ("id,x,y\na,AA,CC\na,AG,CT\n", "line 3: the sample name 'a' is also on line 2"),
        ("id,x,y\na,0,1\n,2,1\n", "line 3: the sample has no name"),
        ("id,x,y\nchr,1,1\na,0,1\nb,2,1\n", "line 2: 'chr' is not a sample"),
        ("Sample,Marker,Peak\na,x,101\na,y,90\n", "none is titled as calls are"),
        ("id,x,y,z\n" + "a,AG,CT,AA\nb,AG,CT,AA\nc,AG,CT,A", "line 4: 'A' in column 4 ends the"),
        ("snp,a,b,a\nx,0,1,2\ny,0,1,1\n", "the sample name 'a' appears twice"),
        ("snp,a,b\nx,AA,AG\ny,CC,2 Jan\nz,AA,AA\n", "line 3: '2 Jan' in column 3 is not a call"),
        (f"id,x\na,{'A' * 65}\nb,AG\n", "over the ploidy of 64"),
        ("id,x\n" + "".join(f"s{k},{k + 1}/1\n" for k in range(251)), "'x' has 251 alleles"),
        ("1,3,1,3\nT\nID,Pop,x,\na,P,5,6\nb,P,5,5\n", "line 1: this row gives 3 samples"),
        ("1,1,1,1\nT\nID,Pop,x,,y,\na,P,5,6,7,8\n", "line 1: this row gives 1 loci"),
    ],
)
def test_bad_tables_get_one_message(tmp_path, text, message):
    assert message in refusal(write(tmp_path / "x", text))


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About these data"])
    sheet = book.create_sheet("calls")
    for row in [["ID", "Pop", "x", "y"], *[[7, 1, 101, 5]] * 2, [8, 2, 103, 5], [8, 2, 101, 6]]:
        sheet.append(row)
    sheet["A2"].number_format = sheet["A3"].number_format = "000"
    book.save(path := tmp_path / "x.csv")
    data = read(path)
    assert (data.individuals, data.alleles.shape) == (["007", "8"], (2, 2, 2))
    assert noted(data, "Sheet 'calls' is read")
    path.write_bytes(path.read_bytes()[:-99])
    assert "truncated" in refusal(path)


def test_frames_without_names_or_with_two_levels():
    assert read(pd.DataFrame([[0, 1], [2, 1]])).individuals == ["0", "1"]
    columns = pd.MultiIndex.from_product([["x", "y"], [0, 1]])
    data = read(pd.DataFrame([[5, 6, 7, 7], [5, 5, 7, 8]], ["a", "b"], columns))
    assert (data.loci, spelled(data)[0]) == (["x", "y"], [["5", "7"], ["6", "7"]])


@pytest.mark.parametrize("corner", ["sample", "locus"])
@pytest.mark.parametrize("label", ["Total", "mean:"])
def test_a_last_row_of_totals_is_refused(tmp_path, corner, label):
    text = f"{corner},x,y,z\na,0,1,2\nb,2,0,0\nc,0,0,0\n{label},2,1,2\n"
    with pytest.raises(InputError, match=r"line 5.*summary of the rows above"):
        read(write(tmp_path / "x.csv", text))


def test_groups_do_not_pass_for_names_that_are_lacking(tmp_path):
    rows = [["sample", "pop", *LOCI], *(["", group, *"012210"] for group in "111222")]
    assert "the sample has no name" in refusal(save(tmp_path, rows, "\t"))
