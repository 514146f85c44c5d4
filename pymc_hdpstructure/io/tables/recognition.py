"""Tells a plain table from STRUCTURE's format, which may look much the same."""

from collections import Counter
from itertools import groupby

from pymc_hdpstructure.io import titles
from pymc_hdpstructure.io.hints import Hints
from pymc_hdpstructure.io.tables.cells import Kind, kind_of, value
from pymc_hdpstructure.io.tables.sheet import filled
from pymc_hdpstructure.io.text import Row

_JUDGED_COLUMNS = 200


def is_table(first: list[Row], header: int | None, hints: Hints) -> bool:
    """STRUCTURE has only whole numbers, titles only its loci, and often repeats a sample's row."""
    body = [cells for _, cells in first[0 if header is None else header + 1 :]]
    words = Counter(w for cells in body for w in cells[1 : filled(cells)][-_JUDGED_COLUMNS:])
    kinds: Counter[Kind] = Counter()
    numbers: Counter[float] = Counter()
    for word, times in words.items():
        kinds[kind := kind_of(word, hints.missing)] += times
        if kind == Kind.NUMBER:
            numbers[value(word)] += times
    spelled = kinds[Kind.LETTER] + kinds[Kind.LETTERS] + kinds[Kind.SEPARATED]
    if spelled > kinds[Kind.NUMBER]:
        return header is not None or spelled > kinds[Kind.TEXT]
    if header is None:
        return False
    names, width = first[header][1], max(map(len, body))
    known = (titles.SAMPLE, titles.NAME, titles.LOCUS)
    named = next((j for p in known for j, title in enumerate(names) if p.fullmatch(title)), None)
    labels = [cells[named or 0] for cells in body if len(cells) > (named or 0)]
    by_locus = any(titles.CHROMOSOME.fullmatch(title) for title in names)
    if not by_locus and sum(1 for _ in groupby(labels)) <= 0.6 * len(labels):
        return False
    if not body[0][0] or body[0][0].startswith("-"):  # recessive alleles or distances
        return False
    if {0, 1, 2} <= numbers.keys() and len(names) == width - 1:  # as R writes a matrix
        return bool(names[0])
    if names[0] and named is None and len(names) < filled(body[0]):
        return False
    blanks = any(not title for title in names[1 : filled(names)])
    return any(names[:2]) and (filled(names) >= filled(body[0]) or blanks or bool(spelled))
