"""Reads Genepop's format: a title, locus names, and samples under lines that say "Pop"."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pymc_hdpstructure.genotypes import ABSENT, MISSING
from pymc_hdpstructure.io.cohort.hints import Hints
from pymc_hdpstructure.io.panel import Panel, with_suffixes
from pymc_hdpstructure.io.text.coding import Vocabulary, number_alleles
from pymc_hdpstructure.io.text.files import fault, lines

POP = re.compile(r"\s*pop(?:[ \t]+([^\s,;]+))?[\s,;]*$", re.I)
SAMPLE = re.compile(r"[^,]*,[\s,]*(\d{2,6}([\s,;]|$)|$)")


@dataclass
class _Sample:
    line: int
    name: str
    population: int
    codes: np.ndarray


def read_genepop(path: Path, hints: Hints) -> Panel:
    stream, vocabulary = lines(path, titled=True), Vocabulary()
    header: list[tuple[int, str]] = []
    for line, text in stream:
        if header and (pop := POP.match(text)):
            break
        header.append((line, text.strip()))
    else:
        raise fault(path, "no line says 'Pop', as Genepop's format needs. Check --format.")
    labels = [pop[1]]
    samples = _read_samples(path, stream, vocabulary, labels)
    n_loci = Counter(sample.codes.size for sample in samples).most_common(1)[0][0]
    loci = _locus_names(header, n_loci)
    for sample in samples:
        if sample.codes.size != len(loci) or not loci:
            problem = f"sample {sample.name!r} has {sample.codes.size} genotypes, but {len(loci)}"
            remedy = "Give one for each locus, with zeros if missing."
            raise fault(path, f"{problem} loci are named below the title. {remedy}", sample.line)
    codes = np.array([sample.codes for sample in samples])
    values = _values(path, list(vocabulary), codes, [s.line for s in samples], loci, hints)
    alleles, allele_names = number_alleles(path, codes[:, None], values, loci)
    # A missing call is as wide as the writer liked, so the locus's other calls give its ploidy.
    haploid = ~(alleles[:, 1] >= 0).any(axis=0) & (alleles[:, 1] == ABSENT).any(axis=0)
    alleles[:, 1, haploid] = ABSENT
    if haploid.all():
        alleles = alleles[:, :1]
    notes = [f"Read as Genepop: {len(labels)} populations, ploidy {alleles.shape[1]}."]
    if haploid.any() and not haploid.all():
        notes.append(f"{haploid.sum():,} loci have one allele for each sample, and are haploid.")
    names = _sample_names(samples, notes)
    columns = {"group": _groups(samples, labels)}
    return Panel(path, alleles, names, loci, allele_names, False, notes, columns=columns)


def _read_samples(
    path: Path, stream: Iterator[tuple[int, str]], vocabulary: Vocabulary, labels: list[str]
) -> list[_Sample]:
    samples: list[_Sample] = []
    for line, text in stream:
        if pop := POP.match(text):
            labels.append(pop[1])
            continue
        name, comma, calls = text.partition(",")
        if comma and (calls.strip(" \t\n,;") or not re.fullmatch(r"\s*(\d+\s+)+\d+\s*", name)):
            codes = vocabulary.encode(re.findall(r"[^\s,;]+", calls))
            samples.append(_Sample(line, name.strip(), len(labels) - 1, codes))
        elif samples and re.fullmatch(r"[\d\s]+", name):  # a sample may run over several lines
            samples[-1].codes = np.concatenate([samples[-1].codes, vocabulary.encode(name.split())])
        else:
            problem = "there is no comma. Write a sample's name, a comma, and then its genotypes."
            raise fault(path, problem, line)
    if not samples:
        raise fault(path, "there are no samples below 'Pop'. Check that the file is complete.")
    return samples


def _locus_names(header: list[tuple[int, str]], n_loci: int) -> list[str]:
    """Names are on lines of their own or between commas; some writers use spaces or no title."""
    texts = [text for _, text in header]
    untitled = header[0][0] > 1 or len(header) == 1
    parts = [texts[1:], texts] if untitled else [texts[1:]]
    readings = [
        [name.strip() for text in part for name in re.split(separator, text) if name.strip()]
        for part in parts
        for separator in (r"[,;\t]", r"[,;\s]")
    ]
    return next((names for names in readings if len(names) == n_loci), readings[0])


def _values(
    path: Path, words: list[str], codes: np.ndarray, lines: list[int], loci: list[str], hints: Hints
) -> np.ndarray:
    """The two alleles of each distinct genotype."""
    values = np.full((len(words), 2), MISSING, np.int16)
    digits = np.zeros(len(words), np.uint8)  # 0 for a missing call, whose width is free
    for code, word in enumerate(words):
        if word in (*hints.missing, "0"):
            continue
        if not re.fullmatch(r"[0-9]{2,4}|[0-9]{6}", word):
            row, locus = np.argwhere(codes == code)[0]
            problem = f"{word!r} at locus {loci[locus]!r} is not a genotype."
            remedy = "Give each allele 2 or 3 digits, keeping leading zeros, or give --missing."
            raise fault(path, f"{problem} {remedy}", lines[row])
        size = len(word) if len(word) < 4 else len(word) // 2
        values[code, 0] = int(word[:size]) or MISSING
        values[code, 1] = (int(word[size:]) or MISSING) if word[size:] else ABSENT
        digits[code] = len(word) if int(word) else 0
    # A spreadsheet turns 0102 into 102 and 001002 into 1002, which are other genotypes.
    sizes = digits[codes]
    mixed = ((sizes > 0) & (sizes != sizes.max(axis=0))).any(axis=0)
    if mixed.any():
        locus = int(mixed.argmax())
        row = int(np.argmax((sizes[:, locus] > 0) & (sizes[:, locus] < sizes[:, locus].max())))
        problem = f"{words[codes[row, locus]]!r} has fewer digits than other genotypes of locus"
        remedy = "Restore the leading zeros, or the end of a truncated file."
        raise fault(path, f"{problem} {loci[locus]!r}. {remedy}", lines[row])
    return values


def _sample_names(samples: list[_Sample], notes: list[str]) -> list[str]:
    """The format lets identifiers be blank, or name the population instead of the sample."""
    times = Counter(sample.name for sample in samples)
    shared = sum(count for name, count in times.items() if count > 1 or not name)
    if "" in times or shared > max(2, len(samples) / 2):
        notes.append("The identifiers are blank or shared, so each sample's number is added.")
        return [f"{s.name}_{k}" if s.name else str(k) for k, s in enumerate(samples, 1)]
    return with_suffixes([sample.name for sample in samples], "sample", notes)


def _groups(samples: list[_Sample], labels: list[str]) -> list[str]:
    """The word after "Pop", or the identifier that all its samples share, or else its number."""
    members: list[list[str]] = [[] for _ in labels]
    for sample in samples:
        members[sample.population].append(sample.name)
    names = [
        label or (ids[0] if len(ids) > 1 and len(set(ids)) == 1 else "")
        for label, ids in zip(labels, members, strict=True)
    ]
    if not all(names) or len(set(names)) < len(names):
        names = [str(k + 1) for k in range(len(labels))]
    return [names[sample.population] for sample in samples]
