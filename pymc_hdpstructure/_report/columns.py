"""The sample columns that a report is asked to show, and those that it is given later."""

from collections.abc import Sequence

from pymc_hdpstructure._findings.phrases import some_quoted
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.io.samples.columns import groupings
from pymc_hdpstructure.io.samples.coordinates import has_coordinates

Columns = dict[str, list[str]]


def chosen_columns(columns: Columns, group_by: str | Sequence[str] | None) -> list[str] | None:
    """None if the choice is left to the report. An empty heading asks for no column."""
    if group_by is None:
        return None
    headings = [group_by] if isinstance(group_by, str) else group_by
    chosen = [heading for heading in dict.fromkeys(headings) if heading]
    if unknown := [heading for heading in chosen if heading not in columns]:
        have = f"They are {some_quoted(list(columns))}" if columns else "Give some with --samples"
        raise InputError(f"--group-by: there is no sample column {some_quoted(unknown)}. {have}.")
    return chosen


def _is_coordinate(heading: str) -> bool:
    return any(has_coordinates({heading: [], other: []}) for other in ("latitude", "longitude"))


def updated_columns(old: Columns, new: Columns) -> Columns:
    """Both, such that the new ones group the bars and place the samples, if they can.

    An old column that would stand in their way becomes "earlier group", or the like.
    """
    places = {heading: cells for heading, cells in new.items() if _is_coordinate(heading)}
    merged = {heading: cells for heading, cells in new.items() if heading not in places}
    first = list(groupings(merged))[:1]
    for heading, cells in old.items():
        if new.get(heading) == cells:
            continue
        outranks = first and list(groupings(merged | {heading: cells}))[:1] != first
        if heading in new or outranks or (has_coordinates(places) and _is_coordinate(heading)):
            while heading in old | new | merged:
                heading = f"earlier {heading}"
        merged[heading] = cells
    return merged | places
