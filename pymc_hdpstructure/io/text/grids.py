"""Yields the rows of delimited text or of a workbook, with empty cells kept in their places."""

import re
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from pymc_hdpstructure.io.text.files import COMMENTS, COPY_AGAIN, Row, fault, records, split

ZIP_MAGIC = b"PK\x03\x04"

_PEEKED_ROWS = 60
_PEEKED_SIZE = 2_000_000


def _is_comment(text: str) -> bool:
    return text.startswith(COMMENTS) and text[:9].lower() != "# catalog"  # Stacks' header


def text_rows(path: Path) -> Iterator[Row]:
    separator = _separator(path)
    for line, text in records(path):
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


def _separator(path: Path) -> str | None:
    """One for the whole file, so that names and decimal commas may hold any of the others."""
    first = islice(records(path, ignore=COMMENTS), _PEEKED_ROWS)
    texts = [re.sub(r'"[^"]*"', "x", text[:10_000]).rstrip(" \t\n,;") for _, text in first]
    texts = [text for text in texts if not re.fullmatch(r"\[\w+\]", text)]  # Illumina's sections
    for mark in "\t;,":
        if sum(mark in text for text in texts) > 0.6 * len(texts):
            return mark
    return None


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
                if sum(sum(map(bool, cells)) > 1 for _, cells in peek(_sheet_rows(sheet))) > 1:
                    if len(sheets) > 1:
                        notes[:] = [
                            f"Sheet {sheet.title!r} is read, of {len(sheets)}. To read another, "
                            "move it to the front."
                        ]
                    yield from _sheet_rows(sheet)
                    return
    except (zipfile.BadZipFile, zlib.error, EOFError, SyntaxError):
        raise fault(path, f"the workbook or zip archive is truncated. {COPY_AGAIN}") from None
    except (KeyError, OSError, ValueError, TypeError):
        problem = "this is a zip archive, but no xlsx workbook. Unpack it, or save it as xlsx."
        raise fault(path, problem) from None
    raise fault(path, "no sheet holds a table. Give a workbook of genotypes.")


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    for line, row in enumerate(sheet.iter_rows(), 1):
        cells = [_shown(cell) for cell in row]
        if any(cells) and not _is_comment(cells[0]):
            yield line, cells


def _shown(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, int) and not cell.number_format.strip("0"):  # 7 shown as 007
        return str(value).zfill(len(cell.number_format))
    return str(value).strip()
