"""Names samples by family and individual, as PLINK's .fam and .psam and Oxford's files do."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pymc_hdpstructure.io.cohort.haploids import apply_sex
from pymc_hdpstructure.io.panel import Panel, check_unique, within_groups
from pymc_hdpstructure.io.text.files import COPY_AGAIN, fault, rows

_SEXES = {"1": "M", "m": "M", "male": "M", "2": "F", "f": "F", "female": "F"}
_GROUP_COLUMNS = ("population", "pop", "group")
_FAM = ["fid", "iid", "pat", "mat", "sex"]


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
        return panel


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


def read_samples(path: Path) -> Pedigree:
    return pedigree_of(path, _members(path))


def _members(path: Path) -> Iterator[Member]:
    header, width = _FAM, 0
    for line, fields in rows(path):
        if not width and fields[0].upper() in ("#FID", "#IID"):
            header = [name.lower().removeprefix("#") for name in fields]
            width = len(header)
            continue
        # A .fam may lack the trait, and association programs add further ones.
        width = width or max(len(fields), len(_FAM))
        row = dict(zip(header, fields, strict=False))
        if len(fields) != width or not row.get("iid"):
            problem = "this is not a row of a .fam. Give family, ID, father, mother, sex and trait."
            if header is not _FAM:
                problem = f"this is not a row under the header. Give {' '.join(header).upper()}."
            raise fault(path, problem, line)
        # A source ID tells apart samples from one individual.
        name = row["iid"] if row.get("sid", "0") == "0" else f"{row['iid']}_{row['sid']}"
        yield Member(line, row.get("fid", "0"), name, row.get("sex", ""), group_of(row))
