"""Positions that a converter made up, under which unlinked loci would pass for neighbours."""

import numpy as np

from pymc_hdpstructure._kernels.layout import NO_COPY, Layout
from pymc_hdpstructure._preprocess.background_ld import residual_sites
from pymc_hdpstructure._thresholds import EVEN_STEPS, GENE_LD, NEIGHBOUR_LD_ERRORS
from pymc_hdpstructure.genotypes import Genotypes

_DEFAULT_CHROMOSOMES = {"0", "1", "un", "unknown"}
_LAGS = 5


def are_placeholders(data: Genotypes) -> bool:
    """Whether the coordinates look made up, and the LD does not bear them out."""
    if data.positions is None or not data.linked:
        return False
    steps = np.diff(data.positions)[np.isfinite(data.distances)]
    even = np.mean(steps == np.median(steps)) >= EVEN_STEPS
    names = {name.lower().removeprefix("chr") for name in set(data.chromosomes.tolist())}
    if not (even or (len(names) == 1 and names <= _DEFAULT_CHROMOSOMES)):
        return False
    layout = Layout.of(data)
    sites = residual_sites(np.random.default_rng(0), layout, layout.pack(data.alleles, NO_COPY))
    if sites is None:
        return False

    rows, n = sites.rows, len(sites.rows)
    distant = _products(rows, n // 2) ** 2
    if layout.local and distant.mean() - 1 / layout.n_individuals > GENE_LD:
        return False  # a gene with so little recombination that its LD never decays
    if layout.local and even:
        # Numbered sites may be in their true order, but only in a gene is LD more than local.
        return bool(np.mean(_products(rows, max(n // 50, 1)) ** 2) - distant.mean() < GENE_LD)
    neighbours = _products(rows, 1) ** 2
    error = np.sqrt(neighbours.var() / len(neighbours) + distant.var() / len(distant))
    background_ld = (neighbours.mean() - distant.mean()) / (error + 1e-12)
    # Admixture LD is weak, but has the sign that the two sites' loadings predict.
    signed = np.concatenate(
        [_products(rows, lag) * _products(sites.loadings, lag) for lag in range(1, _LAGS + 1)]
    )
    admixture_ld = signed.sum() / (np.linalg.norm(signed) + 1e-12)
    return bool(max(background_ld, admixture_ld) < NEIGHBOUR_LD_ERRORS)


def _products(rows: np.ndarray, lag: int) -> np.ndarray:
    return np.einsum("si,si->s", rows[:-lag], rows[lag:])
