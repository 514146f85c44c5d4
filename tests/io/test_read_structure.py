import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from io_files import noted, refusal, seeded, seeds, write

from pymc_hdpstructure.genotypes import ABSENT
from pymc_hdpstructure.io import read

ROWS = "a 1 101 7\na 1 103 7\nb 2 101 -9\nb 2 101 8\n"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "x.str"


def values(data):
    """The alleles as the file wrote them, with -9 for missing."""
    names = [np.array([*map(int, names), -9, -9]) for names in data.allele_names]
    return np.stack([names[j][data.alleles[..., j]] for j in range(data.n_loci)], axis=-1)


@settings(seeded, max_examples=100)
@given(
    seed=st.integers(0, 2**32 - 1),
    shape=st.sampled_from([(1, 1), (1, 2), (2, 1), (3, 1), (4, 1), (1, 4)]),
    labels=st.integers(0, 2),
    named=st.booleans(),
    microsatellites=st.booleans(),
    missing=st.sampled_from([-9, 0]),
    separator=st.sampled_from([" ", "\t", "   ", ",", ";"]),
)
def test_round_trip(
    tmp_path_factory, seed, shape, labels, named, microsatellites, missing, separator
):
    rng = np.random.default_rng(seed)
    (rows, columns), n, n_loci = shape, 24, 9
    named |= shape in ((1, 1), (1, 4))  # nothing else shows these ploidies
    if shape == (1, 1) and not microsatellites:
        missing = -9  # 0, 1 and 2 would be refused as allele counts
    alleles = rng.integers(1, 3, (n, rows * columns, n_loci))
    if microsatellites:
        alleles = 2 * rng.integers(0, 6, alleles.shape) + rng.integers(90, 300, n_loci)
    alleles = np.where(rng.random((n, 1, n_loci)) < 0.05, -9, alleles)
    lines = [[f"L{j}" for j in range(n_loci)]] if named else []
    for i, calls in enumerate(np.where(alleles < 0, missing, alleles)):
        for row in calls if rows > 1 else [calls.T.ravel()]:
            lines.append([f"{i:03}", *[1 + i // 8, 0][:labels], *row])
    text = "".join(separator.join(map(str, line)) + "\n" for line in lines)

    data = read(write(tmp_path_factory.mktemp("str") / "x.str", text))

    np.testing.assert_array_equal(values(data), alleles)
    assert data.individuals == [f"{i:03}" for i in range(n)]
    assert noted(data, "inferred from the values") == (not named or columns > 2)
    assert noted(data, "unlinked")
    assert not data.linked


@pytest.mark.parametrize(
    "text",
    [
        "L1 L2\n" + ROWS,
        "# A comment\nA title\nL1 L2\n-9 -9\n" + ROWS,
        "ID Pop L1 L2\n" + ROWS,
        "Bird Site L1 L2\n" + ROWS,
        "L1 L2\na 1 101 103 7 7\nb 2 101 101 -9 8\n",
        "ID Pop L1_1 L1_2 L2_1 L2_2\na 1 101 103 7 7\nb 2 101 101 NA 8.0\n",
        "\t\tL1\t\tL2\t\na\t1\t101\t103\t7\t7\nb\t2\t101\t101\t\t8\n",
        "L1 L2\na\t\t1\t101\t7\na\t\t1\t103\t7\nb\t2\t101\t-9\nb\t2\t101\t8\n",
    ],
)
def test_headers_and_cells_as_people_write_them(path, text):
    data = read(write(path, text))
    assert values(data).tolist() == [[[101, 7], [103, 7]], [[101, -9], [101, 8]]]
    assert (data.individuals, data.loci) == (["a", "b"], ["L1", "L2"])


def test_names_between_tabs_may_hold_spaces(path):
    text = ROWS.replace(" ", "\t").replace("a", "Zoë B, de la Mer, Jr")
    assert read(write(path, text)).individuals == ["Zoë B, de la Mer, Jr", "b"]


def test_zero_is_an_allele_when_a_heterozygote_has_it(path):
    data = read(write(path, "A1 A2\na 0 1\na 1 2\nb 0 1\nb 0 1\n"))
    assert data.missing == 0
    assert noted(data, "0 is read as an allele")


def test_zero_is_an_allele_in_inbred_lines_coded_zero_and_one(path):
    assert read(write(path, "A1 A2\na 0 1\na 0 1\nb 1 0\nb 1 0\n")).missing == 0


def test_rows_of_missing_values_pad_a_lower_ploidy(path):
    data = read(write(path, "L1\n" + "a 5\n" * 4 + "b 5\nb 6\nb -9\nb -9\n"))
    assert data.alleles[1, :, 0].tolist() == [0, 1, ABSENT, ABSENT]


@pytest.mark.parametrize(
    ("row", "unit", "morgans"), [("-1 2.5 -1", "in cM", 0.025), ("-1 50000 -1", "in bp", 0.0005)]
)
def test_a_row_of_distances(path, row, unit, morgans):
    data = read(write(path, f"x y z\n{row}\na 1 1 1\na 2 2 2\nb 1 1 1\nb 2 2 2\n"))
    np.testing.assert_allclose(data.distances, [morgans, np.inf])
    assert noted(data, unit)


def defines(**values):
    return "".join(f"#define {key} {value} // (int) why\n" for key, value in values.items())


@pytest.mark.parametrize("name", ["mainparams", "x.mainparams"])
def test_mainparams_decides_the_layout(path, name):
    assert read(write(path, ROWS)).n_loci == 2
    write(path.with_name(name), defines(POPDATA=0, MISSING=8, PHASED=1))
    data = read(path)
    assert values(data)[1, 1].tolist() == [2, 101, -9]
    assert data.phased
    assert noted(data, f"follows {name}")


def test_mainparams_allows_no_labels_and_rows_of_phase(path):
    settings = defines(LABEL=0, POPDATA=0, PLOIDY=2, ONEROWPERIND=0, PHASEINFO=1)
    write(path.with_name("mainparams"), settings)
    data = read(write(path, "1 2\n2 2\n0.5 0.5\n1 1\n1 2\n0.5 0.5\n"))
    assert values(data).tolist() == [[[1, 2], [2, 2]], [[1, 1], [1, 2]]]


def test_mainparams_that_does_not_fit(path):
    write(path, ROWS)
    write(path.with_name("mainparams"), defines(INFILE="other.str", NUMINDS=5))
    assert noted(read(path), "describes another file")
    write(path.with_name("mainparams"), defines(INFILE=r"C:\data\x.str", NUMINDS=5))
    assert "NUMINDS is 5, but the file has 2" in refusal(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ROWS + "c 1 101\nc 1 101 7\n", "line 5: there are 3 columns, but other rows have 4"),
        ("c 1 101\n" + ROWS, "line 1: there are 3 columns"),
        (ROWS + "c 1 101 7\n", "line 5: sample 'c' has 1 row instead of 2"),
        (ROWS + "a 1 101 7\n" * 2, "line 5: the sample name 'a' is also on line 1"),
        (ROWS.replace("103", "1o3"), "line 2: '1o3' in column 3 is not an allele"),
        ("L1 L2\n101 7\n" + ROWS, "line 2: this is a ragged row, or one of recessive alleles"),
        ("L1\n" + ROWS, "line 3: column 3 differs between the rows of one sample"),
        ("L1 L2 L3 L4 L5\n" + ROWS, "line 1: this row gives 5 loci"),
        ("L1 L2\n-1 2 3\n" + ROWS, "line 2: there are 3 fields, but line 1 has 2"),
        ("My birds\na 1 1 2 1 2 1 2 1 2\nb 1 1 2 1 2 1 2 1 2\n", "start a title with '# '"),
        ("s1 s2 s3\na P 0 1 2\nb P 2 0 1\n", "looks like allele counts"),
        ("a 5 6 7 8\nb 6 5 8 7\n", "Give --ploidy 1 or --ploidy 2"),
        ("L1\n" + "a 5\n" * 65, "over the ploidy of 64"),
        ("L1\n" + "".join(f"s{k // 2} {k + 1}\n" for k in range(252)), "252 alleles, over the 250"),
        ("a_1 5 6\na_2 5 7\n", "two samples or two rows of one"),
    ],
)
def test_bad_files_get_one_message(path, text, message):
    found = refusal(write(path, text))
    assert found.startswith(str(path))
    assert message in found


@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (1, 2), (2, 1)])
def test_ploidy_groups_and_flags_are_inferred_without_a_header(path, rows, columns):
    rng = np.random.default_rng(0)
    alleles = 1 + (rng.random((60, rows * columns, 40)) < rng.random(40))
    lines = [
        [f"s{i}", 1 + i // 20, i % 2, *row]
        for i, calls in enumerate(alleles)
        for row in (calls if rows > 1 else [calls.T.ravel()])
    ]
    data = read(write(path, "".join(" ".join(map(str, line)) + "\n" for line in lines)))
    np.testing.assert_array_equal(values(data), alleles)
    assert data.sample_columns["group"] == [str(1 + i // 20) for i in range(60)]


@settings(seeded, max_examples=40)
@given(seeds, st.sampled_from([1, 2]), st.sampled_from([2, 6]), st.booleans(), st.booleans())
def test_one_row_files_are_read_right_or_asked_about(
    tmp_path_factory, seed, ploidy, n_alleles, even, in_order
):
    rng = np.random.default_rng(seed)
    proportions = rng.dirichlet(np.full(n_alleles, 1000 if even else 2), 20)
    alleles = 1 + (rng.random((50, ploidy, 20, 1)) > proportions.cumsum(axis=1)[:, :-1]).sum(
        axis=-1
    )
    alleles = np.sort(alleles, axis=1) if in_order else alleles
    text = "".join(f"s{i} {' '.join(map(str, a.T.ravel()))}\n" for i, a in enumerate(alleles))
    path = write(tmp_path_factory.mktemp("str") / "x", text)
    np.testing.assert_array_equal(values(read(path, ploidy=ploidy)), alleles)
    if even and not (in_order and ploidy == 2):  # all columns are alike, so nothing shows pairs
        assert "Give --ploidy" in refusal(path)
    else:
        np.testing.assert_array_equal(values(read(path)), alleles)


def test_options_decide_missing_values_and_phase(path):
    data = read(write(path, "L1 L2\n" + ROWS.replace("-9", "X")), missing="X", phased=True)
    assert (values(data)[1, 0].tolist(), data.phased) == ([101, -9], True)
    zeros = write(path, "L1\na 0\na 0\nb 1\nb 2\n")
    assert (read(zeros).missing, read(zeros, missing=-9).missing) == (0.5, 0)
    assert "PLOIDY is 4, but the file has 2" in refusal(path, ploidy=4)


def test_the_group_is_found_among_other_labels(path):
    rows = [f"s{i} tube{i} {i}.5 P{i // 15} {101 + i % 3} {7 + i % 2}\n" for i in range(30)]
    data = read(write(path, "L1 L2\n" + "".join(row * 2 for row in rows)))
    assert data.sample_columns["group"] == ["P0"] * 15 + ["P1"] * 15


def test_rows_of_recessive_alleles(path):
    assert not read(write(path, "L1 L2\n-999 -999\n" + ROWS)).linked
    write(path.with_name("mainparams"), defines(RECESSIVEALLELES=1))
    assert "line 1: this is a ragged row, or one of rec" in refusal(write(path, "101 7\n" + ROWS))
