import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from io_files import noted, refusal, seeded, seeds, write

from pymc_hdpstructure.io import read

SMALL = "ms 3 1 -t 2\n1 2 3\n\n//\nsegsites: 2\npositions: 0.25 0.5\n01\n10\n11\n"


@seeded
@given(seeds, st.sampled_from([1, 2, 4]), st.integers(1, 20), st.booleans())
def test_round_trip(tmp_path_factory, seed, ploidy, n_sites, trees):
    rng = np.random.default_rng(seed)
    haplotypes = rng.integers(0, 2, (12, n_sites))
    positions = np.sort(rng.choice(9999, n_sites, replace=False)) + 1
    replicate = [
        "\n//",
        *["[5](1:0.1,(2:0.2,3:0.3):0.4);", "time:\t0.5\t1.5"] * trees,
        f"segsites: {n_sites}",
        "positions: " + "".join(f"{p / 1e4:.4f} " for p in positions),
        *("".join(map(str, row)) for row in haplotypes),
    ]
    lines = ["./ms 12 3 -t 5 -r 4 10000 -I 2 4 8 1", "1 2 3", "\n//", "segsites: 0", *replicate * 2]

    data = read(write(tmp_path_factory.mktemp("ms") / "x", "\n".join(lines)), ploidy=ploidy)

    np.testing.assert_array_equal(data.alleles.reshape(12, -1), haplotypes)
    np.testing.assert_array_equal(data.positions, positions)
    assert (data.ploidy, data.phased) == (ploidy, True)
    assert data.sample_columns["group"] == ["1"] * (4 // ploidy) + ["2"] * (8 // ploidy)
    assert noted(data, f"1 more, with {n_sites} sites")
    assert not data.set_aside.get("sites")


def test_positions_without_a_length(tmp_path):
    data = read(write(tmp_path / "x", SMALL))
    assert data.positions.tolist() == [250_000, 500_000]
    assert noted(data, "taken to be 1 Mb")
    in_bp = write(tmp_path / "x", SMALL.replace("0.25 0.5", "17.2 3e2"))
    assert read(in_bp).positions.tolist() == [17, 300]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (SMALL[:-2], {}, "line 9: this is not a haplotype of 2"),
        (SMALL[:-3], {}, "has 2 haplotypes, but the command asks for 3"),
        (SMALL.replace(" 0.5", ""), {}, "line 6: these are not the 2 positions"),
        ("ms 3 1 -t 2\n//\nsegsites: 0\n", {}, "no replicate has segregating sites"),
        (SMALL, {"ploidy": 2}, "3 haplotypes do not make samples of 2"),
    ],
)
def test_bad_files_get_one_message(tmp_path, text, options, message):
    assert message in refusal(write(tmp_path / "x", text), **options)
