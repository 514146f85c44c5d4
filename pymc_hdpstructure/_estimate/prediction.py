"""With too few loci to leave some out: a population counts if it helps to predict individuals."""

import numpy as np
from scipy.special import logsumexp, softmax

from pymc_hdpstructure._estimate.clusters import WardTree
from pymc_hdpstructure._estimate.evidence import SHOWN_BEYOND, Row, first_row, n_supported
from pymc_hdpstructure._survey.axes import leading_axes
from pymc_hdpstructure._survey.counts import AlleleCounts
from pymc_hdpstructure._thresholds import (
    FEW_LOCI,
    MIN_GAIN_IN_ONE_GENE,
    MOST_POPULATIONS,
    NEEDED_GAIN,
)

_FOLDS, _EM_STEPS, _STARTS = 10, 20, 3
_SETTLED = 0.1  # nats that a step of EM may still gain
_AXES = np.array([1, 2, 3, 4, 6, 8, 11, 15, 20, 27, 36, 48])  # few, so that several K share a tree
_PRIOR_COPIES = 4  # of the cohort's frequencies, in each population's


class Mixture:
    """Unadmixed populations at a few loci, each row of which is taken for a binomial.

    They are fitted to all but the `hidden` individuals.
    """

    def __init__(self, counts: AlleleCounts, hidden: np.ndarray | None = None) -> None:
        deviations, copies = counts.read()
        self.mean, self.counts = counts.frequency[:, None], counts
        carried = deviations + copies * self.mean
        calls = np.stack([carried, copies - carried])  # (carried or lacked, allele, individual)
        hidden = np.zeros(counts.n_individuals, bool) if hidden is None else hidden
        self.calls, self.hidden_calls = calls.compress(~hidden, 2), calls.compress(hidden, 2)
        # Unscaled, or the carriers of rare alleles would be the first axes.
        points = deviations[:, ~hidden].T - deviations[:, ~hidden].mean(axis=1)
        self.points = points @ leading_axes(points.T @ points, _AXES[-1])[1]
        self._trees: dict[int, WardTree] = {}

    def _log_terms(self, memberships: np.ndarray) -> np.ndarray:
        counted = self.calls @ memberships.astype(np.float32)
        theta = (counted[0] + _PRIOR_COPIES * self.mean) / (counted.sum(axis=0) + _PRIOR_COPIES)
        theta = theta.clip(1e-4, 1 - 1e-4)
        return (self.counts.weight[:, None] * np.log([theta, 1 - theta])).astype(np.float32)

    def _climbed(self, k: int, n_axes: int) -> tuple[float, np.ndarray]:
        """By EM from clusters on so many axes: the log likelihood and the memberships."""
        if n_axes not in self._trees:
            self._trees[n_axes] = WardTree(self.points[:, :n_axes])
        memberships, fit = np.eye(k)[self._trees[n_axes].clusters(k)], -np.inf
        for _ in range(_EM_STEPS):
            logs = (self.calls.transpose(0, 2, 1) @ self._log_terms(memberships)).sum(axis=0)
            logs = logs + np.log((memberships.sum(axis=0) + 1) / (len(logs) + k))
            memberships, before = softmax(logs, axis=1), fit
            # Each row's logsumexp, from the softmax that is at hand.
            fit = float(np.sum(logs.max(axis=1) - np.log(memberships.max(axis=1))))
            if abs(fit - before) < _SETTLED:
                break
        return fit, memberships

    def fit(self, k: int) -> np.ndarray:
        """(individual, population) probabilities, from the best of a few starts."""
        starts = _AXES[min(k - 1, _AXES[-1]) <= _AXES][: _STARTS if k > 1 else 1]
        return max((self._climbed(k, n_axes) for n_axes in starts), key=lambda fit: fit[0])[1]

    def predictions(self, k: int) -> np.ndarray:
        """(locus, hidden individual): the log chance of its calls, given those at other loci."""
        memberships, starts = self.fit(k), np.unique(self.counts.locus, True)[1]
        terms = np.einsum("cai,cak->aik", self.hidden_calls, self._log_terms(memberships))
        terms = np.add.reduceat(terms, starts, dtype=np.float64)
        joint = terms.sum(axis=0) + np.log(memberships.sum(axis=0) + 1)
        return logsumexp(joint, axis=1) - logsumexp(joint - terms, axis=2)


def prediction(counts: AlleleCounts, least_k: int = 1, one_gene: bool = False) -> list[Row]:
    """The score is the gain in log likelihood over the last number that was supported.

    That need not be one fewer: of eight populations, no two halves may predict much.
    """
    n = counts.n_individuals
    folds = [Mixture(counts, np.arange(n) % _FOLDS == fold) for fold in range(min(_FOLDS, n))]
    rows, scores = [first_row("prediction")], np.hstack([f.predictions(1) for f in folds])
    least_gain = -MIN_GAIN_IN_ONE_GENE * one_gene * scores.sum()
    # Among many loci, a few in LD with each other would make clusters of their haplotypes.
    axes = (0, 1) if counts.n_loci >= FEW_LOCI and not one_gene else (0,)
    for k in range(2, min(MOST_POPULATIONS, max(n // 2, 2)) + 1):
        last = n_supported(rows)
        if k > max(last + SHOWN_BEYOND, least_k + 1):
            break
        gains = np.hstack([fold.predictions(k) for fold in folds]) - scores
        error = max(float(np.linalg.norm(gains.sum(axis))) for axis in axes) + 1e-6
        gain, needed = float(gains.sum()), max(NEEDED_GAIN * error, least_gain * (k - last))
        rows.append(Row(k, bool(gain >= needed), gain, error, needed, "prediction"))
        if rows[-1].supported:
            scores = scores + gains
    return rows
