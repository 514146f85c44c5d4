"""Names samples by family and individual, as PLINK's and Oxford's files do."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pymc_hdpstructure.io.cohort.haploids import apply_ploidy, apply_sex
from pymc_hdpstructure.io.panel import Panel, check_unique, within_groups
from pymc_hdpstructure.io.text.files import COPY_AGAIN, fault

_SEXES = {"1": "M", "m": "M", "male": "M", "2": "F", "f": "F", "female": "F"}
_GROUP_COLUMNS = ("population", "pop", "group")


class Member(NamedTuple):
    line: int
    family: str
    name: str
    sex: str = ""
    group: str | None = None


@dataclass
class Pedigree:
    """The samples of a fileset."""

    names: list[str]
    sexes: np.ndarray  # "M", "F" or ""
    columns: dict[str, list[str]]
    notes: list[str]

    def take(self, rows: np.ndarray) -> "Pedigree":
        columns = {name: [cells[row] for row in rows] for name, cells in self.columns.items()}
        return Pedigree([self.names[row] for row in rows], self.sexes[rows], columns, self.notes)

    def annotate(self, panel: Panel, ploidy: int | None) -> Panel:
        """Give `panel` these samples' columns, and the ploidy that follows from their sex."""
        panel.columns = self.columns
        panel.notes += self.notes
        if ploidy is None:
            apply_sex(panel, self.sexes)
        return apply_ploidy(panel, ploidy)


def group_of(row: dict[str, str]) -> str | None:
    """The recorded group in a row whose keys are column names in lower case."""
    return next((row[key] for key in _GROUP_COLUMNS if key in row), None)


def pedigree_of(path: Path, listed: Iterable[Member]) -> Pedigree:
    """Each member goes by its own ID, or by FAMILY_ID if another family has that ID too."""
    if not (members := list(listed)):
        raise fault(path, f"there are no samples. {COPY_AGAIN}")
    notes, columns = list[str](), {}
    names = within_groups([m.name for m in members], [m.family for m in members], notes)
    check_unique(path, zip((m.line for m in members), names, strict=True))
    if members[0].group is not None:
        columns["group"] = [m.group or "" for m in members]
    if 1 < len({m.family for m in members}) < len(members):
        columns["family"] = [m.family for m in members]
    sexes = np.array([_SEXES.get(m.sex.lower(), "") for m in members])
    return Pedigree(names, sexes, columns, notes)
