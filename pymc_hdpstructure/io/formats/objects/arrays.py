"""Reads a NumPy array of alleles or of dosages, or a pandas DataFrame as a table."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymc_hdpstructure.genotypes import ABSENT, MISSING, seems_to_have_copies_last
from pymc_hdpstructure.io.cohort.hints import Hints
from pymc_hdpstructure.io.cohort.site_calls import check_ploidy, empty_calls
from pymc_hdpstructure.io.formats.dialects.platforms import read_long_sheet
from pymc_hdpstructure.io.panel import Panel
from pymc_hdpstructure.io.tables.cells import Kind, kind_of
from pymc_hdpstructure.io.tables.plain import read_table
from pymc_hdpstructure.io.tables.sheet import load_sheet
from pymc_hdpstructure.io.text import titles
from pymc_hdpstructure.io.text.coding import LabelledCalls
from pymc_hdpstructure.io.text.files import Row, fault

_SOURCE = Path("the array")
_SHAPES = "Give alleles shaped (individual, copy, locus), or dosages shaped (individual, locus)."
_HIGHEST_NUMBER = 9  # larger alleles are labels, such as the lengths of fragments
_MISSING_WORDS = ("", ".", "?", "-", "N", "NA", "nan", "None", "-1", "-9")

_Calls = tuple[np.ndarray, list[Sequence[str]]]
_PLACE = Path("DataFrame")


def panel_from_array(source: ArrayLike, hints: Hints) -> Panel:
    """Alleles shaped (individual, copy, locus), or dosages shaped (individual, locus)."""
    try:
        values = np.asanyarray(source)
    except ValueError:
        raise fault(_SOURCE, f"its rows differ in length. {_SHAPES}") from None
    if values.ndim not in (2, 3) or not values.size:
        raise fault(_SOURCE, f"it has shape {values.shape}. {_SHAPES}")
    if values.ndim == 2 and hints.ploidy != 1:
        alleles, names = _from_dosages(values, hints)
        note = f"Read as dosages shaped (individual, locus), of ploidy {alleles.shape[1]}."
    else:
        alleles, names = _from_alleles(values.reshape(len(values), -1, values.shape[-1]), hints)
        note = "Read as alleles shaped (individual, copy, locus)."
    individuals = [str(i) for i in range(len(alleles))]
    return Panel(_SOURCE, alleles, individuals, None, names, False, [note])


def _from_dosages(values: np.ndarray, hints: Hints) -> _Calls:
    if hints.phased:
        raise fault(_SOURCE, f"dosages hold no phase. {_SHAPES}")
    if values.dtype.kind not in "biuf":
        raise fault(_SOURCE, f"it holds {values.dtype} values, which are no dosages. {_SHAPES}")
    ploidy, highest = hints.ploidy or 2, max(row.max() for row in _numbers(values, hints))
    if highest > ploidy:
        problem = f"it has a dosage of {highest}, above the ploidy of {ploidy}."
        raise fault(_SOURCE, f"{problem} Give ploidy=, or missing={highest} if it marks no call.")
    if highest < 2 and hints.ploidy is None:
        problem = "it has only 0 and 1, which may be haplotypes or dosages."
        raise fault(_SOURCE, f"{problem} Give ploidy=1 or ploidy=2.")
    alleles = empty_calls(_SOURCE, (len(values), ploidy, values.shape[1]))
    needed = np.arange(ploidy, 0, -1)[:, None]
    for individual, dosages in zip(alleles, _numbers(values, hints), strict=True):
        individual[:] = np.where(dosages < 0, MISSING, dosages >= needed)
    return alleles, [("0", "1")] * values.shape[1]


def _from_alleles(values: np.ndarray, hints: Hints) -> _Calls:
    ploidy = values.shape[1]
    if ploidy != hints.ploidy and seems_to_have_copies_last(values.shape):
        raise fault(
            _SOURCE,
            f"its shape {values.shape} seems to have the copies last. Transpose it to "
            "(individual, copy, locus), which from scikit-allel's (variant, sample, ploidy) is "
            f"`alleles.transpose(1, 2, 0)`, or give ploidy={ploidy} if that is its order.",
        )
    check_ploidy(_SOURCE, ploidy)
    worded = values.dtype.kind not in "biuf"
    if worded or max(row.max() for row in _numbers(values, hints)) > _HIGHEST_NUMBER:
        missing = ("", *hints.missing) if worded and hints.missing else _MISSING_WORDS
        calls = LabelledCalls(_SOURCE, missing, [str(ABSENT)])
        for individual in values if worded else _numbers(values, hints):
            calls.add(np.ma.filled(individual.astype(str), "").tolist())
        return calls.numbered()
    alleles = empty_calls(_SOURCE, values.shape)
    for individual, numbers in zip(alleles, _numbers(values, hints), strict=True):
        individual[:] = numbers
    names = [tuple(map(str, range(max(k + 1, 2)))) for k in range(_HIGHEST_NUMBER + 1)]
    return alleles, [names[k] for k in alleles.max(axis=(0, 1)).clip(0)]


def _numbers(values: np.ndarray, hints: Hints) -> Iterator[np.ndarray]:
    """Each individual's values as whole numbers, with MISSING for every mark of no call."""
    try:
        marks = [float(mark) for mark in hints.missing]
    except ValueError:
        raise fault(_SOURCE, f"it holds numbers, so missing cannot be {hints.missing}.") from None
    for i, individual in enumerate(values):
        row = np.ma.filled(individual.astype(float), np.nan)
        row[np.isnan(row) | np.isin(row, marks) | ((row < 0) & (row != ABSENT))] = MISSING
        if (odd := (row != row.round()) | (row > 2**53)).any():
            locus = np.argwhere(odd)[0, -1]
            problem = f"individual {i} has {row[odd][0]} at locus {locus}."
            raise fault(_SOURCE, f"{problem} Round it, or give NaN for an uncertain call.")
        yield row.astype(np.int64)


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

    sheet = load_sheet(_PLACE, (1, header), rows(), hints.missing, ragged=True)
    long = None not in (sheet.find(titles.SAMPLE), sheet.find(titles.LOCUS))
    return (read_long_sheet if long else read_table)(sheet, hints)


def _text(cell: Any) -> str:
    if isinstance(cell, tuple | list):
        return "/".join(map(_text, cell))
    # A gap turns a column of whole numbers into floats.
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
