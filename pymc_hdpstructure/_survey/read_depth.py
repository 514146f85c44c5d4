"""Genotype likelihoods as expected dosages, which carry less information than sure calls."""

from typing import NamedTuple

import numpy as np

SHARES_OF_A_COPY = 100  # so that a dosage fits in a byte

_LIKELIHOOD_OF_PHRED = (10 ** (-np.arange(256) / 10)).astype(np.float32)
_EM_STEPS = 12
_CELLS_AT_ONCE = 200_000
_SITES_FOR_HETEROZYGOSITY = 5000
_RAREST = 1e-3


class Dosages(NamedTuple):
    """As `AlleleCounts` has them."""

    counts: np.ndarray
    called: np.ndarray
    frequency: np.ndarray
    reliability: np.ndarray
    heterozygosity: np.ndarray


def _posterior(likelihoods: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Of (genotype, site, individual) likelihoods."""
    joint = likelihoods * np.stack([(1 - p) ** 2, 2 * p * (1 - p), p**2])[..., None]
    return joint / joint.sum(axis=0)


def expected_dosages(
    phred: np.ndarray,
    locus: np.ndarray,
    counts: np.ndarray,
    called: np.ndarray,
    frequency: np.ndarray,
) -> Dosages:
    """Under the cohort's frequencies, so that they invent no structure. Calls stand elsewhere."""
    counts, called, frequency = counts * np.uint8(SHARES_OF_A_COPY), called.copy(), frequency.copy()
    squares, expected = np.zeros((2, len(phred)))
    size, stride = 1 + _CELLS_AT_ONCE // len(phred), 1 + len(locus) // _SITES_FOR_HETEROZYGOSITY
    sampled = []
    for start in range(0, len(locus), size):
        rows = slice(start, start + size)
        scores = np.ascontiguousarray(phred[:, :, locus[rows]].transpose(1, 2, 0))
        likelihoods, read = _LIKELIHOOD_OF_PHRED[scores], scores.any(axis=0)
        called[rows][read] = 2
        sure, copies = counts[rows] / np.float32(SHARES_OF_A_COPY), called[rows]
        p = frequency[rows].clip(0.05, 0.95)
        for _ in range(_EM_STEPS):
            _, one, two = _posterior(likelihoods, p)
            dosage = np.where(read, one + 2 * two, sure)
            p = (dosage.sum(axis=1) / copies.sum(axis=1, dtype=np.float32)).clip(
                _RAREST, 1 - _RAREST
            )
        counts[rows], frequency[rows] = np.rint(SHARES_OF_A_COPY * dosage), p
        # What the reads leave unknown of a genotype's variance is information that is lacking.
        variance = copies * (p * (1 - p))[:, None]
        squares += (variance - read * (one + 4 * two - dosage**2)).sum(axis=0)
        expected += variance.sum(axis=0)
        sampled.append((likelihoods[:, ::stride], p[::stride]))
    reliability = (squares / np.maximum(expected, 1e-9)).clip(0.01, 1).astype(np.float32)
    likelihoods, p = (np.concatenate(parts, axis) for parts, axis in zip(zip(*sampled), (1, 0)))  # noqa: B905
    return Dosages(counts, called, frequency, reliability, _heterozygosity(likelihoods, p))


def _heterozygosity(likelihoods: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Each one's, over that expected from `p`, by maximum likelihood: few reads hide it in calls.

    Under `p`, one read of an allele that only its own population has would pass for a heterozygote.
    """
    read = likelihoods.min(axis=0) < 1
    shares = np.full((3, 1, read.shape[1]), 1 / 3, np.float32)  # of its genotypes
    for _ in range(3 * _EM_STEPS):
        joint = likelihoods * shares
        numbers = (joint * (read / joint.sum(axis=0))).sum(axis=1, keepdims=True) + 1e-6
        shares = numbers / numbers.sum(axis=0)
    return numbers[1, 0] / (2 * p * (1 - p) @ read + 1e-6)
