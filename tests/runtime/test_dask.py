"""A real scheduler and workers on loopback."""

import operator
import sys
import time

import pytest
from command_runs import TABLES, command, two_way_cohort, write_vcf
from distributed import Client
from real_processes import dask_scheduler, dask_worker, started, wait_until

import pymc_hdpstructure as hdp
from pymc_hdpstructure._runtime import cluster
from pymc_hdpstructure._runtime.workers import Workers

COHORT = two_way_cohort(150, 300)
LENGTHS = "--tune", 40, "--draws", 40, "--thin", 3, "--chains", 3, "--seed", 1


@pytest.fixture
def scheduler(tmp_path):
    with (
        dask_scheduler(tmp_path) as (process, address),
        Client(address, set_as_default=False) as client,
    ):
        yield process, address, client


def n_started(client, function):
    """How many such tasks the scheduler has given to a worker."""

    def count(dask_scheduler):
        log = dask_scheduler.transition_log
        return sum(entry[0].startswith(function) and entry[2] == "processing" for entry in log)

    return client.run_on_scheduler(count)


@pytest.mark.ci
def test_a_cluster_that_loses_a_worker_gives_the_tables_of_one_machine(scheduler, tmp_path):
    _, address, client = scheduler
    words = "run", write_vcf(tmp_path / "cohort.vcf", COHORT.genotypes), *LENGTHS, "--fit-on", 60
    here, there = command(*words, out=tmp_path / "here").folder, tmp_path / "there"
    with (
        dask_worker(address) as doomed,
        started("pymc_hdpstructure", *words, "--scheduler", address, "--out", there) as run,
    ):
        wait_until(lambda: n_started(client, "advance") > 3 or run.poll() is not None)
        doomed.kill()
        with dask_worker(address, n_threads=2):
            message = run.communicate(timeout=900)[1]
    assert run.returncode == 0, message
    for name in *TABLES, "intervals.tsv", "quality.tsv":
        assert (there / name).read_bytes() == (here / name).read_bytes(), name
    assert all(n_started(client, name) >= 3 for name in ("advanced", "paint_block", "paint-"))


@pytest.mark.ci
def test_the_survey_runs_on_the_cluster_and_gives_the_estimate_of_one_machine(scheduler):
    _, address, client = scheduler
    here = hdp.estimate(COHORT.genotypes, cores=1)
    with dask_worker(address):
        there = hdp.estimate(COHORT.genotypes, client=client)
    assert n_started(client, "") > 1
    for group in "estimate", "evidence":
        assert there[group].identical(here[group])


def test_what_is_shared_reaches_each_worker_once_and_is_then_dropped(scheduler):
    _, address, client = scheduler

    class Counted:
        def __reduce__(self):
            def arrive():
                sys.n_arrivals = getattr(sys, "n_arrivals", 0) + 1
                return 100

            return arrive, ()

    with dask_worker(address), dask_worker(address):
        client.wait_for_workers(2)
        found = Workers(client=client).map(operator.add, Counted(), range(60))
        assert list(found) == list(range(100, 160))
        arrivals = client.run(lambda: getattr(sys, "n_arrivals", 0))
        plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
        assert "hdpstructure" not in str(plugins)
        assert max(arrivals.values()) == 1
        with pytest.raises(ZeroDivisionError):
            list(Workers(client=client).map(operator.truediv, 1, [1, 0]))


def test_waiting_for_a_task_does_not_spin(scheduler):
    _, address, client = scheduler
    with dask_worker(address):
        client.wait_for_workers(1)
        before = time.thread_time()
        list(Workers(client=client).map(lambda seconds, _: time.sleep(seconds), 1.0, [0]))
        assert time.thread_time() - before < 0.2


def test_a_cluster_without_workers_does_not_hang_the_run(scheduler, monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE_SECONDS", 0)
    monkeypatch.setattr(cluster, "_SECONDS_BETWEEN_COUNTS", 0)
    with pytest.raises(ConnectionError, match="no worker"):
        list(Workers(client=scheduler[2]).map(operator.add, 1, [1]))


@pytest.mark.ci
def test_a_scheduler_that_dies_does_not_hang_the_run(scheduler):
    process, _, client = scheduler
    with Workers(client=client).opened(1) as submit:
        result = submit(operator.add, 1)
        process.kill()
        with pytest.raises(ChildProcessError, match="scheduler was lost"):
            result()
