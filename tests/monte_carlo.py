"""The one tolerance of all statistical tests: a multiple of the Monte Carlo standard error."""

import numpy as np
import pytest
from scipy import stats

# With 50 batches a true mean strays this far once in 130,000 comparisons.
MAX_ERRORS = 5.0
N_BATCHES = 50


def lengths(quick, slow, marks=()):
    """Runs a test at two lengths, the second only under `pytest -m slow`.

    `marks` are for the first.
    """
    return pytest.mark.parametrize(
        "n",
        [
            pytest.param(quick, id="quick", marks=marks),
            pytest.param(slow, id="slow", marks=pytest.mark.slow),
        ],
    )


def standard_error(draws, true_variance=0.0):
    """By batch means. A chain that missed a rare event underrates it, hence `true_variance`."""
    size = len(draws) // N_BATCHES
    batches = draws[: size * N_BATCHES].reshape(N_BATCHES, size).mean(axis=1)
    variance = draws.var()
    draws_per_independent = max(1, size * batches.var(ddof=1) / variance) if variance else 1
    return np.sqrt(draws_per_independent * max(variance, true_variance) / len(draws))


def assert_means(draws, exact, weights=None):
    """Each statistic's `draws` have the mean that `exact` gives under the same name.

    That is a number, or values with exact `weights`, or without them independent draws.
    """
    assert set(draws) == set(exact)
    wrong = []
    for name, chain in draws.items():
        chain, values = np.asarray(chain, float), np.atleast_1d(exact[name]).astype(float)
        known = weights if values.size > 1 else None
        mean = np.average(values, weights=known)
        variance = np.average((values - mean) ** 2, weights=known)
        own_error = np.sqrt(variance / values.size) if known is None else 0
        error = np.hypot(standard_error(chain, variance), own_error) + 1e-9
        z = (chain.mean() - mean) / error
        # An event too rare to expect at all may still turn up in a draw or two.
        if not abs(chain.mean() - mean) < MAX_ERRORS * error + 2 * np.ptp(values) / len(chain):
            wrong.append(f"{name}: {chain.mean():.5f}, not {mean:.5f} (z = {z:.1f})")
    assert not wrong, "; ".join(wrong)


def assert_frequencies(counts, probabilities):
    """Independent draws fell into the cells as often as they should, by a chi-squared test."""
    counts, probabilities = np.ravel(counts), np.ravel(probabilities).astype(float)
    assert not counts[probabilities == 0].any(), "an impossible outcome was drawn"
    expected = counts.sum() * probabilities / probabilities.sum()
    common = expected >= 10
    rare = ~common & (probabilities > 0)
    seen, due = list(counts[common]), list(expected[common])
    if expected[rare].sum() >= 10:
        seen, due = [*seen, counts[rare].sum()], [*due, expected[rare].sum()]
    statistic = ((np.array(seen) - due) ** 2 / due).sum()
    assert stats.chi2.sf(statistic, len(seen)) > 1e-6, f"χ² = {statistic:.0f} on {len(seen)} cells"


def assert_distribution(draws, cdf):
    assert stats.kstest(draws, cdf).pvalue > 1e-6
