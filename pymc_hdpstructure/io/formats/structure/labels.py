"""Keeps the columns between a STRUCTURE file's names and its loci, and finds the group's."""

from pymc_hdpstructure.io.formats.structure.layout import Layout
from pymc_hdpstructure.io.formats.structure.mainparams import MainParams
from pymc_hdpstructure.io.formats.structure.table import Table
from pymc_hdpstructure.io.text import titles

_FEW_GROUPS = 10


def sample_columns(
    table: Table, layout: Layout, params: MainParams, notes: list[str]
) -> dict[str, list[str]]:
    first = int(params.get("LABEL") != 0)
    columns = {j: table.text(j)[:: layout.rows] for j in range(first, layout.leading)}
    header = next((fields for _, fields in table.header), [])
    titled = [j for j in columns if j < len(header) and titles.GROUP.fullmatch(header[j])]
    if params.get("POPDATA") is not None:
        group = first if params.get("POPDATA") else None
    else:
        group = next(iter(titled or [j for j in columns if _are_groups(columns[j])]), None)
    if group in columns and len(columns) > 1:
        notes.append(f"Column {group + 1} is taken for the samples' groups.")
    return {"group" if j == group else f"column {j + 1}": cells for j, cells in columns.items()}


def _are_groups(cells: list[str]) -> bool:
    """Not a second identifier, nor a measurement."""
    distinct = set(cells)
    measured = any(
        "." in cell and cell.lstrip("-").replace(".", "", 1).isdigit() for cell in distinct
    )
    return not measured and len(distinct) <= max(len(cells) // 2, _FEW_GROUPS)
