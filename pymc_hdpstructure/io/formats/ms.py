"""Reads the output of Hudson's ms, and of the simulators that imitate it."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pymc_hdpstructure.io.cohort.hints import Hints
from pymc_hdpstructure.io.panel import Panel, Sites
from pymc_hdpstructure.io.text.files import COPY_AGAIN, fault, lines

SEGSITES = re.compile(r"\s*segsites:\s*(\d+)", re.I)

_ASSUMED_LENGTH = 1_000_000  # bp


def read_ms(path: Path, hints: Hints) -> Panel:
    """The first replicate that has any sites. Replicates are unrelated samples of individuals."""
    stream, command = lines(path), ""
    for line, text in stream:
        if not command and re.match(r"\s*\S*[^\d\s]\S*\s+\d+\s+\d+\s", text):
            command = text
        if (match := SEGSITES.match(text)) and int(match[1]):
            n_sites, start = int(match[1]), line
            break
    else:
        raise fault(path, "no replicate has segregating sites. Simulate with -t or -s.")
    fractions, haplotypes = _read_replicate(path, stream, n_sites, start)
    later = [int(match[1]) for _, text in stream if (match := SEGSITES.match(text))]

    n, ploidy = len(haplotypes), hints.ploidy or 1
    if command and n != (asked := int(command.split()[1])):
        problem = f"the replicate has {n} haplotypes, but the command asks for {asked}."
        raise fault(path, f"{problem} {COPY_AGAIN}", start)
    if n % ploidy:
        raise fault(path, f"{n} haplotypes do not make samples of {ploidy}. Check --ploidy.", start)
    notes = [f"Read as ms output: each {ploidy} haplotypes in a row are a sample."]
    if ploidy == 1:
        notes = ["Read as ms output: each haplotype is a sample. --ploidy 2 joins them in pairs."]
    if later:
        # They are other individuals' sites, so they do not count among this cohort's.
        rest = f"{len(later):,} more, with {sum(later):,} sites in all"
        notes.append(f"Only the first replicate with sites is read; the file has {rest}.")
    alleles = np.array(haplotypes).reshape(n // ploidy, ploidy, n_sites)
    individuals = [str(k + 1) for k in range(len(alleles))]
    sites = Sites.on_one_chromosome(path, _base_pairs(fractions, command, notes))
    panel = Panel(path, alleles, individuals, None, [("0", "1")] * n_sites, True, notes, sites)
    panel.columns = _groups(command, n, ploidy)
    return panel


def _read_replicate(
    path: Path, stream: Iterator[tuple[int, str]], n_sites: int, start: int
) -> tuple[np.ndarray, list[np.ndarray]]:
    positions, haplotypes = None, []
    for line, text in stream:
        text = text.strip(" \t\n,;")
        if text.startswith("//"):
            break
        if text.lower().startswith("positions:"):
            try:
                positions = np.array(text.partition(":")[2].replace(",", ".").split(), float)
            except ValueError:
                positions = np.empty(0)
            if positions.size != n_sites or not ((positions >= 0) & (positions < 1e15)).all():
                problem = f"these are not the {n_sites} positions that segsites announces."
                raise fault(path, f"{problem} {COPY_AGAIN}", line)
        elif len(text) == n_sites and not text.strip("01"):
            haplotypes.append(np.frombuffer(text.encode(), np.int8) - ord("0"))
        elif not re.match(r"[A-Za-z][\w ]*:", text):  # such as "time:" and "SFS:"
            raise fault(path, f"this is not a haplotype of {n_sites} 0s and 1s. {COPY_AGAIN}", line)
    if positions is None or not haplotypes:
        raise fault(path, f"the replicate lacks its positions or haplotypes. {COPY_AGAIN}", start)
    return positions, haplotypes


def _base_pairs(positions: np.ndarray, command: str, notes: list[str]) -> np.ndarray:
    """ms gives fractions of the region, whose length is the second argument of -r."""
    if positions.max() <= 1:
        if match := re.search(r"\s-r\s+\S+\s+([1-9][\d.]{0,11}(?:[eE]\+?\d)?)\s", command + " "):
            length = int(float(match[1].rstrip(".")))
            notes.append(f"Positions are scaled to the {length:,} bp that -r gives.")
        else:
            length = _ASSUMED_LENGTH
            notes.append("The command gives no length with -r, so the region is taken to be 1 Mb.")
        positions = positions * length
    return np.maximum(np.rint(positions), 1).astype(np.int64)


def _groups(command: str, n: int, ploidy: int) -> dict[str, list[str]]:
    """The populations that -I samples from, in order."""
    if match := re.search(r"\s-I\s+(\d+)((?:\s+\d+)+)", command):
        sizes = [int(size) for size in match[2].split()[: int(match[1])]]
        if sum(sizes) == n and not any(size % ploidy for size in sizes):
            groups = [str(k) for k, size in enumerate(sizes, 1) for _ in range(size // ploidy)]
            return {"group": groups}
    return {}
