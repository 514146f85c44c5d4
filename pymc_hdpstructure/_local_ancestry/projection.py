"""Projection: the ancestry of individuals whose calls do not feed back into θ."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from pymc_hdpstructure._kernels.dirichlet import log_dirichlet, log_gamma_variates
from pymc_hdpstructure._kernels.gibbs import Paths
from pymc_hdpstructure._kernels.hmm import Hmm, build_hmm, log_likelihoods
from pymc_hdpstructure._kernels.latent_calls import Observations
from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._kernels.pair_hmm import pair_log_likelihoods
from pymc_hdpstructure._kernels.simplex import nearest_mixtures

_FITTING_STEPS = 200
_LEAST_START = 0.002
_DRAWS_PER_TABLE, _MAX_TABLES = 10, 40


def mean_tables(chains: Any) -> np.ndarray:
    """(chain, table, population, locus, allele): means of θ over short runs of its draws.

    A projected call has the mean frequency as its chance. Single draws are noisier, most of all in
    a small population, whose members would then look admixed. What moves slowly, such as how far
    out a population lies, still differs between the tables.
    """
    n_runs = np.clip(chains.shape[1] // _DRAWS_PER_TABLE, 1, max(_MAX_TABLES // len(chains), 1))
    runs = list(pairwise(np.arange(n_runs + 1) * chains.shape[1] // n_runs))
    sums = np.array([[np.nansum(chain[a:b].values, axis=0) for a, b in runs] for chain in chains])
    sums += 1e-3 * sums.mean(axis=(0, 1))  # for a population that a whole run of draws lacks
    return sums / sums.sum(axis=4, keepdims=True)


def least_squares_q(layout: Layout, theta: np.ndarray, alleles: np.ndarray) -> np.ndarray:
    """A start near the mode, which Gibbs sweeps over many unlinked loci would only creep to."""
    k, centred = len(theta), (theta - theta.mean(axis=0)).astype(np.float32)
    products, fits = np.empty((len(alleles), k, k)), np.empty((len(alleles), k))
    for row, calls in enumerate(alleles):
        called = (calls >= 0).sum(axis=0, dtype=np.float32)[layout.locus_of_allele]
        counts = np.bincount((layout.offsets[:-1] + calls)[calls >= 0], minlength=len(called))
        products[row] = (centred * called) @ centred.T
        fits[row] = centred @ (counts - called * theta.mean(axis=0))
    proportions = nearest_mixtures(products, fits, _FITTING_STEPS)
    return (proportions + _LEAST_START) / (1 + k * _LEAST_START)


def _refreshed(
    rng: np.random.Generator,
    layout: Layout,
    hmm: Hmm,
    calls: np.ndarray,
    mass: np.ndarray,
    proportions: np.ndarray,
) -> np.ndarray:
    """A Metropolis move with the paths summed out, which would hold Q where the calls say little.

    One of the Gamma variates behind each individual's Q is proposed from its prior.
    """
    n = len(proportions)
    columns = rng.choice(np.flatnonzero(mass > 0), n)
    with np.errstate(divide="ignore"):
        variates = np.log(proportions) + log_gamma_variates(rng, np.full(n, mass.sum()))[:, None]
    variates[np.arange(n), columns] = log_gamma_variates(rng, mass[columns])
    proposal = softmax(variates, axis=1)
    summed = pair_log_likelihoods if layout.paired else log_likelihoods
    old, new = (summed(layout, hmm, calls, q) for q in (proportions, proposal))
    return np.where((new > old - rng.standard_exponential(n))[:, None], proposal, proportions)


class Populations(NamedTuple):
    """One posterior draw of all that an individual's ancestry depends on."""

    theta: np.ndarray  # (population, allele)
    mass: np.ndarray  # (population): α times the cohort's weights, the prior of Q
    r: Any


class Projection(NamedTuple):
    q: np.ndarray  # (draw, individual, population)
    ancestry: np.ndarray  # the same, as proportions of the sites
    inbreeding: np.ndarray  # (draw, individual)


def project(
    rng: np.random.Generator,
    layout: Layout,
    alleles: np.ndarray,
    start: np.ndarray,
    posterior: Iterable[Populations],
    burn_in: int,
    thin: int,
    phred: np.ndarray | None = None,
    inbred: bool = False,
) -> Projection:
    """Gibbs sampling of Q and the paths: `burn_in` sweeps under the first draw, then `thin` each.

    Relatives who were left out of a fit and new samples both get their ancestry here.
    """
    paths, q, draws = Paths(rng, Observations(layout, alleles, phred), inbred), start, []
    for index, (theta, mass, r) in enumerate(posterior):
        hmm = build_hmm(layout, theta, r)
        n_sweeps = thin if index else burn_in
        for n_left in reversed(range(n_sweeps if layout.admixed else 1)):
            if summed := layout.admixed and n_left == 0:
                paths.draw_calls(hmm.theta)
                q = _refreshed(rng, layout, hmm, paths.haplotypes.calls, mass, q)
            elif not layout.admixed:
                q = np.broadcast_to(mass / mass.sum(), start.shape)
            counts = paths.draw(hmm, q, holds_calls=summed)
            q = np.exp(log_dirichlet(rng, (mass + counts.segments) * (mass > 0)))
        shares = q if layout.admixed else counts.segments.astype(float)
        draws.append((shares, counts.ancestry, paths.inbreeding))
    return Projection(*map(np.array, zip(*draws, strict=True)))


def widened(figures: dict[str, np.ndarray], painted: np.ndarray) -> dict[str, np.ndarray]:
    """For LD-pruned data, whose draws know the modelled loci and whose painting knows all sites.

    The mean becomes the painting's, and the interval extends as far around either.
    """
    shift = painted - figures["mean"]
    lower, upper = figures["lower"] + shift.clip(max=0), figures["upper"] + shift.clip(min=0)
    return {"mean": painted, "lower": lower.clip(0), "upper": upper.clip(max=1)}
