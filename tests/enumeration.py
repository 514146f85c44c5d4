"""The exact posterior of a tiny cohort, over every segmentation, seating and phase.

It follows the Chinese restaurant franchise with all weights and frequencies integrated out, and
shares no code with the package.
"""

import itertools
import math
from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, poch

ABSENT = -2


class Posterior(NamedTuple):
    """One row for each state. Sites are shaped (individual, copy, locus)."""

    probability: np.ndarray
    populations: np.ndarray
    starts: np.ndarray
    calls: np.ndarray
    log_alpha: np.ndarray  # this and the rest are means given the state
    log_r: np.ndarray
    first_shares: np.ndarray  # each individual's share of the population at its first site


@cache
def stirling(n, m):
    """Ways to seat n customers at m round tables."""
    if n == 0 or m == 0:
        return int(n == m)
    return stirling(n - 1, m - 1) + (n - 1) * stirling(n - 1, m)


@cache
def partitions(n):
    """Every labelling of n things, with labels numbered by first use."""
    if n == 0:
        return [()]
    return [(*p, k) for p in partitions(n - 1) for k in range(max(p, default=-1) + 2)]


@cache
def _dish_terms(customers):
    """By number of tables: the seatings of one dish's customers, times (tables - 1)!."""
    ways = np.ones(1)
    for n in customers:
        ways = np.convolve(ways, [stirling(n, m) for m in range(n + 1)])
    return ways * [math.factorial(max(m - 1, 0)) for m in range(len(ways))]


def franchise_probability(segments, alpha, alpha0):
    """Of one labelling with these (individual, population) counts, for each value of `alpha`."""
    ways = np.ones(1)
    for column in segments.T:
        ways = np.convolve(ways, _dish_terms(tuple(column)))
    tables, alpha = np.arange(len(ways)), np.atleast_1d(alpha)[:, None]
    seatings = (ways * alpha**tables / poch(alpha0, tables)).sum(axis=1)
    return alpha0 ** segments.shape[1] * seatings / poch(alpha, segments.sum(axis=1)).prod(axis=1)


def _seatings(customers):
    """Every matrix of tables for a matrix of `customers`, with the ways to seat them so."""
    counts = customers.ravel().tolist()
    for tables in itertools.product(*(range(min(n, 1), n + 1) for n in counts)):
        yield np.reshape(tables, customers.shape), math.prod(map(stirling, counts, tables))


def _of_restaurants(customers, tables, concentration):
    return (concentration ** tables.sum(axis=1) / poch(concentration, customers.sum(axis=1))).prod()


def hierarchy_probability(segments, alpha, alpha0, discount=0.0, locations=None, gamma=1.0):
    """As `franchise_probability`, table by table, with an α for each individual if wanted.

    G0 is a Pitman-Yor process, and individuals with `locations` from 1 draw through those.
    """
    locations = np.zeros(len(segments), int) if locations is None else np.array(locations)
    total = 0.0
    for own, ways in _seatings(segments):
        drawn = np.array([own[locations == n].sum(axis=0) for n in range(locations.max() + 1)])
        for local, more_ways in _seatings(drawn[1:]):
            dishes = drawn[0] + local.sum(axis=0)
            of_root = np.prod(alpha0 + discount * np.arange(len(dishes))) / poch(
                alpha0, dishes.sum()
            )
            of_root *= poch(1 - discount, dishes - 1).prod() * ways * more_ways
            of_both = _of_restaurants(segments, own, np.array(alpha))
            total += of_root * of_both * _of_restaurants(drawn[1:], local, gamma)
    return total


def extended_posterior(data, mu, c, r=1.0, model="linkage", known=None, **hierarchy):
    """The probability, populations, starts and calls of each state."""
    shape, gaps = data.alleles.shape, np.concatenate([[np.inf], data.distances])
    rates = np.array(r)[np.isinf(gaps).cumsum() - 1] if np.ndim(r) else r
    stay = np.broadcast_to(np.exp(-rates * gaps) * (model == "linkage"), shape).copy()
    if model == "no-admixture":
        stay.reshape(shape[0], -1)[:, 1:] = 1
    seating = cache(lambda n: hierarchy_probability(np.reshape(n, (shape[0], -1)), **hierarchy))
    labelled = [(row, label) for row, label in enumerate(known or ()) if label]
    rows = []
    for flat in itertools.product(*[{s < 1, s == 0} for s in stay.ravel()]):
        starts = np.reshape(flat, shape)
        segment, owner = starts.cumsum().reshape(shape) - 1, np.nonzero(starts)[0]
        for labels in map(np.array, partitions(len(owner))):
            pairs = {(label, k) for row, label in labelled for k in labels[owner == row]}
            if all(len(set(side)) == len(pairs) for side in zip(*pairs, strict=True)):
                k = labels.max() + 1
                prior = seating(tuple(np.bincount(owner * k + labels, minlength=shape[0] * k)))
                rows.append(
                    (prior * np.where(starts, 1 - stay, stay).prod(), labels[segment], starts)
                )
    prior, populations, starts = map(np.array, zip(*rows, strict=True))
    calls, mu = phasings(data), np.column_stack([1 - np.array(mu), mu])
    joint = (prior[:, None] * _likelihood(populations, calls, c * mu)).ravel()
    labelling, phasing = np.divmod(np.arange(len(joint)), len(calls))
    return joint / joint.sum(), populations[labelling], starts[labelling], calls[phasing]


def phasings(data):
    """Every distinct way for the copies to carry the calls; all are equally likely a priori."""
    if data.phased:
        return data.alleles[None]
    options = [
        sorted(
            {
                order
                for order in itertools.permutations(site)
                if all((a == ABSENT) == (b == ABSENT) for a, b in zip(order, site, strict=True))
            }
        )
        for site in data.alleles.transpose(0, 2, 1).reshape(-1, data.ploidy)
    ]
    shape = (-1, data.n_individuals, data.n_loci, data.ploidy)
    return np.array(list(itertools.product(*options))).reshape(shape).transpose(0, 1, 3, 2)


def _likelihood(populations, calls, concentration):
    """(labelling, phasing): a Dirichlet-multinomial for each population and locus."""
    member = populations[..., None] == np.arange(populations.max() + 1)
    carries = calls[..., None] == np.arange(concentration.shape[1])
    counts = np.einsum("siclk,picla->spkla", member * 1.0, carries * 1.0, optimize=True)
    total = concentration.sum(axis=1)
    log_each = (gammaln(concentration + counts) - gammaln(concentration)).sum(axis=-1)
    return np.exp((log_each - gammaln(total + counts.sum(-1)) + gammaln(total)).sum(axis=(2, 3)))


def quadrature(prior, n_points=200):
    """Equally likely values of a SciPy distribution, to stand for a free α or r."""
    return prior.ppf((np.arange(n_points) + 0.5) / n_points)


def exact_posterior(data, alpha, alpha0, mu, c, r=1.0):
    """`alpha` and `r` are numbers, or equally likely values that are integrated over."""
    alpha, r, mu = np.atleast_1d(alpha), np.atleast_1d(r), np.array(mu)
    mu = np.column_stack([1 - mu, mu]) if mu.ndim == 1 else mu
    shape = data.alleles.shape
    stay = np.exp(-r[:, None] * np.concatenate([[np.inf], data.distances]))

    @cache
    def seating(counts, first):
        segments = np.array(counts).reshape(shape[0], -1)
        each = franchise_probability(segments, alpha, alpha0)
        proportions = []
        for individual, population in enumerate(first):
            # The mean share is the chance that one more segment would join that population.
            more = segments.copy()
            more[individual, population] += 1
            proportions.append(franchise_probability(more, alpha, alpha0).mean() / each.mean())
        return each.mean(), np.average(np.log(alpha), weights=each), proportions

    rows = defaultdict(list)
    choices = [(True,) if s == 0 else (False,) if s == 1 else (False, True) for s in stay[0]]
    for flat in itertools.product(*choices * (shape[0] * shape[1])):
        starts = np.reshape(flat, shape)
        of_r = np.where(starts, 1 - stay[:, None, None], stay[:, None, None]).prod(axis=(1, 2, 3))
        log_r, segment = np.average(np.log(r), weights=of_r), starts.cumsum().reshape(shape) - 1
        owner = np.nonzero(starts)[0]
        for labels in map(np.array, partitions(len(owner))):
            k = labels.max() + 1
            counts = np.bincount(owner * k + labels, minlength=shape[0] * k)
            prior, log_alpha, proportions = seating(tuple(counts), tuple(labels[segment[:, 0, 0]]))
            row = prior * of_r.mean(), labels[segment], starts, log_alpha, log_r, proportions
            for column, value in enumerate(row):
                rows[column].append(value)
    prior, populations, starts, *means = map(np.array, rows.values())
    calls = phasings(data)
    joint = (prior[:, None] * _likelihood(populations, calls, c * mu)).ravel()
    labelling, phasing = np.divmod(np.arange(len(joint)), len(calls))
    states = populations[labelling], starts[labelling], calls[phasing]
    return Posterior(joint / joint.sum(), *states, *(mean[labelling] for mean in means))


def count_populations(populations):
    ordered = np.sort(populations.reshape(len(populations), -1), axis=1)
    return 1 + np.count_nonzero(np.diff(ordered, axis=1), axis=1)


def path_statistics(populations, starts, calls):
    """What can be said of each row's state without naming its populations."""
    k = count_populations(populations)
    found = {"K": k, "segments": starts.sum(axis=(1, 2, 3))}
    found |= {f"K = {value}": k == value for value in range(1, 6)}
    sites = list(np.ndindex(populations.shape[1:]))
    found |= {f"start at {site}": starts[:, *site] for site in sites}
    alike, pairs = 0, 0
    for a, b in itertools.combinations(sites, 2):
        together = populations[:, *a] == populations[:, *b]
        found[f"{a} with {b}"] = together
        pairs = pairs + together
        if a[2] == b[2]:
            alike = alike + (together & (calls[:, *a] == calls[:, *b]))
    return found | {"pairs together": pairs, "pairs together with one allele": alike}
