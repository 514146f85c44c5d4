"""Users' text in tables, written so that a spreadsheet does not run it as a formula."""

import re

# A plain number or a lone sign is harmless. Leading apostrophes count, so that it can be undone.
_FORMULA = re.compile(r"'*\s*(?:[=@]|[-+](?!(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?\Z|\Z))")


def as_text(cell: str) -> str:
    """With an apostrophe in front, if a spreadsheet would take it for a formula."""
    return f"'{cell}" if _FORMULA.match(cell) else cell


def as_written(cell: str) -> str:
    """Undoes `as_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
