"""EIGENSTRAT filesets, as text and packed."""

import gzip

import numpy as np
import pytest

import pymc_hdpstructure as hdp
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.io.batches import Batches

KINDS = ["text", "gzip", "GENO", "TGENO"]
COUNTS = np.random.default_rng(0).choice([0, 1, 2, 9], (301, 203))  # (site, sample)


def packed(counts, kind, checksums="0 0"):
    header = f"{kind} {counts.shape[1]:7} {len(counts):7} {checksums}".encode()
    codes = np.minimum(counts if kind == "GENO" else counts.T, 3)
    bits = np.stack([codes >> 1, codes & 1], axis=2).reshape(len(codes), -1)
    records = [record.tobytes().ljust(48, b"\0") for record in np.packbits(bits, axis=1)]
    return header.ljust(len(records[0]) if kind == "GENO" else 48, b"\0") + b"".join(records)


def fileset(folder, counts=COUNTS, kind="text", step=0.002, chromosomes=None):
    text = "".join("".join(map(str, site)) + "\n" for site in counts).encode()
    geno = folder / ("x.geno.gz" if kind == "gzip" else "x.geno")
    geno.write_bytes({"text": text, "gzip": gzip.compress(text)}.get(kind) or packed(counts, kind))
    places = enumerate(chromosomes or [1] * len(counts), 1)
    snp = [f"   rs{j} {name} {j * step:.6f} {j * 100_000} G A\n" for j, name in places]
    (folder / "x.snp").write_text("".join(snp))
    ind = [f"  s{i} {'MF'[i % 2]} pop{i % 3}\n" for i in range(counts.shape[1])]
    (folder / "x.ind").write_text("".join(ind))
    return geno


def first_alleles(data):
    return np.where(data.alleles[:, 0] < 0, 9, (data.alleles == 0).sum(axis=1)).T


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("counts", [COUNTS, COUNTS[:5, :3]])
def test_the_first_allele_is_counted(tmp_path, kind, counts):
    geno = fileset(tmp_path, counts, kind)
    for path in geno, tmp_path / "x.snp", tmp_path / "x.ind", tmp_path / "x":
        data = hdp.read(path)
        assert np.array_equal(first_alleles(data), counts)
    assert data.allele_names[0] == ("G", "A")
    assert data.sample_columns["group"][:3] == ["pop0", "pop1", "pop2"]
    assert not data.phased


@pytest.mark.parametrize("kind", KINDS)
def test_ignored_samples_are_counted_beside_the_filters(tmp_path, kind):
    geno = fileset(tmp_path, COUNTS[:, :6], kind)
    edit(tmp_path / "x.ind", "pop1", "Ignore")
    data = hdp.read(geno, drop="s2", regions="1:300000-500000")
    assert np.array_equal(first_alleles(data), COUNTS[2:5, [0, 3, 5]])
    assert data.set_aside["samples"] == {"labelled Ignore": 2, "in --drop": 1}
    assert np.array_equal(first_alleles(Batches(geno).take([1, 2])), COUNTS[:, [2, 3]])


@pytest.mark.parametrize(("step", "morgans"), [(0.002, 0.002), (0.2, 0.002), (0, 0.001)])
@pytest.mark.parametrize("n_sites", [20, 300])
def test_the_unit_of_the_map_is_found(tmp_path, step, morgans, n_sites):
    data = hdp.read(fileset(tmp_path, COUNTS[:n_sites], step=step))
    assert data.distances == pytest.approx(morgans)


def test_sex_chromosomes_and_mitochondria_are_haploid(tmp_path):
    counts = COUNTS[:40].copy()
    counts[10:30, ::2] = counts[30:] = 2
    names = [1] * 10 + [23] * 20 + [24] * 5 + [90] * 5
    data = hdp.read(fileset(tmp_path, counts, chromosomes=names))
    copies = (data.alleles != -2).sum(axis=1)
    assert copies[:2, [0, 10, 30, 35]].tolist() == [[2, 1, 1, 1], [2, 2, 1, 1]]
    assert data.chromosomes[-1] == "MT"


def test_between_tabs_a_group_may_hold_spaces(tmp_path):
    geno = fileset(tmp_path, COUNTS[:3, :2])
    (tmp_path / "x.ind").write_text("a\tU\tNew Guinea\nb\tU\tFiji\n")
    assert hdp.read(geno).sample_columns["group"] == ["New Guinea", "Fiji"]


def test_a_reordered_list_is_noted(tmp_path):
    geno = fileset(tmp_path, COUNTS[:1, :2])
    geno.write_bytes(packed(COUNTS[:1, :2], "GENO", f"{17 * 2693 ^ 2694:x} 0"))
    assert not any("reordered" in note for note in hdp.read(geno).notes)
    (tmp_path / "x.ind").write_text("s1 U a\ns0 U a\n")
    assert any("reordered" in note for note in hdp.read(geno).notes)


@pytest.mark.parametrize(
    ("kind", "name", "change", "message"),
    [
        ("text", "x.geno", lambda b: b[:-9], "line 301: it has 195 genotypes"),
        ("text", "x.geno", lambda b: b[:-204], "ends after 300 sites"),
        ("text", "x.geno", lambda b: b + b, "line 302: there are more sites"),
        ("text", "x.geno", lambda b: b"3" + b[1:], "line 1: character 1 is '3'"),
        ("text", "x.ind", lambda b: b + b"t U a\n", "the .ind has 204"),
        ("text", "x.ind", lambda b: b[:-6], "x.ind, line 203: this is not a row"),
        ("text", "x.ind", lambda b: b"s0 pop0 M\n" + b, "x.ind, line 1: this is not a row"),
        ("text", "x.snp", lambda b: b[:-3], "x.snp, line 301: this is not a row"),
        ("GENO", "x.geno", lambda b: b[:-1], "truncated at site 301 of 301"),
        ("GENO", "x.geno", lambda b: b + b, "goes on after its 301 sites"),
        ("GENO", "x.ind", lambda b: b + b"t U a\n", "header counts 203 samples"),
        ("TGENO", "x.geno", lambda b: b[:-80], "truncated at sample 202 of 203"),
    ],
)
def test_a_damaged_fileset_is_refused(tmp_path, kind, name, change, message):
    geno = fileset(tmp_path, kind=kind)
    (tmp_path / name).write_bytes(change((tmp_path / name).read_bytes()))
    with pytest.raises(InputError, match=message):
        hdp.read(geno)


@pytest.mark.parametrize("lost", ["x.geno", "x.snp", "x.ind"])
def test_a_missing_file_is_named(tmp_path, lost):
    fileset(tmp_path)
    (tmp_path / lost).unlink()
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match=f"{lost} is missing"):
            hdp.read(path)


def test_short_rows_of_a_tgeno_need_no_padding(tmp_path):
    geno = fileset(tmp_path, COUNTS[:30], "TGENO")
    padded, whole = hdp.read(geno), geno.read_bytes()
    tight = whole[:48] + b"".join(whole[k : k + 8] for k in range(48, len(whole), 48))
    geno.write_bytes(tight)
    assert np.array_equal(hdp.read(geno).alleles, padded.alleles)
    assert np.array_equal(padded.alleles, hdp.read(fileset(tmp_path, COUNTS[:30])).alleles)
