"""Every level of structure, in tables, figures and exports."""

import json

import numpy as np
import pandas as pd
import pytest
from cohorts import star, unadmixed
from made_up_runs import made_up, result_of

import pymc_hdpstructure as hdp
from pymc_hdpstructure._model.simulation import draw_from_model, drifted

RNG = np.random.default_rng(1)
# The first and third are close, and the second, fourth and fifth less so.
FAMILIES = star(RNG, 2, 600, 0.3).clip(0.05, 0.95)
BREEDS = np.vstack([drifted(RNG, FAMILIES[0], 0.02, 2), drifted(RNG, FAMILIES[1], 0.1, 3)])
BREEDS = BREEDS[[0, 2, 1, 3, 4]].clip(0.01, 0.99)
SHARES = unadmixed([8, 7, 6, 5, 4])
DATA = draw_from_model(RNG, SHARES, BREEDS).genotypes
DATA.individuals[:2] = "=1+1", "007"
NAMES = ["pop1", "=2", "pop3", "pop4", "pop5"]
IDATA = result_of(DATA, SHARES, np.stack([1 - BREEDS, BREEDS], axis=2), NAMES)


def test_levels_follow_the_tree_and_keep_the_names_of_the_next():
    levels = hdp.stats.levels(IDATA)
    assert list(levels) == [2, 3, 4, 5]
    assert [*levels[2].attrs["members"].values()] == [["pop1", "pop3"], ["=2", "pop4", "pop5"]]
    assert list(levels[4]) == ["pop1", "=2", "pop4", "pop5"]
    assert set(levels[2]) < set(levels[3]) < set(levels[4])
    np.testing.assert_allclose(levels[2]["pop1"], SHARES[:, [0, 2]].sum(axis=1), atol=0.03)
    assert hdp.stats.levels(made_up(k=1).idata) == {}


def test_a_level_is_a_fit_in_which_a_population_that_it_lacks_is_a_mixture():
    """Merging would give all of the third to one of the others."""
    rng, shares = np.random.default_rng(1), unadmixed([15, 15, 4])
    sources = star(rng, 2, 600, 0.3).clip(0.05, 0.95)
    frequencies = np.vstack([sources, drifted(rng, [0.7, 0.3] @ sources, 0.05, 1)])
    data = draw_from_model(rng, shares, frequencies).genotypes
    idata = result_of(data, shares, np.stack([1 - frequencies, frequencies], axis=2))
    expected = shares @ [1, 0, 0.7]
    np.testing.assert_allclose(hdp.stats.levels(idata)[2]["pop1"], expected, atol=0.05)


def test_the_figure_has_a_row_for_each_level():
    labels = hdp.plots.levels(IDATA).get_yticklabels()
    assert [label.get_text() for label in labels] == [f"K = {k}" for k in range(2, 6)]


def test_a_saved_run_has_its_levels_its_tree_and_none_of_an_earlier_run(tmp_path):
    hdp.save(IDATA, run := tmp_path / "run", cores=1, progressbar=False)
    assert (run / "levels" / "K5.tsv").read_bytes() == (run / "admixture.tsv").read_bytes()
    lines = (run / "levels" / "K4.tsv").read_text().splitlines()
    assert [line.split("\t")[0] for line in lines[:3]] == ["sample", "'=1+1", "007"]
    assert lines[0] == "sample\tpop1\t'=2\tpop4\tpop5"
    assert (run / "tree.nwk").read_text() == hdp.stats.tree(IDATA).attrs["newick"] + "\n"
    assert len(json.loads((run / "summary.json").read_text())["levels"]) == 4
    assert "Every level" in (run / "report.html").read_text(encoding="utf-8")

    hdp.export(run, "admixture", tmp_path / "pong")
    listed = pd.read_csv(tmp_path / "pong" / "hdpstructure.5.filemap", sep="\t", header=None)
    for k, name in zip(listed[1], listed[2], strict=True):
        table = pd.read_csv(run / "levels" / f"K{k}.tsv", sep="\t").iloc[:, 1:]
        assert np.loadtxt(tmp_path / "pong" / name) == pytest.approx(table.to_numpy(), abs=1e-5)
    assert listed[1].tolist() == [2, 3, 4, 5]

    (run / "levels" / "notes.txt").touch()
    hdp.save(made_up(k=2).idata, run, overwrite=True, cores=1, progressbar=False)
    assert {path.name for path in (run / "levels").iterdir()} == {"K2.tsv", "notes.txt"}
