"""Intervals for local ancestry in a cohort, and stretches that drift does not explain."""

import numpy as np
import pytest

import pymc_hdpstructure as hdp
from pymc_hdpstructure.stats.genome import _chances_by_drift


def drifted(rng, n_chromosomes, share, n_copies=200, generations=10):
    """The shares at 50 sites on each chromosome of one Morgan, in a Wright-Fisher population."""
    copies = np.tile(rng.random((n_copies, 1)) < share, 50 * n_chromosomes)
    chance = np.where(np.arange(copies.shape[1]) % 50, 0.02, 0.5)
    for _ in range(generations):
        first, second = copies[rng.integers(n_copies, size=(2, n_copies))]
        copies = np.where(
            np.logical_xor.accumulate(rng.random(copies.shape) < chance, 1), first, second
        )
    return copies[:100].mean(axis=0)


@pytest.mark.parametrize(("n_chromosomes", "share"), [(2, 0.5), (20, 0.2)])
def test_drift_alone_is_seldom_marked(n_chromosomes, share):
    rng, gaps = (
        np.random.default_rng(1),
        np.where(np.arange(1, 50 * n_chromosomes) % 50, 0.02, np.inf),
    )
    data = hdp.Genotypes(np.zeros((1, 1, len(gaps) + 1), int), gaps)
    shares = (drifted(rng, n_chromosomes, share) for _ in range(100))
    marked = [_chances_by_drift(data, own, np.zeros(1)).min() < 0.05 for own in shares]
    assert np.mean(marked) <= 0.08


@pytest.mark.ci
def test_a_selected_stretch_is_marked_and_the_intervals_cover():
    cohort = hdp.simulate(
        80, 2000, proportions=[0.7, 0.3], alpha=5, fst=0.3, n_chromosomes=10, random_seed=1
    )
    rng, data, selected = np.random.default_rng(2), cohort.genotypes, np.arange(480, 520)
    swept = rng.random((80, 2, 1)) < 0.6
    fresh = rng.random((80, 2, 40)) < cohort.frequencies[1, selected]
    data.alleles[..., selected] = np.where(swept, fresh, data.alleles[..., selected])
    idata = hdp.fit(
        data, k=2, tune=60, draws=20, thin=2, chains=1, cores=1, random_seed=1, progressbar=False
    )
    table = hdp.stats.along_genome(idata)
    truth = np.full(2000, cohort.proportions()[:, 1].mean())
    truth[selected] += 0.6 * (1 - truth[selected])
    covered = ((table["pop2_lower"] <= truth) & (truth <= table["pop2_upper"])).to_numpy()
    marked = np.flatnonzero(table["pop2_unusual"])
    assert 0.8 < covered.mean() < 0.97
    assert 500 in marked and marked.min() > 460 and marked.max() < 540
