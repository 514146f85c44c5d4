"""The tree from which chains start."""

import numpy as np
import pytest
from cohorts import star

from pymc_hdpstructure._kernels.drift_sampler import DriftSampler
from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._kernels.neighbour_joining import first_tree, rooted_by_diversity
from pymc_hdpstructure._model.simulation import drifted


def test_sister_populations_get_a_clade():
    rng = np.random.default_rng(1)
    frequencies = np.vstack([drifted(rng, clade, 0.04, 2) for clade in star(rng, 2, 1500, 0.15)])
    counts = (100 * np.stack([1 - frequencies, frequencies], axis=-1)).round().reshape(4, -1)
    layout = Layout(200, 2, np.full(1500, 2), np.full(1499, np.inf), True)
    a, b, c, d = first_tree(layout, counts, 4).parent
    assert a == b != c == d


@pytest.mark.parametrize("seed", range(6))
def test_the_first_tree_is_rooted_between_the_clades(seed):
    rng = np.random.default_rng(seed)
    clades = drifted(rng, rng.uniform(0.2, 0.8, 1500), 0.05, 3).clip(0.01, 0.99)
    frequencies = np.vstack([drifted(rng, clade, 0.02, 3) for clade in clades])
    counts = (100 * np.stack([1 - frequencies, frequencies], axis=-1)).round().reshape(9, -1)
    tree = first_tree(Layout(450, 2, np.full(1500, 2), np.full(1499, np.inf), True), counts, 3)
    assert tree.clade_parent.tolist() == [0, 0, 0]
    assert sorted(tree.parent.reshape(3, 3).tolist()) == [[1] * 3, [2] * 3, [3] * 3]


@pytest.mark.parametrize("shared_drift", [0.0, 0.2])
def test_populations_that_lost_the_same_haplotypes_start_in_one_clade(shared_drift):
    rng, n_loci, n_classes = np.random.default_rng(1), 150, 8

    def child(parent, drift):
        weights = rng.gamma((1 / drift - 1) * parent) + 1e-12
        return weights / weights.sum(axis=1, keepdims=True)

    root = rng.dirichlet(np.ones(n_classes), n_loci)
    emigrants = child(root, shared_drift) if shared_drift else root
    theta = np.array([child(emigrants, 0.1), child(root, 0.1), child(emigrants, 0.1)])
    counts = rng.multinomial(60, theta).reshape(3, -1).astype(np.int32)
    layout = Layout(90, 2, np.full(n_loci, n_classes), np.full(n_loci - 1, 0.02), True)
    sampler = DriftSampler(layout, counts, 4)
    sampler.tree = rooted_by_diversity(layout, sampler.tree, counts)
    for _ in range(300):
        sampler.draw(rng, counts)
    first, stayed, second = sampler.tree.parent
    if shared_drift:
        assert first == second != stayed == 0
    assert sampler.tree.clade_drift == pytest.approx([shared_drift], abs=0.04)
