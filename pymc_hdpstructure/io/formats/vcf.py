"""Reads VCF and BCF. htslib parses the calls; the checks that it leaves out are made here."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import ABSENT, MISSING
from pymc_hdpstructure.io.cohort.haploids import apply_ploidy
from pymc_hdpstructure.io.cohort.hints import Hints
from pymc_hdpstructure.io.cohort.likelihoods import LOW_DEPTH, DepthGauge
from pymc_hdpstructure.io.cohort.phase import PhaseEvidence
from pymc_hdpstructure.io.cohort.sieve import Sieve
from pymc_hdpstructure.io.cohort.site_calls import SiteCalls, check_ploidy, infer_ploidy
from pymc_hdpstructure.io.formats.vcf_likelihoods import (
    DECLARATIONS,
    has_likelihoods,
    implied_calls,
    phred_scores,
    site_phred,
    without_reads,
)
from pymc_hdpstructure.io.panel import Panel, Sites, check_unique
from pymc_hdpstructure.io.text.coding import check_alleles
from pymc_hdpstructure.io.text.files import COPY_AGAIN, fault, head, lines

BCF_MAGIC = b"BCF\x02"

_FIXED = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
_NO_SAMPLES = "there are no samples. Give a VCF with a FORMAT column and one column for each."


class _Record(NamedTuple):
    line: int | None
    chromosome: str
    position: int
    name: str
    alleles: tuple[str, ...]
    filtered: bool
    variant: Any  # cyvcf2.Variant, for its calls only
    numeric: Callable[[], Any]  # the variant with PL and GL as numbers, or None if they are none
    text: Callable[[], str]  # the columns from FORMAT on
    unterminated: bool = False


class _LowDepthError(Exception):
    """The file must be read again, with its likelihoods."""


def read_vcf(path: Path, hints: Hints) -> Panel:
    """Read a VCF or BCF file, compressed or not."""
    with suppress(_LowDepthError):
        return _read(path, hints, with_phred=bool(hints.likelihoods))
    return _read(path, hints, with_phred=True)


def _read(path: Path, hints: Hints, with_phred: bool) -> Panel:
    binary = head(path).startswith(BCF_MAGIC)
    samples, records = _open_bcf(path) if binary else _open_text(path)
    sieve = Sieve(hints, samples)
    rows = sieve.rows if len(sieve.rows) < len(samples) else slice(None)
    phase, kept = PhaseEvidence(len(sieve.rows)), SiteCalls(path)
    sites, filtered, last_call, n_unread, any_calls = [], 0, None, 0, False
    shared: dict[object, Any] = {}  # one copy of each chromosome's name and each list of alleles
    phred, any_scores = SiteCalls(path), False
    # Depth is judged before any filter, so that all batches of a file come to one verdict.
    gauge, judging = DepthGauge(len(samples)), hints.likelihoods is None and not with_phred
    for record in records:
        calls = _calls(path, record, samples)
        any_calls = any_calls or "GT" in record.variant.FORMAT or has_likelihoods(record.variant)
        if hints.missing is None and (unread := without_reads(record.variant, record.text)):
            calls[unread, :-1] = np.minimum(calls[unread, :-1], MISSING)
            n_unread += len(unread)
        if judging and not gauge.done and _has_scores(record) and gauge.wants_next():
            gauge.add(calls[:, :-1], phred_scores(record.numeric(), len(samples), 3))
            if gauge.done and gauge.low and not phase.decide(hints.phased)[0]:
                raise _LowDepthError
        if record.unterminated and last_call is not None:
            _check_last_call(path, record.line, last_call, calls[-1, :-1])
        last_call = calls[-1, :-1].copy()
        calls = calls[rows]
        if not sieve.excluded(record.chromosome, record.position):
            _follow_phase(phase, record, calls, rows)
        if not sieve.passes(record.chromosome, record.position, calls[:, :-1]):
            continue
        kept.add(calls[:, :-1], len(record.alleles))
        if with_phred:
            scores = _scores(path, record, len(samples), strict=bool(hints.likelihoods))
            any_scores |= scores is not None
            phred.add_as_is(site_phred(calls[:, :-1], None if scores is None else scores[rows]))
        chromosome, alleles = (shared.setdefault(v, v) for v in (record.chromosome, record.alleles))
        name = f"{chromosome}:{record.position}" if record.name in (".", "") else record.name
        sites.append((chromosome, record.position, name, alleles))
        filtered += record.filtered
    if not sites:
        raise fault(path, "there are no sites after the header. Check the step that made the file.")
    if not any_calls:
        raise fault(path, "no site has a GT field. Call genotypes first, as with `bcftools call`.")

    phased, phase_notes = phase.decide(hints.phased)
    if gauge.low and not phased:
        raise _LowDepthError

    names, positions, loci, allele_names = map(list, zip(*sites, strict=True))
    chromosomes = np.array(names)
    stacked = infer_ploidy(kept.stacked(), chromosomes)
    notes = [f"Read as {'BCF' if binary else 'VCF'}.", *phase_notes]
    if n_unread:
        notes.append(
            f"{n_unread:,} calls of 0/0 have no reads, and are missing. `--missing .` keeps them."
        )
    if filtered:
        notes.append(f"{filtered:,} sites that did not pass FILTER are kept.")
    where = Sites(path, chromosomes, np.array(positions), np.zeros(len(loci)))
    samples = [samples[row] for row in sieve.rows]
    panel = Panel(path, stacked, samples, loci, allele_names, phased, notes, where)
    if any_scores:
        panel.phred, panel.why_phred = phred.stacked(), LOW_DEPTH
    return apply_ploidy(sieve.account(panel), hints.ploidy)


def vcf_samples(path: Path) -> list[str]:
    samples, _ = _open_bcf(path) if head(path).startswith(BCF_MAGIC) else _open_text(path)
    return samples


def _quiet_cyvcf2() -> Any:
    try:
        with np.errstate():  # importing it switches off NumPy's warnings about invalid values
            import cyvcf2
    except ImportError:
        raise InputError(
            "VCF and BCF files need cyvcf2, which is not installed and has no build for Windows. "
            "Convert with `plink2 --vcf FILE --make-bed` or `--export haps`, or run under WSL."
        ) from None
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
                    yield _bcf_record(v)
                    done += 1
            except Exception:
                problem = f"record {done + 1:,} is truncated or damaged. {COPY_AGAIN}"
                raise fault(path, problem) from None

    return samples, records()


def _bcf_record(v: Any) -> _Record:
    def text() -> str:
        return str(v).rstrip("\n").split("\t", 8)[8]

    alleles = (v.REF, *v.ALT)
    return _Record(None, v.CHROM, v.POS, v.ID or ".", alleles, bool(v.FILTER), v, lambda: v, text)


def _open_text(path: Path) -> tuple[list[str], Iterator[_Record]]:
    """htslib is handed decoded lines one by one, so that each fault has its line number."""
    numbered = lines(path, ignore=("##", '"##'))
    line, text = _column_line(numbered)
    separator = "\t" if "\t" in text else None
    header = [re.sub(r'^"(.*)"$', r"\1", name.strip()) for name in text.strip().split(separator)]
    if [name.upper() for name in header[:8]] != _FIXED[:8]:
        problem = f"the line of column names should be here. Start it with {' '.join(_FIXED)}"
        raise fault(path, f"{problem}, and put tabs between the columns.", line)
    if not (samples := header[9:]):
        raise fault(path, _NO_SAMPLES, line)
    if "" in samples:
        raise fault(path, f"sample {samples.index('') + 1} has no name. Give it one.", line)
    check_unique(path, ((line, name) for name in samples))

    def records() -> Iterator[_Record]:
        # Only the second reads PL and GL as numbers, which is slower and can fail.
        parsers = _parser(len(samples)), _parser(len(samples), DECLARATIONS)
        with closing(parsers[0]), closing(parsers[1]):
            for line, text in numbered:
                yield _parse(path, line, text, separator, len(header), *parsers)

    return samples, records()


def _parser(n_samples: int, declarations: str = "") -> Any:
    """It has a header of our own, so that one with flaws or undeclared fields is no obstacle."""
    return _quiet_cyvcf2().Writer.from_string(
        os.devnull,
        "##fileformat=VCFv4.4\n##contig=<ID=c>\n"
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
        + declarations
        + "\t".join([*_FIXED, *map(str, range(n_samples))]),
    )


def _column_line(numbered: Iterator[tuple[int, str]]) -> tuple[int | None, str]:
    """The line of column names, under any title or comment; or else the first that is not ##."""
    first: tuple[int | None, str] = None, ""
    for line, text in numbered:
        if text.lstrip('" ').upper().startswith("#CHROM"):
            return line, text
        first = first if first[0] else (line, text)
        if text.strip().count("\t") >= len(_FIXED):  # a record, which must not be skipped
            break
    return first


def _parse(
    path: Path,
    line: int,
    text: str,
    separator: str | None,
    width: int,
    parser: Any,
    numeric_parser: Any,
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
    if "\t|" in calls or "\t/" in calls:  # VCF 4.4 may mark the phase of the first allele too
        calls = re.sub(r"\t[|/]", "\t", calls)
    if not (position.isdecimal() and len(position) < 16):
        raise fault(path, f"POS is {position!r}. Give a whole number of base pairs.", line)
    if (variant := _variant(parser, calls)) is None:
        problem = "a call is malformed. Write calls like 0/1, 0|1 or ./., with the FORMAT's fields."
        raise fault(path, problem, line)
    alleles = (ref,) if alt == "." else (ref, *alt.split(","))
    filtered = filters not in ("PASS", ".")
    unterminated = not text.endswith("\n")
    numeric = partial(_variant, numeric_parser, calls)
    site = line, chromosome, int(position), name, alleles, filtered
    return _Record(*site, variant, numeric, lambda: calls, unterminated)


def _variant(parser: Any, calls: str) -> Any:
    """None if htslib refuses these columns, which start at FORMAT."""
    try:
        return parser.variant_from_string(f"c\t1\t.\tN\t.\t.\t.\t.\t{calls}")
    except Exception:  # cyvcf2 raises the base class
        return None


def _has_scores(record: _Record) -> bool:
    return len(record.alleles) == 2 and has_likelihoods(record.variant)


def _numeric(path: Path, record: _Record) -> Any:
    if (variant := record.numeric()) is None:
        problem = "a PL or GL is malformed. Write numbers between commas, like 0,3,30, or a dot."
        raise fault(path, problem, record.line)
    return variant


def _scores(path: Path, record: _Record, n_samples: int, strict: bool) -> np.ndarray | None:
    """None if no sample has any. Unless `strict`, malformed ones count as none."""
    if not _has_scores(record):
        return None
    scores = phred_scores(_numeric(path, record) if strict else record.numeric(), n_samples, 3)
    return None if np.isnan(scores).all() else scores


def _calls(path: Path, record: _Record, samples: list[str]) -> np.ndarray:
    """One row for each sample: its alleles, padded with ABSENT, and then 1 if they are phased."""
    site, n_alleles = f"{record.chromosome}:{record.position}", len(record.alleles)
    called = "GT" in record.variant.FORMAT
    if not (called or has_likelihoods(record.variant)):
        return np.tile([MISSING, 0], (len(samples), 1))
    check_alleles(path, f"site {site}", n_alleles, "Remove it.", record.line)
    if not called:
        implied = implied_calls(_numeric(path, record), len(samples), n_alleles)
        return np.pad(implied, ((0, 0), (0, 1)))
    calls: np.ndarray = record.variant.genotype.array()
    alleles = calls[:, :-1]
    check_ploidy(path, alleles.shape[1], record.line)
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


def _follow_phase(phase: PhaseEvidence, record: _Record, calls: np.ndarray, rows: Any) -> None:
    variant, marked = record.variant, calls[:, -1] == 1
    if calls.shape[1] > 3 and marked.any():  # cyvcf2 reports only the first separator
        marked = np.array(["/" not in call for call in _field(variant, "GT", rows)])
    # GATK's older versions name the sets in PID alone.
    key = next((key for key in ("PS", "PSL", "PID") if key in variant.FORMAT), None)
    sets = partial(_field, variant, key, rows) if key else lambda: None
    phase.add(record.chromosome, calls[:, :-1], marked, sets)


def _field(variant: Any, key: str, rows: Any) -> list[str]:
    """One FORMAT field of the samples in `rows`, as text whatever type the header gives it."""
    k, samples = variant.FORMAT.index(key), str(variant).rstrip("\n").split("\t")[9:]
    return [sample.split(":")[k] for sample in np.array(samples, object)[rows]]
