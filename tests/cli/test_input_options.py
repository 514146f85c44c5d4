"""The options that say what to read, and the groups that come out with the results."""

import json

import numpy as np
import pandas as pd
import pytest
from command_runs import command, two_way_cohort, write_map, write_vcf

from pymc_hdpstructure._report.summary import group_proportions
from pymc_hdpstructure._storage.tables import sample_table, write_table
from pymc_hdpstructure.genotypes import Genotypes


@pytest.fixture
def data():
    return two_way_cohort(5, 20).genotypes


@pytest.fixture
def vcf(tmp_path, data):
    return write_vcf(tmp_path / "cohort.vcf", data)


def inspected(*arguments):
    return json.loads(command("inspect", "--json", *arguments).stdout)


def test_inspect_counts_what_is_set_aside(vcf, data, tmp_path):
    (tmp_path / "groups").write_text("".join(f"{name} N\n" for name in data.individuals))
    options = "--drop", data.individuals[0], "--regions", data.chromosomes[0], "--unphased"
    facts = inspected(vcf, *options, "--samples", tmp_path / "groups")
    assert (facts["n_samples"], facts["n_loci"], facts["phased"]) == (5, 20, False)
    assert facts["set_aside"] == {"sites": {"outside --regions": 10}, "samples": {"in --drop": 1}}
    assert facts["sample_columns"] == ["group"]
    assert "Set aside: 10 sites outside --regions." in command("inspect", vcf, *options).stdout


def test_the_map_may_come_before_the_input(vcf, data, tmp_path):
    genetic_map = write_map(tmp_path / "cohort.map", data, data.positions)
    assert inspected("--map", genetic_map, vcf) == inspected(vcf, "--map", genetic_map)


def test_inputs_and_maps_may_be_one_for_each_chromosome(vcf, data, tmp_path):
    genetic_map = write_map(tmp_path / "cohort.map", data, data.positions)
    for whole in vcf, genetic_map:
        lines = whole.read_text().splitlines(keepends=True)
        for name in set(data.chromosomes):
            own = (line for line in lines if line.startswith(("#", f"{name}\t")))
            (tmp_path / f"part{name}{whole.suffix}").write_text("".join(own))
    parts = inspected(*tmp_path.glob("part*.vcf"), "--map", *tmp_path.glob("part*.map"))
    whole = inspected(vcf, "--map", genetic_map)
    assert (parts["n_loci"], parts["n_chromosomes"]) == (20, 2)
    assert parts["length_morgans"] == pytest.approx(whole["length_morgans"])


@pytest.mark.parametrize("words", ["", "--map m", "x --drop a --drop b", "x --phased --unphased"])
def test_usage_errors(words):
    with pytest.raises(SystemExit, match="2"):
        command("inspect", *words.split())


@pytest.mark.parametrize("after_a_run", [False, True])
def test_the_users_own_samples_file_is_never_replaced(vcf, tmp_path, after_a_run):
    (tmp_path / "samples.tsv").write_text("mine")
    options = ["--overwrite"]
    if after_a_run:
        (tmp_path / "summary.json").write_text("{}")
        options += ["--samples", tmp_path / "samples.tsv"]
    refused = command("run", vcf, *options, out=tmp_path)
    assert refused.status == 1
    assert "would replace your own" in refused.stderr


def test_groups_are_written_and_averaged(tmp_path):
    names = ["007", "NA", "Ann Lee", "山田"]
    columns = {"pop": ["01", "NA", "01", ""], "height": ["1", "2", "3", "4"]}
    data = Genotypes(np.zeros((4, 2, 1), int), individuals=names, sample_columns=columns)
    write_table(sample_table(names, columns), tmp_path / "samples.tsv")
    table = pd.read_csv(tmp_path / "samples.tsv", sep="\t", dtype=str, keep_default_na=False)
    assert table.to_dict("list") == {"sample": names} | columns

    proportions = pd.DataFrame({"pop1": [1, 0, 0.5, 1], "pop2": [0, 1, 0.5, 0]}, names)
    assert group_proportions(data, proportions) == {
        "pop": {
            "01": {"n_samples": 2, "shares": {"pop1": 0.75, "pop2": 0.25}},
            "NA": {"n_samples": 1, "shares": {"pop1": 0, "pop2": 1}},
        }
    }
