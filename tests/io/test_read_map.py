import numpy as np
import pytest
from io_files import noted, refusal, vcf_text, write

from pymc_hdpstructure.io import read

MAP = "7 a 1 1000\n7 b 2 2000\n7 c 2 3000\n7 d 5 5e+03\n"


def cohort(folder, chromosome, *positions):
    return write(folder / "x.vcf", vcf_text(*(f"{chromosome} {p} 0|1 0|0" for p in positions)))


@pytest.mark.parametrize("header", ["", "CHR SNP cM BP\n"])
def test_sites_are_interpolated_and_extrapolated(tmp_path, header):
    vcf = cohort(tmp_path, "chr7", 500, 1500, 2200, 2800, 4000, 7000)
    data = read(vcf, write(tmp_path / "x.map", header + MAP))
    np.testing.assert_allclose(100 * data.distances, np.diff([0.5, 1.5, 2, 2, 3.5, 7]))
    assert set(data.chromosomes) == {"chr7"}
    assert noted(data, "2 sites lie past the ends")


def test_without_a_map_the_assumed_rate_is_stated(tmp_path):
    data = read(cohort(tmp_path, "7", 1, 2_000_001))
    np.testing.assert_allclose(data.distances, [0.02])
    assert noted(data, "1 cM per Mb is assumed")


def test_23_stands_for_x(tmp_path):
    data = read(cohort(tmp_path, "chrX", 1, 9), write(tmp_path / "m", "23 a 0 1\n23 b 4 9\n"))
    np.testing.assert_allclose(data.distances, [0.04])


def test_loci_without_positions_are_found_by_name_or_by_row(tmp_path):
    genetic_map, rows = write(tmp_path / "x.map", MAP), "s 1 3 5 7\ns 2 4 6 8\n"
    data = read(write(tmp_path / "x.str", "d a c b\n" + rows), genetic_map)
    assert data.loci == list("abcd")
    assert [names[0] for names in data.allele_names] == list("3751")
    assert read(write(tmp_path / "x.str", rows), genetic_map).loci == list("abcd")
    unknown = write(tmp_path / "x.str", "d a c z\n" + rows)
    assert "0 rows for locus 'z'" in refusal(unknown, genetic_map)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MAP + "7 e 4 6000\n", "backwards on chromosome 7, from 5.0 cM at 5000 bp"),
        (MAP.replace("7", "8"), "lacks chromosome 7; it has 8"),
        ("7 a 0 1000\n7 b 0 2000\n", "is 0 throughout"),
        ("Chromosome Position(bp) Rate(cM/Mb) Map(cM)\n7 1000 1.5 0\n", "line 1: 'Chromosome"),
        ("7 1000 1.5 0\n7 2000 1.6 0.0015\n", "line 2: '7 2000 1.6 0.0015' is not a row of a"),
        ("1000 7 0.1\n", "not a row of a PLINK map"),
        ("7 a nan 1000\n", "not a row of a PLINK map"),
        ("", "the map is empty"),
    ],
)
def test_bad_maps_get_one_message(tmp_path, text, message):
    found = refusal(cohort(tmp_path, "7", 1, 2), write(tmp_path / "x.map", text))
    assert found.startswith(str(tmp_path / "x.map"))
    assert message in found
