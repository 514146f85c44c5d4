"""The evidence for the number of populations: a row for each K, whichever test made it."""

from typing import NamedTuple

import numpy as np

SHOWN_BEYOND = 3  # values of K, after the last that is supported


class Row(NamedTuple):
    """Of evidence.tsv: what speaks for K populations, and not one fewer."""

    K: int
    supported: bool
    score: float
    error: float
    needed: float
    test: str


def first_row(test: str) -> Row:
    return Row(1, True, np.nan, np.nan, np.nan, test)


def n_supported(rows: list[Row]) -> int:
    return max(row.K for row in rows if row.supported)


def cut_at(rows: list[Row], k: int, reason: str) -> list[Row]:
    """Populations beyond `k` passed their test, but are not counted."""
    return [
        r._replace(supported=False, test=reason) if r.supported and k < r.K else r for r in rows
    ]
