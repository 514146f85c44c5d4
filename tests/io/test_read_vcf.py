import gzip
import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from io_files import VCF_HEADER, convert, noted, refusal, seeded, vcf_text, write

from pymc_hdpstructure import _cli
from pymc_hdpstructure.genotypes import ABSENT
from pymc_hdpstructure.io import read

NAMES = ["007", "NA", "1e5", "Zoë B", "李", 'the "tall" one']


@pytest.fixture
def path(tmp_path):
    return tmp_path / "x.vcf"


@seeded
@given(
    seed=st.integers(0, 2**32 - 1),
    ploidy=st.integers(1, 6),
    n_alleles=st.sampled_from([2, 3, 12, 200]),
    separator=st.sampled_from("|/"),
    mode=st.sampled_from([None, "wz", "wb", "wbu"]),
)
def test_round_trip(tmp_path_factory, seed, ploidy, n_alleles, separator, mode):
    rng = np.random.default_rng(seed)
    alleles = rng.integers(-1, n_alleles, (len(NAMES), ploidy, 10))
    alleles[:, 0, ::5] = 0  # one call on each chromosome shows each sample's ploidy
    alleles[0, rng.integers(1, ploidy + 1) :] = ABSENT
    sites = []
    for j in rng.permutation(10):
        calls = [[str(a) if a >= 0 else "." for a in c if a != ABSENT] for c in alleles[..., j]]
        sites.append(f"{1 + j // 5} {100 * (j + 1)} {' '.join(map(separator.join, calls))}")
    alts = ["C" * k for k in range(1, n_alleles)]
    text = vcf_text(*sites, samples=NAMES, alt=",".join(alts))
    path = write(tmp_path_factory.mktemp("vcf") / "x.vcf", text)

    data = read(convert(path, "y", mode) if mode else path)

    order = data.positions // 100 - 1
    assert order.tolist() in ([*range(10)], [*range(5, 10), *range(5)])
    np.testing.assert_array_equal(data.alleles, alleles[..., order])
    np.testing.assert_allclose(data.distances, [1e-6] * 4 + [np.inf] + [1e-6] * 4)
    assert data.individuals == NAMES
    assert data.allele_names[0] == ("A", *alts)
    assert data.phased == (separator == "|" or ploidy == 1)


def test_empty_calls_take_the_ploidy_of_their_chromosome(path):
    sites = ["1 1 0/1 0/.", "1 2 . .", "X 1 1 0/0", "X 2 ./. ."]
    data = read(write(path, vcf_text(*sites)))
    assert data.alleles[0].T.tolist() == [[0, 1], [-1, -1], [1, ABSENT], [-1, ABSENT]]
    assert data.alleles[1].T.tolist() == [[0, -1], [-1, -1], [0, 0], [-1, -1]]


def test_sites_at_one_position_are_kept_under_unique_names(path):
    data = read(write(path, vcf_text("NC_1.11 5 0/1 0/0", "NC_1.11 5 1/1 0/0")))
    assert data.loci == ["NC_1.11:5", "NC_1.11:5_2"]
    assert data.distances.tolist() == [0]


@pytest.mark.parametrize("mode", [None, "wb"])
@pytest.mark.parametrize(
    ("sites", "phased"),
    [
        (["1 1 0|1 0/0", "1 2 1|0 ./."], True),
        (["1 1 0|1 0|1", "1 2 1|0 0/1"], False),
        (["1 1 0|1:1 0|0:7", "1 2 1|0:1 0|1:2", "2 1 0|1:9 0|1:9"], True),
        (["1 1 0|1:1 0|1:1", "1 2 1|0:1 0|1:2"], False),
        (["1 1 0|1:1 0|1:1", "1 2 1|0:1 0|1"], False),
        (["1 1 0|1/0|1 0|0|0|1"], False),
    ],
)
def test_phase_must_hold_along_whole_chromosomes(path, sites, phased, mode):
    write(path, vcf_text(*sites, keys="GT:PS"))
    data = read(convert(path, "x.bcf", mode) if mode else path)
    assert data.phased == phased
    assert noted(data, "treated as unphased") != phased


def test_gatks_phase_sets_and_the_options_that_overrule_a_file(path):
    write(path, vcf_text("1 1 0|1:1_A_C 0/0:.", "1 900 1|0:900_A_C 0/0:.", keys="GT:PID"))
    assert not read(path).phased
    assert noted(data := read(path, phased=True), "--phased takes all calls")
    assert data.phased
    assert not read(write(path, vcf_text("1 1 0|1 0|0")), phased=False).phased


def test_a_title_and_padded_names(path):
    text = vcf_text("1 1 0/1 0/0", samples=["a ", " b"]).replace("#CHROM", "# by us\n#CHROM")
    assert read(write(path, "Our calls\n" + text)).individuals == ["a", "b"]


def test_indels_and_the_spanning_deletion_are_alleles(path):
    data = read(write(path, vcf_text("1 1 0/3 1/2", alt="ATT,*,<DEL>")))
    assert data.allele_names == [("A", "ATT", "*", "<DEL>")]
    assert data.alleles[..., 0].tolist() == [[0, 3], [1, 2]]


def test_a_sample_without_calls_has_the_ploidy_of_the_others(path):
    assert read(write(path, vcf_text("1 1 1 ./."))).alleles.tolist() == [[[1]], [[-1]]]
    assert read(write(path, vcf_text("1 1 0/1 ."))).alleles.tolist() == [[[0], [1]], [[-1], [-1]]]


@pytest.mark.parametrize(("mode", "index"), [("wz", "y.tbi"), ("wb", "y.csi")])
def test_an_index_stands_for_its_file_and_is_never_trusted(path, capfd, mode, index):
    packed = convert(write(path, vcf_text("1 1 0/1 0/0", "2 1 1/1 0/0")), "y", mode)
    stale = write(path.with_name(index), "stale")
    assert read(packed).loci == read(stale).loci == ["1:1", "2:1"]
    assert capfd.readouterr() == ("", "")


GOOD = "1 1 0/1 0/0"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (vcf_text(GOOD, "1 2 0/1"), "line 8: there are 10 columns, but the header has 11"),
        (vcf_text("1 2 0/1 0/1 0/1"), "line 7: there are 12 columns"),
        (vcf_text(GOOD, "1 2 0/x 0/0", GOOD), "line 8: a call is malformed"),
        (vcf_text("1 2 0/0 0/2"), "line 7: sample 'b' has an allele that REF and ALT do not list"),
        (vcf_text("1 2.5 0/0 0/0"), "line 7: POS is '2.5'"),
        (vcf_text("1 2 3 4", keys="DP"), "no site has a GT field"),
        (vcf_text("1 2 0.1 1.9", keys="DS"), "dosage=DS"),
        (vcf_text(GOOD, alt=",".join("C" * 300)), "has 301 alleles"),
        (vcf_text("1 2 0 " + "/".join("0" * 65)), "line 7: a call has 65 copies"),
        (vcf_text(GOOD, samples="aa"), "line 6: the sample name 'a' appears twice"),
        (vcf_text(GOOD) * 2, "line 13: a second header"),
        (vcf_text(), "no sites"),
        (VCF_HEADER.removesuffix("\tFORMAT"), "no samples"),
        ("##fileformat=VCFv4.2\n1\t2\t.\tA\tC\n", "line 2: the line of column names"),
    ],
)
def test_bad_files_get_one_message(path, capfd, text, message):
    found = refusal(write(path, text))
    assert found.startswith(str(path))
    assert message in found
    assert capfd.readouterr() == ("", "")


def test_text_cut_anywhere_in_its_last_line_is_refused(path):
    text = vcf_text(GOOD, "1 2 0/1 1/1")
    for cut in range(2, len(text.splitlines()[-1]) + 1):
        assert "line 8" in refusal(write(path, text[:-cut]))
    assert read(write(path, text[:-1])).n_loci == 2


@pytest.mark.parametrize("mode", ["gzip", "wz", "wb", "wbu"])
def test_truncated_downloads_are_refused(path, capfd, mode):
    write(path, vcf_text(*(f"1 {j} 0/1 0/0" for j in range(1, 500))))
    gzipped = mode == "gzip"
    whole = gzip.compress(path.read_bytes()) if gzipped else convert(path, "y", mode).read_bytes()
    for cut in (1, 28, len(whole) // 2):  # 28 bytes are exactly the closing block of bgzip
        path.write_bytes(whole[:-cut])
        assert "truncated" in refusal(path)
    assert capfd.readouterr() == ("", "")


def test_text_that_is_not_kept_takes_no_memory(path):
    read(write(path, vcf_text(GOOD)))  # imports the reader
    text = vcf_text(*(f"1 {j} 0/1 0/0" for j in range(1, 100)))
    write(path, text.replace(".\tGT", f"NOTE={'x' * 100_000}\tGT"))
    tracemalloc.start()
    try:
        assert read(path).n_loci == 99
        assert tracemalloc.get_traced_memory()[1] < path.stat().st_size / 5
    finally:
        tracemalloc.stop()


def test_undeclared_fields_and_contigs_are_read_in_silence(path, capfd):
    data = read(write(path, vcf_text("scaffold_9 1 0/1:3:x ./.", keys="GT:DP:ZZ")))
    assert data.chromosomes.tolist() == ["scaffold_9"]
    assert capfd.readouterr() == ("", "")


def with_filters(text, *filters):
    for mark in filters:
        text = text.replace("\t.\t.\t.\tGT", f"\t9\t{mark}\t.\tGT", 1)
    return text.replace("#CHROM", '##FILTER=<ID=q10,Description="">\n#CHROM')


@pytest.mark.parametrize("mode", [None, "wb"])
def test_sites_that_failed_filter_are_set_aside(path, mode):
    text = vcf_text("1 5 0/1 0/0", "1 6 0|1 0|0", "1 7 1|1 0|0")
    write(path, with_filters(text, "q10", "PASS", "."))
    path = convert(path, "x.bcf", mode) if mode else path
    data = read(path)
    assert (data.loci, data.phased) == (["1:6", "1:7"], True)
    assert data.set_aside["sites"] == {"that failed FILTER": 1}
    assert noted(data, "1 site that failed FILTER. --keep-failed")
    assert read(path, keep_failed=True).n_loci == 3


def test_the_command_can_keep_failed_sites(path, capsys):
    write(path, with_filters(vcf_text("1 5 0/1 0/0", "1 6 0/1 0/0"), "q10", "PASS"))
    for options, n_kept in ([], 1), (["--keep-failed"], 2):
        assert _cli.main(["inspect", str(path), "--json", *options]) == 0
        assert json.loads(capsys.readouterr().out)["n_loci_kept"] == n_kept


def test_a_file_in_which_all_failed_is_refused_only_if_alone(path):
    write(path, with_filters(vcf_text("2 5 0/1 0/0", "2 6 0/1 0/0"), "q10", "q10;s50"))
    assert "every site failed FILTER. Give --keep-failed" in refusal(path)
    other = write(path.with_name("y.vcf"), with_filters(vcf_text(GOOD, GOOD), "q10"))
    assert read([path, other]).set_aside["sites"] == {"that failed FILTER": 3}


@pytest.mark.parametrize("symbol", ["<*>", "<NON_REF>"])
def test_a_symbol_for_any_other_allele_is_none(path, symbol):
    data = read(write(path, vcf_text("1 1 0/2 1/2", alt=f"{symbol},T")))
    assert data.allele_names == [("A", "T")]
    assert data.alleles[..., 0].tolist() == [[0, 1], [-1, 1]]
    assert noted(data, f"{symbol} is no allele: 1 call")


@pytest.mark.parametrize("mode", [None, "wb"])
def test_reference_blocks_get_a_note(path, mode):
    text = vcf_text("1 1 0/0 0/0", "1 90 0/0 0/0", alt="<NON_REF>").replace(
        ".\tGT", "END=89\tGT", 1
    )
    end = '##INFO=<ID=END,Number=1,Type=Integer,Description="">\n#CHROM'
    write(path, text.replace("#CHROM", end))
    assert noted(read(convert(path, "x.bcf", mode) if mode else path), "with 1 reference block.")


def test_a_haploids_star_is_missing_before_the_filters(path):
    write(path, vcf_text("1 1 0 1 0 1 0", "1 2 0 1 2 2 2", samples="abcde", alt="C,*"))
    data = read(path, min_maf=0.5)
    assert data.alleles.ravel().tolist() == [0, 1, -1, -1, -1]
    assert data.allele_names == [("A", "C")]


def test_merged_lists_of_variants_are_refused(path):
    write(path, vcf_text(*(f"1 {j} 0/1 ./. 0/0" for j in range(1, 20)), samples="abc"))
    assert read(path).n_loci == read(path, drop="c", missing=".").n_loci == 19
    assert "no call is 0/0 and 19 are missing" in refusal(path, drop="c")


def test_records_of_mixed_layouts_keep_their_order_over_many_blocks(path):
    alleles = np.random.default_rng(0).integers(0, 2, (2, 2, 700))
    rows = []
    for j, (a, b) in enumerate(alleles.transpose(2, 0, 1), 1):
        keys, rest = ("GT:DP", ":7") if j % 3 else ("GT", "")
        rows.append(f"1\t{j}\t.\tA\tC\t.\t.\t.\t{keys}\t{a[0]}|{a[1]}{rest}\t{b[0]}|{b[1]}\n")
    data = read(write(path, vcf_text() + "".join(rows)))
    assert data.phased
    np.testing.assert_array_equal(data.alleles, alleles)
    late = "1\t701\t.\tA\tC\t.\t.\t.\tGT:PS\t0|1:5\t0|0\n"
    assert not read(write(path, vcf_text() + "".join(rows) + late)).phased
    rows[600] = rows[600].replace("|", "|x")
    assert "line 607: a call is malformed" in refusal(write(path, vcf_text() + "".join(rows)))
