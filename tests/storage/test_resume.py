"""Runs that are stopped inside this process."""

import os
import shutil
import signal

import numpy as np
import pymc as pm
import pytest
from command_runs import FILES, SHORT, TABLES, command, files_in, two_way_cohort, write_vcf
from conformity import summary_in

import pymc_hdpstructure as hdp
from pymc_hdpstructure._mcmc import schedule
from pymc_hdpstructure._mcmc.base import StructureStep
from pymc_hdpstructure._mcmc.sampler import Sampler
from pymc_hdpstructure._pipeline.warm_start import StartingSampler
from pymc_hdpstructure._storage.checkpoint import Checkpoint
from pymc_hdpstructure._storage.lock import locked

DATA = two_way_cohort(32, 120).genotypes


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
        "Provisionally, 2": lambda state, _: True,
        "after 0 sweeps of warm-up": lambda state, _: state["chains"]["n_tuned"] > 0,
        "sweeps of warm-up and 0 draws": lambda _, draws: len(draws[0]) > 0,
    }
    words = "run", vcf, *SHORT, "--checkpoint-every", 0
    for said, condition in stops.items():
        with monkeypatch.context() as patch:
            stop_when(patch, condition)
            stopped = command(*words, "--resume", out=tmp_path)
        assert (stopped.status, said in stopped.stdout) == (130, True)
        assert "--resume goes on" in stopped.stderr
        assert files_in(tmp_path) == {"checkpoint", "provisional", "written.json"}
    assert "unfinished run. Add --resume" in command(*words, out=tmp_path).stderr
    without_seed = command(*words, "--resume", "--out", tmp_path, "--cores", 2)
    assert "7 sweeps of warm-up" in without_seed.stdout
    assert tables(tmp_path) == tables(finished.folder)
    assert files_in(tmp_path) == FILES


@pytest.fixture
def stopped(vcf, tmp_path, monkeypatch):
    """After its first draws."""
    with monkeypatch.context() as patch:
        stop_when(patch, lambda _, draws: len(draws[0]) > 0)
        return command("run", vcf, *SHORT, "--checkpoint-every", 0, out=tmp_path).folder


def test_a_stopped_run_leaves_the_estimate_marked_as_provisional(vcf, stopped):
    quick = command("run", vcf, "--quick", out=stopped / "quick").folder
    for name in "admixture.tsv", "intervals.tsv", "evidence.tsv":
        assert (stopped / "provisional" / name).read_bytes() == (quick / name).read_bytes()
    summary = summary_in(stopped / "provisional")
    assert (summary["provisional"], summary["n_populations"]) == (True, 2)
    with pytest.raises(hdp.InputError, match="finished run"):
        hdp.load(stopped)


def test_a_run_goes_on_with_its_own_plan_and_priors(vcf, stopped, finished, monkeypatch):
    """A later release, or another processor, might decide otherwise."""

    def decide(*_):
        raise AssertionError("It was decided again.")

    monkeypatch.setattr("pymc_hdpstructure._pipeline.fit.first_answer", decide)
    monkeypatch.setattr("pymc_hdpstructure._pipeline.default_model.defaults", decide)
    resumed = command("run", vcf, *SHORT, "--resume", out=stopped)
    for name in *TABLES, "evidence.tsv", "summary.json":
        assert (resumed.folder / name).read_bytes() == (finished.folder / name).read_bytes(), name


@pytest.mark.parametrize("change", ["loses", "gains"])
def test_a_sampler_with_other_steps_goes_on(change, vcf, copy, monkeypatch):
    class Added(StructureStep):
        name = "added"

        def step(self, point):
            seen.append(point)
            return point, [{}]

    def arranged(sampler, steps, options, arranged=StartingSampler.arranged):
        steps = arranged(sampler, steps, options)
        if change == "loses":
            return [step for step in steps if step is not sampler.warm_start]
        return [Added(sampler.structure.values.paths, model=sampler.structure.model), *steps]

    seen, before = [], hdp.load(copy)["posterior"]["r"].values
    monkeypatch.setattr(StartingSampler, "arranged", arranged)
    longer = command("run", vcf, *SHORT, "--draws", 12, "--resume", out=copy)
    assert "after 7 sweeps of warm-up and 10 draws" in longer.stdout, longer.stderr
    np.testing.assert_array_equal(hdp.load(copy)["posterior"]["r"][:, :10], before)
    assert len(seen) == 2 * 2 * 3 * (change == "gains")


def test_a_quick_run_cannot_be_resumed_over_a_full_one(vcf, copy):
    refused = command("run", vcf, "--quick", "--resume", out=copy)
    assert (refused.status, files_in(copy)) == (1, FILES)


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
        (("--drop", "ind3"), "the number of samples was 32 and is now 31"),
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
        (_killed, "A worker's process died, as when memory runs out"),
        (_failing, "Chain 0 failed. FloatingPointError: r over"),
    ],
)
def test_a_chain_that_dies_is_reported_with_its_cause(fault, cause, vcf, copy, monkeypatch):
    monkeypatch.setattr(Sampler, "advance", fault)
    ended = command("run", vcf, *SHORT, "--draws", 11, "--resume", "--cores", 2, out=copy)
    assert ended.status == 1
    assert f"hdpstructure: {cause}" in ended.stderr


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
        stop_when(patch, lambda state, _: state["schedule"]["thin"] == 2)
        hdp.sample(**options)
    with pytest.raises(hdp.InputError, match="resume=True"):
        hdp.sample(**options)
    with pytest.raises(hdp.InputError, match="the model's `x"):
        hdp.sample(resume=True, **options | {"model": own_model(c=4.0)})
    for _ in "unfinished", "finished":
        assert hdp.sample(resume=True, **options | {"model": own_model()})["posterior"].identical(
            unbroken
        )
