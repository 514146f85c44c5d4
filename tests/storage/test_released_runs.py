"""Folders as release 0.1.0 wrote them, with their input. They are never regenerated or edited.

Each is the output of `hdpstructure run`, with one core, seed 1 and `SHORT`, less its report.
`in_search` was interrupted after two trials, and `unbroken` has two files of its outcome.
`own_model` is the checkpoint of `hdp.sample` on the model below, under PyMC 5.
"""

import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from command_runs import SHORT, command, shares_in
from conformity import assert_painting_conforms, assert_run_conforms, summary_in

import pymc_hdpstructure as hdp
from pymc_hdpstructure._pipeline import default_model
from pymc_hdpstructure._storage import schema
from pymc_hdpstructure._storage.archive import read_archive
from pymc_hdpstructure._storage.netcdf import read_groups

ARCHIVE = Path(__file__).parent / "stored" / "format_1" / "more_runs.tar.xz"
INPUT = {
    "dense_phased": ["dense_phased.vcf"],
    "dense_unphased": ["dense_unphased.vcf"],
    "known": ["cohort.vcf", "--known", "known.tsv"],
}


@pytest.fixture(autouse=True)
def among_the_stored_runs(tmp_path, monkeypatch):
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)


def stored_state(name):
    return read_archive(Path(name, schema.CHECKPOINT, schema.STATE_FILE), schema.Stored.STATE)


@pytest.mark.parametrize("name", INPUT)
def test_a_finished_run_opens_conforms_and_paints(name):
    assert hdp.load(name)["posterior"].attrs["n_populations"] == 2
    assert ("fine_loci" in read_groups(name)) == name.startswith("dense")
    assert_run_conforms(Path(name))
    hdp.paint(name, INPUT[name][0], "painted", cores=1, progressbar=False)
    assert_painting_conforms(Path("painted"))
    assert np.abs(shares_in(Path("painted")) - shares_in(Path(name))).mean() < 0.03


def test_known_populations_keep_their_names():
    hdp.save(hdp.load("known"), "again", cores=1, progressbar=False)
    assert list(pd.read_csv("again/admixture.tsv", sep="\t")) == ["sample", "north", "south"]
    assert_run_conforms(Path("again"))


@pytest.mark.parametrize("name", ["dense_phased", pytest.param("known", marks=pytest.mark.ci)])
def test_a_finished_run_is_lengthened_in_the_present_format(name, monkeypatch):
    monkeypatch.setattr(default_model, "CALLS_FOR_FREE_K", np.inf)  # as it was then
    before = hdp.load(name)["posterior"]["r"].values
    assert stored_state(name)["versions"] == {}
    longer = command("run", *INPUT[name], *SHORT, "--draws", 12, "--resume", out=Path(name))
    assert "after 7 sweeps of warm-up and 10 draws" in longer.stdout, longer.stderr
    after = hdp.load(name)["posterior"]["r"].values
    assert after.shape == (2, 12)
    np.testing.assert_array_equal(after[:, :10], before)
    assert_run_conforms(Path(name))
    assert longer.summary["format_version"] == schema.FORMAT_VERSION
    assert stored_state(name)["versions"]["pymc"] == pm.__version__


def test_a_run_stopped_before_it_sampled_starts_again_and_ends_in_the_same_mode():
    """To the Monte Carlo error of two independent runs of ten draws."""
    before = Path("in_search/checkpoint/state.zip").read_bytes()
    resumed = command("run", "cohort.vcf", *SHORT, "--k", 2, "--resume", out=Path("in_search"))
    assert (resumed.status, "had not begun to sample" in resumed.stdout) == (0, True), (
        resumed.stderr
    )
    assert Path("in_search/checkpoint/state.zip").read_bytes() == before
    assert resumed.summary["n_populations"] == summary_in(Path("unbroken"))["n_populations"] == 2
    assert np.abs(shares_in(resumed.folder) - shares_in(Path("unbroken"))).mean() < 0.05
    assert_run_conforms(resumed.folder)


@pytest.mark.skipif(
    not pm.__version__.startswith("5."), reason="a model's identity depends on PyMC's graph"
)
def test_the_checkpoint_of_a_users_model_is_lengthened():
    options = {"tune": 7, "thin": 3, "cores": 1, "random_seed": 1, "progressbar": False}
    with pm.Model():
        alpha, data = pm.Gamma("alpha", 2, 2), hdp.read("cohort.vcf")
        hdp.HDPStructure("x", alpha=alpha, alpha0=1.0, r=10.0, mu=0.5, c=3.0, observed=data)
        idata = hdp.sample(12, checkpoint="own_model", resume=True, **options)
    drawn = idata["posterior"]["alpha"].values
    assert drawn.shape == (2, 12)
    np.testing.assert_array_equal(drawn[:, :10], np.loadtxt("own_model_alpha.txt"))
    state = read_archive(Path("own_model", schema.STATE_FILE), schema.Stored.STATE)
    assert state["versions"]["pymc"] == pm.__version__
