"""Reads VCF and BCF. htslib parses the calls; the checks that it leaves out are made here."""

import os
import re
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pymc_hdpstructure.genotypes import ABSENT, MAX_ALLELES, MISSING
from pymc_hdpstructure.io.genetic_map import by_chromosome
from pymc_hdpstructure.io.panel import Panel, Sites, check_unique
from pymc_hdpstructure.io.phase import PhaseEvidence
from pymc_hdpstructure.io.text import COPY_AGAIN, fault, head, lines

BCF_MAGIC = b"BCF\x02"

_FIXED = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
_UNPLACED = [".", "un"]  # Stacks puts loci assembled without a genome on "un"
_NO_SAMPLES = "there are no samples. Give a VCF with a FORMAT column and one column for each."


class _Record(NamedTuple):
    line: int | None
    chromosome: str
    position: int
    name: str
    alleles: tuple[str, ...]
    filtered: bool
    variant: Any  # cyvcf2.Variant, for its calls only
    unterminated: bool = False


def read_vcf(path: Path) -> Panel:
    """Read a VCF or BCF file, compressed or not."""
    binary = head(path).startswith(BCF_MAGIC)
    samples, records = _open_bcf(path) if binary else _open_text(path)
    phase = PhaseEvidence(len(samples))
    columns: list[np.ndarray] = []
    sites, filtered = [], 0
    for record in records:
        calls = _calls(path, record, samples)
        phase.add(record.chromosome, calls, record.variant)
        columns.append(calls[:, :-1].astype(np.int8 if len(record.alleles) < 128 else np.int16))
        if record.unterminated and len(columns) > 1:
            _check_last_call(path, record.line, columns[-2][-1], columns[-1][-1])
        unnamed = record.name in (".", "")
        name = f"{record.chromosome}:{record.position}" if unnamed else record.name
        sites.append((record.chromosome, record.position, name, record.alleles))
        filtered += record.filtered
    if not sites:
        raise fault(path, "there are no sites after the header. Check the step that made the file.")

    names, positions, loci, allele_names = map(list, zip(*sites, strict=True))
    chromosomes = np.array(names)
    alleles = _settle_ploidy(_stack(columns), chromosomes)
    notes = [f"Read as {'BCF' if binary else 'VCF'}.", *phase.notes()]
    if filtered:
        notes.append(f"{filtered:,} sites that did not pass FILTER are kept.")
    placed = ~np.isin(chromosomes, _UNPLACED)
    where = Sites(path, chromosomes, np.array(positions), np.zeros(len(loci)), placed)
    return Panel(path, alleles, samples, loci, allele_names, phase.phased, notes, where)


def _quiet_cyvcf2() -> Any:
    with np.errstate():  # importing it switches off NumPy's warnings about invalid values
        import cyvcf2
    cyvcf2.cyvcf2.set_htslib_log_level(0)
    return cyvcf2


def _open_bcf(path: Path) -> tuple[list[str], Iterator[_Record]]:
    cyvcf2 = _quiet_cyvcf2()
    try:
        reader = cyvcf2.VCF(str(path.absolute()))
        samples = reader.samples
    except Exception:  # cyvcf2 raises the base class
        problem = f"the BCF header is damaged or repeats a sample name. {COPY_AGAIN}"
        raise fault(path, problem) from None
    if not samples:
        raise fault(path, _NO_SAMPLES)

    def records() -> Iterator[_Record]:
        done = 0
        with closing(reader):
            try:
                for v in reader:
                    alleles = (v.REF, *v.ALT)
                    yield _Record(None, v.CHROM, v.POS, v.ID or ".", alleles, bool(v.FILTER), v)
                    done += 1
            except Exception:
                problem = f"record {done + 1:,} is truncated or damaged. {COPY_AGAIN}"
                raise fault(path, problem) from None

    return samples, records()


def _open_text(path: Path) -> tuple[list[str], Iterator[_Record]]:
    """htslib is handed decoded lines one by one, so that each fault has its line number."""
    numbered = lines(path, ignore=("##", '"##'))
    line, text = next(numbered, (None, ""))
    separator = "\t" if "\t" in text else None
    header = [re.sub(r'^"(.*)"$', r"\1", name) for name in text.strip().split(separator)]
    if [name.strip().upper() for name in header[:8]] != _FIXED[:8]:
        problem = f"the line of column names should be here. Start it with {' '.join(_FIXED)}."
        raise fault(path, problem, line)
    if not (samples := header[9:]):
        raise fault(path, _NO_SAMPLES, line)
    if "" in samples:
        raise fault(path, f"sample {samples.index('') + 1} has no name. Give it one.", line)
    check_unique(path, ((line, name) for name in samples))

    # A header of our own, so that one with flaws or undeclared fields cannot get in the way.
    parser = _quiet_cyvcf2().Writer.from_string(
        os.devnull,
        "##fileformat=VCFv4.4\n##contig=<ID=c>\n"
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
        + "\t".join([*_FIXED, *map(str, range(len(samples)))]),
    )

    def records() -> Iterator[_Record]:
        with closing(parser):
            for line, text in numbered:
                yield _parse(path, line, text, separator, len(header), parser)

    return samples, records()


def _parse(
    path: Path, line: int, text: str, separator: str | None, width: int, parser: Any
) -> _Record:
    row = text.replace('"', "").strip() if separator else "\t".join(text.split())
    if " " in row:
        row = "\t".join(field.strip() for field in row.split("\t"))
    if row.startswith("#CHROM"):
        raise fault(path, "a second header begins here. Join VCFs with `bcftools concat`.", line)
    if (found := row.count("\t") + 1) != width:
        remedy = "Correct the line." if text[-1] == "\n" else f"It looks truncated. {COPY_AGAIN}"
        raise fault(path, f"there are {found} columns, but the header has {width}. {remedy}", line)
    chromosome, position, name, ref, alt, _, filters, _, calls = row.split("\t", 8)
    if not (position.isdecimal() and len(position) < 16):
        raise fault(path, f"POS is {position!r}. Give a whole number of base pairs.", line)
    try:
        variant = parser.variant_from_string(f"c\t1\t.\tN\t.\t.\t.\t.\t{calls}")
    except Exception:
        problem = "a call is malformed. Write calls like 0/1, 0|1 or ./., with the FORMAT's fields."
        raise fault(path, problem, line) from None
    alleles = (ref,) if alt == "." else (ref, *alt.split(","))
    filtered = filters not in ("PASS", ".")
    return _Record(
        line, chromosome, int(position), name, alleles, filtered, variant, text[-1] != "\n"
    )


def _calls(path: Path, record: _Record, samples: list[str]) -> np.ndarray:
    """One row for each sample: its alleles, padded with ABSENT, and then 1 if they are phased."""
    site, n_alleles = f"{record.chromosome}:{record.position}", len(record.alleles)
    if "GT" not in record.variant.FORMAT:
        problem = f"site {site} has no GT field. Call genotypes first, as with `bcftools call`."
        raise fault(path, problem, record.line)
    if n_alleles > MAX_ALLELES:
        problem = f"site {site} has {n_alleles} alleles, over the {MAX_ALLELES} allowed. Remove it."
        raise fault(path, problem, record.line)
    calls: np.ndarray = record.variant.genotype.array()
    alleles = calls[:, :-1]
    if alleles.max() >= n_alleles or alleles.min() < ABSENT:
        sample = samples[np.argmax(((alleles >= n_alleles) | (alleles < ABSENT)).any(axis=1))]
        raise fault(
            path,
            f"sample {sample!r} has an allele that REF and ALT do not list at {site}. Correct "
            "the call or the ALT column.",
            record.line,
        )
    return calls


def _check_last_call(path: Path, line: int | None, before: np.ndarray, last: np.ndarray) -> None:
    """A file cut inside its final 0/1 ends with a valid haploid call."""
    if np.sum(last != ABSENT) < np.sum(before != ABSENT) and last[0] != MISSING:
        problem = f"the last call looks truncated. {COPY_AGAIN} If it is whole, add a newline."
        raise fault(path, problem, line)


def _stack(columns: list[np.ndarray]) -> np.ndarray:
    shape = (len(columns[0]), max(column.shape[1] for column in columns), len(columns))
    alleles = np.full(shape, ABSENT, np.result_type(*{column.dtype for column in columns}))
    for locus, column in enumerate(columns):
        alleles[:, : column.shape[1], locus] = column
    return alleles


def _settle_ploidy(alleles: np.ndarray, chromosomes: np.ndarray) -> np.ndarray:
    """Give each empty call the ploidy of that sample's other calls on the chromosome.

    Programs write an empty call as `.` or `./.` whatever the sample's ploidy.
    """
    groups = by_chromosome(chromosomes)
    chromosome = np.empty(chromosomes.size, np.intp)
    for k, loci in enumerate(groups.values()):
        chromosome[loci] = k
    copy, highest = np.arange(alleles.shape[1])[:, None], 1
    for individual in alleles:
        ploidy, empty = (individual != ABSENT).sum(axis=0), (individual < 0).all(axis=0)
        if empty.any():
            usual = np.zeros(len(groups), ploidy.dtype)
            np.maximum.at(usual, chromosome[~empty], ploidy[~empty])
            usual[usual == 0] = usual.max() or ploidy.max()
            ploidy[empty] = usual[chromosome[empty]]
            individual[:, empty] = np.where(copy < ploidy[empty], MISSING, ABSENT)
        highest = max(highest, ploidy.max())
    return np.ascontiguousarray(alleles[:, :highest])
