"""A file of rows and columns, before it is known what they hold."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

from pymc_hdpstructure.io.cohort.hints import Hints
from pymc_hdpstructure.io.tables.sheet import Sheet, load_sheet
from pymc_hdpstructure.io.text.files import Row
from pymc_hdpstructure.io.text.grids import peek


@dataclass
class Grid:
    path: Path
    rows: Callable[[], Iterator[Row]]
    hints: Hints
    workbook: bool

    @cached_property
    def first(self) -> list[Row]:
        return peek(self.rows())

    def find(self, pattern: str) -> int | None:
        """The index of the first of the first rows whose first cell matches."""
        corners = enumerate(cells[0] for _, cells in self.first)
        return next((k for k, cell in corners if re.fullmatch(pattern, cell, re.I)), None)

    def columns(self, row: int, pattern: str) -> list[int]:
        return [j for j, cell in enumerate(self.first[row][1]) if re.fullmatch(pattern, cell, re.I)]

    def below(self, header: int) -> Iterator[Row]:
        return islice(self.rows(), header + 1, None)

    def sheet(self, header: int | Row | None, body: Iterable[Row] | None = None) -> Sheet:
        """`header` may be the index of one of the first rows. The usual `body` is what follows."""
        body = body or self.below(header if isinstance(header, int) else -1)
        titles = self.first[header] if isinstance(header, int) else header
        return load_sheet(self.path, titles, body, self.hints.missing_words, ragged=self.workbook)
