"""The linkage HMM in float64 NumPy and by enumeration, and random problems to try kernels on."""

import itertools
from typing import NamedTuple

import numpy as np

from pymc_hdpstructure._kernels.hmm import build_hmm
from pymc_hdpstructure._kernels.layout import NO_COPY, Layout

MISSING, ABSENT = -1, -2


def forward_backward(emission, q, stay):
    """Filtered and smoothed (locus, population) probabilities, and the log likelihood."""
    filtered, log_likelihood, before = np.empty(emission.shape), 0.0, 0.0
    for locus, emitted in enumerate(emission):
        joint = (stay[locus] * before + (1 - stay[locus]) * q) * emitted
        log_likelihood += np.log(joint.sum())
        filtered[locus] = before = joint / joint.sum()
    smoothed, after = np.empty(emission.shape), np.ones(len(q))
    for locus in reversed(range(len(emission))):
        smoothed[locus] = filtered[locus] * after / (filtered[locus] @ after)
        after = after * emission[locus] / after.max()
        after = stay[locus] * after + (1 - stay[locus]) * (q @ after)
    return filtered, smoothed, log_likelihood


def every_path(q, stay):
    """Populations, segment starts and prior probability of every possible path of one copy."""
    steps = itertools.product(itertools.product(range(len(q)), (0, 1)), repeat=len(stay))
    populations, starts = np.moveaxis(np.array(list(steps)), -1, 0)
    stayed = populations == np.roll(populations, 1, axis=1)
    prior = np.where(starts, (1 - stay) * q[populations], stay * stayed).prod(axis=1)
    return populations[prior > 0], starts[prior > 0], prior[prior > 0]


class Problem(NamedTuple):
    layout: Layout
    alleles: np.ndarray  # (individual, copy, locus)
    theta: np.ndarray  # (slot, allele)
    proportions: np.ndarray  # (individual, slot)
    r: float

    @property
    def stay(self):
        return np.exp(-self.r * np.concatenate([[np.inf], self.layout.distances]))

    @property
    def hmm(self):
        return build_hmm(self.layout, self.theta.astype(np.float32), self.r)

    @property
    def calls(self):
        return self.layout.pack(self.alleles, NO_COPY)

    def emission(self, calls):
        """(locus, slot) for one copy's calls."""
        first = np.cumsum(self.layout.n_alleles) - self.layout.n_alleles
        return np.where(calls >= 0, self.theta[:, first + np.maximum(calls, 0)], 1).T

    def emission_beside(self, calls, partner_calls, partner_populations):
        """With the exchange of calls between a copy and its partner summed out."""
        own, other = self.emission(calls), self.emission(partner_calls)
        held = np.arange(len(calls)), partner_populations
        can_exchange = (calls != ABSENT) & (partner_calls != ABSENT)
        return own * other[held][:, None] + other * (own[held] * can_exchange)[:, None]

    def every_state(self, individual=0):
        """All (populations, starts, calls) of one individual's copies, and their probabilities."""
        calls, loci = self.alleles[individual], np.arange(self.layout.n_loci)
        populations, starts, prior = every_path(self.proportions[individual], self.stay)
        picks = np.array(list(itertools.product(range(len(prior)), repeat=len(calls))))
        options = [
            {
                order
                for order in ([tuple(site)] if self.layout.phased else itertools.permutations(site))
                if np.array_equal(np.equal(order, ABSENT), site == ABSENT)
            }
            for site in calls.T
        ]
        parts = []
        for phase in map(np.transpose, itertools.product(*options)):
            joint = prior[picks].prod(axis=1)
            for copy, carried in enumerate(phase):
                joint *= self.emission(carried)[loci, populations[picks[:, copy]]].prod(axis=1)
            phases = np.broadcast_to(phase, (len(picks), *phase.shape))
            parts.append((populations[picks], starts[picks], phases, joint))
        *state, joint = map(np.concatenate, zip(*parts, strict=True))
        return *state, joint / joint.sum()


def random_problem(
    n_individuals, ploidy, n_alleles, distances, *, phased=True, gaps=0.0, n_slots=3
):
    """`gaps` is the share of calls that are missing, and as many again are absent."""
    rng, n_alleles = np.random.default_rng(0), np.array(n_alleles, np.int64)
    layout = Layout(n_individuals, ploidy, n_alleles, np.array(distances, float), phased)
    alleles = rng.integers(n_alleles, size=(n_individuals, ploidy, len(n_alleles)))
    u = rng.random(alleles.shape)
    alleles = np.where(u < gaps, MISSING, np.where(u < 2 * gaps, ABSENT, alleles))
    theta = layout.normalised(0.05 + rng.exponential(size=(n_slots, n_alleles.sum())))
    return Problem(layout, alleles, theta, rng.dirichlet(np.ones(n_slots), n_individuals), 4.0)


def clones(n, calls, n_alleles, distances, proportions, *, phased):
    """`n` individuals with the same calls and shares, whose paths are independent draws."""
    calls = np.array(calls)
    problem = random_problem(
        n, len(calls), n_alleles, distances, phased=phased, n_slots=len(proportions)
    )
    return problem._replace(
        alleles=np.tile(calls, (n, 1, 1)), proportions=np.tile(proportions, (n, 1))
    )


def count_states(possible, drawn):
    """How often each possible state was drawn. Both are tuples of arrays with a row per state."""

    def keys(parts):
        rows = np.concatenate([np.reshape(part, (len(part), -1)) for part in parts], axis=1)
        return [row.tobytes() for row in rows.astype(np.int16)]

    index = {key: row for row, key in enumerate(keys(possible))}
    rows = [index.get(key, -1) for key in keys(drawn)]
    assert min(rows) >= 0, "an impossible state was drawn"
    return np.bincount(rows, minlength=len(index))
