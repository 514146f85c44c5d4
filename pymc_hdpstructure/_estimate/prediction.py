"""With too few loci to leave some out: a population counts if it helps to predict individuals."""

import numpy as np
from scipy.special import logsumexp, softmax

from pymc_hdpstructure._estimate.clusters import ward_clusters
from pymc_hdpstructure._estimate.evidence import Row, first_row, n_supported, tested
from pymc_hdpstructure._survey.axes import iterated_axes
from pymc_hdpstructure._survey.counts import AlleleCounts
from pymc_hdpstructure._thresholds import MIN_GAIN_IN_ONE_GENE, MOST_POPULATIONS, NEEDED_GAIN

_FOLDS, _EM_STEPS, _STARTS = 10, 20, 4
_PRIOR_COPIES = 4  # of the cohort's frequencies, in each population's


class Mixture:
    """Unadmixed populations at a few loci, each row of which is taken for a binomial."""

    def __init__(self, counts: AlleleCounts) -> None:
        deviations, copies = counts.read()
        self.mean, self.counts = counts.frequency[:, None], counts
        self.carried = deviations + copies * self.mean
        self.lacked = copies - self.carried
        # Unscaled, or the carriers of rare alleles would be the first axes.
        self.points = (deviations - deviations.mean(axis=1, keepdims=True)).T

    def _log_terms(self, memberships: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        carried = self.carried @ memberships + _PRIOR_COPIES * self.mean
        theta = carried / ((self.carried + self.lacked) @ memberships + _PRIOR_COPIES)
        theta, weight = theta.clip(1e-4, 1 - 1e-4), self.counts.weight[:, None]
        return weight * np.log(theta), weight * np.log1p(-theta)

    def _climbed(self, start: np.ndarray, fitted: np.ndarray) -> tuple[float, np.ndarray]:
        """By EM: the log likelihood and the memberships, which are 0 but for the `fitted`."""
        memberships = start * fitted[:, None]
        for _ in range(_EM_STEPS):
            of_carried, of_lacked = self._log_terms(memberships)
            logs = self.carried.T @ of_carried + self.lacked.T @ of_lacked
            logs += np.log((memberships.sum(axis=0) + 1) / (fitted.sum() + start.shape[1]))
            memberships = softmax(logs, axis=1) * fitted[:, None]
        return float(logsumexp(logs[fitted], axis=1).sum()), memberships

    def fit(self, k: int, fitted: np.ndarray) -> np.ndarray:
        """(individual, population) probabilities, from the best of a few starts."""
        points = self.points[fitted]
        axes = iterated_axes(lambda x: points.T @ (points @ x), points.shape[1], k + _STARTS, 2)[1]
        starts = np.zeros((_STARTS if k > 1 else 1, len(fitted), k))
        for n_axes, start in enumerate(starts, max(k - 1, 1)):
            start[np.flatnonzero(fitted), ward_clusters(points @ axes[:, :n_axes], k)] = 1
        return max((self._climbed(start, fitted) for start in starts), key=lambda fit: fit[0])[1]

    def predictions(self, k: int) -> np.ndarray:
        """For each individual, left out of the fit: the log chance of each locus given the rest."""
        scores, starts = np.zeros(len(self.points)), np.unique(self.counts.locus, True)[1]
        for fold in range(min(_FOLDS, len(scores))):
            hidden = np.arange(len(scores)) % _FOLDS == fold
            memberships = self.fit(k, ~hidden)
            pairs = zip((self.carried, self.lacked), self._log_terms(memberships), strict=True)
            terms = np.add.reduceat(sum(x[:, hidden, None] * t[:, None] for x, t in pairs), starts)
            joint = terms.sum(axis=0) + np.log(memberships.sum(axis=0) + 1)
            scores[hidden] = (logsumexp(joint, axis=1) - logsumexp(joint - terms, axis=2)).sum(0)
        return scores


def prediction(mixture: Mixture, least_k: int = 1, one_gene: bool = False) -> list[Row]:
    """The score is the gain in log likelihood that the last population brings."""
    scores, rows = [mixture.predictions(1)], [first_row("prediction")]
    most = min(MOST_POPULATIONS, max(len(mixture.points) // 2, 2))
    while len(rows) < min(most, max(n_supported(rows) + 2, least_k + 1)):
        scores.append(mixture.predictions(len(scores) + 1))
        gains = np.diff(scores, axis=0)
        errors = np.linalg.norm(gains, axis=1) + 1e-6
        of_loss = -MIN_GAIN_IN_ONE_GENE * one_gene * scores[0].sum()
        needed = np.maximum(NEEDED_GAIN * errors, of_loss)
        rows = tested(gains.sum(axis=1), errors, needed, "prediction")
    return rows
