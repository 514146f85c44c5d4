"""A run's folder, read back. Exports come from its tables, so they say what those say."""

from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from pymc_hdpstructure._findings.phrases import some_quoted
from pymc_hdpstructure._local_ancestry.tracts import TractFinder, tract_sites
from pymc_hdpstructure._storage.formulas import as_written
from pymc_hdpstructure._storage.netcdf import read_groups
from pymc_hdpstructure._storage.record import Record, verified
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._storage.schema import POSTERIOR_FILE
from pymc_hdpstructure.genotypes import ABSENT, Genotypes
from pymc_hdpstructure.io.samples.columns import groupings
from pymc_hdpstructure.io.text.files import encoding, fault, head

_RESTORE = "Restore it, or write the tables anew with hdp.save(hdp.load(DIR), NEW_DIR)."
_NOT_CONVERGED = "NOT CONVERGED: this run's ancestry may be wrong. Its report says what to do."
_TRACTS = {"sample": str, "copy": int, "chrom": str, "start": int, "end": int, "population": str}


class Saved:
    def __init__(self, folder: Path) -> None:
        self.run = Run(read_groups(folder))
        self.folder = folder.parent if folder.is_file() else folder
        self.record = Record.of(self.folder)
        self.caution = "" if self.run.attrs.get("converged", True) else _NOT_CONVERGED

    def _table(self, name: str, kinds: dict[str, type] | None) -> pd.DataFrame:
        """With `kinds` None, all columns as text."""
        path = verified(self.folder, name)
        codec = encoding(head(path))
        try:
            table = pd.read_csv(path, sep="\t", dtype=str, na_filter=False, encoding=codec)
            table = table.rename(columns=as_written)
            for column, kind in (kinds or dict.fromkeys(["sample", *table], str)).items():
                cells = table[column]
                if kind is str:
                    table[column] = cells.map({cell: as_written(cell) for cell in cells.unique()})
                else:
                    table[column] = cells.astype(kind)
        except (KeyError, ValueError):
            problem = "this is no longer the table that the run wrote."
            raise fault(path, f"{problem} {_RESTORE}") from None
        return table

    @cached_property
    def proportions(self) -> pd.DataFrame:
        kinds: dict[str, type] = {"sample": str} | dict.fromkeys(self.run.populations, float)
        table = self._table("admixture.tsv", kinds).set_index("sample")[self.run.populations]
        # Formats without names rely on the order of the input.
        fitted = table.index[table.index.isin(self.run.data.individuals)]
        whole = np.allclose(table.sum(axis=1), 1, atol=1e-3)
        if not whole or list(fitted) != self.run.data.individuals:
            problem = f"its rows are not those of {POSTERIOR_FILE}, as if it had been sorted"
            raise fault(self.folder / "admixture.tsv", f"{problem} or edited. {_RESTORE}")
        return table

    @cached_property
    def groups(self) -> list[str] | None:
        """Each sample's group, in the column that the bar plot uses."""
        written = "samples.tsv" in self.record.checksums  # or else it is the user's own
        if not written or not (self.folder / "samples.tsv").exists():
            return None
        table = self._table("samples.tsv", None).drop_duplicates("sample").set_index("sample")
        columns = table.reindex(self.proportions.index, fill_value="").to_dict("list")
        return next((columns[heading] for heading in groupings(columns)), None)

    def placed(self, format: str) -> Genotypes:
        """The input, if its sites have positions."""
        if self.run.data.positions is None:
            problem = f"the loci have no positions, which {format} needs."
            remedy = "Export admixture or structure, or read tracts.tsv."
            raise fault(self.folder, f"{problem} {remedy}")
        return self.run.data

    def haplotypes(self, format: str) -> Genotypes:
        """The input, if it also says which allele lies on which of two copies."""
        data = self.placed(format)
        problem = f"{format} gives the ancestry of two haplotypes, and these samples are not"
        if data.ploidy != 2:
            raise fault(self.folder, f"{problem} diploid. Export bed.")
        if not data.phased:
            remedy = "Export bed, or phase the calls, as with Beagle or SHAPEIT, and run again."
            raise fault(self.folder, f"{problem} phased. {remedy}")
        return data

    @cached_property
    def tracts(self) -> pd.DataFrame:
        """With each one's `row` among the samples, `column` among the populations, and sites."""
        self.run.check_sampled()
        table = self._table("tracts.tsv", _TRACTS | {"probability": float})
        table["row"] = self.proportions.index.get_indexer(table["sample"])
        table["column"] = self.proportions.columns.get_indexer(table["population"])
        table["first"], table["stop"] = tract_sites(self.run.data, table)
        known = (table[["row", "column", "first", "stop"]] >= 0).all(axis=1).to_numpy()
        known = known & table["copy"].isin(range(self.run.data.ploidy)).to_numpy()
        path = self.folder / "tracts.tsv"
        if not known.all():
            problem = "the run has no such sample, copy, population or site."
            raise fault(path, f"{problem} {_RESTORE}", int(known.argmin()) + 2)
        has_checksum = self.record.checksums.get("tracts.tsv")  # formats 1 and 2 have none
        if not has_checksum and (uncovered := self._not_covered_once(table)):
            problem = f"the tracts of {some_quoted(uncovered)} do not cover each site once"
            raise fault(path, f"{problem}, as if it had been filtered or cut. {_RESTORE}")
        return table

    def _not_covered_once(self, tracts: pd.DataFrame) -> list[str]:
        data, samples = self.run.data, self.proportions.index
        finder = TractFinder(data, self.run.populations)
        starts = np.flatnonzero(finder.new_chromosome)
        had = ((calls != ABSENT)[:, finder.first_at_place] for calls in data.alleles)
        wanted = np.array([np.add.reduceat(sites, starts, axis=1, dtype=int) for sites in had])
        ordered = tracts.sort_values(["row", "copy", "first"])
        row, copy, first, stop = ordered[["row", "copy", "first", "stop"]].to_numpy(int).T
        covered = np.zeros((len(samples), *wanted.shape[1:]), int)
        np.add.at(covered, (row, copy, starts.searchsorted(first, "right") - 1), stop - first)
        # With --fit-on, the others' calls are gone. Each must be like some fitted sample.
        right = np.empty(covered.shape, bool)
        for at in np.ndindex(wanted.shape[1:]):
            right[:, *at] = np.isin(covered[:, *at], wanted[:, *at])
        fitted = samples.get_indexer(data.individuals)
        right[fitted] = covered[fitted] == wanted
        overlaps = (np.diff(row) == 0) & (np.diff(copy) == 0) & (first[1:] < stop[:-1])
        right[row[1:][overlaps]] = False
        return samples[~right.all(axis=(1, 2))].tolist()
