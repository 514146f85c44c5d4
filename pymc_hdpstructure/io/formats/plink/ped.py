"""Reads PLINK's text genotypes: a .ped file with its .map."""

import re
from pathlib import Path

import numpy as np

from pymc_hdpstructure.io.cohort.hints import Hints
from pymc_hdpstructure.io.cohort.sieve import Sieve
from pymc_hdpstructure.io.formats.pedigree import Member, pedigree_of
from pymc_hdpstructure.io.formats.plink.variants import read_ped_map, without_excluded
from pymc_hdpstructure.io.panel import Panel
from pymc_hdpstructure.io.text.coding import LabelledCalls
from pymc_hdpstructure.io.text.companions import beside, suffix
from pymc_hdpstructure.io.text.files import fault, rows

_LEADING = 6  # family, ID, father, mother, sex and trait
_MISSING = ("0", "-9", "N", "NA", ".", "?", "")
_SEX = re.compile(r"[012MF]|-9|NA|(fe)?male|other|unknown", re.I)
_BASES = re.compile(r"[ACGTDIN0]+", re.I)


def looks_like_ped(path: Path, fields: list[str]) -> bool:
    """Whether a file whose first row starts with `fields` is a .ped."""
    named, mapped = suffix(path) == ".ped", beside(path, ".map") is not None
    if named and mapped:
        return True
    if len(fields) <= _LEADING or not _SEX.fullmatch(fields[4]):
        return False
    # With numbers for alleles, only the name and a founder's parents tell it from STRUCTURE's.
    founder, calls = fields[2:4] == ["0", "0"], "".join(fields[_LEADING:])
    lettered = bool(_BASES.fullmatch(calls) and calls.strip("0"))
    return (named and (founder or lettered)) or (lettered and (founder or mapped))


def read_ped(ped: Path, hints: Hints) -> Panel:
    """Read a .ped. A locus's alleles are numbered in the order of their labels."""
    map_path = beside(ped, ".map")
    variants = read_ped_map(map_path) if map_path else None
    calls = LabelledCalls(ped, (*hints.missing, "") if hints.missing else _MISSING)
    members: list[Member] = []
    n_loci = len(variants.loci) if variants else 0
    for line, fields in rows(ped):
        if not members and fields[0].upper().lstrip("#") == "FID":
            continue
        labels = fields[_LEADING:]
        if _is_compound(labels, n_loci):
            labels = list("".join(labels))
        n_loci = n_loci or max(len(labels) // 2, 1)
        if len(labels) != 2 * n_loci:
            source = f"the {n_loci:,} sites{f' of {map_path.name}' if map_path else ''}"
            need = f"{source} need {_LEADING + 2 * n_loci:,}"
            remedy = "Give six labels, then two alleles a site, or copy a truncated file again."
            raise fault(ped, f"there are {len(fields):,} columns, but {need}. {remedy}", line)
        calls.add([labels[0::2], labels[1::2]])
        members.append(Member(line, fields[0], fields[1], fields[4]))
    samples = pedigree_of(ped, members)
    alleles, allele_names = calls.numbered(variants.loci if variants else None)
    if (sieve := Sieve(hints, samples.names)).rows.size < len(members):
        samples, alleles = samples.take(sieve.rows), alleles[sieve.rows]
    if not hints.missing:
        _check_zero_is_missing(ped, alleles)
    notes = [f"Read as PLINK ped, {f'with {map_path.name}' if map_path else 'without a .map'}."]
    panel = Panel(ped, alleles, samples.names, None, allele_names, False, notes)
    if variants:
        panel.loci, panel.sites = variants.loci, variants.sites
    return samples.annotate(sieve.account(without_excluded(panel)), hints.ploidy)


def _is_compound(labels: list[str], n_loci: int) -> bool:
    """Whether each call is one word such as AG. Without a map, 12 could also be one allele."""
    if n_loci not in (0, len(labels)) or any(len(label) != 2 for label in labels):
        return False
    return bool(n_loci or "".join(labels).replace("0", "").isalpha())


def _check_zero_is_missing(ped: Path, alleles: np.ndarray) -> None:
    """PLINK allows no half calls, so many of them mean that 0 is an allele."""
    _, halves, whole = np.sum([np.bincount((a >= 0).sum(axis=0), minlength=3) for a in alleles], 0)
    if halves > 0.05 * whole:
        problem = "many calls pair an allele with the mark of a missing one, so 0 may be an allele."
        raise fault(ped, f"{problem} Name that mark with --missing, such as --missing 0 or -9.")
