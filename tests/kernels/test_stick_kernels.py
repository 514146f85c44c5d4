"""Weights, shares and retrospective stick-breaking, against the distributions that define them."""

import numpy as np
import pytest
from forward_simulation import dirichlet
from monte_carlo import assert_distribution, assert_means
from scipy import stats

from pymc_hdpstructure._kernels import sticks
from pymc_hdpstructure._kernels.hierarchy import Hierarchy, Weights, draw_parents, draw_q

ALPHA, ALPHA0 = 4.0, 1.5
PLAIN = Hierarchy(ALPHA, ALPHA0)


def two_individuals_in_slot_one(n_slots):
    table = np.full((3, n_slots + 1), -np.inf)
    table[:, [1, -1]] = np.log([[0.6, 0.4], [0.8, 0.2], [0.3, 0.7]])
    segments = np.zeros((2, n_slots), int)
    segments[:, 1] = 2
    return Weights(table[:1], table[1:]), segments


def test_root_weights():
    rng, tables = np.random.default_rng(1), np.array([[3, 0, 1]], np.int32)
    weights = np.exp([draw_parents(rng, tables, PLAIN)[0] for _ in range(4000)])
    assert not weights[:, 1].any()
    for column, shape in (0, 3), (2, 1), (3, ALPHA0):
        assert_distribution(weights[:, column], stats.beta(shape, 4 + ALPHA0 - shape).cdf)


def test_shares():
    log_weights = np.array([np.log(0.5), -np.inf, np.log(0.2), np.log(0.3)])
    segments = np.tile([0, 0, 3], (20_000, 1))
    drawn = draw_q(np.random.default_rng(1), segments, log_weights[None], PLAIN)
    proportions = np.exp(drawn.log_q)
    assert not proportions[:, 1].any()
    for column, shape in (0, 2.0), (2, 3.8), (3, 1.2):
        assert_distribution(proportions[:, column], stats.beta(shape, 7 - shape).cdf)


def test_break_stick():
    rng, left = np.random.default_rng(1), np.array([0.4, 0.2, 0.7])
    each = [sticks.Sticks(Hierarchy(50.0, ALPHA0), np.log(left), 1) for _ in range(4000)]
    pieces = np.exp([(own.break_off(rng, 0), own.left) for own in each]).transpose(0, 2, 1)
    np.testing.assert_allclose(pieces.sum(axis=2), np.tile(left, (4000, 1)))
    assert_distribution(pieces[:, 0, 0] / 0.4, stats.beta(1, ALPHA0).cdf)
    given_root = stats.beta(*(50.0 * pieces[:, 0].T))
    assert_distribution(given_root.cdf(pieces[:, 2, 0] / 0.7), "uniform")


def test_truncation_finds_every_atom_above_a_slice():
    rng, n = np.random.default_rng(1), 4000

    def statistics(proportions, levels):
        above = proportions > levels[..., None]
        return {
            "atoms": above.any(axis=1).sum(axis=1),
            "atoms of both": above.all(axis=1).sum(axis=1),
            "share above": (proportions * above).sum(axis=(1, 2)),
            "level": levels[:, 0],
        }

    weights, segments = two_individuals_in_slot_one(30)
    drawn = [sticks.truncate(rng, weights, segments, PLAIN) for _ in range(n)]
    proportions = np.exp([draw.weights.log_q for draw in drawn])
    np.testing.assert_allclose(proportions.sum(axis=2), 1)
    found = statistics(
        np.delete(proportions, [1, 30], 2), np.exp([draw.log_levels for draw in drawn])
    )
    assert found["atoms"].tolist() == [len(draw.new_slots) for draw in drawn]
    # The same remainders, cut into 60 atoms in advance.
    breaks = rng.beta(1, ALPHA0, (5 * n, 1, 60))
    atoms = 0.4 * breaks * np.cumprod(1 - breaks, axis=2) / (1 - breaks)
    proportions = np.array([[0.2], [0.7]]) * dirichlet(rng, ALPHA * atoms.repeat(2, axis=1))
    assert_means(found, statistics(proportions, rng.random((5 * n, 2)) * [0.8, 0.3]))


def test_atoms_without_a_slot_are_counted_and_their_mass_is_kept():
    rng, (weights, segments) = np.random.default_rng(1), two_individuals_in_slot_one(2)
    drawn = [sticks.truncate(rng, weights, segments, Hierarchy(50.0, 5.0)) for _ in range(100)]
    assert any(draw.n_without_slot for draw in drawn)
    for draw in drawn:
        assert draw.new_slots.tolist() == [0] or not draw.n_without_slot
        np.testing.assert_allclose(np.exp(np.vstack(draw.weights)).sum(axis=1), 1)


def test_released_atoms_return_to_the_remainder():
    weights = Weights(np.log([[0.5, 0.2, 0.3]]), np.log([[0.1, 0.6, 0.3]]))
    released = sticks.release_unoccupied(weights, np.array([1]))
    np.testing.assert_allclose(np.exp(np.vstack(released)), [[0, 0.2, 0.8], [0, 0.6, 0.4]])


@pytest.mark.parametrize("parents", [None, np.array([1, 1])])
def test_atoms_drawn_for_a_waiting_individual_keep_the_chance_of_a_tie(parents):
    rng, hierarchy = np.random.default_rng(1), Hierarchy(2.0, 1.0, 0.5, 3.0, parents)
    ties = []
    for _ in range(1500):
        own = sticks.Sticks(hierarchy, np.zeros(hierarchy.n_parents + 2), 0)
        atoms = [own.break_off(rng, own.left_of_individuals.argmax()) for _ in range(25)]
        first, second = np.exp(atoms).T[-2:]
        ties.append([first @ first, first @ second])
    across = (1 - 0.5) / (1 + 1.0)
    across = across if parents is None else (1 + 3.0 * across) / (1 + 3.0)
    exact = {"within": (1 + 2.0 * across) / (1 + 2.0), "across": across}
    assert_means(dict(zip(exact, np.transpose(ties), strict=True)), exact)
