"""Runs that are stopped inside this process."""

import os
import shutil
import signal

import numpy as np
import pymc as pm
import pytest
from command_runs import SHORT, TABLES, command, files_in, two_way_cohort, write_vcf

import pymc_hdpstructure as hdp
from pymc_hdpstructure._mcmc import schedule
from pymc_hdpstructure._mcmc.sampler import Sampler
from pymc_hdpstructure._storage.checkpoint import Checkpoint
from pymc_hdpstructure._storage.lock import locked

DATA = two_way_cohort(20, 120).genotypes


@pytest.fixture(scope="module")
def vcf(tmp_path_factory):
    return write_vcf(tmp_path_factory.mktemp("input") / "cohort.vcf", DATA)


@pytest.fixture(scope="module")
def finished(vcf, tmp_path_factory):
    return command("run", vcf, *SHORT, "--resume", out=tmp_path_factory.mktemp("finished"))


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished.folder, tmp_path / "copy")


def stop_when(monkeypatch, condition):
    """As Ctrl-C would, after a checkpoint for which `condition(chains' state, draws)` holds."""

    def save(self, state, draws, save=Checkpoint.save):
        save(self, state, draws)
        if condition(state, draws):
            raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoint, "save", save)


def tables(folder):
    return [(folder / name).read_bytes() for name in TABLES]


def test_a_run_stopped_in_each_stage_ends_as_an_unbroken_one(vcf, finished, tmp_path, monkeypatch):
    stops = {
        "": lambda state, _: len(state["chains"]["trials"][1] or ()) == 2,
        "Resuming the search": lambda state, _: state["chains"]["n_tuned"] > 0,
        "sweeps of warm-up and 0 draws": lambda _, draws: len(draws[0]) > 0,
    }
    words = "run", vcf, *SHORT, "--checkpoint-every", 0
    for said, condition in stops.items():
        with monkeypatch.context() as patch:
            stop_when(patch, condition)
            stopped = command(*words, "--resume", out=tmp_path)
        assert (stopped.status, said in stopped.stdout) == (130, True)
        assert "--resume goes on" in stopped.stderr
        assert files_in(tmp_path) == {"checkpoint"}
    assert "unfinished run. Add --resume" in command(*words, out=tmp_path).stderr
    without_seed = command(*words, "--resume", "--out", tmp_path, "--cores", 2)
    assert "7 sweeps of warm-up" in without_seed.stdout
    assert tables(tmp_path) == tables(finished.folder)


@pytest.mark.ci
def test_more_draws_lengthen_a_finished_run(vcf, copy, tmp_path):
    longer = command("run", vcf, *SHORT, "--draws", 14, "--resume", out=copy)
    assert "after 7 sweeps of warm-up and 10 draws" in longer.stdout
    assert longer.summary["settings"]["draws"] == 14
    direct = command("run", vcf, *SHORT, "--draws", 14, out=tmp_path / "direct")
    assert tables(copy) == tables(direct.folder)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("--seed", 2), "the seed was 1 and is now 2"),
        (("--thin", 4), "`thin` was 3 and is now 4"),
        (("--draws", 9), "`draws` was 10 and is now 9"),
        (("--k", 2), "`k` was not given and is now 2"),
        (("--drop", "ind3"), "the number of samples was 20 and is now 19"),
        (("--unphased",), "`phased` was True and is now False"),
        ((), "resumed: the calls changed."),
    ],
)
def test_other_input_or_settings_are_refused_by_name(change, message, vcf, copy, tmp_path):
    if not change:
        alleles = DATA.alleles.copy()
        alleles[3, 0, 5] ^= 1
        vcf = write_vcf(tmp_path / "edited.vcf", DATA, alleles)
    before = {path: path.read_bytes() for path in copy.rglob("*.*")}
    refused = command("run", vcf, *SHORT, *change, "--resume", out=copy)
    assert (refused.status, message in refused.stderr) == (1, True), refused.stderr
    assert {path: path.read_bytes() for path in copy.rglob("*.*")} == before


def test_results_without_a_checkpoint_are_not_replaced_by_resuming(vcf, copy):
    shutil.rmtree(copy / "checkpoint")
    assert "no checkpoint to resume" in command("run", vcf, "--resume", out=copy).stderr


def test_two_runs_cannot_share_a_folder(vcf, tmp_path):
    with locked(tmp_path):
        assert "Another run is writing" in command("run", vcf, "--resume", out=tmp_path).stderr


def _killed(sampler, *arguments):
    os.kill(os.getpid(), signal.SIGKILL)


def _failing(sampler, *arguments):
    raise FloatingPointError("r overflowed")


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (_killed, "died: its process was killed by SIGKILL"),
        (_failing, "FloatingPointError: r over"),
    ],
)
def test_a_chain_that_dies_is_reported_with_its_cause(fault, cause, vcf, copy, monkeypatch):
    monkeypatch.setattr(Sampler, "advance", fault)
    ended = command("run", vcf, *SHORT, "--draws", 11, "--resume", "--cores", 2, out=copy)
    assert ended.status == 1
    assert "hdpstructure: Chain " in ended.stderr
    assert cause in ended.stderr


def own_model(c=3.0):
    """With NUTS, whose state is the most involved, on unphased calls."""
    data = hdp.Genotypes(np.sort(DATA.alleles[..., :20], axis=1), phased=False)
    with pm.Model() as model:
        mu = pm.Beta("mu", 1, 1, shape=data.n_loci)
        hdp.HDPStructure("x", alpha=1.0, alpha0=1.0, mu=mu, c=c, observed=data)
    return model


@pytest.mark.ci
def test_python_resumes_a_model_whose_run_keeps_doubling(tmp_path, monkeypatch):
    monkeypatch.setattr(schedule, "first_lengths", lambda *_: (6, 8, 1))
    monkeypatch.setattr(schedule, "sweep_budget", lambda _: 60)
    options = {"model": own_model(), "cores": 1, "random_seed": 3, "progressbar": False}
    unbroken = hdp.sample(**options)["posterior"]
    assert unbroken.attrs["thin"] == 4
    options |= {"checkpoint": tmp_path, "checkpoint_every": 0}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        stop_when(patch, lambda state, _: state["plan"]["thin"] == 2)
        hdp.sample(**options)
    with pytest.raises(hdp.InputError, match="resume=True"):
        hdp.sample(**options)
    with pytest.raises(hdp.InputError, match="the model's `x"):
        hdp.sample(resume=True, **options | {"model": own_model(c=4.0)})
    for _ in "unfinished", "finished":
        assert hdp.sample(resume=True, **options | {"model": own_model()})["posterior"].identical(
            unbroken
        )
