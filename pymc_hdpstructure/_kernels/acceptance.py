"""Metropolis-Hastings corrections for terms that a proposal knows nothing of.

If a move is reversible under the posterior without the terms T, then accepting its result with
probability min(1, T(new) / T(old)) is exact for the posterior with them.
"""

from collections.abc import Callable

import numpy as np

Terms = list[np.ndarray]  # log densities, element by element


def _total(terms: Terms) -> float:
    return float(sum(term.sum() for term in terms))


def accepts(rng: np.random.Generator, old: Terms, new: Terms, log_ratio: float = 0.0) -> bool:
    """`log_ratio` is any further part of the acceptance ratio."""
    return bool(_total(new) - _total(old) + log_ratio > -rng.standard_exponential())


def _by_unit(terms: Terms, n_units: int) -> np.ndarray:
    """Summed over all but the first axis that is as long as the units are many."""
    axes = (np.moveaxis(term, term.shape.index(n_units), 0) for term in terms)
    return sum((term.reshape(n_units, -1).sum(axis=1) for term in axes), np.zeros(n_units))


def _log_chances(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.fmax(np.minimum(after - before, 0), -np.inf)


def _log_probability(chosen: np.ndarray, log_chances: np.ndarray) -> float:
    with np.errstate(divide="ignore"):
        return float(np.where(chosen, log_chances, np.log(-np.expm1(log_chances))).sum())


def accept_units(
    rng: np.random.Generator, terms_with: Callable[[np.ndarray], Terms], changed: np.ndarray
) -> np.ndarray:
    """Which of the independent proposals for some units, such as individuals, to accept.

    `terms_with(chosen)` gives the terms once the chosen units have taken their proposals, and
    `changed` marks those whose proposal the terms can see.
    """
    n_units = len(changed)
    nobody = np.zeros(n_units, bool)
    old = terms_with(nobody)
    if not all(n_units in term.shape for term in old):
        chosen = ~changed
        for unit in np.flatnonzero(changed):
            chosen[unit] = True
            new = terms_with(chosen)
            chosen[unit] = accepts(rng, old, new)
            old = new if chosen[unit] else old
        return chosen

    # Each unit is judged by its own elements, all at once. If those also depend on other units,
    # as when ancestry is centred, the last test corrects for it; otherwise its ratio is 1.
    forward = _log_chances(_by_unit(old, n_units), _by_unit(terms_with(~nobody), n_units))
    chosen = forward > -rng.standard_exponential(n_units)
    new = terms_with(chosen)
    backward = _log_chances(_by_unit(new, n_units), _by_unit(terms_with(~chosen), n_units))
    log_ratio = _log_probability(chosen, backward) - _log_probability(chosen, forward)
    return chosen if accepts(rng, old, new, log_ratio) else nobody
