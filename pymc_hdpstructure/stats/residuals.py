"""What the populations leave unexplained in the genotypes."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_hdpstructure._machine import check_fits
from pymc_hdpstructure._storage.groups import InferenceData
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._survey.counts import AlleleCounts, outer_rows
from pymc_hdpstructure.stats.components import spread_counts

_FILLING_ROUNDS = 3


def residual_correlation(idata: InferenceData, individuals: Any = None) -> pd.DataFrame:
    """The correlation of each two individuals' genotypes, beyond what their ancestry explains.

    It is near 0 if the model fits. A block of positive values is a population that was missed, and
    one large value a pair of relatives: about 1 for duplicates, 0.5 for the first degree and 0.25
    for the second. With few markers it is noisy, by about one over the root of their number. The
    idea is that of evalAdmix, though the estimator differs.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.
    individuals : str or list of str, optional
        The name of one individual, or of several. By default, everyone.

    Returns
    -------
    pandas.DataFrame
        A symmetric table of individuals by individuals, with NaN on the diagonal.

    References
    ----------
    Garcia-Erill G, Albrechtsen A (2020). Evaluation of model fit of inferred admixture proportions.
    Molecular Ecology Resources 20: 936–949.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> hdp.stats.residual_correlation(idata).shape
    (32, 32)
    """
    run = Run.of(idata)
    rows = run.rows(individuals)
    check_fits(40.0 * len(rows) ** 2, "This table", "Give fewer `individuals`.")
    proportions = run.proportions().iloc[rows]
    [values] = residuals_of(spread_counts(run, rows), proportions.to_numpy())
    np.fill_diagonal(values, np.nan)
    return pd.DataFrame(values.astype(float), proportions.index, proportions.index.rename(None))


def residuals_of(
    counts: AlleleCounts, proportions: np.ndarray, halves: bool = False
) -> list[np.ndarray]:
    """With 0 on the diagonal: of all loci, and if asked also of their first and second half."""
    deviations, copies = counts.read()
    # Regress the genotypes on Q, filling in missing calls with their fitted values.
    left, singular, _ = np.linalg.svd(proportions, full_matrices=False)
    basis = left[:, singular > 1e-3 * singular[0]].astype(np.float32)
    slopes = seen = deviations / np.maximum(copies, np.float32(1e-3)) @ basis
    lacking = (copies == 0).astype(np.float32) @ outer_rows(basis)
    for _ in range(_FILLING_ROUNDS):
        slopes = seen + (lacking.reshape(-1, *basis.shape[1:] * 2) @ slopes[..., None])[..., 0]
    residuals = deviations
    residuals -= copies * (slopes @ basis.T)
    residuals *= counts.scale[:, None]
    middle = (
        counts.locus.searchsorted(counts.locus[len(counts) // 2]) if halves and len(counts) else 0
    )
    parts = [part.T @ part for part in np.split(residuals, [middle] * halves)]
    return [_correlation(covariance, basis) for covariance in [sum(parts), *parts * halves]]


def _correlation(covariance: Any, basis: np.ndarray) -> np.ndarray:
    # Fitting the frequencies makes similar individuals' residuals negatively correlated.
    variance = np.diag(covariance) / (1 - (basis**2).sum(axis=1)).clip(0.05)
    spread, weighted = np.sqrt(np.diag(covariance)) + np.float32(1e-9), basis * variance[:, None]
    pull = weighted - basis @ (basis.T @ weighted) / 2
    values = covariance + np.hstack([pull, basis]) @ np.hstack([basis, pull]).T
    values = (values / spread / spread[:, None]).clip(-1, 1)
    np.fill_diagonal(values, 0)
    return values
