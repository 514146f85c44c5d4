"""Names that a format cannot hold as they are."""

import gzip
import re

import cyvcf2
import numpy as np
import pytest
from made_up_runs import again, made_up

import pymc_hdpstructure as hdp

SAMPLES = ["a\tb", "a_b", "a\nb", "a b", "a:b", '"=1+1"', "a\u2028b", "a\r\nb"]
POPULATIONS = ["West-Africa", "West\tAfrica", "1000 山"]
GROUPS = ["=A1", "x y", "x_y", "x\ny", "", "none"]
RUN = made_up(12, 3, 40, names=SAMPLES, columns={"group": GROUPS * 2})
DATA = RUN.cohort.genotypes
DATA.loci[:2] = "rs\t1", "rs 2;"
DATA.allele_names[0] = "A\n", "C,G"
DATA.chromosomes = np.array([f"#LG\t{name}, <new>" for name in DATA.chromosomes], object)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("names")
    hdp.save(again(RUN, populations=POPULATIONS), folder, progressbar=False)
    for format in "admixture", "structure", "rfmix", "flare", "bed":
        hdp.export(folder, format, folder / "out")
    return folder / "out"


def rows(path, separator="\t"):
    content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    return [line.split(separator) for line in content.decode().splitlines()]


def test_lists_have_one_line_for_each_name_and_keep_names_apart(out):
    samples = ["a_b_2", "a_b", "a_b_3", "a b", "a:b", '_=1+1"', "a_b_4", "a__b"]
    assert rows(out / "hdpstructure.3.samples")[:8] == [[name] for name in samples]
    assert rows(out / "hdpstructure.3.sites")[0] == ["rs_1", "A_"]
    assert rows(out / "hdpstructure.3.populations") == [
        ["West-Africa"],
        ["West_Africa"],
        ["1000 山"],
    ]
    groups = ["'=A1", "x_y_2", "x_y", "x_y_3", "none_2", "none"]
    assert rows(out / "hdpstructure.3.ind2pop", None) == [[name] for name in groups * 2]
    assert [label for _, label in rows(out / "hdpstructure_K3.labels", None)] == groups
    table = [row for row in rows(out / "hdpstructure_K3_f", None) if row[4:5] == [":"]]
    assert len({row[1] for row in table}) == 12


def test_tables_keep_their_columns(out):
    bed = rows(out / "hdpstructure.bed")
    assert {len(row) for row in bed} == {11}
    assert len({row[9] for row in bed}) == 12
    codes, header, *windows = rows(out / "hdpstructure.msp.tsv")
    assert len(codes) == 3
    assert {len(row) for row in windows} == {len(set(header))} == {6 + 24}
    assert not any(row[0].startswith("#") for row in bed + windows)


def test_htslib_reads_every_name_without_complaint(out, capfd):
    vcf = cyvcf2.VCF(out / "hdpstructure.anc.vcf.gz")
    assert "##ANCESTRY=<West_Africa=0,West_Africa_2=1,_1000__=2>" in vcf.raw_header
    assert len(vcf.samples) == 12
    records = list(vcf)
    assert [record.ID for record in records[:2]] == ["rs_1", "rs_2_"]
    assert (records[0].REF, records[0].ALT) == ("A_", ["C_G"])
    assert len(records) == 40
    assert all(re.fullmatch(r"_LG_\w+___new_", name) for name in vcf.seqnames)
    assert not capfd.readouterr().err
