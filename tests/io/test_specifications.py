"""What the formats' own specifications say, where a simpler reading would go wrong."""

import sys

import numpy as np
import pytest
from genomic_files import as_bed, as_pgen, random_cohort, write_lines
from io_files import convert, noted, refusal, vcf_text, write, write_plink

from pymc_hdpstructure.genotypes import ABSENT
from pymc_hdpstructure.io import read
from pymc_hdpstructure.io.text.files import zstd


def genome(tmp_path, n_autosomes, with_sex_chromosomes, prefix=""):
    """Autosomes get shorter with their numbers. Y and MT have no heterozygotes."""
    ends = {k: 200 - 4 * k for k in range(1, n_autosomes + 1)}
    if with_sex_chromosomes:
        ends |= {n_autosomes + 1: 400, n_autosomes + 2: 20, n_autosomes + 4: 1}
    bim = [f"{prefix}{k} s{k}_{bp} 0 {bp}" for k, end in ends.items() for bp in (1, 1000 * end)]
    dosages = np.tile([[0], [1], [2]], len(bim))
    dosages[1, 2 * n_autosomes + 2 :] = 0
    return write_plink(tmp_path / "x", dosages, bim)


@pytest.mark.parametrize(
    "n_autosomes", [18, 22, 26, 29, 38], ids=["pig", "human", "sheep", "cow", "dog"]
)
@pytest.mark.parametrize("prefix", ["", "chr"])
@pytest.mark.parametrize("with_sex_chromosomes", [True, False])
def test_sex_chromosomes_are_numbered_after_the_autosomes(
    tmp_path, n_autosomes, with_sex_chromosomes, prefix
):
    path = genome(tmp_path, n_autosomes, with_sex_chromosomes, prefix)
    kept = read(path, drop_regions="X,Y,MT")
    assert set(kept.chromosomes) == {f"{prefix}{k + 1}" for k in range(n_autosomes)}
    haploid = (read(path).alleles[:, 1] == ABSENT).all(axis=0)
    assert np.flatnonzero(haploid).tolist() == [*range(2 * n_autosomes + 2, len(haploid))]


def test_a_pigs_x(tmp_path):
    cohort = random_cohort(1, n=20, n_loci=120, missing=0)
    cohort.sexes, cohort.chromosomes[60:] = "1" * 12 + "2" * 8, ["19"] * 60
    cohort.alleles[:12, 1, 60:] = cohort.alleles[:12, 0, 60:]
    assert noted(read(as_bed(tmp_path / "x", cohort)), "Haploid on X: 12 males")


def test_chromosome_0_is_unplaced(tmp_path):
    data = read(write(tmp_path / "x", vcf_text("0 5 0/1 0/0", "0 9 0/1 1/1")))
    assert not data.linked


def test_a_leading_phase_mark(tmp_path):
    data = read(write(tmp_path / "x", vcf_text("1 5 |0|1 |1|0", "1 9 |1|0 /0/0")))
    assert data.phased
    assert data.alleles[:, :, 0].tolist() == [[0, 1], [1, 0]]


@pytest.mark.parametrize(("second", "phased"), [("a,a", True), ("b,b", False)])
def test_phase_sets_in_psl(tmp_path, second, phased):
    text = vcf_text("1 5 0|1:a,a 0|0:.", f"1 9 1|0:{second} 0|0:.", keys="GT:PSL")
    assert read(write(tmp_path / "x", text)).phased == phased


def test_a_record_without_gt_has_no_calls(tmp_path):
    text = vcf_text("1 5 0/1 1/1") + "1\t9\t.\tA\tC\t.\t.\t.\tDP\t3\t4\n"
    assert read(write(tmp_path / "x", text)).alleles[:, :, 1].tolist() == [[-1, -1]] * 2


@pytest.mark.parametrize(
    ("keys", "call", "missing"),
    [
        ("GT:AD:DP:GQ:PL", "0/0:0,0:0:0:0,0,0", True),
        ("GT:AD:DP:GQ:PL", "0/0:0,0:.:0:0,0,0", True),
        ("GT:DP:GQ", "0/0:0:0", True),
        ("GT:AD:DP:GQ:PL", "0/0:.:.:.:.", False),
        ("GT:AD:DP:GQ:PL", "0/0:9,0:9:0:0,0,90", False),
        ("GT:DP:GQ", "0/0:0:35", False),  # imputed
    ],
)
def test_a_call_on_no_reads_is_missing(tmp_path, keys, call, missing):
    declared = "".join(
        f'##FORMAT=<ID={key},Number=.,Type=Integer,Description="">\n'
        for key in ("AD", "DP", "GQ", "PL")
    )
    text = vcf_text(f"1 5 0/1 {call}", keys=keys).replace("#CHROM", f"{declared}#CHROM")
    path = write(tmp_path / "x.vcf", text)
    for source in path, convert(path, "x.bcf", "wb"):
        assert read(source, likelihoods=False).missing == 0.5 * missing
    assert read(path, missing=".", likelihoods=False).missing == 0


def test_a_compressed_pvar_keeps_its_centimorgans(tmp_path):
    pgen = as_pgen(tmp_path / "x", random_cohort(1))
    rows = "".join(f"1 {1_000_000 * j + 1} . A C {3 * j}\n" for j in range(8))
    pgen.with_suffix(".pvar").unlink()
    text = f"#CHROM POS ID REF ALT CM\n{rows}"
    pgen.with_suffix(".pvar.zst").write_bytes(zstd.compress(text.encode()))
    np.testing.assert_allclose(read(pgen).distances, 0.03)


@pytest.mark.parametrize("calls", ["1 0 0 0 1 0", "0.9 0.1 0 0 0.02 0.98"])
@pytest.mark.parametrize("site", ["1 rs1 5 A G", "1 snp1 rs1 5 A G"])
def test_oxfords_probabilities_are_not_haplotypes(tmp_path, site, calls):
    write_lines(tmp_path / "x.sample", ["ID_1 ID_2 missing", "0 0 0", "a a 0", "b b 0"])
    assert "three probabilities" in refusal(write(tmp_path / "x.gen", f"{site} {calls}\n"))


@pytest.mark.parametrize(
    "rows",
    [
        "1.0\t1\t0\n1.0\t2000001\t4\n",
        "1\t1\t0\n1\t500,001\t1\n1\t2,000,001\t4\n",
        "1;1;0\n1;500.001;1\n1;2.000.001;4,0\n",
        '1,1,0\n1,"2,000,001",4\n',
    ],
)
def test_maps_as_pandas_and_spreadsheets_write_them(tmp_path, rows):
    vcf = write(tmp_path / "x", vcf_text("1 1 0/1 0/0", "1 1000001 0/1 1/1"))
    header = rows[rows.startswith("1.0") * 2 + 1].join(["chr", "bp", "cM\n"])
    np.testing.assert_allclose(read(vcf, write(tmp_path / "m", header + rows)).distances, 0.02)


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ('sample,notes,pop\na,"torn\n\near",Fen\nb,5",Tor\n', "pop"),
        ("Fen a 0 0 0 -9\nTor b 0 0 1 -9\n", "group"),
    ],
)
def test_sample_tables_with_line_breaks_and_from_plink(tmp_path, text, column):
    vcf = write(tmp_path / "x", vcf_text("1 1 0/1 0/0"))
    assert read(vcf, samples=write(tmp_path / "s", text)).sample_columns[column] == ["Fen", "Tor"]


def test_without_the_libraries_that_windows_lacks(tmp_path, monkeypatch):
    pgen = as_pgen(tmp_path / "p", random_cohort(1))
    monkeypatch.setitem(sys.modules, "pgenlib", None)
    assert "--make-bed" in refusal(pgen)
    monkeypatch.setitem(sys.modules, "cyvcf2", None)
    assert "--make-bed" in refusal(write(tmp_path / "v", vcf_text("1 1 0/1 0/0")))
    assert read(write_plink(tmp_path / "x", [[0, 1], [2, 1]])).n_loci == 2
