"""Reads genotype likelihoods in Beagle's format, as ANGSD writes them."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pymc_hdpstructure.genotypes import packed_phred, to_phred
from pymc_hdpstructure.io.cohort.hints import Hints
from pymc_hdpstructure.io.cohort.likelihoods import likeliest_calls
from pymc_hdpstructure.io.cohort.sieve import Sieve
from pymc_hdpstructure.io.cohort.site_calls import SiteCalls
from pymc_hdpstructure.io.panel import Panel, Sites, check_unique
from pymc_hdpstructure.io.text.files import COPY_AGAIN, Row, as_float, fault, rows

_LEADING = 3  # the marker and its two alleles
_BASES = dict(zip("0123", "ACGT", strict=True))
_PLACE = re.compile(r"(.+)[_:]([0-9]{1,15})")
_SUMMARIES = ("total", "sum", "mean", "average")
_GAP = r'[\t ,;"\xa0]+'
# R and pandas add .1 and .2 to a repeated heading.
HEADER = re.compile(
    rf'(?im)^[\t ,;"#]*marker{_GAP}allele_?[1a]{_GAP}allele_?[2b]'
    rf'{_GAP}([^\s,;"][^\t\n"]{{0,200}}?){_GAP}\1(\.1)?{_GAP}\1(\.2)?(?![^\s,;"])'
)


def read_beagle(path: Path, hints: Hints) -> Panel:
    """Read a Beagle likelihood file. Allele 0 is the first of the two that a row names."""
    numbered = rows(path, spaced=True)
    samples = _samples(path, numbered)
    sieve = Sieve(hints, samples)
    calls, phred, found = SiteCalls(path), SiteCalls(path), []
    for line, fields in numbered:
        scores = to_phred(_likelihoods(path, line, fields, samples)[sieve.rows])
        place = _PLACE.fullmatch(fields[0])
        chromosome, position = (place[1], int(place[2])) if place else ("0", 0)
        if not sieve.passes(chromosome, position):
            continue
        calls.add(likeliest_calls(scores, 2))
        if hints.likelihoods is not False:
            phred.add(packed_phred(scores))
        alleles = tuple(_BASES.get(name.removesuffix(".0"), name) for name in fields[1:_LEADING])
        found.append((fields[0], chromosome, position, alleles))
    if not found:
        raise fault(path, "there are no sites after the header. Check the step that made the file.")

    loci, chromosomes, positions, allele_names = map(list, zip(*found, strict=True))
    names = [samples[row] for row in sieve.rows]
    notes = ["Read as Beagle genotype likelihoods. Each call is the likeliest genotype."]
    panel = Panel(path, calls.stacked(), names, loci, allele_names, False, notes)
    if (bp := np.array(positions)).any():
        panel.sites = Sites(path, np.array(chromosomes), bp, np.zeros(bp.size))
    if hints.likelihoods is not False:
        panel.phred, panel.why_phred = phred.stacked(), "because the file has no calls of its own"
    return sieve.account(panel)


def _samples(path: Path, numbered: Iterator[Row]) -> list[str]:
    """The names in the header, which may stand under a title."""
    headers = (row for row in numbered if HEADER.match("\t".join(row[1][: _LEADING + 3])))
    if (header := next(headers, None)) is None:
        problem = "there is no header. Start with marker, allele1, allele2 and each name 3 times."
        raise fault(path, problem)
    line, headings = header[0], header[1][_LEADING:]
    names = headings[::3]
    for k, name in enumerate(names):
        if headings[3 * k + 1 : 3 * k + 3] not in ([name, name], [f"{name}.1", f"{name}.2"]):
            problem = f"sample {name!r} does not head three columns. Give one for each genotype."
            raise fault(path, problem, line)
    check_unique(path, ((line, name) for name in names))
    return names


def _likelihoods(path: Path, line: int, fields: list[str], samples: list[str]) -> np.ndarray:
    """One row's numbers, shaped (individual, genotype)."""
    if len(fields) != (width := _LEADING + 3 * len(samples)):
        problem = f"there are {len(fields):,} columns, but the header has {width:,}."
        raise fault(path, f"{problem} Correct the line, or if it is cut short: {COPY_AGAIN}", line)
    if fields[0].lower() in _SUMMARIES:
        raise fault(path, f"{fields[0]!r} is a summary and not a marker. Remove the row.", line)
    cells = fields[_LEADING:]
    try:
        values = np.array(cells, float)
    except ValueError:
        if fields[0].lower() == "marker":
            problem = "a second header begins here. Give the files one by one, and not joined."
            raise fault(path, problem, line) from None
        values = np.array([as_float(cell) for cell in cells])
    if not (valid := np.isfinite(values) & (values >= 0)).all():
        k = int(np.argmin(valid))
        problem = f"sample {samples[k // 3]!r} has the likelihood {cells[k]!r}."
        remedy = "Give numbers of 0 or more, not logarithms, and three equal ones for no reads."
        raise fault(path, f"{problem} {remedy}", line)
    return values.reshape(-1, 3)
