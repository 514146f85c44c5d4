"""Geweke's test: sweeps that alternate with fresh data must leave the prior as it is."""

import numpy as np
import pymc as pm
import pytest
from forward_simulation import N_ATOMS, categorical, cohort_statistics, dirichlet, draw_from_model
from monte_carlo import assert_means, lengths
from sweeps import assigned_step, leaves, run, sites

import pymc_hdpstructure as hdp
from pymc_hdpstructure._kernels.drift import min_drift
from pymc_hdpstructure._mcmc import tree_gibbs
from pymc_hdpstructure._mcmc.locus_metropolis import LocusMetropolis
from pymc_hdpstructure._model.structure import Structure
from pymc_hdpstructure._pipeline import step_assignment
from pymc_hdpstructure._thresholds import MAX_DRIFT

N_LOCI = 3
N_SLOTS = 40
MU_PRIOR = np.array([3.0, 2.0])  # of alleles 0 and 1; unequal, so that mixing them up shows

# A step that ignores its likelihood still keeps its own prior, but loses these covariances.
PAIRS = [
    ("log alpha", "share"),
    ("log alpha0", "K"),
    ("log alpha0", "weight"),
    ("log r", "segments"),
    ("log c", "frequency of the call"),
    ("mu", "frequency of allele 1"),
    ("drift", "distance from the parent"),
    ("clade drift", "distance between nodes"),
]


def cohort(phased):
    return hdp.Genotypes(np.zeros((3, 2, N_LOCI), int), [0.1, 0.3], phased=phased)


def scalar_priors():
    r = pm.Deterministic("r", pm.math.exp(pm.Uniform("log_r", 0, 2.5)))
    return {"alpha": pm.Gamma("alpha", 3, 2), "alpha0": pm.Gamma("alpha0", 4, 4), "r": r}


def scalar_draws(rng, n):
    r = np.exp(rng.uniform(0, 2.5, n))
    return {"alpha": rng.gamma(3, 1 / 2, n), "alpha0": rng.gamma(4, 1 / 4, n), "r": r}


def scalars_of(chain):
    r = np.exp(2.5 * logistic(chain["log_r_interval__"]))
    return {"alpha": np.exp(chain["alpha_log__"]), "alpha0": np.exp(chain["alpha0_log__"]), "r": r}


def logistic(values):
    return 1 / (1 + np.exp(-values))


def independent_model(data):
    with pm.Model() as model:
        mu, c = pm.Beta("mu", *MU_PRIOR[::-1], shape=N_LOCI), pm.Gamma("c", 4, 2)
        hdp.HDPStructure("x", **scalar_priors(), mu=mu, c=c, slots=N_SLOTS, observed=data)
    return model


def successive_conditionals(model, data, step, n):
    """The points of a chain whose data are drawn anew after each sweep, and its cohorts."""
    structure, rng, carried = Structure.of(model=model), np.random.default_rng(2), []

    def redraw_data(point):
        theta = np.exp(point["x_log_theta"]).reshape(N_SLOTS, N_LOCI, 2)
        populations = sites(point["x_paths"], data.n_individuals) % 128
        calls = categorical(rng, theta[populations, np.arange(N_LOCI)])
        # Statistics use the calls that the sweep saw: fresh ones would fit θ whatever it did.
        carried.append(sites(structure.haplotypes(point).calls, data.n_individuals))
        if not data.phased:
            order = sites(point["x_order"], data.n_individuals)
            calls = np.take_along_axis(calls, order.argsort(axis=1), axis=1)
        structure.observe(calls)
        return point

    points = list(run(step, model.initial_point(), n, number=1, between=redraw_data))
    chain = {name: np.array([point[name] for point in points]) for name in points[0]}
    starts, populations = np.divmod(sites(chain["x_paths"], data.n_individuals), 128)
    return chain, {
        "populations": populations,
        "starts": starts,
        "calls": np.array(carried[-n:]),
        "weights": np.exp(chain["x_log_weights"]),
        "proportions": np.exp(chain["x_log_shares"]),
        "theta": np.exp(chain["x_log_theta"]).reshape(n, N_SLOTS, N_LOCI, 2),
    }


def assert_same_distribution(found, prior):
    """In the means, the variances, and the covariances of `PAIRS`."""

    def moments(values):
        centred = {name: values[name] - prior[name].mean() for name in prior}
        pairs = [(a, b) for a, b in PAIRS if a in prior] + [(name, name) for name in prior]
        return values | {f"{a} × {b}": centred[a] * centred[b] for a, b in pairs}

    assert_means(moments(found), moments(prior))


def statistics(cohorts, scalars):
    logs = {f"log {name}": np.log(values) for name, values in scalars.items()}
    return cohort_statistics(**cohorts) | logs


def assert_keeps_independent_prior(model, data, step, n):
    chain, cohorts = successive_conditionals(model, data, step, n)
    found = statistics(cohorts, scalars_of(chain) | {"c": np.exp(chain["c_log__"])})
    found["mu"] = logistic(chain["mu_logodds__"]).mean(axis=1)

    rng, n_prior = np.random.default_rng(3), 3 * n
    scalars, c = scalar_draws(rng, n_prior), rng.gamma(4, 1 / 2, n_prior)
    mu = rng.dirichlet(MU_PRIOR, (n_prior, 1, N_LOCI))
    cohorts = draw_from_model(rng, data, **scalars, concentration=c[:, None, None, None] * mu)
    prior = statistics(cohorts, scalars | {"c": c}) | {"mu": mu[:, 0, :, 1].mean(axis=1)}
    assert_same_distribution(found, prior)


@lengths(2000, 8000)
def test_default_sweep_on_phased_data(n):
    data = cohort(phased=True)
    model = independent_model(data)
    assert_keeps_independent_prior(model, data, assigned_step(model), n)


@lengths(1200, 8000, marks=pytest.mark.ci)
def test_locus_metropolis_on_unphased_data(n, monkeypatch):
    monkeypatch.setattr(step_assignment, "_MAX_LOCI_FOR_NUTS", 0)
    data = cohort(phased=False)
    model = independent_model(data)
    step = assigned_step(model)
    assert any(isinstance(leaf, LocusMetropolis) for leaf in leaves(step))
    assert_keeps_independent_prior(model, data, step, n)


@lengths(800, 5000, marks=pytest.mark.ci)
def test_collapsed_nuts_with_the_papers_steps_alone(n, monkeypatch):
    monkeypatch.setattr(step_assignment, "_MAX_SIZE_FOR_SLICE", 1)
    data = cohort(phased=True)
    model = independent_model(data)
    step = assigned_step(model, moves=[])
    assert any(isinstance(leaf, pm.NUTS) for leaf in leaves(step))
    assert_keeps_independent_prior(model, data, step, n)


@lengths(2000, 8000, marks=pytest.mark.ci)
def test_users_own_steps_on_the_full_density(n):
    # They keep the first data, whose term is constant in the hyperparameters and so cancels.
    data = cohort(phased=False)
    with independent_model(data) as model:
        given = [
            pm.Metropolis([model[name] for name in ("alpha", "log_r", "mu", "c")]),
            pm.Slice([model["alpha0"]]),
        ]
    assert_keeps_independent_prior(model, data, assigned_step(model, given, moves=[]), n)


def tree_statistics(cohorts, means, clade_parent, clade_drift, parent, drift):
    populations = cohorts["populations"].reshape(len(means), -1)
    draw = np.arange(len(means))[:, None]
    above = parent[draw, populations]
    from_parent = abs(cohorts["theta"][draw, populations] - means[draw, above])
    return {
        "drift": drift[draw, populations].mean(axis=1),
        "distance from the parent": from_parent.mean(axis=(1, 2, 3)),
        "on the root": (above == 0).mean(axis=1),
        "same parent": (above == above[:, ::-1]).mean(axis=1),
        "nested clades": clade_parent[:, 1] * 1.0,
        "clade drift": clade_drift.mean(axis=1),
        "distance between nodes": abs(means[:, 1:] - means[draw, clade_parent]).mean((1, 2, 3)),
        "root": means[:, 0, :, 1].mean(axis=1),
    }


@lengths(2000, 8000, marks=pytest.mark.ci)
def test_shared_drift(n, monkeypatch):
    monkeypatch.setattr(tree_gibbs, "_LEAST_RATE", 1.0)
    data = cohort(phased=True)
    with pm.Model() as model:
        tree = hdp.SharedDrift(clades=2)
        hdp.HDPStructure("x", **scalar_priors(), frequencies=tree, slots=N_SLOTS, observed=data)
    chain, cohorts = successive_conditionals(model, data, assigned_step(model), n)
    means = np.exp(chain["x_log_means"]).reshape(n, 3, N_LOCI, 2)
    branches = [chain[f"x_{name}"] for name in ("clade_parent", "clade_drift", "parent", "drift")]
    found = statistics(cohorts, scalars_of(chain)) | tree_statistics(cohorts, means, *branches)

    rng, n = np.random.default_rng(3), 3 * n
    limits, draw = (min_drift(Structure.of(model=model).layout), MAX_DRIFT), np.arange(n)
    clade_parent, clade_drift = rng.integers([1, 2], size=(n, 2)), rng.uniform(*limits, (n, 2))
    parent, drift = rng.integers(3, size=(n, N_ATOMS)), rng.uniform(*limits, (n, N_ATOMS))
    means = rng.dirichlet([1, 1], (n, 3, N_LOCI))
    for clade in range(2):
        c = 1 / clade_drift[:, clade, None, None] - 1
        means[:, clade + 1] = dirichlet(rng, c * means[draw, clade_parent[:, clade]])
    concentration = (1 / drift - 1)[..., None, None] * means[draw[:, None], parent]
    scalars = scalar_draws(rng, n)
    cohorts = draw_from_model(rng, data, **scalars, concentration=concentration)
    tree = tree_statistics(cohorts, means, clade_parent, clade_drift, parent, drift)
    assert_same_distribution(found, statistics(cohorts, scalars) | tree)
