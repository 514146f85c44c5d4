"""The rule for K: a population counts if the stretch of genome that was left out shows it too."""

import numpy as np
from scipy.optimize import isotonic_regression

from pymc_hdpstructure._estimate.evidence import SHOWN_BEYOND, Row, first_row, n_supported
from pymc_hdpstructure._runtime.workers import Workers
from pymc_hdpstructure._survey.axes import leading_axes
from pymc_hdpstructure._survey.relationships import Relationships
from pymc_hdpstructure._thresholds import (
    DETAIL,
    LIKELY_ERRORS,
    REPLICATED,
    REPLICATED_DETAIL,
    REPLICATION_ERRORS,
    WEAKEST_AXIS,
)

_FIRST_AXES = 12


def _held_out(shared: tuple[Relationships, int], stretch: int) -> np.ndarray:
    """The variance beyond noise along the other stretches' axes: in this one, and in those."""
    relationships, n_axes = shared
    part, size = relationships.stretches[stretch], len(relationships.noise)
    others = relationships.total - part
    values, axes = leading_axes(others, n_axes)
    product, n_left = part @ axes, np.maximum(size - 2 - np.arange(n_axes), 1)
    inner = axes.T @ product
    seen = np.diag(inner)
    noise = (np.trace(part) - seen.cumsum()) / n_left
    noise_of_others = (np.trace(others) - values.cumsum()) / n_left
    # What chance gives along any one direction, from the spread of the remaining eigenvalues.
    removed = 2 * (product**2).sum(axis=0) - 2 * (np.tril(inner) ** 2).sum(axis=1) + seen**2
    squares = np.square(part, dtype=np.float64).sum() - (removed.cumsum() - removed)
    chance = 2 * (squares / n_left - noise**2).clip(0) / n_left
    return np.array([seen - noise, (values / noise_of_others.clip(1e-9) - 1) * noise, chance])


def replication(
    relationships: Relationships, workers: Workers, least_k: int, unlinked: bool
) -> list[Row]:
    """K populations make K - 1 axes. The score is the share of an axis that is seen again.

    `unlinked` says that the stretches lie on several chromosomes.
    """
    n_axes, stretches = max(_FIRST_AXES, least_k), range(len(relationships.stretches))
    # Few individuals cannot give many standard errors, however well two stretches agree. But parts
    # of one chromosome also agree by their LD.
    root = np.sqrt(len(relationships.noise)) if unlinked else np.inf
    n_errors = np.clip(root, LIKELY_ERRORS, REPLICATION_ERRORS)
    while True:
        n_axes = min(n_axes, relationships.most_axes)
        shared = relationships, n_axes
        parts = np.array(list(Workers(workers.cores).map(_held_out, shared, stretches)))
        seen, found, chance = parts.sum(axis=0)
        found = found.clip(1e-9)
        scores = seen / found
        errors = (parts[:, 0] - scores * parts[:, 1]).std(axis=0, ddof=1) * np.sqrt(len(parts))
        least = np.maximum(n_errors * np.sqrt(2 * chance), WEAKEST_AXIS) / found
        least = np.maximum(least, REPLICATED)
        if n_plausible := np.logical_and.accumulate(scores >= least).sum():
            # Among axes of like strength, chance flatters the first at the cost of the last.
            run = slice(n_plausible)
            scores[run] = isotonic_regression(scores[run], weights=found[run], increasing=False).x
        needed = np.maximum(least, REPLICATED_DETAIL * (seen < DETAIL * seen[0]))
        supported = np.logical_and.accumulate(scores >= needed)
        rows = [first_row("replication")]
        for axis, figures in enumerate(np.column_stack([scores, errors / found, needed]).tolist()):
            score, error, line = figures
            rows.append(Row(axis + 2, bool(supported[axis]), score, error, line, "replication"))
        n_shown = max(n_supported(rows) + SHOWN_BEYOND, least_k + 1)
        if n_plausible + 1 < n_axes or n_axes == relationships.most_axes:
            return rows[:n_shown]
        n_axes *= 2
