import tracemalloc
from unittest import mock

import numpy as np
import pytest
from genomic_files import as_bed, as_dataset, as_ped, as_pgen, as_vcf, random_cohort
from hypothesis import given
from hypothesis import strategies as st
from io_files import noted, refusal, seeded, vcf_text, write, write_plink

from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.io import describe, read, reading

SITES = ["chr1:1000", "chr1:2000", "chr1:3000", "chr2:1000", "NC_000003.12:5", "chrX:1000"]


@pytest.fixture
def vcf(tmp_path):
    sites = (f"{site.replace(':', ' ')} 0/1 0/0 1/1" for site in SITES)
    return write(tmp_path / "x.vcf", vcf_text(*sites, samples=("a", "007", "c d")))


@pytest.mark.parametrize(
    ("regions", "kept"),
    [
        (1, [0, 1, 2]),
        ("1-2", [0, 1, 2, 3]),
        ("x,2", [3, 5]),
        ("23", [5]),
        ("chr1:2,000-3,000,2", [1, 2, 3]),
        ("1:2000", [1]),
        ("1:1001-", [1, 2]),
        (["NC_000003.12:1-9", "1:1-1000"], [0, 4]),
    ],
)
def test_regions_keep_or_drop_the_same_sites(vcf, regions, kept):
    assert read(vcf, regions=regions).loci == [SITES[j] for j in kept]
    others = [site for j, site in enumerate(SITES) if j not in kept]
    assert read(vcf, drop_regions=regions).loci == others


@pytest.mark.parametrize(
    ("name", "text", "kept"),
    [
        ("r.bed", "track name=x\nchr1\t1000\t2000\tgene\n", [1]),
        ("r.txt", "chrom,start,end\n1,1000,2000\n", [0, 1]),
        ("r.txt", "1 3000\nX\n2:1-5000\n", [2, 3, 5]),
        ("r.csv", '"chrom","start","end"\n"1",1e+03,"2,000"\n', [0, 1]),
        ("r.txt", "chrom\tstart\tend\n\tbp\tbp\n1\t1000.0\t2,000\n", [0, 1]),
    ],
)
def test_a_file_of_regions(vcf, tmp_path, name, text, kept):
    assert read(vcf, regions=str(write(tmp_path / name, text))).loci == [SITES[j] for j in kept]


def test_x_is_not_an_autosome_numbered_23(tmp_path):
    data = read(write_plink(tmp_path / "x", [[0, 1]], ["23 a 0 5", "29 b 0 5"]), drop_regions="X")
    assert data.n_loci == 2
    assert noted(data, "--drop-regions names chromosome X")


def test_samples_are_kept_or_dropped_by_name(vcf, tmp_path):
    assert read(vcf, keep=["c d", "007"]).individuals == ["007", "c d"]
    assert read(vcf, drop="007, a").individuals == ["c d"]
    data = read(vcf, keep=write(tmp_path / "keep", "7\nc d\na\n"), drop="a")
    assert (data.individuals, data.alleles.min()) == (["c d"], 1)
    assert data.set_aside["samples"] == {"not in --keep": 1, "in --drop": 1}
    assert noted(data, "1 sample that the genotypes lack.")


@seeded
@given(st.integers(0, 999), st.sampled_from([0, 0.1, 0.25]), st.sampled_from([0, 0.2, 1]))
def test_sites_are_judged_on_the_kept_samples_and_counted_once(
    tmp_path_factory, seed, min_maf, max_missing
):
    dosages = np.random.default_rng(seed).choice([-1, 0, 1, 2], (6, 20), p=[0.2, 0.6, 0.1, 0.1])
    dosages[:, 0], dosages[:, 1] = 1, -1
    bed = write_plink(tmp_path_factory.mktemp("sites") / "x", dosages)
    data = read(bed, drop=["s0"], min_maf=min_maf, max_missing=max_missing)

    called, alternative = 2 * (dosages[1:] >= 0).sum(axis=0), dosages[1:].clip(0).sum(axis=0)
    poor = (10 - called) / 10 > max_missing
    rare = np.minimum(alternative, called - alternative) / called.clip(1) < min_maf
    kept = np.flatnonzero(~poor & ~rare)
    np.testing.assert_array_equal(data.alleles, read(bed).alleles[1:, :, kept])
    np.testing.assert_allclose(data.distances, np.diff(kept) * 1e-5)
    facts = describe(data)
    assert (facts["n_samples"], facts["n_samples_kept"]) == (6, 5)
    assert (facts["n_loci"], facts["n_loci_kept"]) == (20, kept.size)
    reasons = {"above --max-missing": poor.sum(), "below --min-maf": (rare & ~poor).sum()}
    assert facts["set_aside"]["sites"] == {reason: n for reason, n in reasons.items() if n}


def test_distances_add_up_across_sites_set_aside(tmp_path):
    text = "a b c d e f\n-1 2 3 -1 4 5\ns 1 1 1 1 1 1\ns 2 1 2 1 2 1\n"
    data = read(write(tmp_path / "x.str", text), min_maf=0.1)
    assert data.loci == ["a", "c", "e"]
    np.testing.assert_allclose(data.distances, [0.05, np.inf])


def test_numbered_loci_keep_their_numbers(tmp_path):
    path = write(tmp_path / "x.str", "s 11 13 15\ns 12 13 16\n")
    assert read(path, min_maf=0.1).loci == ["1", "3"]
    with pytest.raises(InputError, match="no places, which --regions needs"):
        read(path, regions="1")


def test_the_ploidy_is_that_of_the_kept_samples(tmp_path):
    path = write(tmp_path / "x.vcf", vcf_text("1 5 0/1 0/0/1/1"))
    assert read(path, drop="b").alleles.tolist() == [[[0], [1]]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keep": "7"}, "no file or sample named '7'"),
        ({"drop": ["a", "007", "c d"]}, "no sample is left"),
        ({"regions": "9"}, "names chromosome 9, but the sites are on chr1"),
        ({"regions": "1:1-5"}, "no site is left"),
        ({"regions": "1:9-5"}, "ends before it starts"),
        ({"drop_regions": "1:1Mb-2Mb"}, "not a region in whole bp"),
        ({"drop_regions": "absent.bed"}, "no such file"),
        ({"regions": ""}, "names no region"),
        ({"min_maf": 5}, "from 0 to 0.5"),
        ({"max_missing": float("nan")}, "from 0 to 1"),
        ({"samples": ["a"]}, "use `keep`"),
    ],
)
def test_filters_that_cannot_be_meant_are_refused(vcf, options, message):
    with pytest.raises(InputError, match=message):
        read(vcf, **options)


@seeded
@given(
    seed=st.integers(0, 999),
    writer=st.sampled_from([(as_vcf, "vcf"), (as_bed, "bed"), (as_pgen, "pgen")]),
    options=st.fixed_dictionaries(
        {},
        optional={
            "regions": st.sampled_from(["1", "2,1:1-2000", "1:1500-4000,1:2000-2500,2:100-"]),
            "drop_regions": st.sampled_from(["2", "1:1-3000"]),
            "min_maf": st.sampled_from([0.1, 0.4]),
            "max_missing": st.sampled_from([0.0, 0.2]),
        },
    ),
    dropped=st.sets(st.integers(0, 5), max_size=4),
)
def test_skipping_while_reading_changes_nothing(tmp_path_factory, seed, writer, options, dropped):
    path = tmp_path_factory.mktemp("sieve") / f"x.{writer[1]}"
    writer[0](path, random_cohort(seed, 6, 30))
    options["drop"] = [read(path).individuals[row] for row in dropped]

    def outcome():
        try:
            data = read(path, **options)
        except InputError as error:
            return str(error)
        return data.alleles.tolist(), data.loci, data.individuals, data.set_aside

    early = outcome()
    with mock.patch.object(reading, "replace", lambda hints, filters: hints):
        assert outcome() == early


@pytest.mark.parametrize(
    "options",
    [{"keep": "s1,s2"}, {"regions": "1:1-99"}, {"drop_regions": "1:99-"}, {"min_maf": 0.1}],
)
def test_memory_follows_what_is_kept(tmp_path, options):
    n, n_loci = 2000, 1000
    common, rare = " 0/1" * n, " 0/0" * n
    sites = (f"1 {bp}{common if bp < 9 else rare}" for bp in range(1, n_loci + 1))
    path = write(tmp_path / "x.vcf", vcf_text(*sites, samples=[f"s{i}" for i in range(n)]))
    read(path, keep="s1")  # the first call imports libraries
    tracemalloc.start()
    read(path, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * n * n_loci / 3


def test_phase_is_judged_without_what_is_set_aside(tmp_path):
    path = write(tmp_path / "x.vcf", vcf_text("1 5 0|1 0/1", "1 6 1|0 0|1", "X 5 0/1 0/1"))
    assert read(path, drop="b", drop_regions="X").phased
    assert not read(path, drop="b").phased
    assert not read(path, drop_regions="X").phased


def test_filters_count_across_files(tmp_path):
    first = write(tmp_path / "1.vcf", vcf_text("1 5 0/1 0/0", "1 6 0/1 0/0", "1 7 0/0 0/1"))
    second = write(tmp_path / "2.vcf", vcf_text("2 5 0/1", "2 6 0/1", samples=["a"]))
    data = read([first, second], drop="b", regions="1", min_maf=0.1)
    assert (data.individuals, data.loci) == (["a"], ["1:5", "1:6"])
    assert data.set_aside == {
        "samples": {"in --drop": 1},
        "sites": {"outside --regions": 2, "below --min-maf": 1},
    }


def test_a_file_may_have_none_of_the_kept_samples(tmp_path):
    first = write(tmp_path / "1.vcf", vcf_text("1 5 0/1 0/0 1/1", samples=["a", "b", "c"]))
    second = write(tmp_path / "2.vcf", vcf_text("2 5 0/1 0/0", samples=["b", "c"]))
    data = read([first, second], keep="a")
    assert data.alleles.tolist() == [[[0, -1], [1, -1]]]
    assert data.set_aside["samples"] == {"not in --keep": 2}


def test_sites_that_failed_filter_in_a_pvar_or_a_dataset(tmp_path):
    cohort = random_cohort(0, n_loci=4)
    pvar = as_pgen(tmp_path / "x.pgen", cohort).with_suffix(".pvar")
    text = pvar.read_text().replace("INFO", "FILTER").replace("A;B;C;D;E;F;G;H", "PASS")
    write(pvar, text.replace("PASS", "q10", 1))
    flags = np.array([[0, 1], [1, 0], [0, 0], [1, 0]], bool)
    dataset = as_dataset(cohort).assign(
        variant_filter=(("variants", "filters"), flags), filter_id=("filters", ["PASS", "q10"])
    )
    for source in pvar, dataset:
        data = read(source)
        assert data.set_aside["sites"] == {"that failed FILTER": 1}
        assert np.array_equal(data.alleles, cohort.alleles[..., 1:])
        assert read(source, keep_failed=True).n_loci == 4
    assert "every site failed FILTER" in refusal(write(pvar, text.replace("PASS", "q10")))


def test_a_dropped_sample_decides_neither_phase_nor_ploidy(tmp_path):
    cohort = random_cohort(0, missing=0)
    cohort.alleles[1:, 1] = cohort.alleles[1:, 0]
    dataset = as_dataset(cohort)
    for source in dataset, as_ped(tmp_path / "x.ped", cohort):
        assert read(source, drop="007", ploidy=1).ploidy == 1
    dataset["call_genotype_phased"][:, 0] = False
    assert (read(dataset).phased, read(dataset, drop="007").phased) == (False, True)
