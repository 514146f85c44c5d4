"""The forecast of time and memory, and the short cuts for large cohorts."""

import logging

import numpy as np
import pytest
from cohorts import admixed, matching, star, unadmixed

import pymc_hdpstructure as hdp
from pymc_hdpstructure import _machine
from pymc_hdpstructure._mcmc import chains
from pymc_hdpstructure._model.simulation import draw_from_model

SHORT = {"progressbar": False, "random_seed": 1, "draws": 10, "tune": 10, "thin": 1}


@pytest.mark.parametrize("phased", [True, False])
@pytest.mark.ci
def test_chains_on_threads_find_the_truth_and_the_memory_is_forecast(phased, monkeypatch, caplog):
    monkeypatch.setattr(chains, "_MAX_CALLS_FOR_PROCESSES", 1)
    cohort = admixed(1, [1, 0.7, 0.5], n_loci=2400, phased=phased)
    monkeypatch.setattr(logging.getLogger("pymc_hdpstructure"), "propagate", True)
    with caplog.at_level(logging.INFO, "pymc_hdpstructure"):
        posterior = hdp.fit(cohort.genotypes, **SHORT | {"tune": 100})["posterior"]
    assert posterior.attrs["n_populations"] == 3
    assert (
        matching(cohort.proportions(), posterior["ancestry"].mean(("chain", "draw")).values)[1]
        < 0.04
    )
    assert "GB of memory" in caplog.text


def test_individuals_come_back_in_the_order_given():
    rng = np.random.default_rng(1)
    cohort = draw_from_model(rng, rng.permutation(unadmixed([30] * 3)), star(rng, 3, 500, 0.2))
    idata = hdp.fit(cohort.genotypes, cores=1, **SHORT)
    proportions = idata["posterior"]["ancestry"].mean(("chain", "draw"))
    assert list(proportions["individual"].values) == cohort.genotypes.individuals
    assert matching(cohort.proportions(), proportions.values)[1] < 0.02
    np.testing.assert_array_equal(idata["observed_data"]["x"], cohort.genotypes.alleles)


def test_a_run_that_cannot_fit_is_refused_with_the_figure():
    data = admixed(1, [1, 1]).genotypes
    with pytest.raises(hdp.InputError, match=r"needs about [\d,.]+ GB.*fewer chains"):
        hdp.fit(data, **SHORT | {"draws": 10**10})


@pytest.mark.parametrize(
    ("line", "file"),
    [("0::/job/step", "job/memory.max"), ("4:memory:/job", "memory/job/memory.limit_in_bytes")],
)
def test_a_cluster_jobs_limit_counts(line, file, tmp_path, monkeypatch):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("1000\n")
    (tmp_path / "memory.max").write_text("max\n")
    (tmp_path / "own").write_text(f"{line}\n")
    monkeypatch.setattr(_machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(_machine, "_OWN_GROUPS", tmp_path / "own")
    assert _machine.usable_bytes() == 1000
