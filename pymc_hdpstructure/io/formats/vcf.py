"""Reads VCF and BCF. htslib parses the calls; the checks that it leaves out are made here."""

import os
import re
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import closing, suppress
from functools import cache, lru_cache
from itertools import compress, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pymc_hdpstructure._findings.phrases import counted
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import ABSENT, MISSING
from pymc_hdpstructure.io.cohort.filters import fails_filter
from pymc_hdpstructure.io.cohort.hints import MAX_PLOIDY, Hints
from pymc_hdpstructure.io.cohort.likelihoods import LOW_DEPTH, DepthGauge
from pymc_hdpstructure.io.cohort.phase import PhaseEvidence
from pymc_hdpstructure.io.cohort.sieve import Sieve
from pymc_hdpstructure.io.cohort.site_calls import SYMBOLIC, SiteCalls, check_ploidy, infer_ploidy
from pymc_hdpstructure.io.formats import vcf_likelihoods as pl
from pymc_hdpstructure.io.panel import Panel, Sites, check_unique
from pymc_hdpstructure.io.text.coding import check_alleles
from pymc_hdpstructure.io.text.files import COPY_AGAIN, fault, head, lines

BCF_MAGIC = b"BCF\x02"

_FIXED = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
_NO_SAMPLES = "there are no samples. Give a VCF with a FORMAT column and one column for each."
_CALLS_AT_ONCE, _RECORDS_AT_ONCE = 1 << 12, 256
_TELLING = 10  # so many calls, and missing ones, without any 0/0 are no accident


class _Record(NamedTuple):
    line: int | None
    chromosome: str
    position: int
    name: str
    alleles: tuple[str, ...]
    failed: bool
    has_end: bool
    keys: tuple[str, ...]  # of FORMAT
    source: Any  # the text of the samples' columns, or a BCF's cyvcf2.Variant

    def text(self) -> str:
        source = self.source
        return source if isinstance(source, str) else str(source).rstrip("\n").split("\t", 9)[9]


class _LowDepthError(Exception):
    """The file must be read again, with its likelihoods."""


def read_vcf(path: Path, hints: Hints) -> Panel:
    """Read a VCF or BCF file, compressed or not."""
    with suppress(_LowDepthError):
        return _read(path, hints, with_phred=bool(hints.likelihoods))
    return _read(path, hints, with_phred=True)


def _read(path: Path, hints: Hints, with_phred: bool) -> Panel:
    kind, samples, records = _open(path)
    sieve, parser = Sieve(hints, samples), _Parser(path, samples)
    rows = sieve.rows if len(sieve.rows) < len(samples) else slice(None)
    phase, kept, phred = PhaseEvidence(len(sieve.rows)), SiteCalls(path), SiteCalls(path)
    gauge, judging = DepthGauge(sieve.cohort), hints.likelihoods is None and not with_phred
    columns: tuple[list[Any], ...] = [], [], [], []
    counts, keys, any_scores = Counter[str](), set[str](), False
    usable = (record for record in records if not (record.failed and sieve.rejects_failed()))
    while block := list(islice(usable, parser.block_size)):
        calls, marked = parser.calls(block)
        keys.update(*{record.keys for record in block})
        if not hints.missing and keys != {"GT"}:
            counts["unread"] += _mask_unread(block, calls, rows)
        if not hints.missing and len(sieve.cohort) > 1 and not counts["reference"]:
            highest = calls[:, sieve.cohort].max(axis=2)
            counts.update(reference=int((highest == 0).sum()), other=int((highest > 0).sum()))
            counts.update(missing=int((highest < 0).sum()))
        gauged = zip(block, calls, strict=True) if judging and pl.has_likelihoods(keys) else ()
        for record, site in gauged:
            if pl.has_likelihoods(record.keys) and pl.is_snp(record.alleles) and gauge.wants_next():
                gauge.add(pl.snp_calls(site, record.alleles), parser.scores(record, strict=False))
        _follow_phase(phase, sieve, block, calls[:, rows], marked[:, rows])
        if gauge.done and gauge.low and not phase.decide(hints.phased)[0]:
            raise _LowDepthError
        judging, calls = judging and not gauge.done, calls[:, rows]
        if sieve.active:
            pairs = zip(block, calls, strict=True)
            passing = [sieve.passes(r.chromosome, r.position, site, r.alleles) for r, site in pairs]
            block, calls = list(compress(block, passing)), calls[passing]
        if not block:
            continue
        kept.add(calls.transpose(1, 2, 0))
        for record, site in zip(block, calls, strict=True) if with_phred else ():
            scores = parser.scores(record, strict=bool(hints.likelihoods))
            any_scores = any_scores or not np.isnan(scores[sieve.cohort]).all()
            phred.add(pl.site_phred(pl.snp_calls(site, record.alleles), scores[rows]))
        for column, values in zip(columns, islice(zip(*block, strict=True), 1, 5), strict=True):
            column += values
        counts["blocks"] += sum(SYMBOLIC.issuperset(r.alleles[1:]) for r in block if r.has_end)
    names, positions, loci, allele_names = columns
    sieve.check_any_passed(path, len(loci))
    _check_content(path, len(loci), keys, counts)
    phased, phase_notes = phase.decide(hints.phased)
    if gauge.low and not phased:
        raise _LowDepthError

    chromosomes = np.array(names)
    stacked = infer_ploidy(kept.stacked(), chromosomes)
    notes = [f"Read as {kind}.", *phase_notes]
    if n := counts["unread"]:
        remedy = "`--missing .` keeps them."
        notes.append(f"{n:,} calls of 0/0 have no reads, and are missing. {remedy}")
    if n := counts["blocks"]:
        fact = "Only a block's first base is read, so the sites inside it are absent and not 0/0."
        what = f"This is a gVCF, with {counted(n, 'reference block')}."
        notes.append(f"{what} {fact} Genotype the file first.")
    where = Sites(path, chromosomes, np.array(positions), np.zeros(len(loci)))
    samples = [samples[row] for row in sieve.rows]
    panel = Panel(path, stacked, samples, loci, allele_names, phased, notes, where)
    if any_scores:
        panel.phred, panel.why_phred = phred.stacked(), LOW_DEPTH
    return sieve.account(panel)


def _check_content(path: Path, n_sites: int, keys: set[str], counts: Counter[str]) -> None:
    if not n_sites:
        raise fault(path, "there are no sites after the header. Check the step that made the file.")
    if not ("GT" in keys or pl.has_likelihoods(keys)):
        remedy = "Call genotypes first, as with `bcftools call`."
        if "DS" in keys:
            remedy = "Turn its dosages (DS) into calls: `plink2 --vcf FILE dosage=DS --make-pgen`."
        raise fault(path, f"no site has a GT field. {remedy}")
    if not counts["reference"] and min(counts["missing"], counts["other"]) >= _TELLING:
        raise fault(
            path,
            f"no call is 0/0 and {counts['missing']:,} are missing, as after merging VCFs that "
            "list only each sample's variants. Call the samples jointly, or use `bcftools merge "
            "--missing-to-ref`. If those calls really are missing, give `--missing .`.",
        )


def vcf_samples(path: Path) -> list[str]:
    return _open(path)[1]


def _open(path: Path) -> tuple[str, list[str], Iterator[_Record]]:
    binary = head(path).startswith(BCF_MAGIC)
    return ("BCF", *_open_bcf(path)) if binary else ("VCF", *_open_text(path))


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
                    site = sys.intern(v.CHROM), v.POS, v.ID or f"{v.CHROM}:{v.POS}"
                    alleles, failed = _alleles(v.REF, ",".join(v.ALT)), fails_filter(v.FILTER or "")
                    has_end = v.INFO.get("END") is not None
                    yield _Record(None, *site, alleles, failed, has_end, tuple(v.FORMAT), v)
                    done += 1
            except Exception:
                problem = f"record {done + 1:,} is truncated or damaged. {COPY_AGAIN}"
                raise fault(path, problem) from None

    return samples, records()


def _open_text(path: Path) -> tuple[list[str], Iterator[_Record]]:
    """Lines are decoded and split here, so that each fault has its line number."""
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

    return samples, _text_records(path, numbered, separator, len(header))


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


def _text_records(
    path: Path, numbered: Iterator[tuple[int, str]], separator: str | None, width: int
) -> Iterator[_Record]:
    before = ""
    for line, text in numbered:
        row = text.replace('"', "").strip() if separator else "\t".join(text.split())
        if " " in row:
            row = "\t".join(field.strip() for field in row.split("\t"))
        if row.startswith("#CHROM"):
            problem = "a second header begins here. Join VCFs with `bcftools concat`."
            raise fault(path, problem, line)
        if (found := row.count("\t") + 1) != width:
            cut = text[-1] != "\n"
            remedy = f"It looks truncated. {COPY_AGAIN}" if cut else "Correct the line."
            problem = f"there are {found} columns, but the header has {width}."
            raise fault(path, f"{problem} {remedy}", line)
        chromosome, bp, name, ref, alt, _, filters, info, keys, calls = row.split("\t", 9)
        if not (bp.isdecimal() and len(bp) < 16):
            raise fault(path, f"POS is {bp!r}. Give a whole number of base pairs.", line)
        if text[-1] != "\n" and keys.startswith("GT"):
            _check_last_call(path, line, before, calls)
        before, chromosome, position = calls, sys.intern(chromosome), int(bp)
        name = f"{chromosome}:{position}" if name in (".", "") else name
        alleles, failed, has_end = _alleles(ref, alt), fails_filter(filters), "END=" in info
        yield _Record(
            line, chromosome, position, name, alleles, failed, has_end, _keys(keys), calls
        )


@lru_cache(4096)
def _alleles(ref: str, alt: str) -> tuple[str, ...]:
    return (ref,) if alt in (".", "") else (ref, *alt.split(","))


@lru_cache
def _keys(text: str) -> tuple[str, ...]:
    return tuple(text.split(":"))


def _check_last_call(path: Path, line: int, *rows: str) -> None:
    """A file cut inside its final 0/1 ends with a valid haploid call."""
    before, last = (re.findall(r"\d+|\.", row.split("\t")[-1].split(":")[0]) for row in rows)
    if len(last) < len(before) and last != ["."]:
        problem = f"the last call looks truncated. {COPY_AGAIN} If it is whole, add a newline."
        raise fault(path, problem, line)


class _Parser:
    """Hands htslib many records as one wide one, since a call into it costs more than a record."""

    def __init__(self, path: Path, samples: list[str]) -> None:
        self._path, self._samples, self._htslib = path, samples, cache(_htslib_parser)
        self.block_size = min(1 << (_CALLS_AT_ONCE // len(samples)).bit_length(), _RECORDS_AT_ONCE)

    def calls(self, block: list[_Record]) -> tuple[np.ndarray, np.ndarray]:
        """The calls, shaped (site, sample, copy) and padded with ABSENT, and which are phased."""
        listed = np.array([len(record.alleles) for record in block])
        most = block[listed.argmax()]
        where = f"site {most.chromosome}:{most.position}"
        check_alleles(self._path, where, len(most.alleles), "Remove it.", most.line)
        alike: dict[object, list[int]] = defaultdict(list)
        for k, record in enumerate(block):
            alike[record.keys if record.line and "GT" in record.keys else k].append(k)
        parts = [part for at in alike.values() for part in self._parts(block, at)]
        shape = len(block), len(self._samples)
        calls = np.full((*shape, max(part.shape[2] for _, part in parts) - 1), ABSENT, np.int16)
        marked = np.empty(shape, bool)
        for at, part in parts:
            marked[at] = part[..., -1]
            for copy in range(part.shape[2] - 1):
                calls[at, :, copy] = part[..., copy]
        if (wrong := (calls >= listed.astype(np.int16)[:, None, None]) | (calls < ABSENT)).any():
            k, row, _ = np.argwhere(wrong)[0]
            where = f"{block[k].chromosome}:{block[k].position}"
            problem = f"sample {self._samples[row]!r} has an allele that REF and ALT do not list at"
            raise fault(self._path, f"{problem} {where}. Correct it or ALT.", block[k].line)
        return calls, marked

    def scores(self, record: _Record, strict: bool) -> np.ndarray:
        """Phred scores of three genotypes, NaN where there are none or, unless `strict`, faulty."""
        if not (pl.has_likelihoods(record.keys) and pl.is_snp(record.alleles)):
            return np.full((len(self._samples), 3), np.nan)
        return pl.snp_scores(self._numeric(record, strict), len(self._samples), record.alleles)

    def _parts(self, block: list[_Record], at: list[int]) -> Iterator[tuple[list[int], np.ndarray]]:
        """Some of the records `at`, with each sample's alleles and then 1 if they are phased."""
        first, n = block[at[0]], len(self._samples)
        if "GT" not in first.keys:
            implied = pl.implied_calls(self._numeric(first, strict=True), n, first.alleles)
            yield at, np.pad(implied, ((0, 0), (0, 1)))[None]
            return
        variant = self._variant([block[k] for k in at])
        calls = None if variant is None else variant.genotype.array()
        if len(at) > 1 and (calls is None or calls.shape[1] > MAX_PLOIDY + 1):
            for k in at:  # to find the line at fault
                yield from self._parts(block, [k])
        elif calls is None:
            remedy = "Write calls like 0/1, 0|1 or ./., with the FORMAT's fields."
            raise fault(self._path, f"a call is malformed. {remedy}", first.line)
        else:
            check_ploidy(self._path, calls.shape[1] - 1, first.line)
            yield at, calls[: len(at) * n].reshape(len(at), n, -1)

    def _numeric(self, record: _Record, strict: bool) -> Any:
        """The variant with PL and GL as numbers, which is slower to parse and can fail."""
        if not pl.has_likelihoods(record.keys):
            return None
        if (variant := self._variant([record], pl.DECLARATIONS)) is None and strict:
            remedy = "Write numbers between commas, like 0,3,30, or a dot."
            raise fault(self._path, f"a PL or GL is malformed. {remedy}", record.line)
        return variant

    def _variant(self, records: list[_Record], declarations: str = "") -> Any:
        """The samples of all these `records` side by side, or None if htslib refuses them."""
        if not records[0].line:
            return records[0].source
        n, size = len(self._samples), 1 << (len(records) - 1).bit_length()  # few sizes recur
        text = "\t".join([":".join(records[0].keys), *[record.source for record in records]])
        text = re.sub(r"\t[|/]", "\t", text)  # VCF 4.4 may mark the phase of the first allele too
        parser, padding = self._htslib(size * n, declarations), "\t." * n * (size - len(records))
        try:
            return parser.variant_from_string(f"c\t1\t.\tN\t.\t.\t.\t.\t{text}{padding}")
        except Exception:  # cyvcf2 raises the base class
            return None


def _htslib_parser(n_samples: int, declarations: str) -> Any:
    """It has a header of our own, so that one with flaws or undeclared fields is no obstacle."""
    return _quiet_cyvcf2().Writer.from_string(
        os.devnull,
        "##fileformat=VCFv4.4\n##contig=<ID=c>\n"
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
        + declarations
        + "\t".join([*_FIXED, *map(str, range(n_samples))]),
    )


def _mask_unread(block: list[_Record], calls: np.ndarray, rows: Any) -> int:
    """Make 0/0 on no reads missing, and count such calls in `rows`."""
    unread = np.zeros(calls.shape[:2], bool)
    for k, record in enumerate(block):
        if found := pl.without_reads(record.keys, record.text):
            unread[k, found] = True
    calls[unread] = np.minimum(calls[unread], MISSING)
    return int(np.count_nonzero(unread[:, rows]))


def _follow_phase(
    phase: PhaseEvidence, sieve: Sieve, block: list[_Record], calls: np.ndarray, marked: np.ndarray
) -> None:
    def field(record: _Record, *keys: str) -> list[str] | None:
        """The text of the first of these FORMAT `keys` that the record has."""
        if (k := next((record.keys.index(key) for key in keys if key in record.keys), -1)) < 0:
            return None
        cells = np.array(record.text().split("\t"), object)[sieve.rows]
        return [(cell.split(":")[k:] or ["."])[0] for cell in cells]

    if sieve.active:
        inside = [not sieve.excluded(record.chromosome, record.position) for record in block]
        block, calls, marked = list(compress(block, inside)), calls[inside], marked[inside]
    if calls.shape[2] > 2:  # cyvcf2 reports only the first separator
        for k in np.flatnonzero(marked.any(axis=1)):
            marked[k] = ["/" not in call[1:] for call in field(block[k], "GT") or ()]
    # GATK's older versions name the sets in PID alone.
    sets = (field(r, "PS", "PSL", "PID") if len(r.keys) > 1 else None for r in block)
    phase.add([record.chromosome for record in block], calls, marked, sets)
