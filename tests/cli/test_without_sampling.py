"""What the command does before, or instead of, loading PyMC."""

import json
import subprocess
import sys

import pytest
from command_runs import command, two_way_cohort, write_vcf


@pytest.fixture
def vcf(tmp_path):
    data = two_way_cohort(5, 20).genotypes
    alleles = data.alleles.astype(int)
    alleles[0, :, :10] = -1
    return write_vcf(tmp_path / "cohort.vcf", data, alleles)


def in_new_process(*arguments, options=()):
    words = [sys.executable, *options, "-m", "pymc_hdpstructure", *arguments]
    return subprocess.run(words, capture_output=True, text=True)


def test_inspect_says_what_was_read(vcf):
    described = json.loads(command("inspect", vcf, "--json").stdout)
    assert {"n_samples": 5, "n_loci": 20, "ploidy": 2, "missing": 0.1}.items() <= described.items()
    plain = command("inspect", vcf).stdout
    assert ["n_loci", "20"] in [line.split() for line in plain.splitlines()]
    assert "1 cM per Mb" in plain


@pytest.mark.parametrize("action", ["--help", "inspect"])
def test_quick_commands_do_not_import_pymc(action, vcf):
    done = in_new_process(action, vcf, options=["-X", "importtime"])
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0
    assert "pymc_hdpstructure._cli" in imported
    assert not imported & {"pymc", "pytensor", "arviz", "numba"}


@pytest.mark.parametrize(
    "damage",
    ["cut short", *(pytest.param(d, marks=pytest.mark.ci) for d in ("absent", "empty", "binary"))],
)
def test_a_bad_file_gets_one_line(damage, vcf, tmp_path):
    """In its own process, since htslib would write to the real standard error."""
    contents = {"empty": b"", "binary": bytes(range(256)), "cut short": vcf.read_bytes()[:-10]}
    if damage in contents:
        (tmp_path / "bad.vcf").write_bytes(contents[damage])
    done = in_new_process("run", tmp_path / "bad.vcf", "--out", tmp_path / "results")
    assert done.returncode == 1
    [line] = done.stderr.splitlines()
    assert line.startswith("hdpstructure: ")
    assert "bad.vcf" in line
    assert not (tmp_path / "results").exists()


def test_a_folder_that_cannot_be_made_is_refused_before_the_run(vcf):
    refused = command("run", vcf, out=vcf / "results")
    assert (refused.status, refused.stdout) == (1, "")
    assert "cannot write" in refused.stderr


@pytest.mark.parametrize("option", ["--chains", "--cores", "--draws", "--thin"])
def test_a_count_of_zero_is_a_usage_error(option, vcf, tmp_path):
    with pytest.raises(SystemExit, match="2"):
        command("run", vcf, option, 0, out=tmp_path)
