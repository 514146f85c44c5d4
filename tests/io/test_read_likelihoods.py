"""Genotype likelihoods from arrays, VCF, BCF and Beagle files, and their way through a read."""

import gzip

import numpy as np
import pytest

import pymc_hdpstructure as hdp
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import take_individuals, with_changes
from pymc_hdpstructure.io.batches import Batches
from pymc_hdpstructure.io.cohort.matching import SiteMatch

HEADER = """##fileformat=VCFv4.2
##contig=<ID=1>
##FORMAT=<ID=GT,Number=1,Type=String,Description="">
##FORMAT=<ID=PL,Number=G,Type=Integer,Description="">
##FORMAT=<ID=GL,Number=G,Type=Float,Description="">
"""
BEAGLE = """marker allele1 allele2 a a a b b b
scaffold_7_900 2 0 0.333333 0.333333 0.333333 0.0 0.1 1.0
scaffold_7_100 C T 0.9 0.09 0.009 0.5 0.5 0
""".replace(" ", "\t")


def vcf(path, *records, samples="ab"):
    """Each record is its position, ALT, FORMAT and samples, between spaces."""
    columns = ["#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT " + " ".join(samples)]
    rows = ["1 {} . A {} . . . {}".format(*record.split(" ", 2)) for record in records]
    path.write_text(HEADER + "\n".join([*columns, *rows, ""]).replace(" ", "\t"))
    return path


def as_bcf(path):
    with np.errstate():
        import cyvcf2

    reader, out = cyvcf2.VCF(str(path)), path.with_suffix(".bcf")
    writer = cyvcf2.Writer(str(out), reader, mode="wb")
    for variant in reader:
        writer.write_record(variant)
    writer.close()
    return out


def scores(data):
    return data.phred.transpose(2, 0, 1).tolist()


def test_an_array_is_normalised_and_applies_to_two_copies_of_two_alleles():
    alleles = [[[0, 0, 0, 2, 0], [0, 0, 0, 0, -2]]]
    given = [[[50, 5, 0], [2, 2, 2], [0, 0, 0], [1, 0, 0], [1, 0, 0]]]
    data = hdp.Genotypes(alleles, phased=False, likelihoods=given)
    assert data.phred.dtype == np.uint8
    assert data.phred[0].T.tolist() == [[0, 10, 255]] + [[0, 0, 0]] * 4
    assert with_changes(data, phred=None).phred is None
    assert hdp.io.describe(data)["likelihoods"]
    with pytest.raises(InputError, match="unphased diploids"):
        hdp.Genotypes(alleles, likelihoods=given)
    with pytest.raises(InputError, match="likelihood -50 at locus 0"):
        hdp.Genotypes(alleles, phased=False, likelihoods=-np.array(given))


@pytest.mark.parametrize("convert", [lambda path: path, as_bcf])
def test_a_shallow_vcf_keeps_its_likelihoods(tmp_path, convert):
    records = {
        "1 C GT:PL 0/0:5,8,999 ./.:9,0,9": [[0, 3, 255], [9, 0, 9]],
        "2 C GT:GL 1/1:-2,-0.4,-0.1 ./.:.": [[19, 3, 0], [0, 0, 0]],
        "3 C GT:PL 0/1:. 1:30,0": [[255, 0, 255], [0, 0, 0]],
        "4 C GT 1/1 0/.": [[255, 255, 0], [0, 0, 255]],
        "5 C,G GT:PL 0/2:9,9,9,0,9,9 0/0:0,9,9,9,9,9": [[0, 0, 0], [0, 0, 0]],
        "6 . GT:PL 0/0:0 0/0:0": [[0, 255, 255], [0, 255, 255]],
    }
    path = convert(vcf(tmp_path / "x.vcf", *records))
    data, plain = hdp.read(path), hdp.read(path, likelihoods=False)
    assert scores(data) == list(records.values())
    assert any("depth is low" in note and "--no-likelihoods" in note for note in data.notes)
    assert plain.phred is None
    assert np.array_equal(data.alleles, plain.alleles)


@pytest.mark.parametrize("calls", ["0/0:0,30,99 0/1:99,0,99", "0|0:0,3,30 0|1:3,0,3"])
def test_deep_or_phased_calls_stand_unless_likelihoods_are_asked_for(tmp_path, calls):
    path = vcf(tmp_path / "x.vcf", f"1 C GT:PL {calls}")
    assert hdp.read(path).phred is None
    asked = hdp.read(path, likelihoods=True)
    assert asked.phred is not None
    assert not asked.phased


def test_depth_is_judged_on_the_first_records(tmp_path):
    deep, shallow = "C GT:PL 0/0:0,30,99 0/0:0,30,99", "C GT:PL 0/0:0,30,99 0/0:0,3,30"
    for first, rest in (deep, shallow), (shallow, deep):
        records = [f"{j + 1} {first if j < 4000 else rest}" for j in range(5000)]
        data = hdp.read(vcf(tmp_path / "x.vcf", *records))
        assert (data.n_loci, data.phred is not None) == (5000, first == shallow)


def test_without_gt_the_likeliest_genotype_is_called(tmp_path):
    records = (
        "1 C PL 20,3,0 0,0,9",
        "2 C,G GL -1,-1,-1,-1,0,-1 0,-1,-1,-1,-1,-1",
        "3 C PL 9,0,9 9,0",
    )
    data = hdp.read(vcf(tmp_path / "x.vcf", *records))
    expected = [[[1, 1], [-1, -1]], [[1, 2], [0, 0]], [[0, 1], [1, -2]]]
    assert data.alleles.transpose(2, 0, 1).tolist() == expected
    assert scores(data)[0] == [[20, 3, 0], [0, 0, 9]]


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ("1 C GT 0/0 0/1", "no genotype likelihoods"),
        ("1 C GT:PL 0/0:. 0/1:.", "no genotype likelihoods"),
        ("1 C GT:PL 0:0,9 1:9,0", "for diploids"),
        ("1 C GT:PL 0/0:0,x,9 0/1:9,0,9", "line 7: a PL or GL is malformed"),
    ],
)
def test_unusable_likelihoods_are_refused_only_if_asked_for(tmp_path, record, message):
    path = vcf(tmp_path / "x.vcf", record)
    assert hdp.read(path).phred is None
    with pytest.raises(InputError, match=message):
        hdp.read(path, likelihoods=True)


def test_likelihoods_follow_the_calls(tmp_path):
    records = "9 C GT:PL 0/0:0,1,2 1/1:3,4,0", "5 C GT:PL 0/1:5,0,6 0/0:0,70,80"
    first = vcf(tmp_path / "1.vcf", *records)
    swapped = vcf(tmp_path / "2.vcf", "7 C GT:PL 0/0:0,2,9 0/0:0,3,9", samples="ba")
    called = vcf(tmp_path / "3.vcf", "8 C GT 1/1", samples="b")
    data = hdp.read([first, swapped, called])
    assert data.phred[0].T.tolist() == [[5, 0, 6], [0, 3, 9], [0, 0, 0], [0, 1, 2]]
    assert data.phred[1].T.tolist() == [[0, 70, 80], [0, 2, 9], [255, 255, 0], [3, 4, 0]]
    part = hdp.read([first, swapped, called], drop="a", regions="1:7-9")
    assert np.array_equal(part.phred, data.phred[1:, :, 1:])
    assert np.array_equal(take_individuals(data, np.array([1])).phred, data.phred[1:])
    assert np.array_equal(Batches([first, swapped, called]).take([1]).phred, data.phred[1:])


def test_likelihoods_are_aligned_to_a_run():
    ours = hdp.Genotypes(
        np.zeros((1, 2, 5), int), loci=list("vwxyz"), allele_names=["AC", "AC", "AC", "ACG", "AC"]
    )
    theirs = hdp.Genotypes(
        np.zeros((1, 2, 4), int),
        phased=False,
        likelihoods=np.tile([1, 0.1, 0.01], (1, 4, 1)),
        loci=list("wvyz"),
        allele_names=["CA", "AC", "AC", "AG"],
    )
    aligned = SiteMatch(ours, theirs).aligned_phred(theirs.phred)
    assert aligned[0].T.tolist() == [[0, 10, 20], [20, 10, 0]] + [[0, 0, 0]] * 3


def test_a_beagle_file(tmp_path):
    path = tmp_path / "x.gz"
    path.write_bytes(gzip.compress(BEAGLE.encode()))
    data = hdp.read(path)
    assert data.individuals == ["a", "b"]
    assert data.chromosomes.tolist() == ["scaffold_7"] * 2
    assert data.positions.tolist() == [100, 900]
    assert data.allele_names == [("C", "T"), ("G", "A")]
    assert scores(data) == [[[0, 10, 20], [0, 0, 255]], [[0, 0, 0], [255, 10, 0]]]
    assert data.alleles.sum(axis=1).tolist() == [[0, -2], [-2, 2]]
    assert hdp.read(path, likelihoods=False).phred is None
    path.write_text(BEAGLE.replace("scaffold_7_", "rs"))
    assert not hdp.read(path).linked
    path.write_text(BEAGLE.replace("\tb", "\tBo Li").replace("\t2\t0\t", "\t2.0\t0.0\t"))
    assert hdp.read(path).allele_names == data.allele_names
    assert hdp.read(path).individuals == ["a", "Bo Li"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BEAGLE[:-7], "line 3: there are 7 columns, but the header has 9"),
        (BEAGLE.replace("0.09", "-1"), "line 3: sample 'a' has the likelihood '-1'"),
        (BEAGLE.replace("b\tb\tb", "b\tb\tc"), "'b' does not head three columns"),
        (BEAGLE + "Total" + "\t1" * 8, "line 4: 'Total' is a summary"),
        (BEAGLE * 2, "line 4: a second header"),
        (BEAGLE.partition("\n")[0], "no sites"),
        (BEAGLE.partition("\n")[2], "no header"),
    ],
)
def test_a_faulty_beagle_file_is_refused(tmp_path, text, message):
    (path := tmp_path / "x.beagle").write_text(text)
    with pytest.raises(InputError, match=message):
        hdp.read(path, format="beagle")


@pytest.mark.parametrize("convert", [lambda path: path, as_bcf])
def test_likelihoods_survive_a_symbol_for_other_alleles(tmp_path, convert):
    records = (
        "1 C,<*> PL 20,3,0,0,9,9 0,3,30,3,30,30",
        "2 <NON_REF>,C GT:PL 0/2:9,9,9,0,9,7 2/2:.",
        "3 <*> PL 0,3,30 0,0,0",
    )
    data = hdp.read(convert(vcf(tmp_path / "x.vcf", *records)), likelihoods=True)
    assert data.allele_names == [("A", "C"), ("A", "C"), ("A",)]
    assert scores(data)[:2] == [[[20, 3, 0], [0, 3, 30]], [[9, 0, 7], [255, 255, 0]]]
    assert data.alleles.sum(axis=1).tolist() == [[2, 1, 0], [0, 2, -2]]


def test_depth_is_judged_on_the_cohort_without_the_dropped(tmp_path):
    path = vcf(tmp_path / "x.vcf", "1 C GT:PL 0/1:99,0,99 ./.:0,9,99 0/0:0,3,30", samples="abc")
    assert hdp.read(path, drop="c").phred is None
    assert hdp.read(path, keep="a,b").phred is None
    assert Batches(path, drop="c").take([0]).phred is None
    assert Batches(path).take([0]).phred is not None
