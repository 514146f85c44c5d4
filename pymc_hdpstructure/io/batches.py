"""A cohort read some thousands of individuals at a time, where its format allows that."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pymc_hdpstructure._findings.notes import KeepListNote
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import Genotypes, take_individuals
from pymc_hdpstructure.io.cohort.filters import NOT_KEPT, Batch, Filters
from pymc_hdpstructure.io.formats.eigenstrat import eigenstrat_samples
from pymc_hdpstructure.io.formats.pedigree import read_samples
from pymc_hdpstructure.io.formats.recognition import main_file, recognise
from pymc_hdpstructure.io.formats.vcf import vcf_samples
from pymc_hdpstructure.io.reading import as_paths, read
from pymc_hdpstructure.io.text.companions import required
from pymc_hdpstructure.io.text.files import decoded_as

BATCH_UNIT = 64  # every batch but the last has a multiple of so many
_FIRST_BATCH, _LARGEST_BATCH = 256, 8192
_CALLS_PER_BATCH = 100_000_000


def _names_in(path: Path, format: str | None) -> list[str] | None:
    """None for a format that can only be read whole."""
    if format not in (None, "vcf", "bed", "pgen", "eigenstrat"):
        return None
    kind = recognise(main := main_file(path, format))
    if kind in ("bed", "pgen"):
        suffixes = (".fam", ".psam") if kind == "bed" else (".psam", ".fam")
        return read_samples(required(main, *suffixes)).names
    if kind == "eigenstrat":
        return eigenstrat_samples(main)
    return vcf_samples(main) if kind == "vcf" else None


class Batches:
    """`source` and `options` are those of `read`; `source` may also be `Genotypes`."""

    def __init__(self, source: Any, **options: Any) -> None:
        self._source, self._options, self._whole = source, options, None
        self._notes: list[str] = []  # on the lists of samples, which no batch is read through
        if isinstance(source, Genotypes):
            if given := [name for name, value in options.items() if value is not None]:
                raise InputError(f"`{given[0]}` is for reading a file. Give it to hdp.read.")
            self._whole = source
        elif (names := self._listed()) is None:
            self._whole = read(source, **options)
        self.names: list[str] = self._whole.individuals if self._whole else names or []

    def _listed(self) -> list[str] | None:
        options = self._options
        with decoded_as(options.get("encoding")):
            of_files = [_names_in(p, options.get("format")) for p in as_paths(self._source) or ()]
            if not of_files or None in of_files:
                return None
            names = max(filter(None, of_files), key=len)
            kept = Filters(options.get("keep"), options.get("drop")).wanted(names, self._notes)
        # If nobody is left, `read` says why.
        return [names[row] for row in np.flatnonzero(kept)] or None

    def take(self, rows: Any, **filters: Any) -> Genotypes:
        """The individuals in these rising `rows`, with any further options of `read`."""
        keep = Batch(self.names[row] for row in rows)
        keep.cohort = self.names
        if self._whole is not None and not any(filters.values()):
            return take_individuals(self._whole, np.asarray(rows))
        options: dict[str, Any] = self._options | filters | {"keep": keep, "drop": None}
        data = read(self._source, **options)
        data.set_aside["samples"].pop(NOT_KEPT, None)
        data.notes = (*(n for n in data.notes if not isinstance(n, KeepListNote)), *self._notes)
        return data

    def __iter__(self) -> Iterator[Genotypes]:
        start, size = 0, _FIRST_BATCH
        while start < len(self.names):
            batch = self.take(range(start, min(start + size, len(self.names))))
            units = min(_CALLS_PER_BATCH // batch.alleles[0].size, _LARGEST_BATCH) // BATCH_UNIT
            start, size = start + size, max(units, 1) * BATCH_UNIT
            yield batch
            del batch
