"""Folders as each format version wrote them. They are never regenerated or edited.

Each has a `sparse` run of `cohort.vcf` with its checkpoint, and a `dense` run on windows of SNPs.
"""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from command_runs import SHORT, command, shares_in
from conformity import assert_run_conforms

import pymc_hdpstructure as hdp
from pymc_hdpstructure._pipeline import default_model
from pymc_hdpstructure._storage.run import Run

STORED = Path(__file__).parent / "stored"


@pytest.fixture(params=[pytest.param(1, marks=pytest.mark.ci), 2])
def stored(request, tmp_path):
    return shutil.copytree(STORED / f"format_{request.param}", tmp_path / "stored")


@pytest.mark.parametrize("name", ["sparse", "dense"])
def test_a_stored_run_is_opened_redrawn_exported_and_painted_from(stored, name, tmp_path):
    folder = stored / name
    idata, proportions = hdp.load(folder), shares_in(folder)
    np.testing.assert_allclose(
        hdp.stats.admixed(idata)["share"], proportions.max(axis=1), atol=1e-5
    )
    assert command("report", folder).status == 0
    assert "2 ancestral populations" in (folder / "report.html").read_text(encoding="utf-8")
    [q, *_] = hdp.export(folder, "admixture", tmp_path / "pong")
    np.testing.assert_allclose(pd.read_csv(q, sep=" ", header=None), proportions, atol=1e-3)
    hdp.paint(folder, Run.of(idata).data, tmp_path / "again", cores=1, progressbar=False)
    assert np.abs(shares_in(tmp_path / "again") - proportions).mean() < 0.03


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.*") if path.name != ".lock"}


def resumed(stored, *options):
    return command(
        "run", stored / "cohort.vcf", *SHORT, *options, "--resume", out=stored / "sparse"
    )


@pytest.fixture
def stopped(stored):
    """As if it had been killed after its last checkpoint."""
    checkpoint = (stored / "sparse" / "checkpoint").rename(stored / "checkpoint")
    shutil.rmtree(stored / "sparse")
    shutil.move(checkpoint, stored / "sparse" / "checkpoint")
    return stored


@pytest.fixture
def k_is_held(monkeypatch):
    monkeypatch.setattr(default_model, "CALLS_FOR_FREE_K", 0)


def test_a_run_of_the_model_that_would_be_sampled_now_goes_on(stored, monkeypatch):
    monkeypatch.setattr(default_model, "CALLS_FOR_FREE_K", np.inf)
    before = hdp.load(stored / "sparse")["posterior"]["r"].values
    longer = resumed(stored, "--draws", 12)
    assert "after 7 sweeps of warm-up and 10 draws" in longer.stdout, longer.stderr
    after = hdp.load(longer.folder)["posterior"]["r"].values
    assert after.shape == (2, 12)
    np.testing.assert_array_equal(after[:, :10], before)
    assert_run_conforms(longer.folder)


def test_a_stopped_run_of_another_model_is_kept_and_begun_again(stopped, k_is_held):
    before = contents(stopped / "sparse")
    fresh = resumed(stopped)
    assert "would sample another model. So it starts again" in fresh.stdout, fresh.stderr
    assert fresh.summary["k_from"] == "evidence"
    longer = resumed(stopped, "--draws", 11)
    assert "after 7 sweeps of warm-up and 10 draws" in longer.stdout
    assert "starts again" not in longer.stdout
    assert before.items() < contents(stopped / "sparse").items()


@pytest.mark.parametrize(
    ("options", "reason"), [((), "would sample another model"), (("--seed", 2), "the seed was 1")]
)
def test_finished_results_never_give_way_to_a_fresh_start(options, reason, stored, k_is_held):
    before = contents(stored / "sparse")
    refused = resumed(stored, *options)
    assert (refused.status, reason in refused.stderr) == (1, True), refused.stderr
    assert contents(stored / "sparse") == before


def test_an_earlier_result_says_that_it_has_no_evidence(stored):
    with pytest.raises(hdp.InputError, match="without evidence"):
        hdp.stats.evidence(hdp.load(stored / "sparse"))
