"""A few hundred gaps that stand for all of a panel's in the likelihood of r."""

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from scipy.sparse import csr_array, eye_array

_WIDTH = 0.5  # of a bin of log gaps
_NODES = 10


def gap_nodes(gaps: np.ndarray) -> tuple[np.ndarray, csr_array]:
    """Nodes, and the matrix that turns jumps at `gaps` into weights at them.

    For every r, log(1 - exp(-r d)) is so smooth in log d that interpolating it between Chebyshev
    nodes is right to about 1e-11. No jump can lie at a gap of 0, so those are passed over.
    """
    used = np.flatnonzero((gaps > 0) & np.isfinite(gaps))
    floors, within = np.divmod(np.log(gaps[used]) / _WIDTH, 1)
    bins, bin_of_gap = np.unique(floors, return_inverse=True)
    if len(used) <= _NODES * len(bins):
        return gaps[used], eye_array(len(gaps), format="csr")[used]
    points = chebpts1(_NODES)
    basis = chebvander(2 * within - 1, _NODES - 1) @ np.linalg.inv(chebvander(points, _NODES - 1))
    cells = (bin_of_gap[:, None] * _NODES + np.arange(_NODES)).ravel(), used.repeat(_NODES)
    nodes = np.exp((bins[:, None] + (points + 1) / 2) * _WIDTH).ravel()
    return nodes, csr_array((basis.ravel(), cells), shape=(len(nodes), len(gaps)))
