"""`hdp.simulate`: its cohorts bear out the truth that comes with them."""

import numpy as np
import pytest

import pymc_hdpstructure as hdp


def test_the_calls_follow_the_frequencies_of_their_true_population():
    cohort = hdp.simulate(200, 300, fst=0.3, random_seed=1)
    expected = cohort.frequencies[cohort.ancestry, np.arange(300)]
    residuals = cohort.genotypes.alleles - expected
    assert abs(residuals.mean()) < 0.005
    assert (residuals**2).mean() == pytest.approx((expected * (1 - expected)).mean(), rel=0.02)


def test_proportions_drift_and_jumps_are_as_asked():
    cohort = hdp.simulate(
        400, 2000, proportions=[0.7, 0.3], alpha=4, fst=0.2, r=20, n_chromosomes=2, random_seed=1
    )
    np.testing.assert_allclose(cohort.proportions().mean(axis=0), [0.7, 0.3], atol=0.04)
    first, second = cohort.frequencies
    between = first * (1 - second) + second * (1 - first)
    assert ((first - second) ** 2).sum() / between.sum() == pytest.approx(0.2, abs=0.03)
    # A jump shows if it lands in the other population: 2 q (1 - q) α / (α + 1) of the time.
    switches_per_morgan = (np.diff(cohort.ancestry) != 0).sum(axis=-1).mean() / 2
    assert switches_per_morgan == pytest.approx(20 * 2 * 0.7 * 0.3 * 4 / 5, rel=0.1)


def test_individuals_may_be_given_their_own_proportions():
    cohort = hdp.simulate(3, 50, proportions=np.eye(3), ploidy=4, phased=False, random_seed=1)
    np.testing.assert_array_equal(cohort.proportions(), np.eye(3))
    assert cohort.genotypes.alleles.shape == cohort.ancestry.shape == (3, 4, 50)
    assert not cohort.genotypes.phased
    assert (np.diff(cohort.genotypes.alleles, axis=1) >= 0).all()


def test_the_seed_decides_the_cohort():
    first, again, other = (hdp.simulate(5, 40, random_seed=seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.genotypes.alleles, again.genotypes.alleles)
    assert not np.array_equal(first.genotypes.alleles, other.genotypes.alleles)


@pytest.mark.parametrize(
    "bad",
    [
        {"proportions": [0.5, 0.4]},
        {"proportions": [1.5, -0.5]},
        {"proportions": np.eye(2)},
        {"fst": 0},
        {"fst": 1},
        {"alpha": 0},
        {"r": -1},
        {"n_individuals": 0},
        {"ploidy": 0},
        {"n_chromosomes": 0},
        {"n_chromosomes": 2000},
    ],
    ids=lambda bad: next(iter(bad)),
)
def test_impossible_settings_are_refused_by_name(bad):
    with pytest.raises(hdp.InputError, match=f"`{next(iter(bad))}`"):
        hdp.simulate(**bad)
