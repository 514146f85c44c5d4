"""The genotypes of a .geno, which count the first allele of the .snp."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pymc_hdpstructure._findings.phrases import counted
from pymc_hdpstructure.genotypes import MISSING
from pymc_hdpstructure.io.cohort.site_calls import empty_calls
from pymc_hdpstructure.io.text.files import COPY_AGAIN, fault, head, lines, opened

# The numbers of samples and of sites, and a checksum of the names of each.
PACKED = re.compile(rb"(T?)GENO +(\d+) +(\d+) +([0-9a-fA-F]+) +([0-9a-fA-F]+)")

_ONE_RUN = "Use three files that were written together, or copy them again if one is cut short."
_SHORTEST_RECORD = 48  # bytes
_CALLS = np.array([[1, 0, 0, MISSING], [1, 1, 0, MISSING]], np.int8)  # (copy, code)
_CODES_IN_BYTE = (np.arange(256)[:, None] >> np.array([6, 4, 2, 0]) & 3).astype(np.uint8)
_FROM_DIGITS = bytes.maketrans(b"0129", bytes(range(4)))
_NO_GENOTYPE = re.compile("[^0129]")
_SITES_PER_BLOCK = 256


def read_calls(
    path: Path, shape: tuple[int, int], rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """The calls in these `rows` and `columns` of a file whose `shape` is (samples, sites)."""
    header = PACKED.match(head(path))
    if header and (stated := (int(header[2]), int(header[3]))) != shape:
        raise fault(
            path,
            f"its header counts {stated[0]:,} samples and {stated[1]:,} sites, but the .ind has "
            f"{shape[0]:,} and the .snp {shape[1]:,}. {_ONE_RUN}",
        )
    alleles = empty_calls(path, (len(rows), 2, len(columns)))
    if header and header[1]:
        size = _sample_bytes(path, *shape)
        samples = _packed_records(path, shape[0], size, _SHORTEST_RECORD, "sample")
        for k, codes in enumerate(_chosen(samples, rows)):
            alleles[k] = _CALLS[:, codes[columns]]
        return alleles
    n_samples, n_sites = shape
    if header:
        size = max((n_samples + 3) // 4, _SHORTEST_RECORD)
        sites = _packed_records(path, n_sites, size, size, "site")
    else:
        sites = _text_records(path, n_sites, n_samples)
    block = []
    for end, codes in enumerate(_chosen(sites, columns), 1):
        block.append(codes[rows])
        if len(block) == _SITES_PER_BLOCK or end == len(columns):
            alleles[..., end - len(block) : end] = _CALLS[:, np.array(block)].transpose(2, 0, 1)
            block = []
    return alleles


def checksum_notes(path: Path, samples: list[str], loci: list[str]) -> list[str]:
    """A changed checksum may mean no more than new names, so it is no error."""
    if not (header := PACKED.match(head(path))):
        return []
    lists = (".ind", samples, int(header[4], 16)), (".snp", loci, int(header[5], 16))
    return [
        f"The names in the {suffix} are not those that {path.name} was packed with. If its rows "
        "were reordered, and not just renamed, the calls are misplaced: use the original."
        for suffix, names, stated in lists
        if stated and stated != _checksum(names)
    ]


def _checksum(names: list[str]) -> int:
    total = 0
    for name in names:
        of_name = 0
        for byte in name.encode():
            of_name = 23 * of_name + byte
        total = (17 * total ^ of_name) % 2**32
    return total


def _chosen(records: Iterator[np.ndarray], indices: np.ndarray) -> Iterator[np.ndarray]:
    """All records are gone through, so that a fault after the last chosen one is found."""
    wanted = set(indices.tolist())
    return (codes for k, codes in enumerate(records) if k in wanted)


def _sample_bytes(path: Path, n_samples: int, n_sites: int) -> int:
    """AdmixTools does not pad a TGENO's short rows as it does a GENO's, but a converter may."""
    size, padded = (n_sites + 3) // 4, _SHORTEST_RECORD * (n_samples + 1)
    with opened(path) as stream:
        return max(size, _SHORTEST_RECORD) if len(stream.read(padded + 1)) == padded else size


def _packed_records(
    path: Path, n_records: int, size: int, header_bytes: int, noun: str
) -> Iterator[np.ndarray]:
    with opened(path) as stream:
        stream.read(header_bytes)
        for k in range(n_records):
            if len(record := stream.read(size)) < size:
                raise fault(
                    path, f"it is truncated at {noun} {k + 1:,} of {n_records:,}. {COPY_AGAIN}"
                )
            yield _CODES_IN_BYTE.take(np.frombuffer(record, np.uint8), axis=0).ravel()
        if stream.read(1):
            raise fault(path, f"it goes on after its {counted(n_records, noun)}. {COPY_AGAIN}")


def _text_records(path: Path, n_sites: int, n_samples: int) -> Iterator[np.ndarray]:
    n_read = 0
    for n_read, (line, text) in enumerate(lines(path, ignore="#"), 1):
        digits = text.strip(' \t\n,;"\x1a\xa0')
        if stray := _NO_GENOTYPE.search(digits):
            problem = f"character {stray.start() + 1:,} is {stray[0]!r}."
            raise fault(path, f"{problem} Give 0, 1, 2 or 9 for each sample, unseparated.", line)
        if len(digits) != n_samples:
            found, listed = counted(len(digits), "genotype"), counted(n_samples, "sample")
            problem = f"it has {found}, but the .ind has {listed}."
            raise fault(path, f"{problem} {_ONE_RUN}", line)
        if n_read > n_sites:
            raise fault(path, f"there are more sites than the .snp's {n_sites:,}. {_ONE_RUN}", line)
        yield np.frombuffer(digits.encode().translate(_FROM_DIGITS), np.uint8)
    if n_read < n_sites:
        problem = f"it ends after {counted(n_read, 'site')}, but the .snp has {n_sites:,}."
        raise fault(path, f"{problem} {_ONE_RUN}")
