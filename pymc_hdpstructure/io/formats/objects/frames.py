"""Reads a pandas DataFrame as a table."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pymc_hdpstructure.io.cohort.hints import Hints, follow_hints
from pymc_hdpstructure.io.formats.dialects.long_tables import read_long_sheet
from pymc_hdpstructure.io.panel import Panel
from pymc_hdpstructure.io.tables.cells import Kind, kind_of
from pymc_hdpstructure.io.tables.plain import read_table
from pymc_hdpstructure.io.tables.sheet import load_sheet
from pymc_hdpstructure.io.text import titles
from pymc_hdpstructure.io.text.files import Row

_PLACE = Path("DataFrame")


def panel_from_frame(frame: Any, hints: Hints) -> Panel:
    """Read a DataFrame as the CSV file that it would be written to. Its first row is line 2."""
    import pandas as pd

    # Under two levels of columns, such as (locus, copy), the first names the locus.
    header = [str(title) for title in frame.columns.get_level_values(0)]
    numbered = frame.index.name is None and pd.api.types.is_integer_dtype(frame.index)
    named = any(map(titles.OF_ROWS.fullmatch, header))
    words = [str(cell) for cell in frame.iloc[:, 0]] if header else []
    worded = len(set(words)) == len(words) and any(kind_of(word) == Kind.TEXT for word in words)
    indexed = not (numbered and (named or worded))
    levels = frame.index.nlevels if indexed else 0
    header[:0] = ["" if name is None else str(name) for name in frame.index.names[:levels]]

    def rows() -> Iterator[Row]:
        for line, (index, *cells) in enumerate(frame.itertuples(name=None), 2):
            labels = [*index] if levels > 1 else [index] * levels
            yield line, ["" if pd.isna(cell) is True else _text(cell) for cell in labels + cells]

    sheet = load_sheet(_PLACE, (1, header), rows(), hints.missing_words, ragged=True)
    long = None not in (sheet.find(titles.SAMPLE), sheet.find(titles.LOCUS))
    return follow_hints((read_long_sheet if long else read_table)(sheet, hints), hints)


def _text(cell: Any) -> str:
    if isinstance(cell, tuple | list):
        return "/".join(map(_text, cell))
    # A gap turns a column of whole numbers into floats.
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
