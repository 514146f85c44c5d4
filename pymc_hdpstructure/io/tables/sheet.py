"""Finds a table's header, and loads the rows below it as a matrix of coded cells."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, islice
from pathlib import Path

import numpy as np

from pymc_hdpstructure._findings.phrases import some_quoted
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.io.cohort.hints import Hints
from pymc_hdpstructure.io.tables.cells import Kind, kind_of
from pymc_hdpstructure.io.text import titles
from pymc_hdpstructure.io.text.coding import Vocabulary, used_words
from pymc_hdpstructure.io.text.files import Row, fault
from pymc_hdpstructure.io.text.grids import filled, peek

_JUDGED_CELLS = 200


@dataclass
class Sheet:
    """Cells as indices into `words`, under one title for each column."""

    path: Path
    titles: list[str]
    codes: np.ndarray  # (row, column)
    words: list[str]
    kinds: np.ndarray  # for each word
    lines: np.ndarray  # for each cell, its place in the file
    columns: np.ndarray

    def text(self, column: int) -> list[str]:
        return [self.words[code] for code in self.codes[:, column]]

    def title(self, column: int) -> str:
        """As --label-columns takes it: its number, unless its title is one word of its own."""
        title = self.titles[column]
        plain = re.fullmatch(r"[^\W\d][\w.-]*", title) and self.titles.count(title) == 1
        return title if plain else str(self.columns[0, column])

    def find(self, *patterns: re.Pattern[str]) -> int | None:
        """The first column with a title of the first of `patterns` that has one."""
        found = (j for p in patterns for j, title in enumerate(self.titles) if p.fullmatch(title))
        return next(found, None)

    def called(self) -> list[int]:
        """The words that some cell has, but for those that mean missing."""
        used = used_words(self.codes, len(self.words))
        return np.flatnonzero(used & (self.kinds != Kind.MISSING)).tolist()

    def take(self, columns: Iterable[int]) -> "Sheet":
        kept = np.fromiter(columns, int)
        codes = self.codes[:, kept]
        # The places are broadcast views, which indexing would expand.
        lines, places = (
            np.broadcast_to(
                part[: None if part.strides[0] else 1, kept if part.strides[1] else [0]],
                codes.shape,
            )
            for part in (self.lines, self.columns)
        )
        named = [self.titles[j] for j in kept]
        return replace(self, titles=named, codes=codes, lines=lines, columns=places)

    def transposed(self, names: list[str] | None) -> "Sheet":
        names = names or [""] * len(self.codes)
        return replace(
            self, titles=names, codes=self.codes.T, lines=self.lines.T, columns=self.columns.T
        )

    def refuse(self, words: Iterable[int], problem: str) -> InputError:
        """The error for the first cell that has one of these words."""
        marked = np.isin(np.arange(len(self.words)), list(words))
        row = next(k for k, codes in enumerate(self.codes) if marked[codes].any())
        cell = row, int(marked[self.codes[row]].argmax())
        what = f"{self.words[self.codes[cell]][:40]!r} in column {self.columns[cell]} {problem}"
        if len(others := [w[:40] for w in compress(self.words, marked)]) > 1:
            what += f" The words in doubt are {some_quoted(others)}."
        shares = sum(marked[codes].astype(int) for codes in self.codes) / len(self.codes)
        if not self.columns.strides[0] and (doubted := np.flatnonzero(shares > 0.1)).size:
            listed = ",".join(map(self.title, doubted[:_JUDGED_CELLS]))
            what += f" For columns that are no loci, give --label-columns {listed}."
        return fault(self.path, what, int(self.lines[cell]))


def find_header(first: list[Row]) -> int | None:
    """The index of the row of titles among a table's first rows, below any title or remarks."""
    if len(first) < 2:
        return None
    width = Counter(filled(cells) for _, cells in first[len(first) // 2 :]).most_common(1)[0][0]
    found = None
    for k, (_, cells) in enumerate(first[:-1]):
        calls = _calls(cells)
        if found is not None:
            if titles.OF_ROWS.fullmatch(first[found][1][0]):
                break
            if not titles.OF_ROWS.fullmatch(cells[0]) and (any(calls) or not calls):
                break
        if not calls or 2 * filled(cells) < width:
            continue
        if _is_header(cells, calls, _calls(first[k + 1][1])):
            found = k
        elif 2 * sum(calls) > min(width, _JUDGED_CELLS) - 2:  # the samples have begun
            break
    return found


def _calls(cells: list[str]) -> list[bool]:
    """For the last cells that are not empty, whether each could be a call."""
    words = [cell for cell in cells if cell][1:][-_JUDGED_CELLS:]
    return [kind_of(word) != Kind.TEXT and not titles.NAME.fullmatch(word) for word in words]


def _is_header(cells: list[str], calls: list[bool], below: list[bool]) -> bool:
    corner = cells[0]
    if not corner or titles.ABOUT_SAMPLES.fullmatch(corner) or titles.CHROMOSOME.fullmatch(corner):
        return True
    if any(map(titles.OF_ROWS.fullmatch, cells[:2])):
        return True
    # A title may look like a call, as A or 12 do, and a sample's row may be mostly labels.
    return 2 * sum(calls) < len(calls) and (not calls[-1] or sum(below) > 2 * sum(calls))


def load_sheet(
    path: Path, header: Row | None, body: Iterable[Row], missing: tuple[str, ...], *, ragged: bool
) -> Sheet:
    """`ragged` allows rows that end early, as a workbook's do when their last cells are empty."""
    vocabulary = Vocabulary({"": 0})
    lines, coded, ends = [], [], []
    for line, cells in body:
        lines.append(line)
        ends.append(filled(cells))
        coded.append(vocabulary.encode(cells))
    if not coded:
        raise fault(path, "there are no rows of genotypes. Check that the file is complete.")
    names = list(header[1]) if header else []
    size = Counter(row.size for row in coded).most_common(1)[0][0]
    if ragged:
        width = max(*ends, filled(names))
    else:
        width = max(end for end, row in zip(ends, coded, strict=True) if row.size == size)
        if (
            0 < len(names) == size - 1
            and all(names[: width - 1])
            and not titles.OF_ROWS.fullmatch(names[0])
        ):
            names.insert(0, "")  # R gives the column of row names no title
        width = max(width, min(filled(names), size))
        for line, end, row in zip(lines, ends, coded, strict=True):
            if row.size != size and end != width:
                problem = f"there are {row.size} columns, but other rows have {size}."
                remedy = "Give NA for a missing call, or copy a truncated file again."
                raise fault(path, f"{problem} {remedy}", line)
        if header and filled(names) > width:
            problem = f"there are {filled(names)} titles for {width} columns. Give one for each."
            raise fault(path, problem, header[0])
    codes = np.zeros((len(coded), width), np.min_scalar_type(len(vocabulary)))
    for k, row in enumerate(coded):
        codes[k, : row.size] = row[:width]
    return Sheet(
        path,
        (names + [""] * width)[:width],
        codes,
        list(vocabulary),
        np.array([kind_of(word, missing) for word in vocabulary], np.uint8),
        np.broadcast_to(np.array(lines)[:, None], codes.shape),
        np.broadcast_to(np.arange(1, width + 1), codes.shape),
    )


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
        return load_sheet(self.path, titles, body, self.hints.missing, ragged=self.workbook)
