"""Reads Oxford's haplotypes: .haps and .sample, or IMPUTE's .hap, .legend and .sample."""

import re
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path

import numpy as np

from pymc_hdpstructure.genotypes import ABSENT, MISSING
from pymc_hdpstructure.io.cohort.hints import Hints
from pymc_hdpstructure.io.cohort.phase import PhaseEvidence
from pymc_hdpstructure.io.cohort.site_calls import SiteCalls, infer_ploidy
from pymc_hdpstructure.io.formats.pedigree import Member, Pedigree, group_of, pedigree_of
from pymc_hdpstructure.io.panel import Panel, Sites
from pymc_hdpstructure.io.text.companions import beside, required, suffix
from pymc_hdpstructure.io.text.files import COPY_AGAIN, fault, rows

SUFFIXES = (".haps", ".hap")
SAMPLE_SUFFIXES = (".sample", ".samples")

_LEADING = 5  # chromosome, ID, position and two alleles
_CALLS = {"0": 0, "1": 1, "?": MISSING, ".": MISSING, "NA": MISSING, "-": ABSENT}
_ALLELE = re.compile(r"[ACGTNDI]+|<.+>|[-*]", re.I)
_PLACE = re.compile(r"([^:]+):\d+.*")  # bcftools names a site CHROM:POS_REF_ALT
_PROBABILITIES = re.compile(r"[01](\.\d+)? [\d.e -]+")
_SAMPLE_HEADERS = ("id_1", "id1", "id", "sample", "fid", "iid")


def looks_like_haps(path: Path, fields: list[str]) -> bool:
    """Whether a file whose first row starts with `fields` holds Oxford's haplotypes."""
    named, sampled = suffix(path) in SUFFIXES, beside(path, *SAMPLE_SUFFIXES) is not None
    if (named and sampled) or (_are_calls(fields) and beside(path, ".legend")):
        return True
    if sampled and suffix(path) == ".gen" and _PROBABILITIES.fullmatch(" ".join(fields[6:])):
        return True
    if not (_are_calls(fields[_LEADING:]) and fields[2].isdecimal()):
        return False
    # A row of 0 and 1 alone is no sign: STRUCTURE's files have them too.
    lettered = all(map(_ALLELE.fullmatch, fields[3:_LEADING]))
    return named or lettered or (sampled and not _are_calls(fields[2:]))


def read_haps(path: Path, hints: Hints) -> Panel:
    """Read haplotypes. Allele 0 is the first of the two that a row names."""
    sample_path = required(path, *SAMPLE_SUFFIXES)
    samples, haploid = _read_samples(sample_path)
    n = len(samples.names)
    codes = _CALLS | dict.fromkeys(hints.missing, MISSING)
    codes = codes | {f"{label}*": code for label, code in codes.items()}
    calls, phase, found = SiteCalls(path), PhaseEvidence(n), []
    ploidy = 0
    for line, (first, name, position, *alleles), labels in _rows(path):
        if suffix(path) not in SUFFIXES and len(labels) in (3 * n, 3 * n + 1) and hints.ploidy != 3:
            problem = "this is Oxford's .gen, with three probabilities for each sample."
            remedy = "Convert it with `plink2 --gen FILE ref-first --sample FILE --make-bed`."
            raise fault(path, f"{problem} {remedy}")
        single = (haploid or hints.ploidy == 1) and len(labels) == n
        ploidy = ploidy or (1 if single else max(hints.ploidy or 2, 2))
        if len(labels) != ploidy * n:
            need = f"the {n:,} samples of {sample_path.name} need {ploidy * n:,}"
            remedy = "Use two files from one run, neither truncated, or give the samples' --ploidy."
            raise fault(path, f"there are {len(labels):,} haplotypes, but {need}. {remedy}", line)
        if not (position.isdecimal() and len(position) < 16):
            raise fault(path, f"the position is {position!r}. Give a whole number of bp.", line)
        site, marked = _parse(path, line, labels, codes, n)
        chromosome = _chromosome(first, name)
        calls.add(site)
        phase.add(chromosome, site, marked)
        found.append((chromosome, name, int(position), tuple(alleles)))
    if not found:
        raise fault(path, f"there are no sites. {COPY_AGAIN}")

    phased, phase_notes = phase.decide(hints.phased)
    notes = [f"Read as Oxford haplotypes, with the samples of {sample_path.name}.", *phase_notes]
    named, names, positions, allele_names = map(list, zip(*found, strict=True))
    if "" in named:
        in_name = re.search(r"chr[_.]?(\d+|X)(?![a-z])", path.name, re.I)
        assumed = in_name[1] if in_name else path.name
        named = [chromosome or assumed for chromosome in named]
        notes.append(f"Sites that name no chromosome are taken to lie on one, {assumed!r}.")
    chromosomes = np.array(named)
    places = zip(names, named, positions, strict=True)
    loci = [f"{c}:{bp}" if name in (".", "---") else name for name, c, bp in places]
    sites = Sites(path, chromosomes, np.array(positions), np.zeros(len(loci)))
    stacked = infer_ploidy(calls.stacked(), chromosomes)
    panel = Panel(path, stacked, samples.names, loci, allele_names, phased, notes, sites)
    return samples.annotate(panel, hints.ploidy)


def _are_calls(fields: list[str]) -> bool:
    return bool(fields) and all(field.rstrip("*") in _CALLS for field in fields)


def _rows(path: Path) -> Iterator[tuple[int, list[str], list[str]]]:
    """Each line's number, the five fields that describe its site, and its calls."""
    legend = beside(path, ".legend")
    if legend is None or not _are_calls(next(rows(path), (0, []))[1]):
        for line, fields in rows(path):
            yield line, fields[:_LEADING] + [""] * (_LEADING - len(fields)), fields[_LEADING:]
        return
    described = rows(legend)
    next(described, None)
    for calls, site in zip_longest(rows(path), described):
        if calls is None or site is None:
            more = "more" if site is None else "fewer"
            problem = f"there are {more} sites than in {legend.name}. Use files from one run."
            raise fault(path, f"{problem} {COPY_AGAIN}")
        if len(site[1]) < 4:
            problem = "this is not a row of a .legend. Give ID, position and two alleles."
            raise fault(legend, problem, site[0])
        yield calls[0], ["---", *site[1][:4]], calls[1]


def _parse(
    path: Path, line: int, labels: list[str], codes: dict[str, int], n: int
) -> tuple[np.ndarray, np.ndarray]:
    """One site's calls, and whether each is phased, which a * denies."""
    try:
        site = np.fromiter(map(codes.__getitem__, labels), np.int8, len(labels)).reshape(n, -1)
    except KeyError as error:
        problem = f"a call is {error}. Give 0, 1 or ?, or name the missing mark with --missing."
        raise fault(path, problem, line) from None
    if "*" not in "".join(labels):
        return site, np.ones(n, bool)
    return site, ~np.asarray(np.char.endswith(labels, "*").reshape(n, -1).any(axis=1))


def _chromosome(first: str, name: str) -> str:
    """The first column is a chromosome to SHAPEIT, but a second ID to IMPUTE."""
    if place := _PLACE.fullmatch(first):
        return place[1]
    if first != name and not re.fullmatch(r"-+|\.|(rs|snp_?)\d+", first, re.I):
        return first
    return place[1] if (place := _PLACE.fullmatch(name)) else ""


def _read_samples(path: Path) -> tuple[Pedigree, bool]:
    """The samples, and whether they are haploid, which Relate marks with NA for ID_2."""
    listed = list(rows(path))
    header = ["id"] if listed and len(listed[0][1]) == 1 else ["id_1", "id_2"]
    if listed and listed[0][1][0].lower().lstrip("#") in _SAMPLE_HEADERS:
        header = [name.lower().lstrip("#") for name in listed.pop(0)[1]]
        # The row of column types.
        if listed and listed[0][1][0] == "0" and set("".join(listed[0][1]).upper()) <= set("0DCPB"):
            del listed[0]
    for line, fields in listed:
        if len(fields) < len(header) or len(fields) != len(listed[0][1]):
            problem = f"there are {len(fields)} columns, unlike above. Give every row the same."
            raise fault(path, problem, line)
    paired = header[1:2] in (["id_2"], ["id2"], ["iid"])
    haploid = paired and all(fields[1] == "NA" for _, fields in listed)
    members = []
    for line, fields in listed:
        row = dict(zip(header, fields, strict=False))
        name = fields[1 if paired and not haploid else 0]
        members.append(Member(line, fields[0], name, row.get("sex", ""), group_of(row)))
    return pedigree_of(path, members), haploid
