"""Real processes, ended at random moments."""

import os
import resource
import signal
import time

import numpy as np
import psutil
import pytest
from command_runs import FILES, TABLES, command, files_in, two_way_cohort, write_vcf
from real_processes import started, wait_until

pytestmark = pytest.mark.ci


@pytest.fixture(scope="module")
def words(tmp_path_factory):
    data = two_way_cohort(48, 600, phased=False).genotypes
    vcf = write_vcf(tmp_path_factory.mktemp("input") / "cohort.vcf", data)
    lengths = "--tune", 100, "--draws", 100, "--thin", 4
    return "run", vcf, *lengths, "--seed", 1, "--resume", "--checkpoint-every", 0.1


@pytest.fixture(scope="module")
def unbroken(words, tmp_path_factory):
    folder = command(*words, out=tmp_path_factory.mktemp("unbroken")).folder
    return {name: (folder / name).read_bytes() for name in TABLES}


def assert_it_resumes(words, folder, unbroken):
    for name in set(TABLES) & set(os.listdir(folder)):
        assert (folder / name).read_bytes() == unbroken[name]
    assert command(*words, out=folder).status == 0
    assert {name: (folder / name).read_bytes() for name in TABLES} == unbroken
    assert files_in(folder) == FILES


def test_signals_at_random_moments_cost_nothing(words, unbroken, tmp_path):
    rng, n_stopped = np.random.default_rng(1), 0
    for number in [signal.SIGKILL, signal.SIGINT, signal.SIGTERM] * 2:
        with started("pymc_hdpstructure", *words, "--cores", 2, "--out", tmp_path) as process:
            process.stderr.readline()  # its first stage has begun
            time.sleep(rng.uniform(0, 2))
            workers = psutil.Process(process.pid).children()
            # Ctrl-C reaches the whole group; `kill` only the process that it is given.
            (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
            message = process.communicate(timeout=120)[1]  # which orphans would hold up
            wait_until(lambda workers=workers: not any(map(is_alive, workers)), 60)
        assert process.returncode in (0, -number, 128 + number), message
        assert process.returncode != 128 + number or "Traceback" not in message
        n_stopped += process.returncode != 0
    assert n_stopped >= 3
    assert_it_resumes(words, tmp_path, unbroken)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("stage", ["Warming up", "Sampling"])
def test_a_full_disk_is_a_clear_error_and_costs_nothing(stage, words, unbroken, tmp_path):
    with started("pymc_hdpstructure", *words, "--cores", 1, "--out", tmp_path) as process:
        wait_until(lambda: stage in process.stderr.readline())
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (20_000, 20_000))
        message = process.communicate(timeout=300)[1]
    assert (process.returncode, "no room to write" in message) == (1, True), message
    assert_it_resumes(words, tmp_path, unbroken)


def test_a_disk_that_fills_while_the_results_are_written(words, unbroken, tmp_path):
    with started("pymc_hdpstructure", *words, "--cores", 1, "--out", tmp_path) as process:
        wait_until((tmp_path / ".unfinished").exists)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (100_000, 100_000))
        message = process.communicate(timeout=300)[1]
    assert (process.returncode, "no room to write" in message) == (1, True), message
    assert "Traceback" not in message
    assert files_in(tmp_path) == {"checkpoint", "provisional", "written.json"}
    assert_it_resumes(words, tmp_path, unbroken)
