"""Yields the rows of delimited text or of a workbook, with empty cells kept in their places."""

import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.io.text import files
from pymc_hdpstructure.io.text.files import COMMENTS, COPY_AGAIN, Row, fault, split

MAX_CELL = 32_767  # characters, as in Excel
MAX_EMPTY_CELLS = 20_000_000

_PEEKED_ROWS = 60
_PEEKED_SIZE = 2_000_000


def _is_comment(text: str) -> bool:
    return text.startswith(COMMENTS) and text[:9].lower() != "# catalog"  # Stacks' header


def text_rows(path: Path) -> Iterator[Row]:
    separator = files.separator_of(path)
    for line, text in files.records(path):
        if _is_comment(text):
            continue
        cells = split(text.rstrip("\n" if separator else "\n,;"), separator)
        if any(cells):
            yield line, cells


def filled(cells: list[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return next((k for k in range(len(cells), 0, -1) if cells[k - 1]), 0)


def trimmed(rows: Iterable[Row]) -> list[Row]:
    """The rows without the empty cells at their ends."""
    return [(line, cells[: filled(cells)]) for line, cells in rows]


def peek(rows: Iterator[Row]) -> list[Row]:
    """The first rows, enough to tell a layout by."""
    first: list[Row] = []
    size = 0
    for row in rows:
        first.append(row)
        size += len(row[1])
        if len(first) >= _PEEKED_ROWS or (size > _PEEKED_SIZE and len(first) > 8):
            break
    return first


def workbook_rows(path: Path, notes: list[str]) -> Iterator[Row]:
    """The rows of the first visible sheet that holds a table."""
    import openpyxl

    try:
        # From a stream, because openpyxl would judge a path by its extension.
        with path.open("rb") as stream:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles, which are of no interest
                book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            for sheet in sheets:
                sheet.reset_dimensions()  # some writers state them wrongly
                first = peek(_sheet_rows(path, sheet))
                if sum(sum(map(bool, cells)) > 1 for _, cells in first) > 1:
                    which = f"Sheet {sheet.title!r} is read, of {len(sheets)}."
                    if len(sheets) > 1:
                        notes[:] = [f"{which} To read another, move it to the front."]
                    yield from _sheet_rows(path, sheet)
                    return
    except InputError:  # which is a ValueError
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, SyntaxError):
        raise fault(path, f"the workbook or zip archive is truncated. {COPY_AGAIN}") from None
    except (KeyError, OSError, ValueError, TypeError):
        problem = "this is a zip archive, but no xlsx workbook. Unpack it, or save it as xlsx."
        raise fault(path, problem) from None
    raise fault(path, "no sheet holds a table. Give a workbook of genotypes.")


def _sheet_rows(path: Path, sheet: Any) -> Iterator[Row]:
    width, n_filled = 20, 0  # even a row without cells takes time
    for line, row in enumerate(sheet.iter_rows(), 1):
        cells = ["" if cell.value is None else _shown(cell) for cell in row]
        width, n_filled = max(width, len(cells)), n_filled + len(cells) - cells.count("")
        if line * width > max(MAX_EMPTY_CELLS, 20 * n_filled):
            problem = f"the sheet is mostly empty, past the limit of {MAX_EMPTY_CELLS:,} cells."
            raise fault(path, f"{problem} Copy the table alone to a new workbook.", line)
        if len(max(cells, key=len, default="")) > MAX_CELL:
            raise fault(path, f"a cell is over the limit of {MAX_CELL:,} characters. Cut it.", line)
        if any(cells) and not _is_comment(cells[0]):
            yield line, cells


def _shown(cell: Any) -> str:
    value = cell.value
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, int) and not cell.number_format.strip("0"):  # 7 shown as 007
        return str(value).zfill(len(cell.number_format))
    return str(value).strip()
