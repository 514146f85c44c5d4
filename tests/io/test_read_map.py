import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from io_files import noted, refusal, seeded, vcf_text, write, write_plink

from pymc_hdpstructure.io import read

MAP = "7 a 1 1000\n7 b 2 2000\n7 c 2 3000\n7 d 5 5e+03\n"
LAYOUTS = {
    "PLINK": ("", "7\trs{j}\t{cm}\t{bp}"),
    "PLINK with a header": ("CHR SNP cM BP", "7 rs{j} {cm} {bp}"),
    "PLINK with numbers for names": ("", "7 {j} {cm} {bp}"),
    "PLINK with positions for names": ("", "7 {bp} {cm} {bp}"),
    "Beagle": ("", "7 . {cm} {bp}"),
    "bim": ("", "7 rs{j} {cm} {bp} A G"),
    "HapMap": ("Chromosome\tPosition(bp)\tRate(cM/Mb)\tMap(cM)", "chr7\t{bp}\t{rate}\t{cm}"),
    "HapMap with spaces": ("Chr\tPosition (bp)\tRate (cM/Mb)\tMap (cM)", "7\t{bp}\t{rate}\t{cm}"),
    "Eagle": ("chr position COMBINED_rate(cM/Mb) Genetic_Map(cM)", "7 {bp} {rate} {cm}"),
    "Eagle without its header": ("", "7 {bp} {rate} {cm}"),
    "SHAPEIT 2": ("pposition rrate gposition", "{bp} {rate} {cm}"),
    "IMPUTE": ("position COMBINED_rate(cM/Mb) Genetic_Map(cM)", "{bp} {rate} {cm}"),
    "IMPUTE without its header": ("", "{bp} {rate} {cm}"),
    "IMPUTE with rates of 0": ("", "{bp} 0 {cm}"),
    "SHAPEIT 4": ("pos\tchr\tcM", "{bp}\t7\t{cm}"),
    "SHAPEIT 4 without its header": ("", "{bp} 7 {cm}"),
    "RFMix": ("", "chr7 {bp} {cm}"),
    "RFMix with a bare number": ("", "7 {bp} {cm}"),
    "unknown headings": ("V1,V2,V3", "7,{bp},{cm}"),
    "names for chromosomes": ("", "rs{j} {bp} {cm}"),
    "two columns": ("", "{bp} {cm}"),
    "the rate last": ("chrom,pos,cM,rate", "7,{bp},{cm},{rate}"),
    "a title": ("Map of 2019, build 37\n\nCHROM;BP;CM", "7;{bp};{cm};"),
    "sexes": ("chr pos male_cM female_cM average_cM", "7 {bp} {rate} {rate} {cm}"),
    "Morgans": ("chr id Morgans bp", "7 rs{j} {morgans} {bp}"),
}


def cohort(folder, chromosome, *positions):
    return write(folder / "x.vcf", vcf_text(*(f"{chromosome} {p} 0|1 0|0" for p in positions)))


def map_text(layout, bp, cm):
    header, row = LAYOUTS[layout]
    # Rates that rise would pass for positions, were only their order checked.
    rows = (
        row.format(j=j + 1, bp=b, cm=c, morgans=c / 100, rate=0.5 + j)
        for j, (b, c) in enumerate(zip(bp, cm, strict=True))
    )
    return "\n".join([header, *rows]) + "\n"


@pytest.mark.parametrize("layout", LAYOUTS)
def test_sites_are_interpolated_and_extrapolated(tmp_path, layout):
    vcf = cohort(tmp_path, "chr7", 500, 1500, 2200, 2800, 4000, 7000)
    text = map_text(layout, [1000, 2000, 3000, 5000], [1, 2, 2, 5])
    data = read(vcf, write(tmp_path / "x.map", text))
    np.testing.assert_allclose(100 * data.distances, np.diff([0.5, 1.5, 2, 2, 3.5, 7]))
    assert set(data.chromosomes) == {"chr7"}
    assert noted(data, "2 sites past the ends")


@seeded
@given(st.sampled_from(list(LAYOUTS)), st.integers(2, 30), st.integers(0, 999))
def test_a_random_map_reads_the_same_in_every_layout(tmp_path_factory, layout, n, seed):
    folder, rng = tmp_path_factory.mktemp("map"), np.random.default_rng(seed)
    bp = rng.integers(1000, 100_000, n).cumsum()
    cm = (rng.exponential(0.1, n) * (np.arange(n) % 3 != 2)).cumsum().round(6)
    positions = np.sort(rng.integers(bp[0], bp[-1], 6))
    data = read(cohort(folder, "7", *positions), write(folder / "m", map_text(layout, bp, cm)))
    expected = np.diff(np.interp(positions, bp, cm)) / 100
    np.testing.assert_allclose(data.distances, expected, atol=1e-12)


def test_a_compressed_map_with_decimal_commas(tmp_path):
    text = "chr;bp;cM\r\n7;1000;0,5\r\n7;2000;2,5\r\n"
    (tmp_path / "m").write_bytes(gzip.compress(text.encode("utf-16")))
    data = read(cohort(tmp_path, "7", 1000, 1500), tmp_path / "m")
    np.testing.assert_allclose(data.distances, [0.01])


def test_a_map_may_start_at_position_0(tmp_path):
    genetic_map = write(tmp_path / "m", "chr pos rate cM\n7 0 4 0\n7 1000000 0 4\n")
    data = read(cohort(tmp_path, "7", 250_000, 750_000), genetic_map)
    np.testing.assert_allclose(data.distances, [0.02], rtol=1e-5)


@pytest.mark.parametrize(
    ("chromosomes", "pattern"),
    [(("1", "11"), "map_chr{}_b37.txt"), (("scaffold_1", "scaffold_11"), "{}.rates.txt")],
)
def test_one_map_for_each_chromosome(tmp_path, chromosomes, pattern):
    sites = (f"{name} {bp} 0|1 0|0" for name in chromosomes for bp in (1000, 2000))
    vcf = write(tmp_path / "x.vcf", vcf_text(*sites))
    maps = [
        write(tmp_path / pattern.format(name), map_text("IMPUTE", [1000, 2000], [0, length]))
        for name, length in zip(chromosomes, (3, 5), strict=True)
    ]
    np.testing.assert_allclose(read(vcf, maps[::-1]).distances, [0.03, np.inf, 0.05])
    assert f"--drop-regions {chromosomes[1]}" in refusal(vcf, maps[0])
    assert read(vcf, maps[0], drop_regions=chromosomes[1]).n_loci == 2
    assert "is also in" in refusal(vcf, [*maps, maps[0]])
    assert "does not say which chromosome" in refusal(vcf, maps[0].rename(tmp_path / "map.txt"))


def test_joined_maps_may_keep_their_headers(tmp_path):
    vcf = write(tmp_path / "x.vcf", vcf_text("8 1000 0|1 0|0", "8 2000 0|1 0|0"))
    text = map_text("SHAPEIT 4", [1000, 2000], [0, 1])
    genetic_map = write(tmp_path / "m", text + text.replace("7", "8"))
    np.testing.assert_allclose(read(vcf, genetic_map).distances, [0.01])


def test_a_map_named_for_another_chromosome_is_refused(tmp_path):
    genetic_map = write(tmp_path / "chr8.map", map_text("IMPUTE", [1, 9], [0, 1]))
    assert "lacks chromosome 7; it has 8" in refusal(cohort(tmp_path, "7", 1, 2), genetic_map)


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
    data = read(unknown, genetic_map)
    assert (data.loci[-1], data.distances[-1]) == ("z", np.inf)
    assert noted(data, "The map lacks 1 of the loci: 'z'")
    assert "no locus of" in refusal(write(tmp_path / "y.str", "w x y z\n" + rows), genetic_map)
    nameless = write(tmp_path / "m", "7 1000 0.5\n7 2000 0.7\n")
    assert "names no markers" in refusal(unknown, nameless)


@pytest.mark.parametrize(
    ("text", "morgans"),
    [("1 a 0\n1 b 12.5\n2 c 3\n", 0.125), ("1 a 1000000\n1 b 3000000\n2 c 500\n", 0.02)],
)
def test_named_loci_need_only_cm_or_only_bp(tmp_path, text, morgans):
    genotypes = write(tmp_path / "x.str", "a b c\ns 1 3 5\ns 2 4 6\n")
    data = read(genotypes, write(tmp_path / "m", text))
    np.testing.assert_allclose(data.distances, [morgans, np.inf])


def test_a_map_in_morgans_is_refused_until_a_header_gives_its_unit(tmp_path):
    vcf, rows = cohort(tmp_path, "7", 1, 80_000_001), "7 a 0 1\n7 b 0.9 80000001\n"
    assert "looks to be in Morgans" in refusal(vcf, write(tmp_path / "m", rows))
    data = read(vcf, write(tmp_path / "m", "chr id Morgans bp\n" + rows))
    np.testing.assert_allclose(data.distances, [0.9])
    data = read(vcf, write(tmp_path / "m", "chr id cM bp\n" + rows))
    np.testing.assert_allclose(data.distances, [0.009])
    assert noted(data, "is very low")


@pytest.mark.parametrize(("end", "morgans", "unit"), [(0.9, 0.9, "Morgans"), (8e7, 0.8, "bp")])
def test_a_bim_in_another_unit_is_read_in_it(tmp_path, end, morgans, unit):
    bim = ["1 a 0 1", f"1 b {end} 80000001"]
    data = read(write_plink(tmp_path / "x", [[0, 1], [2, 1]], bim))
    np.testing.assert_allclose(data.distances, [morgans])
    assert noted(data, f"looks to be in {unit}")


def test_the_same_snps_elsewhere_are_another_build(tmp_path):
    bed = write_plink(tmp_path / "x", [[0, 1, 2], [2, 1, 0]])
    moved = "".join(f"1 rs{j} {j} {1000 * j + 6000}\n" for j in range(3))
    message = refusal(bed, write(tmp_path / "m", moved))
    assert "another genome build: 3 of the 3" in message
    assert "rs0 at 6,000 bp and not 1,000" in message


def test_weaker_signs_of_another_build_are_noted(tmp_path):
    bp = 500_000 + np.random.default_rng(0).integers(200, 3000, 600).cumsum()
    genetic_map = write(tmp_path / "m", map_text("RFMix", bp, bp / 1e6))
    grid = write(tmp_path / "grid", map_text("RFMix", range(1, 2_000_000, 1000), range(2000)))
    assert not noted(read(cohort(tmp_path, "7", *bp[::2]), genetic_map), "build")
    assert not noted(read(cohort(tmp_path, "7", *bp[::2]), grid), "build")
    assert noted(read(cohort(tmp_path, "7", *bp[::2] + 17), genetic_map), "as chance would")
    assert noted(read(cohort(tmp_path, "7", *bp[::9] - 400_000), genetic_map), "past its ends")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MAP + "7 e 4 6000\n", "backwards on chromosome 7, from 5.0 cM at 5000 bp"),
        (MAP.replace("7", "8"), "lacks chromosome 7; it has 8"),
        ("7 a 0 1000\n7 b 0 2000\n", "is 0 throughout"),
        ("7 1000 1.2\n7 2000 1.2\n", "is 1.2 throughout"),
        ("7 1000 1.2\n7 2000 0.4\n", "a rate and not a position"),
        ("chr pos rate\n7 1000 1.2\n7 2000 1.4\n", "rates but no genetic positions"),
        ("chr pos cM/Mb\n7 1000 1.2\n7 2000 1.4\n", "rates but no genetic positions"),
        ("chr pos male_cM female_cM\n7 1000 1 2\n", "line 1: 'male_cm' and 'female_cm'"),
        ("7 a 1000 1000\n7 b 90000 90000\n", "its unit is not cM"),
        ("7 a 1.5\n7 b 2.5\n", "no positions in bp"),
        (MAP + "7 e NA 6000\n", "line 5: 'NA' in column 3 is not a genetic position"),
        ("chr pos cM\n7 1.5 1\n", "line 2: '1.5' in column 2 is not a position in bp"),
        ("chr pos cM\n7 1,000 1\n", "line 2: '1,000' in column 2 is not a position in bp"),
        (MAP + "7 e 6", "line 5: the row has 3 fields"),
        ("7 1000 2000 0.5 1.5\n", "line 1: cannot tell the columns"),
        ("chr pos cM\n", "the map is empty"),
        ("", "the map is empty"),
    ],
)
def test_bad_maps_get_one_message(tmp_path, text, message):
    found = refusal(cohort(tmp_path, "7", 1, 2), write(tmp_path / "x.map", text))
    assert found.startswith(str(tmp_path / "x.map"))
    assert message in found
