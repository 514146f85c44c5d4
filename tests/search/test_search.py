"""Where everyone has the same shares, the sources are found from their tracts."""

import numpy as np
import pytest
from cohorts import star, unadmixed, with_equal_shares

import pymc_hdpstructure as hdp
from pymc_hdpstructure._kernels.hmm import build_hmm
from pymc_hdpstructure._kernels.latent_calls import Observations
from pymc_hdpstructure._kernels.layout import NO_COPY, SLOT_BITS, Layout
from pymc_hdpstructure._model.simulation import draw_from_model, drifted
from pymc_hdpstructure._runtime.workers import Workers
from pymc_hdpstructure._search.candidate import Candidate
from pymc_hdpstructure._search.hidden_source import hidden_frequencies
from pymc_hdpstructure._search.relabelling import relabel_within
from pymc_hdpstructure._search.sources import SourceSearch


def packed(data):
    layout = Layout.of(data)
    return layout, layout.pack(data.alleles, NO_COPY)


def candidate_of(rng, data, shares, theta):
    observations = Observations(Layout.of(data), data.alleles, None)
    return Candidate(rng, observations, shares, theta.astype(np.float32), 10.0)


ON_WINDOWS = pytest.mark.xfail(reason="Labels can stay exchanged on part of a chromosome.")


@pytest.mark.parametrize("prune", [False, pytest.param(True, marks=ON_WINDOWS)])
def test_two_sources_are_found_and_the_evidence_says_how(prune):
    cohort = with_equal_shares(1)
    plan = hdp.prepare(cohort.genotypes, prune=prune, cores=1).plan
    evidence = [(k, supported, test) for k, supported, *_, test in plan.tables["evidence"]]
    assert evidence == [(1, True, "tracts"), (2, True, "tracts"), (3, False, "tracts")]
    calls, ancestry = plan.loci.genotypes.alleles, cohort.ancestry[..., plan.loci.centres]
    true = [(calls == 0).mean(axis=(0, 1), where=ancestry == k) for k in (0, 1)]
    found = plan.start.theta[:, Layout.of(plan.modelled).offsets[:-1]]
    for name in set(plan.modelled.chromosomes):  # each has its own labels
        sites = plan.modelled.chromosomes == name
        assert abs(np.corrcoef(np.subtract(*true)[sites], np.subtract(*found)[sites])[0, 1]) > 0.9
    assert 7 < plan.start.r < 14


def test_one_population_has_no_sources_even_if_they_are_looked_for():
    rng = np.random.default_rng(1)
    data = draw_from_model(rng, unadmixed([48]), star(rng, 1, 600, 0.1)).genotypes
    search = SourceSearch(data, Workers(1))
    sources, [gain] = search.run(lambda k: rng.dirichlet(np.ones(k), 48), None)
    assert (sources.k, gain.accepted) == (1, False)


@pytest.mark.parametrize("exchanged", [slice(450, 600), slice(300, 600)], ids=["part", "whole"])
def test_labels_exchanged_on_a_chromosome_are_repaired(exchanged):
    rng = np.random.default_rng(1)
    frequencies = star(rng, 2, 1200, 0.25)
    cohort = draw_from_model(rng, rng.dirichlet([6, 4], 64), frequencies)
    frequencies[:, exchanged] = frequencies[::-1, exchanged]
    theta = np.stack([1 - frequencies, frequencies], axis=-1).reshape(2, -1).clip(0.01)
    candidate = candidate_of(rng, cohort.genotypes, cohort.proportions(), theta)

    def accuracy():
        paths = candidate.layout.unpack(candidate.paths.haplotypes.paths)
        right = paths & SLOT_BITS == cohort.ancestry
        return right[..., exchanged].mean()

    candidate.sweep(10)
    assert accuracy() < 0.3
    assert candidate.relabel()
    candidate.sweep(10)
    assert accuracy() > 0.85


def test_a_large_and_a_small_population_are_exchanged_back_at_a_chromosomes_start():
    rng = np.random.default_rng(1)
    frequencies = star(rng, 2, 600, 0.3)
    cohort = draw_from_model(rng, np.tile([0.85, 0.15], (96, 1)), frequencies, n_chromosomes=1)
    theta = np.stack([1 - frequencies, frequencies], axis=-1).reshape(2, -1).clip(0.01)
    layout, calls = packed(cohort.genotypes)
    hmm = build_hmm(layout, theta.astype(np.float32), 10)
    hmm.theta[:, :300] = theta[::-1, :300]
    assert relabel_within(layout, hmm, calls, cohort.proportions()) == 1
    assert np.isclose(hmm.theta, theta).mean() > 0.99


def with_hidden_source(seed):
    """Everyone has the same shares, and the smallest source is a sister of the next."""
    rng = np.random.default_rng(seed)
    far, near = star(rng, 2, 2400, 0.15)
    frequencies = np.vstack([far, drifted(rng, near.clip(0.01, 0.99), 0.12, 2)])
    shares = np.tile([0.5, 0.4, 0.1], (128, 1))
    return draw_from_model(rng, shares, frequencies, r=10.0, n_chromosomes=1), frequencies


@pytest.mark.parametrize("seed", [1, 2])
def test_a_hidden_source_shows_on_stretches_of_the_copies_that_it_hides_among(seed):
    cohort, (far, near, hidden) = with_hidden_source(seed)
    merged = np.array([far, 0.8 * near + 0.2 * hidden]).clip(0.01, 0.99)
    theta = np.stack([1 - merged, merged], axis=-1).reshape(2, -1).astype(np.float32)
    rng = np.random.default_rng(seed)
    candidate = candidate_of(rng, cohort.genotypes, np.full((128, 2), 0.5), theta)
    found = hidden_frequencies(candidate, 1)[1::2]
    assert np.corrcoef(found - merged[1], hidden - merged[1])[0, 1] > 0.6
