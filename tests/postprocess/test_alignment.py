"""Labels, the count of populations and convergence, on draws made up for the purpose."""

import numpy as np
import pytest
from cohorts import unadmixed

from pymc_hdpstructure._postprocess.alignment import align
from pymc_hdpstructure._postprocess.convergence import assess_convergence
from pymc_hdpstructure._storage.draws import Draw

UNRELATED = np.arange(60)
THETA = np.random.default_rng(0).random((4, 50))


def chain(seed, shares_at, r_at=lambda draw: 10.0, frequencies=THETA):
    """Noisy draws with their columns shuffled. Column k has row k of `frequencies`."""
    rng, draws = np.random.default_rng(seed), []
    for draw in range(200):
        proportions = shares_at(draw)
        proportions = proportions + rng.uniform(0, 0.03, proportions.shape)
        order = rng.permutation(proportions.shape[1])
        proportions = (proportions / proportions.sum(axis=1, keepdims=True))[:, order]
        theta = frequencies[order] + rng.normal(0, 0.02, (len(order), 50))
        scalars = {"alpha": rng.random(), "r": r_at(draw) + rng.random()}
        stats = {"log_likelihood": rng.random()}
        draws.append(Draw({"K": len(order)}, stats, scalars, proportions, proportions, theta))
    return draws


def always(*sizes):
    return lambda draw: unadmixed(sizes)


def test_labels_agree_across_draws_and_chains_and_go_by_size():
    chains = [chain(seed, always(10, 30, 20)) for seed in (1, 2)]
    aligned = align(chains, UNRELATED)
    assert (aligned.ancestry.argmax(axis=3) == np.repeat([2, 0, 1], [10, 30, 20])).all()
    np.testing.assert_allclose(aligned.theta.mean(axis=(0, 1)), THETA[[1, 2, 0]], atol=0.01)
    assert assess_convergence(chains, aligned, linked=True).converged


def test_a_passing_cluster_gives_back_to_the_populations_that_it_took_from():
    usual = unadmixed([30, 30])
    usual[:10] = 0.4, 0.6

    def sometimes(draw):
        if draw % 4:
            return usual
        taken = 0.8 * (np.arange(60) < 10)[:, None]
        return np.hstack([usual * (1 - taken), taken])

    aligned = align([chain(seed, sometimes) for seed in (1, 2)], UNRELATED)
    np.testing.assert_allclose(aligned.ancestry[:, :, :10].max(axis=3), 0.6, atol=0.05)


def test_a_tiny_cluster_leaves_a_small_population_its_frequencies():
    frequencies = THETA.copy()
    frequencies[2] = THETA[1] + 0.2

    def sometimes(draw):
        return unadmixed([57, 3] if draw % 3 else [57, 2, 1])

    chains = [chain(seed, sometimes, frequencies=frequencies) for seed in (1, 2)]
    for draw in (draw for draws in chains for draw in draws):
        draw.ancestry[draw.ancestry < 0.05] = 0
    assert abs((align(chains, UNRELATED).theta[:, :, 1] - THETA[1]).mean()) < 0.005


def test_a_cluster_that_comes_and_goes_is_folded_into_a_population():
    def sometimes(draw):
        return unadmixed([30, 24, 6] if draw % 3 else [30, 30])

    aligned = align([chain(seed, sometimes) for seed in (1, 2)], UNRELATED)
    assert [len(mode.populations) for mode in aligned.modes] == [2]
    np.testing.assert_allclose(aligned.ancestry.sum(axis=3), 1, atol=1e-5)
    assert 0.05 < aligned.merged.mean() < 0.1


def test_a_rare_population_counts_but_not_if_it_is_a_family():
    chains = [chain(seed, always(30, 26, 4)) for seed in (1, 2)]
    assert len(align(chains, UNRELATED).modes[0].populations) == 3
    aligned = align(chains, np.minimum(UNRELATED, 56))
    assert len(aligned.modes[0].populations) == 2


@pytest.mark.parametrize(
    ("purity", "between", "n_populations"), [(0.4, True, 2), (1.0, True, 3), (0.4, False, 3)]
)
def test_an_admixed_cluster_that_is_never_pure_is_divided_among_its_sources(
    purity, between, n_populations
):
    proportions = unadmixed([22, 18, 20])
    proportions[40:] = 1 - purity, 0, purity
    frequencies = THETA.copy()
    if between:
        frequencies[2] = 0.75 * THETA[0] + 0.25 * THETA[1]
    chains = [chain(seed, lambda draw: proportions, frequencies=frequencies) for seed in (1, 2)]
    aligned = align(chains, UNRELATED)
    assert [len(mode.populations) for mode in aligned.modes] == [n_populations]
    assert (aligned.in_admixed_clusters > 0.1) == (n_populations == 2)
    if n_populations == 2:
        assert aligned.ancestry[:, :, 40:, 1].mean() == pytest.approx(0.11, abs=0.01)
        np.testing.assert_allclose(aligned.theta.mean(axis=(0, 1)), THETA[:2], atol=0.01)
    haplotypes = align(chains, UNRELATED, one_gene=True)
    assert [len(mode.populations) for mode in haplotypes.modes] == [3]
    assert haplotypes.in_admixed_clusters == 0


def test_a_population_between_its_own_passing_clusters_is_no_admixed_cluster():
    frequencies = THETA.copy()
    frequencies[2:] = THETA[1] + np.outer([0.3, -0.3], THETA[2] - 0.5)

    def proportions(draw):
        table = np.zeros((60, 4))
        table[:36, 0] = 1
        table[36:, 1:] = np.random.default_rng(draw).dirichlet([4, 1, 1], 24)
        return table

    aligned = align(
        [chain(seed, proportions, frequencies=frequencies) for seed in (1, 2)], UNRELATED
    )
    assert [len(mode.populations) for mode in aligned.modes] == [2]
    assert aligned.in_admixed_clusters == 0


def test_different_modes_are_kept_apart():
    chains = [chain(1, always(30, 30)), chain(2, always(30, 15, 15)), chain(3, always(30, 15, 15))]
    aligned = align(chains, UNRELATED)
    assert [(list(a.chains), len(a.populations)) for a in aligned.modes] == [
        ([1, 2], 3),
        ([0], 2),
    ]
    convergence = assess_convergence(chains, aligned, linked=True)
    assert not convergence.converged
    assert "different answers, with 3 and 2 populations" in convergence.message


def test_shares_that_differ_between_chains_are_not_converged():
    chains = [
        chain(seed, lambda draw, seed=seed: unadmixed([30, 30]) + seed / 20) for seed in (1, 2)
    ]
    convergence = assess_convergence(chains, align(chains, UNRELATED), linked=True)
    assert not convergence.converged
    assert "ancestry has R-hat" in convergence.message


def test_a_drifting_r_or_a_single_chain_is_not_converged():
    chains = [chain(seed, always(30, 30), lambda draw: draw / 20) for seed in (1, 2)]
    convergence = assess_convergence(chains, align(chains, UNRELATED), linked=True)
    assert not convergence.converged
    assert "r has R-hat" in convergence.message
    assert not assess_convergence(chains[:1], align(chains[:1], UNRELATED), linked=False).converged


@pytest.mark.parametrize(("least", "waits"), [((250, 300), False), ((20, 300), True)])
def test_r_is_not_waited_for_if_every_chain_finds_tracts_too_short_to_date(least, waits):
    chains = [
        chain(seed, always(30, 30), lambda draw, r=r: r * (1 + draw / 200))
        for seed, r in enumerate(least)
    ]
    convergence = assess_convergence(chains, align(chains, UNRELATED), linked=True)
    assert [check.name for check in convergence.failed] == ["r"] * waits
