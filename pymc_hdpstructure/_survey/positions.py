"""Positions that a converter made up, under which unlinked loci would pass for neighbours."""

import numpy as np

from pymc_hdpstructure._survey.axes import evenly
from pymc_hdpstructure._survey.linkage import Residuals
from pymc_hdpstructure._thresholds import EVEN_STEPS, GENE_LD, LIKELY_ERRORS
from pymc_hdpstructure.genotypes import Genotypes

_DEFAULT_CHROMOSOMES = {"0", "1", "un", "unknown"}
_LAGS, _PAIRS = 5, 4000


def are_placeholders(data: Genotypes, residuals: Residuals, one_gene: bool) -> bool:
    """Whether the coordinates look made up, and LD does not fall with the distances they give."""
    if data.positions is None or not data.linked or not residuals.measurable:
        return False
    steps = np.diff(data.positions)[np.isfinite(data.distances)]
    even = np.mean(steps == np.median(steps)) >= EVEN_STEPS
    names = {name.lower().removeprefix("chr") for name in set(data.chromosomes.tolist())}
    if not (even or (len(names) == 1 and names <= _DEFAULT_CHROMOSOMES)):
        return False
    common, n = residuals.common, len(residuals.common)

    def pairs(lag: int) -> tuple[np.ndarray, np.ndarray]:
        first = evenly(np.arange(n - lag), _PAIRS)
        return common[first], common[first + lag]

    def products(lag: int) -> np.ndarray:
        return np.multiply(*map(residuals.read, pairs(lag)))

    def excess_r2(lag: int) -> np.ndarray:
        """Over chance, which gives more where the same few samples vary at both sites."""
        terms = products(lag)
        return terms.sum(axis=1) ** 2 - (terms**2).sum(axis=1)

    # Sites of one RAD locus are in LD too, but only in a gene does it reach further.
    near, distant = excess_r2(max(n // 50, 1) if one_gene else 1), excess_r2(n // 2)
    if one_gene and (even or near.mean() > GENE_LD):
        return bool(near.mean() <= GENE_LD)
    error = np.sqrt(near.var() / len(near) + distant.var() / len(distant)) + 1e-12
    if near.mean() - distant.mean() > LIKELY_ERRORS * error:
        return False
    # Admixture LD is weak, but has the sign that the two sites' loadings predict.
    signed = np.concatenate(
        [
            products(lag).sum(axis=1)
            * np.multiply(*map(residuals.loadings, pairs(lag))).sum(axis=1)
            for lag in range(1, _LAGS + 1)
        ]
    )
    return one_gene or bool(signed.sum() <= LIKELY_ERRORS * np.linalg.norm(signed))
