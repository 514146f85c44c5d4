"""The alleles that a diploid's two copies really drew, where its calls leave that open.

With probability F_i its genotype at a locus is one draw, from either copy's population, written
twice. Otherwise it is two. With genotype likelihoods L, the data at a locus therefore have

    p = (1 - F) Σ_ab L(a, b) θ_1(a) θ_2(b) + F Σ_a L(a, a) (θ_1(a) + θ_2(a)) / 2

Each term is the probability of some hard calls, of which one or both may be missing. A Gibbs draw
of the term gives calls that every other update can take as they are. The more of L that is put into
terms with missing calls, the less the draw holds the paths in place: one read becomes one allele.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pymc_hdpstructure._kernels.compiler import inlined, kernel
from pymc_hdpstructure._kernels.layout import NO_CALL, NO_COPY, SLOT_BITS, Layout
from pymc_hdpstructure._kernels.simd import LANES

LIKELIHOOD_OF_PHRED = (10 ** (-np.arange(256) / 10)).astype(np.float32)

# The terms at a SNP with likelihoods: each copy's call, and whether the copies are one draw.
_N = NO_CALL
_FIRST = np.array([_N, 0, _N, 1, _N, 0, 1, 0, 1, 0, _N, 1, _N], np.uint8)
_SECOND = np.array([_N, _N, 0, _N, 1, 0, 1, 1, 0, _N, 0, _N, 1], np.uint8)
_FIRST_IDENTICAL = 9
_DISTINCT, _IDENTICAL, _UNTOLD = 0, 1, 2


class LatentCalls(NamedTuple):
    calls: np.ndarray  # packed, as the copies carry them
    n_distinct: np.ndarray  # (individual): loci at which the copies are two draws
    n_identical: np.ndarray
    log_likelihood: float  # of the data given the paths, if it was asked for
    mutated: np.ndarray | int = 0  # (allele): the copies that were then hidden as mutated


@inlined
def _weigh_terms(
    weights: np.ndarray, likelihoods: tuple, first: tuple, second: tuple, f: float
) -> float:
    """Fill in the running sum of the terms. `first` and `second` are each copy's θ."""
    flat = min(likelihoods[0], likelihoods[1], likelihoods[2])
    both_0, mixed, both_1 = likelihoods[0] - flat, likelihoods[1] - flat, likelihoods[2] - flat
    one_0 = min(mixed, both_0 / 2)
    one_1 = min(mixed - one_0, both_1 / 2)
    weights[0] = flat
    weights[1], weights[2] = one_0 * first[0], one_0 * second[0]
    weights[3], weights[4] = one_1 * first[1], one_1 * second[1]
    weights[5] = (both_0 - 2 * one_0) * first[0] * second[0]
    weights[6] = (both_1 - 2 * one_1) * first[1] * second[1]
    weights[7] = (mixed - one_0 - one_1) * first[0] * second[1]
    weights[8] = (mixed - one_0 - one_1) * first[1] * second[0]
    weights[9], weights[10] = both_0 * first[0] / 2, both_0 * second[0] / 2
    weights[11], weights[12] = both_1 * first[1] / 2, both_1 * second[1] / 2
    for term in range(1, len(weights)):
        chance = 1 - f if term < _FIRST_IDENTICAL else f
        weights[term] = weights[term - 1] + chance * weights[term]
    return weights[-1]


@inlined
def _or_one(chance: float, called: bool) -> float:
    return chance * called + (1.0 - called)


@kernel
def _draw(
    rng: np.random.Generator,
    observed: np.ndarray,
    phred: np.ndarray,
    paths: np.ndarray,
    theta: np.ndarray,
    offsets: np.ndarray,
    inbreeding: np.ndarray,
    phased: bool,
    with_likelihood: bool,
) -> tuple[np.ndarray, np.ndarray, float]:
    calls, counts = observed.copy(), np.zeros((3, len(inbreeding)), np.int64)
    weights, log_likelihood = np.empty(len(_FIRST)), 0.0
    for block, locus in np.ndindex(len(calls), calls.shape[2]):
        start = offsets[locus]
        is_read = len(phred) > 0 and offsets[locus + 1] - start == 2
        for lane in range(min(LANES, len(inbreeding) - block * LANES)):
            row, kind = block * LANES + lane, _UNTOLD
            a, b = int(observed[block, 0, locus, lane]), int(observed[block, 1, locus, lane])
            z0 = paths[block, 0, locus, lane] & SLOT_BITS
            z1 = paths[block, 1, locus, lane] & SLOT_BITS
            f, u, whole = inbreeding[row], rng.random(), (a != NO_COPY) & (b != NO_COPY)
            if is_read and whole:
                likelihoods = (
                    LIKELIHOOD_OF_PHRED[phred[block, 0, locus, lane]],
                    LIKELIHOOD_OF_PHRED[phred[block, 1, locus, lane]],
                    LIKELIHOOD_OF_PHRED[phred[block, 2, locus, lane]],
                )
                first, second = (
                    (theta[z0, start], theta[z0, start + 1]),
                    (theta[z1, start], theta[z1, start + 1]),
                )
                total, term = _weigh_terms(weights, likelihoods, first, second, f), 0
                for index in range(len(weights) - 1):
                    term += weights[index] <= u * total
                a, b = int(_FIRST[term]), int(_SECOND[term])
                if term:
                    kind = _DISTINCT if term < _FIRST_IDENTICAL else _IDENTICAL
            else:  # without branches, which would be taken at random
                has_a, has_b = a < NO_COPY, b < NO_COPY
                at_a, at_b = start + a * has_a, start + b * has_b
                a_0, a_1 = _or_one(theta[z0, at_a], has_a), _or_one(theta[z1, at_a], has_a)
                b_0, b_1 = _or_one(theta[z0, at_b], has_b), _or_one(theta[z1, at_b], has_b)
                alike = has_a & (a == b)
                turns = whole & ~alike & (not phased)
                of_two = (1 - f * (has_a & has_b)) * (1 - 0.5 * turns)
                as_read = of_two * a_0 * b_1
                other = as_read + alike * f * a_0 / 2 + turns * of_two * b_0 * a_1
                total = other + alike * f * a_1 / 2
                moved, second_alone = u * total > as_read, u * total > other
                kind = _UNTOLD - (has_a & has_b) * (2 - (alike & moved))
                turned = (a ^ b) * (turns & moved)
                a = (a ^ turned) | NO_CALL * second_alone
                b = (b ^ turned) | NO_CALL * (alike & moved & ~second_alone)
            calls[block, 0, locus, lane], calls[block, 1, locus, lane] = a, b
            counts[kind, row] += 1
            if with_likelihood:
                log_likelihood += np.log(total)
    return calls, counts, log_likelihood


class Observations:
    """Diploids' calls, and any (individual, genotype, locus) Phred-scaled likelihoods."""

    def __init__(self, layout: Layout, alleles: np.ndarray, phred: np.ndarray | None) -> None:
        self.layout, self.calls = layout, layout.pack(alleles, NO_COPY)
        self.phred = np.zeros((0, 3, 0, LANES), np.uint8)
        if phred is not None:
            self.phred = replace(layout, ploidy=3).pack(phred, 0)

    def draw(
        self,
        rng: np.random.Generator,
        paths: np.ndarray,
        theta: np.ndarray,
        inbreeding: Any = 0.0,
        with_likelihood: bool = False,
    ) -> LatentCalls:
        """Given the paths, (slot, allele) θ, and F for all or for each."""
        layout = self.layout
        f = np.full(layout.n_individuals, inbreeding, np.float64)
        calls, counts, log_likelihood = _draw(
            rng,
            self.calls,
            self.phred,
            paths,
            theta,
            layout.offsets,
            f,
            layout.phased,
            with_likelihood,
        )
        return LatentCalls(calls, counts[_DISTINCT], counts[_IDENTICAL], log_likelihood)

    def draw_with_inbreeding(
        self, rng: np.random.Generator, paths: np.ndarray, theta: np.ndarray, inbreeding: Any
    ) -> tuple[LatentCalls, np.ndarray]:
        """And then each F, under a uniform prior: Beta(1 + identical, 1 + distinct)."""
        drawn = self.draw(rng, paths, theta, inbreeding)
        return drawn, rng.beta(1 + drawn.n_identical, 1 + drawn.n_distinct)


def inbreed(rng: np.random.Generator, alleles: np.ndarray, inbreeding: Any) -> np.ndarray:
    """(individual, copy, locus) calls in which, with chance F, one allele stands for both."""
    if inbreeding is None:
        return alleles
    shape = len(alleles), 1, alleles.shape[2]
    one = np.take_along_axis(alleles, rng.integers(2, size=shape), axis=1)
    return np.where(rng.random(shape) < np.reshape(inbreeding, (-1, 1, 1)), one, alleles)
