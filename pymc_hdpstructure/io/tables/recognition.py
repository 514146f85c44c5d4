"""Tells a plain table from STRUCTURE's format, which may look much the same."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import groupby

from pymc_hdpstructure.io.cohort.hints import Hints
from pymc_hdpstructure.io.tables.cells import Kind, kind_of, value
from pymc_hdpstructure.io.text import titles
from pymc_hdpstructure.io.text.files import Row
from pymc_hdpstructure.io.text.grids import filled

_JUDGED_COLUMNS = 200
_SPELLED = Kind.LETTER, Kind.LETTERS, Kind.SEPARATED


def is_table(first: list[Row], header: int | None, hints: Hints) -> bool:
    """STRUCTURE has only whole numbers, titles only its loci, and often repeats a sample's row."""
    body = [cells for _, cells in first[0 if header is None else header + 1 :]]
    if body and re.fullmatch(r"-?\d+( +-?\d+){2,}", body[0][-1]):  # a tab, and then spaces
        return False
    # The left half may be labels, such as groups A and B.
    right = _count_cells(
        (cells[max(1, filled(cells) // 2) : filled(cells)] for cells in body), hints
    )
    spelled = sum(times for (kind, _), times in right.items() if kind in _SPELLED)
    if spelled > sum(times for (_, number), times in right.items() if number > 0):
        return header is not None or spelled > right[Kind.TEXT, 0]
    if header is None:
        return False
    names, width = first[header][1], max(map(len, body))
    known = (titles.SAMPLE, titles.NAME, titles.LOCUS)
    named = next((j for p in known for j, title in enumerate(names) if p.fullmatch(title)), None)
    if named is None and titles.GROUP.fullmatch(names[0]):
        return True
    labels = [cells[named or 0] for cells in body if len(cells) > (named or 0)]
    by_locus = any(titles.CHROMOSOME.fullmatch(title) for title in names)
    if not by_locus and sum(1 for _ in groupby(labels)) <= 0.6 * len(labels):
        return False
    # A row of recessive alleles or of distances has no name.
    if not named and (not body[0][0] or body[0][0].startswith("-")):
        return kind_of(body[0][-1]) == Kind.TEXT  # as in a row of units
    seen = _count_cells((cells[1:] for cells in body), hints)
    # R writes a matrix without a title for its row names.
    if all(seen[Kind.NUMBER, k] for k in range(3)) and len(names) == width - 1:
        return bool(names[0])
    if names[0] and named is None and len(names) < filled(body[0]):
        return False
    blanks = any(not title for title in names[1 : filled(names)])
    return any(names[:2]) and (filled(names) >= filled(body[0]) or blanks)


def _count_cells(rows: Iterable[list[str]], hints: Hints) -> Counter[tuple[Kind, float]]:
    """How many cells there are of each kind and, among numbers, of each value."""
    counts: Counter[tuple[Kind, float]] = Counter()
    for word, times in Counter(w for cells in rows for w in cells[-_JUDGED_COLUMNS:]).items():
        kind = kind_of(word, hints.missing_words)
        counts[kind, value(word) if kind == Kind.NUMBER else 0] += times
    return counts
