import numpy as np
import pytest
from genomic_files import as_bed, as_pgen, assert_reads_as, random_cohort, write_lines
from hypothesis import given
from hypothesis import strategies as st
from io_files import noted, refusal, seeded

from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.io import read

COHORT = random_cohort(1, n=4, n_alleles=3)


@pytest.fixture
def pgen(tmp_path):
    return as_pgen(tmp_path / "x.pgen", COHORT)


@seeded
@given(
    seed=st.integers(0, 2**32 - 1),
    n=st.integers(1, 40),
    n_loci=st.integers(1, 9),
    n_alleles=st.integers(2, 4),
    phased=st.booleans(),
    given_as=st.sampled_from([".pgen", ".pvar", ".psam", ""]),
)
def test_round_trip(tmp_path_factory, seed, n, n_loci, n_alleles, phased, given_as):
    cohort = random_cohort(seed, n, n_loci, n_alleles)
    pgen = as_pgen(tmp_path_factory.mktemp("pgen") / "x.pgen", cohort, phased)
    assert_reads_as(read(pgen.with_suffix(given_as)), cohort, phased)


def test_one_unphased_heterozygote_unphases_all(tmp_path):
    marked = np.ones((4, 8), bool)
    marked[0, 0] = False
    data = read(as_pgen(tmp_path / "x.pgen", COHORT, marked))
    assert_reads_as(data, COHORT, phased=False)
    assert noted(data, "heterozygous calls are not phased")


def test_phase_cannot_be_declared_where_it_was_not_stored(tmp_path):
    cohort = random_cohort(1)
    for path in as_pgen(tmp_path / "x.pgen", cohort, False), as_bed(tmp_path / "y", cohort):
        with pytest.raises(InputError, match="holds no phase"):
            read(path, phased=True)


def test_a_bim_and_a_fam_serve_too(tmp_path):
    cohort = random_cohort(2)
    pgen = as_pgen(tmp_path / "x.pgen", cohort)
    for path in pgen.with_suffix(".pvar"), pgen.with_suffix(".psam"), as_bed(pgen, cohort):
        path.unlink()
    assert_reads_as(read(pgen.with_suffix(".fam")), cohort, phased=True)


def test_a_pvar_compressed_with_zstandard(pgen):
    pvar = pgen.with_suffix(".pvar")
    text = pvar.read_bytes()
    # A frame with one block that is stored as it is.
    frame = b"\x28\xb5\x2f\xfd\x00\x20" + (len(text) << 3 | 1).to_bytes(3, "little") + text
    pvar.unlink()
    pgen.with_suffix(".pvar.zst").write_bytes(frame)
    assert_reads_as(read(pgen), COHORT, phased=True)
    pgen.with_suffix(".pvar.zst").write_bytes(frame[:-25])
    assert "x.pvar.zst: the compressed data are truncated" in refusal(pgen)


def test_the_columns_of_a_psam_and_a_pvar_are_found_by_name(pgen):
    rows = ["A 1 0 Fin", "B 1 0 Fin", "B 2 x Yri", "B 2 y Yri"]
    write_lines(pgen.with_suffix(".psam"), ["#FID IID SID Population", *rows])
    sites = [f"1 A C,GT {j} {10 * j + 10} ." for j in range(8)]
    write_lines(pgen.with_suffix(".pvar"), ["#CHROM REF ALT CM POS ID", *sites])
    data = read(pgen)
    assert data.individuals == ["A_1", "B_1", "2_x", "2_y"]
    assert list(data.sample_columns["group"]) == ["Fin", "Fin", "Yri", "Yri"]
    assert data.loci[0] == "1:10"
    np.testing.assert_allclose(data.distances, 0.01)


@pytest.mark.parametrize(
    ("suffix", "change", "message"),
    [
        (".psam", lambda b: b + b"z\t0\n", "has 4 samples and 8 sites, but x.psam has 5"),
        (".psam", lambda b: b.replace(b"NA\t0", b"NA"), "x.psam, line 3: this is not a row"),
        (".psam", lambda b: b.replace(b"NA", b"007"), "x.psam, line 3: the sample name '007'"),
        (".pvar", lambda b: b[: b.rindex(b"2\t8000")], "x.pvar has 7"),
        (".pvar", lambda b: b[:-22], "x.pvar, line 10: this is not a row"),
        (".pvar", lambda b: b.replace(b"C,GT", b"C"), "x.pvar lists other alleles"),
    ],
)
def test_bad_filesets_are_refused(pgen, suffix, change, message):
    member = pgen.with_suffix(suffix)
    member.write_bytes(change(member.read_bytes()))
    assert message in refusal(pgen)


def test_a_file_cut_anywhere_is_refused(pgen, capfd):
    whole = pgen.read_bytes()
    for size in range(3, len(whole)):
        pgen.write_bytes(whole[:size])
        assert "truncated" in refusal(pgen)
    assert capfd.readouterr() == ("", "")
