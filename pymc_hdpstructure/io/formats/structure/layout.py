"""Works out which rows belong to one individual and which columns to one locus."""

from collections import Counter
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from pymc_hdpstructure.io.cohort.hints import MAX_PLOIDY
from pymc_hdpstructure.io.formats.structure.mainparams import MainParams
from pymc_hdpstructure.io.formats.structure.table import TEXT, Header, Table
from pymc_hdpstructure.io.tables.pairing import columns_per_locus
from pymc_hdpstructure.io.text.files import fault
from pymc_hdpstructure.io.text.titles import stems as paired_stems

DECLARE_IT = "declare the layout in a STRUCTURE `mainparams` beside the file"

_NAME_THE_LOCI = f"Give one name for each locus, start a title with '# ', or {DECLARE_IT}."
_LIKELY_PLOIDY = 16  # more columns for each locus are inferred only from a mistaken header
_MAX_LEADING = 16
_SAMPLED_COLUMNS = 2000


@dataclass
class Layout:
    """The shape of the sample rows. The ploidy is `rows` times `columns`."""

    individuals: list[str]
    rows: int  # for each individual
    columns: int  # for each locus
    leading: int  # columns before the first locus
    loci: list[str] | None
    guessed: bool  # whether the values decided it, for want of a header or settings


def detect_layout(table: Table, header: Header, params: MainParams) -> Layout:
    width = table.codes.shape[1]
    individuals, rows = _individuals(table, header, params)
    names, n_loci = header.names, header.n_loci or params.get("NUMLOCI")
    columns = 1 if rows > 1 or params.get("ONEROWPERIND") == 0 else params.get("PLOIDY")
    values = table.values(slice(_SAMPLED_COLUMNS))
    least = _text_columns(values) if params.get("LABEL") != 0 else 0
    leading = params.leading

    if names and len(names) == width and least:  # every column has a title
        if leading is None:
            per_locus = columns or _guess_columns(table, values, least)
            leading = _guess_leading(values, least, rows, per_locus)
        names = names[leading:]
        n_loci = len(names)
    if names and rows == 1 and columns != 1 and (stems := paired_stems(names, columns or 2)):
        names, n_loci, columns = stems, len(stems), columns or 2

    guessed = not n_loci and (leading is None or columns is None)
    if n_loci:
        if columns is None:
            spare = width - (least if leading is None else leading) - 2 * n_loci
            columns = 2 if 0 <= spare < max(n_loci, 3) else max(2 + spare // n_loci, 1)
        implied = width - columns * n_loci
        fits = least <= implied <= _MAX_LEADING if leading is None else implied == leading
        if columns > 2 and not params.get("PLOIDY"):
            # A title above a file without locus names would pass for a few loci of high ploidy.
            prose = n_loci == 1 or any(name.isalpha() for name in names or ())
            fits, guessed = fits and columns <= _LIKELY_PLOIDY and not prose, True
        if not fits:
            source = "this row gives" if header.n_loci else "NUMLOCI gives"
            problem = f"{source} {n_loci} loci, which does not fit the {width} columns of the"
            raise fault(table.path, f"{problem} samples. {_NAME_THE_LOCI}", header.line)
        if leading is None:
            _check_labels(table, least, implied, rows)
        leading = implied
    elif leading is None:
        columns = columns or _guess_columns(table, values, least)
        leading = _guess_leading(values, least, rows, columns)
    columns = columns or _guess_columns(table, values, leading)
    if leading >= width or (width - leading) % columns:
        problem = f"the {width} columns are not {leading} of labels and then {columns} for each"
        remedy = f"Write alleles as whole numbers, or {DECLARE_IT}."
        raise fault(table.path, f"{problem} locus. {remedy}", table.lines[0])
    return Layout(individuals, rows, columns, leading, names, guessed)


def _individuals(table: Table, header: Header, params: MainParams) -> tuple[list[str], int]:
    """The samples' names, and the number of rows that each has."""
    labels, rows = table.text(0), None
    if params.get("ONEROWPERIND") is not None:
        rows = 1 if params.get("ONEROWPERIND") else params.get("PLOIDY")
    elif params.get("PLOIDY") == 1:
        rows = 1
    elif params.get("PLOIDY") == 2 and header.n_loci and len(set(labels)) == len(labels):
        rows = 1 if table.codes.shape[1] > 2 * header.n_loci or not paired_stems(labels) else 2
    if params.get("LABEL") == 0:
        rows = rows or params.get("PLOIDY") or 2
        labels = [str(k // rows + 1) for k in range(len(labels))]
    elif rows == 2 and (stems := paired_stems(labels)):
        labels = [stem for stem in stems for _ in range(2)]
    elif rows is None and len(set(labels)) == len(labels) and paired_stems(labels):
        problem = f"{labels[0]!r} and {labels[1]!r} may be two samples or two rows of one."
        remedy = f"Give both rows of a sample one name, or {DECLARE_IT} (ONEROWPERIND, PLOIDY)."
        raise fault(table.path, f"{problem} {remedy}", table.lines[0])
    runs = [(name, len(list(run))) for name, run in groupby(labels)]
    if rows is None:
        rows = Counter(length for _, length in runs).most_common(1)[0][0]
        if rows > MAX_PLOIDY:
            problem = f"{rows:,} rows have one name, over the ploidy of {MAX_PLOIDY} allowed."
            raise fault(table.path, f"{problem} Start each row with its sample, or {DECLARE_IT}.")
    for k, (name, length) in enumerate(runs):
        if length != rows:
            noun = "rows" if length > 1 else "row"
            problem = f"sample {name!r} has {length} {noun} instead of {rows}."
            remedy = f"Give each sample its own name, pad a lower ploidy with -9, or {DECLARE_IT}."
            remedy += " For a matrix of allele counts give --format dosage."
            raise fault(table.path, f"{problem} {remedy}", table.lines[k * rows])
    return [name for name, _ in runs], rows


def _text_columns(values: np.ndarray) -> int:
    """The columns up to the last that is mostly text. A stray word is a typo, not a label."""
    textual = np.flatnonzero((values[:, :_MAX_LEADING] == TEXT).mean(axis=0) >= 0.5)
    return int(textual[-1]) + 1 if textual.size else 1


def _check_labels(table: Table, first: int, leading: int, rows: int) -> None:
    """A label that changes within a sample is a typo, or a locus that the header forgot."""
    labels = table.values(slice(first, leading))
    differs = labels != np.repeat(labels[::rows], rows, axis=0)
    if differs.any():
        row, column = np.argwhere(differs)[0]
        problem = f"column {first + column + 1} differs between the rows of one sample, but the"
        problem += f" header puts the first locus in column {leading + 1}."
        raise fault(table.path, f"{problem} Correct it. {_NAME_THE_LOCI}", table.lines[row])


def _constant(values: np.ndarray, rows: int) -> np.ndarray:
    """For each column, whether the rows of every individual agree."""
    grouped = values.reshape(len(values) // rows, rows, values.shape[1])
    return (grouped == grouped[:, :1]).all(axis=(0, 1))


def _guess_columns(table: Table, values: np.ndarray, least: int) -> int:
    """1 or 2 for each locus, by how the columns behave."""
    if values.shape[1] - least < 2:
        return 1
    first = max(_guess_leading(values, least, 1, columns) for columns in (1, 2))
    # The pairs are counted from the last column, also when only the first ones are sampled.
    end = values.shape[1] - (table.codes.shape[1] - values.shape[1]) % 2
    calls = values[:, first:end]
    if np.unique(calls[calls > 0]).size > 1 and not (calls < 0).any():
        calls = np.where(calls == 0, -1, calls)
    if columns := columns_per_locus(calls):
        return columns
    problem = "without locus names, the values do not show whether a locus has one column or two."
    remedy = "Give --ploidy 1 or --ploidy 2, or, if they are counts of an allele, --format dosage."
    raise fault(table.path, f"{problem} {remedy}")


def _guess_leading(values: np.ndarray, least: int, rows: int, columns: int) -> int:
    """Extend the label columns over those that look like groups or flags and not like loci."""
    width = values.shape[1]
    constant = _constant(values, rows)
    # If the last column is a locus, whole loci fix the remainder.
    leading = least + (width - least) % columns
    while (end := leading + columns) < min(width, _MAX_LEADING) and constant[leading:end].all():
        block = values[:, leading:end]
        group = block[:, 0]
        in_runs = np.count_nonzero(np.diff(group)) + 1 == np.unique(group).size
        if columns > 1:
            is_label = in_runs and group.min() >= 0 and (group != block[:, 1]).mean() > 0.4
        else:
            # Where every locus has a heterozygote, a column without one is no locus.
            later = np.trim_zeros(~constant[leading:], "f")
            homozygous = 1 - later.mean() if later.size else 1
            is_label = homozygous == 0 or (leading == 1 and (in_runs or homozygous < 0.5))
            is_label |= rows == 1 and leading == 2 and bool((group == 1).all())  # POPFLAG
        if not (is_label or _is_foreign(block, values[:, end:])):
            break
        leading = end
    return leading


def _is_foreign(block: np.ndarray, loci: np.ndarray) -> bool:
    """Whether `block` holds values that the columns of `loci` make unlikely as alleles."""
    if (block == 0).all() or (block == TEXT).mean() > 0.1:
        return True
    if (block == 0).any() and not (loci == 0).any() and block.max() == 1:  # a flag
        return True
    if block.max() <= 30 and np.sum(loci > 50) > 0.99 * np.sum(loci > 0):  # a group before lengths
        return True
    snp_codes = np.unique(loci[loci > 0])
    return snp_codes.size <= 4 and not np.isin(block[block > 0], snp_codes).all()
