"""Input past a stated limit is refused before it is loaded."""

import gzip
import zipfile

import openpyxl
import pytest
from io_files import refusal, write

from pymc_hdpstructure.io.samples import table as sheets
from pymc_hdpstructure.io.text import grids, limits

TABLE = "sample,m1,m2\na,A/G,C/C\nb,A/A,C/T\n"


@pytest.fixture
def cohort(tmp_path):
    return write(tmp_path / "x.csv", TABLE)


def workbook(path, **cells):
    book = openpyxl.Workbook()
    for line in TABLE.splitlines():
        book.active.append(line.split(","))
    for place, value in cells.items():
        book.active[place] = value
    book.save(path)
    return path


@pytest.mark.parametrize("option", ["samples", "keep", "regions"])
def test_too_many_lines(cohort, tmp_path, option):
    path = tmp_path / "long.gz"
    path.write_bytes(gzip.compress(b"a\tb\r" * 2_100_000, 1))
    assert "limit of 200 MB and 2,000,000 lines" in refusal(cohort, **{option: path})


def test_expansion(cohort, tmp_path):
    path = tmp_path / "dense.gz"
    path.write_bytes(gzip.compress(b"1 " * 500_000) * 200)
    assert "limit of 300 times" in refusal(path)
    assert "limit of 300 times" in refusal(cohort, path)


def test_a_sheets_cells(cohort, tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "MAX_CELLS", 10)
    sheet = write(tmp_path / "s.csv", "a,1\nb,1,2,3,4,5\n")
    assert "line 2: the sheet is over the limit of 10 cells" in refusal(cohort, samples=sheet)


def test_a_workbooks_empty_cells(tmp_path):
    path = workbook(tmp_path / "x.xlsx", XFD1="stray", A1000000="stray")
    assert "limit of 20,000,000 cells" in refusal(path)


def test_a_workbooks_cell(tmp_path, monkeypatch):
    monkeypatch.setattr(grids, "MAX_CELL", 10)
    path = workbook(tmp_path / "x.xlsx", A3="b" * 11)
    assert "line 3: a cell is over the limit" in refusal(path)


def test_a_workbooks_unpacked_size(tmp_path, monkeypatch):
    monkeypatch.setitem(limits.LIMITS, "table", (1, 10, ""))
    path = workbook(tmp_path / "x.xlsx")
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/more.xml", " " * 2_000_000)
    assert "limit of 1 MB" in refusal(path)
