"""What the picture of the residuals shows, so that words about it can say the same."""

from typing import NamedTuple

import numpy as np

from pymc_hdpstructure._survey.axes import leading_axes

_LEAST_LIMIT, _NOISE_IN_LIMIT = 0.05, 5  # of the colours, so that noise stays pale
_LEAST_PAIR, _CLEAR_OF_NOISE = 0.15, 6  # a correlation, and standard deviations
_VISIBLE = 0.2  # of the deepest colour
_LEAST_BLOCK, _AXES = 4, 8


class Block(NamedTuple):
    rows: np.ndarray
    mean: float


def _noise(values: np.ndarray) -> float:
    return float(np.median(np.abs(values[:: 1 + len(values) // 200]))) / 0.675


def deepest_colour(values: np.ndarray) -> float:
    """The correlation at which the scale ends. Here and below, the diagonal is 0."""
    return float(np.clip(_NOISE_IN_LIMIT * _noise(values), _LEAST_LIMIT, 1))


def alike_pairs(values: np.ndarray) -> np.ndarray:
    """(pair, 2): the red dots, deepest first."""
    pairs = np.argwhere(np.triu(values > max(_LEAST_PAIR, _CLEAR_OF_NOISE * _noise(values))))
    return pairs[np.argsort(-values[*pairs.T], kind="stable")]


def alike_blocks(values: np.ndarray, groups: list[np.ndarray]) -> list[Block]:
    """The red blocks, largest first: among the `groups`, and at either end of the leading axes."""
    noise, limit = _noise(values), deepest_colour(values)
    shown = values.clip(-limit, limit).astype(np.float32)  # so that a few relatives make no block
    strengths, axes = leading_axes(shown, min(_AXES, len(shown)))
    # Noise alone gives no eigenvalue much beyond the edge of Marchenko and Pastur's law.
    reach = noise * np.sqrt(len(shown))
    axes = axes[:, strengths > 1.3 * reach * (2 + reach)].T
    ends = [np.flatnonzero(end > np.abs(end).max() / 3) for end in (*axes, *-axes)]
    blocks, taken = [], np.zeros(len(values), bool)
    # A group comes before an axis's end of like size, which is mostly that group.
    for rows in [*sorted(groups, key=len), *sorted(ends, key=len)]:
        n_pairs = len(rows) * (len(rows) - 1) / 2
        if len(rows) < _LEAST_BLOCK or taken[rows].mean() > 0.5:
            continue
        colour = shown[np.ix_(rows, rows)].sum() / (2 * n_pairs)
        if colour > max(_VISIBLE * limit, _CLEAR_OF_NOISE * noise / np.sqrt(n_pairs)):
            blocks.append(Block(rows, values[np.ix_(rows, rows)].sum() / (2 * n_pairs)))
            taken[rows] = True
    return sorted(blocks, key=lambda block: -len(block.rows))
