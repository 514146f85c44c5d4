"""samples.tsv, and the mean shares of the groups that the user's columns define."""

import csv
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymc_hdpstructure.genotypes import Genotypes


def write_samples(path: Path, data: Genotypes) -> None:
    """The rows are those of admixture.tsv, and every cell is as it was read."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(["sample", *data.sample_columns])
        writer.writerows(zip(data.individuals, *data.sample_columns.values(), strict=True))


def group_shares(data: Genotypes, shares: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """For each column that groups the samples, each group's size and mean shares."""
    groups = {}
    for heading, cells in data.sample_columns.items():
        members: dict[str, list[int]] = {}
        for row, cell in enumerate(cells):
            if cell:
                members.setdefault(cell, []).append(row)
        # Where most samples have a value of their own, it is a label or a measurement.
        if heading == "group" or 0 < 2 * len(members) <= np.count_nonzero(cells) + 1:
            groups[heading] = {
                name: {"n_samples": len(rows), "shares": shares.iloc[rows].mean().to_dict()}
                for name, rows in members.items()
            }
    return groups
