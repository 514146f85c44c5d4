"""What a sample column's texts are: groups, numbers or mere labels."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

_USUAL = ("group", "pop", "population")
NO_NUMBER = ("", "NA", "N/A", "n/a", "nan", "NaN", ".", "-", "?")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")


def groupings(columns: Mapping[str, Sequence[str]]) -> dict[str, dict[str, list[int]]]:
    """For each column that groups the samples, each group's rows, in order of appearance.

    The column likeliest to be wanted comes first.
    """
    found = {}
    for heading, cells in sorted(columns.items(), key=lambda item: item[0].lower() not in _USUAL):
        members: dict[str, list[int]] = {}
        for row, cell in enumerate(cells):
            if cell:
                members.setdefault(cell, []).append(row)
        # Where most samples have a value of their own, it is a label or a measurement.
        if members and (heading == "group" or 2 * len(members) <= np.count_nonzero(cells) + 1):
            found[heading] = members
    return found


def as_numbers(cells: Sequence[str]) -> np.ndarray | None:
    """With NaN for empty cells; None unless all the others are numbers."""
    filled = [cell for cell in cells if cell not in NO_NUMBER]
    if not filled or not all(map(_NUMBER.fullmatch, filled)):
        return None
    # 1,200 beside 950 may be thousands or a decimal comma; any other comma is decimal.
    with_commas = [cell for cell in filled if "," in cell]
    if with_commas and all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", c) for c in with_commas):
        return None
    return np.array([np.nan if c in NO_NUMBER else float(c.replace(",", ".")) for c in cells])
