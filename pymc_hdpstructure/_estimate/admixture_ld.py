"""Whether a cohort in which everyone has the same shares is a mixture all the same.

On a stretch shorter than a tract, the first principal component then sorts the individuals by their
ancestry there, and the next stretch sorts them alike. Drift in a small population also makes
neighbouring stretches alike, but along many components and not along the first alone.
"""

import numpy as np

from pymc_hdpstructure._kernels.pruning import places
from pymc_hdpstructure._survey.axes import evenly, iterated_axes
from pymc_hdpstructure._survey.survey import Survey
from pymc_hdpstructure._thresholds import LIKELY_ERRORS, MAX_LD_RANGE

_WIDTHS = 0.04, 0.01  # Morgans, for recent and for old admixture
_INDIVIDUALS, _PAIRS, _ROWS = 200, 100, 300
_AXES, _FEWEST_PAIRS = 6, 8


def _contrast(first: np.ndarray, neighbour: np.ndarray, distant: np.ndarray) -> float:
    """The neighbour's excess variance along the first's first axis, less twice the later axes'."""
    axes = iterated_axes(lambda x: first.T @ (first @ x), first.shape[1], _AXES, 2)[1]
    near, far = (
        ((x @ axes) ** 2).sum(axis=0) / ((x**2).sum() + 1e-9) for x in (neighbour, distant)
    )
    return float((near - far)[0] - 2 * (near - far)[2:].mean())


def _in_errors(survey: Survey, width: float) -> float:
    counts = survey.counts.of_individuals(evenly(survey.members, _INDIVIDUALS))
    cell, within = np.divmod(places(survey.data)[counts.locus], width + MAX_LD_RANGE)
    rows = np.flatnonzero((within < width) & (counts.weight > 0))
    cells, starts, sizes = np.unique(cell[rows], return_index=True, return_counts=True)
    usable = (np.diff(cells) == 1) & (np.minimum(sizes[1:], sizes[:-1]) >= 2)

    def stretch(number: int) -> np.ndarray:
        matrix = counts.standardised(evenly(rows[starts[number] :][: sizes[number]], _ROWS))
        return matrix - matrix.mean(axis=1, keepdims=True)

    pairs = [(stretch(n), stretch(n + 1)) for n in evenly(np.flatnonzero(usable), _PAIRS)]
    if len(pairs) < _FEWEST_PAIRS or counts.n_individuals < 2 * _AXES:
        return 0.0
    both = zip(pairs, pairs[len(pairs) // 2 :] + pairs, strict=False)
    contrasts = np.array([_contrast(a, b, c) + _contrast(b, a, d) for (a, b), (c, d) in both])
    return float(contrasts.mean() * np.sqrt(len(pairs)) / (contrasts.std(ddof=1) + 1e-9))


def has_admixture_ld(survey: Survey) -> bool:
    return survey.data.linked and any(_in_errors(survey, w) > LIKELY_ERRORS for w in _WIDTHS)
