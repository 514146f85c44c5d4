import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from io_files import noted, refusal, seeded, write, write_plink

from pymc_hdpstructure.io import read


@pytest.fixture
def bed(tmp_path):
    return write_plink(tmp_path / "x", np.random.default_rng(1).integers(-1, 3, (7, 30)))


@seeded
@given(seed=st.integers(0, 2**32 - 1), n=st.integers(1, 9), n_loci=st.integers(1, 9))
def test_round_trip(tmp_path_factory, seed, n, n_loci):
    dosages = np.random.default_rng(seed).integers(-1, 3, (n, n_loci))
    data = read(write_plink(tmp_path_factory.mktemp("bed") / "x", dosages))
    np.testing.assert_array_equal(data.alleles.sum(axis=1), np.where(dosages < 0, -2, dosages))
    assert data.allele_names[0] == ("G", "T")
    assert data.individuals == [f"s{i}" for i in range(n)]
    assert not data.phased


@pytest.mark.parametrize("suffix", [".bim", ".fam", ""])
def test_any_member_or_the_prefix_names_the_fileset(bed, suffix):
    np.testing.assert_array_equal(read(bed.with_suffix(suffix)).alleles, read(bed).alleles)


def test_centimorgans_of_the_bim_are_used_where_it_has_them(tmp_path):
    bim = ["1 a 1 100", "1 b 0 200", "1 c 5 300", "2 d 0 1000000", "2 e 0 3000000"]
    data = read(write_plink(tmp_path / "x", [[0] * 5], bim))
    np.testing.assert_allclose(data.distances, [0.02, 0.02, np.inf, 0.02])
    assert noted(data, "1 cM per Mb is assumed for 2 sites")


def test_unplaced_sites_are_unlinked(tmp_path):
    bim = ["0 a 0 5", "0 b 0 6", "1 c 0 100", "1 d 0 0", "1 e 0 200"]
    data = read(write_plink(tmp_path / "x", [[0] * 5], bim))
    assert data.loci == list("abdce")
    assert np.isfinite(data.distances).tolist() == [False, False, False, True]
    assert noted(data, "3 sites have no position")


def test_families_keep_a_shared_id_apart(tmp_path):
    bed = write_plink(tmp_path / "x", [[0], [1], [2]])
    write(bed.with_suffix(".fam"), "A 1 0 0 0 -9\nB 1 0 0 0 -9\nB 007 0 0 0 -9\n")
    assert read(bed).individuals == ["A_1", "B_1", "007"]


def test_a_fam_row_that_lands_on_padding_is_pointed_out(bed):
    fam = bed.with_suffix(".fam")
    write(fam, fam.read_text() + "f extra 0 0 0 -9\n")
    assert noted(read(bed), "no rows too many")


@pytest.mark.parametrize(
    ("suffix", "change", "message"),
    [
        (".bed", lambda b: b[:-1], "x.bed: the file has 62 bytes, but the 7 samples"),
        (".bed", lambda b: b[:2] + b"\0" + b[3:], "plink --make-bed"),
        (".fam", lambda b: b[: b.index(b"f6")], "calls for more than the .fam's 6 samples"),
        (".fam", lambda b: b.replace(b"f1 s1", b"f0 s0"), "x.fam, line 2: the sample name"),
        (".fam", lambda b: b.replace(b"s2", b"s 2"), "x.fam, line 3: this is not a row"),
        (".bim", lambda b: b + b"1 z 0 9 T G\n", "the 31 sites of its .bim need 65"),
        (".bim", lambda b: b.replace(b" 2000 ", b" x "), "x.bim, line 2: this is not a row"),
    ],
)
def test_bad_filesets_are_refused(bed, suffix, change, message):
    member = bed.with_suffix(suffix)
    member.write_bytes(change(member.read_bytes()))
    assert message in refusal(bed)


def test_a_missing_member_is_named(bed):
    bed.with_suffix(".fam").unlink()
    assert "x.fam is missing" in refusal(bed)
