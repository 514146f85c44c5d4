"""Stated uncertainty matches how often the truth is missed, on cohorts drawn from the model."""

import numpy as np
import pytest
from cohorts import admixed, matching

import pymc_hdpstructure as hdp

SHORT = {"tune": 100, "draws": 100, "thin": 2, "cores": 1}


@pytest.fixture(
    scope="module",
    params=[
        pytest.param((phased, n_cohorts, lengths), marks=mark, id=f"{phase}-{mark.name}")
        for phase, phased in (("phased", True), ("unphased", False))
        for n_cohorts, lengths, mark in ((1, SHORT, pytest.mark.ci), (3, {}, pytest.mark.slow))
    ],
)
def fits(request):
    found, (phased, n_cohorts, lengths) = [], request.param
    for seed in range(n_cohorts):
        cohort = admixed(seed, [1.4, 1.0, 0.6], 96, 1600, 0.15, phased=phased)
        idata = hdp.fit(cohort.genotypes, random_seed=seed, progressbar=False, **lengths)
        posterior = idata["posterior"]
        assert posterior.attrs["n_populations"] == 3
        columns = matching(
            cohort.proportions(), posterior["ancestry"].mean(("chain", "draw")).values
        )[0]
        found.append((cohort, idata, columns))
    return found


def test_ninety_percent_intervals_cover_the_true_ancestry(fits):
    covered = []
    for cohort, idata, columns in fits:
        draws = idata["posterior"]["ancestry"].values[..., columns]
        low, high = np.quantile(draws, [0.05, 0.95], axis=(0, 1))
        covered.append((low - 1e-6 <= cohort.proportions()) & (cohort.proportions() <= high + 1e-6))
    print(f"coverage {np.mean(covered):.3f}")
    assert abs(np.mean(covered) - 0.9) < 0.05 * np.sqrt(3 / len(fits))  # Monte Carlo error


def test_sites_painted_with_probability_p_are_right_that_often(fits):
    stated, right = [], []
    for cohort, idata, columns in fits:
        data, truth = cohort.genotypes, columns[cohort.ancestry]
        probabilities = hdp.stats.local_ancestry(idata).values
        stated.append(probabilities.max(axis=3).ravel())
        truth = truth if data.phased else np.sort(truth, axis=1)
        right.append((probabilities.argmax(axis=3) == truth).ravel())
    stated, right = np.concatenate(stated), np.concatenate(right)
    band = np.digitize(stated, [0.5, 0.6, 0.7, 0.8, 0.9, 0.99])
    misses = [right[band == b].mean() - stated[band == b].mean() for b in range(7)]
    print(f"largest miss {np.abs(misses).max():.3f}")
    assert np.abs(misses).max() < 0.05
