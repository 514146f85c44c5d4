"""Shares that depend on covariates: Q_i ~ Dirichlet(α mean_shares_i)."""

import itertools

import numpy as np
import pymc as pm
import pytest
from monte_carlo import assert_means
from scipy import stats
from scipy.special import expit, gammaln
from sweeps import QUIET, sites

import pymc_hdpstructure as hdp
from pymc_hdpstructure._mcmc import collapsed
from pymc_hdpstructure._model.simulation import draw_from_model

TINY = hdp.Genotypes(np.zeros((3, 2, 3), int), [0.1, 0.3])
MEANS = np.array([[0.7, 0.25, 0.05], [0.1, 0.3, 0.6]])


def log_urn(masses, counts):
    """Of a sequence with these counts, when its Dirichlet weights are integrated out."""
    rising = (gammaln(masses + counts) - gammaln(masses)).sum(axis=-1)
    return (rising + gammaln(masses.sum(axis=-1)) - gammaln((masses + counts).sum(axis=-1))).sum()


def test_the_posterior_is_the_enumerated_one():
    calls = np.array([[0, 1], [0, 0]])  # two haploids at two unlinked loci
    every = np.array(list(itertools.product(range(3), repeat=4))).reshape(-1, 2, 2)
    logs = []
    for chosen in np.eye(3)[every]:
        alleles = np.einsum("ilk,ila->kla", chosen, np.eye(2)[calls])
        logs.append(log_urn(1.5 * MEANS, chosen.sum(axis=1)) + log_urn(np.full(2, 0.25), alleles))
    with pm.Model():
        data = hdp.Genotypes(calls[:, None])
        hdp.HDPStructure("x", alpha=1.5, k=3, mean_shares=MEANS, c=0.5, observed=data)
        trace = pm.sample(3000, tune=20, var_names=["x_paths"], random_seed=1, **QUIET)
    drawn = sites(trace.posterior["x_paths"].values[0], 2)[:, :, 0] % 128

    def statistics(slots):
        used = {(i, k): slots[:, i, 0] == k for i in range(2) for k in range(3)}
        return used | {
            "same": slots[:, 0, 0] == slots[:, 1, 0],
            "pure": np.ptp(slots[:, 0], 1) == 0,
        }

    assert_means(statistics(drawn), statistics(every), np.exp(logs) / np.exp(logs).sum())


def geweke(on_q=False):
    with pm.Model() as model:
        logits = pm.Normal("slope", 0.5, 1.5) * np.outer([1.0, 0.5, -0.5], [1, 0, -1])
        given = {"alpha": pm.Gamma("alpha", 6, 2), "r": 4.0, "k": 3}
        hdp.HDPStructure("x", **given, mean_shares=pm.math.softmax(logits, axis=1), observed=TINY)
        if on_q:
            pm.Normal("y", model["Q"] @ [0.0, 1, 2], 0.5, observed=np.zeros(3))
        return hdp.geweke_test(sweeps=2500, random_seed=1)


@pytest.mark.ci
@pytest.mark.parametrize("on_q", [False, True])
def test_the_joint_distribution_holds(on_q):
    table = geweke(on_q)
    assert table["passed"].all(), table[~table["passed"]]


@pytest.mark.ci
def test_geweke_fails_when_the_mean_shares_ignore_the_paths(monkeypatch):
    monkeypatch.setattr(collapsed, "_TERMS", ((("alpha",), *collapsed._TERMS[0][1:]),))
    assert not geweke()["passed"].all()


def test_the_density_of_q_is_dirichlet_with_the_empty_slots_together():
    with pm.Model() as model:
        data = hdp.Genotypes(np.zeros((2, 1, 2), int))
        hdp.HDPStructure("x", alpha=2.0, k=3, mean_shares=MEANS, observed=data)
    found = model.point_logps(round_vals=8)["x_log_shares"]  # everyone has 0.99 of slot 0
    of_logs = stats.beta.logpdf(0.99, 2 * MEANS[:, 0], 2 - 2 * MEANS[:, 0]) + np.log(0.99 * 0.01)
    assert found == pytest.approx(of_logs.sum())


@pytest.mark.ci
@pytest.mark.parametrize("sign", [1, -1])
def test_the_results_populations_are_the_columns(sign):
    """Whichever of them is the larger, and although the prior allows only one direction."""
    rng = np.random.default_rng(1)
    place = rng.uniform(-1, 3, 60)
    east = rng.beta(5 * expit(2 * place), 5 * expit(-2 * place))
    frequencies = rng.beta(0.5, 0.5, (2, 100))
    cohort = draw_from_model(rng, np.column_stack([east, 1 - east]), frequencies, n_chromosomes=100)
    names = ["east", "west"][::sign]
    with pm.Model(coords={"population": names}):
        first = pm.math.sigmoid(pm.HalfNormal("slope", 3) * pm.Data("place", sign * place))
        means = pm.math.stack([first, 1 - first], axis=1)
        hdp.HDPStructure("x", alpha=5.0, k=2, mean_shares=means, c=1.0, observed=cohort.genotypes)
        idata = hdp.sample(40, tune=60, thin=1, random_seed=1, **QUIET)
    shares = hdp.stats.ancestry(idata)["mean"].to_pandas()
    assert list(shares) == names
    assert abs(shares["east"] - east).mean() < 0.06
    assert 1.2 < idata["posterior"]["slope"].mean() < 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": None}, "needs `k`"),
        ({"alpha0": 1.0}, "takes the place of `alpha0`"),
        ({"locations": ["a", "a", "b"]}, "`locations`"),
        ({"k": 3}, r"shape \(3, 2\).*\(3, 3\)"),
        ({"mean_shares": np.full((3, 2), 1 / 3)}, "sum to 1"),
    ],
)
def test_what_does_not_go_with_mean_shares(options, message):
    given = {"alpha": 1.0, "r": 4.0, "k": 2, "mean_shares": np.full((3, 2), 0.5)} | options
    with pm.Model(), pytest.raises(hdp.InputError, match=message):
        hdp.HDPStructure("x", **given, observed=TINY)
        hdp.sample(2, tune=1, **QUIET)
