"""The individuals who stand for a large cohort: enough of each kind, however rare."""

import numpy as np

_CELLS_PER_POPULATION = 3


def _cells(scores: np.ndarray, n_cells: int) -> np.ndarray:
    """Each point's cell, around centres that are each the farthest from all before them."""
    cell, distance = np.zeros(len(scores), int), np.full(len(scores), np.inf)
    centre = ((scores - scores.mean(axis=0)) ** 2).sum(axis=1).argmax()
    for number in range(n_cells):
        to_centre = ((scores - scores[centre]) ** 2).sum(axis=1)
        cell[to_centre < distance] = number
        distance = np.minimum(to_centre, distance)
        centre = distance.argmax()
    return cell


def covering_rows(rng: np.random.Generator, scores: np.ndarray, n: int) -> np.ndarray:
    """Half are taken at random, and half from cells of the (individual, component) in turn."""
    shuffled = rng.permutation(len(scores))
    at_random, rest = shuffled[: n // 2], shuffled[n // 2 :]
    cell = _cells(scores[rest], _CELLS_PER_POPULATION * (scores.shape[1] + 1))
    turn = np.zeros(len(rest), int)
    for number in np.unique(cell):
        turn[cell == number] = np.arange(np.sum(cell == number))
    return np.sort([*at_random, *rest[np.argsort(turn, kind="stable")[: n - len(at_random)]]])
