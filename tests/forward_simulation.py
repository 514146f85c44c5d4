"""Many tiny cohorts drawn at once from the model's definition, with none of the package's code."""

import numpy as np
from enumeration import count_populations

N_ATOMS = 50  # with α0 under 4, less than 1e-4 of G0 lies beyond them


def dirichlet(rng, concentration):
    shape = np.maximum(concentration, 1e-200)
    logs = np.log(rng.gamma(shape + 1)) + np.log(rng.random(shape.shape)) / shape
    values = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return values / values.sum(axis=-1, keepdims=True)


def categorical(rng, probabilities):
    edges = probabilities.cumsum(axis=-1)
    return (rng.random((*edges.shape[:-1], 1)) * edges[..., -1:] > edges).sum(axis=-1)


def draw_from_model(rng, like, alpha, alpha0, r, concentration):
    """Parameters have one row for each draw; `concentration` is (draw, atom, locus, allele)."""
    n, shape = len(alpha), (len(alpha), *like.alleles.shape)
    sticks = rng.beta(1, alpha0[:, None], (n, N_ATOMS))
    sticks[:, -1] = 1
    weights = sticks * np.cumprod(np.column_stack([np.ones(n), 1 - sticks[:, :-1]]), axis=1)
    proportions = dirichlet(rng, np.repeat((alpha[:, None] * weights)[:, None], shape[1], axis=1))
    stay = np.exp(-r[:, None] * np.concatenate([[np.inf], like.distances]))
    starts = rng.random(shape) >= stay[:, None, None]
    populations = np.empty(shape, int)
    for copy, locus in np.ndindex(shape[2:]):
        fresh, before = categorical(rng, proportions), populations[:, :, copy, locus - 1]
        populations[:, :, copy, locus] = np.where(starts[:, :, copy, locus], fresh, before)
    draw, loci = np.arange(n)[:, None, None, None], np.arange(like.n_loci)
    theta = dirichlet(rng, np.broadcast_to(concentration, (n, N_ATOMS, *concentration.shape[2:])))
    calls = categorical(rng, theta[draw, populations, loci])
    return {
        "populations": populations,
        "starts": starts,
        "calls": calls,
        "weights": weights,
        "proportions": proportions,
        "theta": theta,
    }


def cohort_statistics(populations, starts, calls, weights, proportions, theta):
    """Averages over each draw's sites, which do not depend on how its populations are numbered."""
    draw, individual, _, locus = np.indices(populations.shape, sparse=True)
    on_sites = {
        "segments": starts,
        "weight": weights[draw, populations],
        "share": proportions[draw, individual, populations],
        "frequency of the call": theta[draw, populations, locus, calls],
        "frequency of allele 1": theta[draw, populations, locus, 1],
        "same population as the next individual": populations == np.roll(populations, 1, axis=1),
        "same population as the next copy": populations == np.roll(populations, 1, axis=2),
        "same population as the next locus": populations == np.roll(populations, 1, axis=3),
        "same call as the next individual": calls == np.roll(calls, 1, axis=1),
    }
    averages = {name: values.mean(axis=(1, 2, 3)) for name, values in on_sites.items()}
    return averages | {"K": count_populations(populations)}
