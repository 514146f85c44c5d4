"""Painting a cohort of any size, a block at a time."""

import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pymc_hdpstructure.checkpoints.identity import digest
from pymc_hdpstructure.checkpoints.pace import Pace
from pymc_hdpstructure.checkpoints.painting import GrowingTables
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import Genotypes
from pymc_hdpstructure.io.batches import BATCH_UNIT, Batches
from pymc_hdpstructure.io.wording import counted, some
from pymc_hdpstructure.newcomers.matching import SiteMatch
from pymc_hdpstructure.newcomers.reference import Block, Reference
from pymc_hdpstructure.parallel.workers import Workers
from pymc_hdpstructure.progress import stage
from pymc_hdpstructure.stored.run import Run

_NAMED = 10
_FEW_SITES = 0.5
_ABOUT_DISTANCES = re.compile("genetic map|unlinked|cM")  # the run's own are used


def _sites_of(data: Genotypes) -> str:
    return digest([data.loci, data.chromosomes, data.positions, data.allele_names])


class Stream:
    """The loci are chosen for the first batch, which is read at once."""

    def __init__(self, run: Run, batches: Batches) -> None:
        self._run, self._n, self._later = run, len(batches.names), iter(batches)
        first = next(self._later)
        self._first, self._match = [first], SiteMatch(run.data, first)
        self._reference = Reference(run, self._match.sites, first.phased)
        self._notes = [note for note in first.notes if not _ABOUT_DISTANCES.search(note)]
        if first.n_individuals < self._n:
            self._notes.insert(0, f"These notes count the first {first.n_individuals:,} samples.")

    def _blocks(self) -> Iterator[Block]:
        batch: Genotypes | None = self._first.pop()
        match, sites, n_before = self._match, None, 0
        while batch is not None:
            before, sites = sites, _sites_of(batch)
            if before not in (None, sites):
                match = SiteMatch(self._run.data, batch)
            if self._reference.coarse.windows is not None and not batch.phased:
                raise InputError(
                    f"The first samples are phased, but not all from {batch.individuals[0]!r} on. "
                    "Add --unphased, or paint the two kinds apart with --keep."
                )
            for start in range(0, batch.n_individuals, BATCH_UNIT):
                rows = slice(start, start + BATCH_UNIT)
                columns = {name: own[rows] for name, own in batch.sample_columns.items()}
                calls = match.aligned(batch.alleles[rows])
                yield Block(n_before + start, batch.individuals[rows], calls, batch.phased, columns)
            n_before += batch.n_individuals
            del batch
            batch = next(self._later, None)

    def _unpainted(self, progress: dict[str, Any], digests: deque[str]) -> Iterator[Block]:
        """The blocks still to do. For each, `digests` gains one of all the input up to its end."""
        so_far, n_done, expected = "", progress["n_done"], progress["input"]
        for block in self._blocks():
            so_far = digest([so_far, *block])
            end = block.first + len(block.names)
            if block.first >= n_done:
                digests.append(so_far)
                yield block
            elif (end >= n_done or end == self._n) and so_far != expected:
                raise InputError(
                    "The painting cannot be resumed: the samples or their calls changed. Give the "
                    "same input as before, or start afresh with --overwrite in place of --resume."
                )

    def paint(
        self, folder: Path, workers: Workers, resume: bool, pace: Pace, progressbar: bool
    ) -> tuple[GrowingTables, dict[str, Any]]:
        """The whole tables, still in the checkpoint's `folder`, and an account of them."""
        reference = self._reference
        identity = digest([reference.seed, reference.populations, reference.coarse.theta])
        tables, digests = GrowingTables(folder, identity, resume), deque[str]()
        sums = np.zeros(len(reference.populations))
        fresh = {"n_done": 0, "input": "", "sums": sums, "n_flagged": 0, "flagged": []}
        progress: dict[str, Any] = tables.progress or fresh
        blocks = self._unpainted(dict(progress), digests)
        with stage("Painting every sample", self._n - progress["n_done"], progressbar) as report:
            for done in workers.map(Reference.paint, reference, blocks):
                tables.append(done.tables)
                progress["n_done"] += len(done.shares)
                progress["input"] = digests.popleft()
                progress["sums"] += done.shares.sum(axis=0)
                progress["n_flagged"] += len(done.flagged)
                progress["flagged"] = (progress["flagged"] + done.flagged)[:_NAMED]
                if pace.due or progress["n_done"] == self._n:
                    with pace.saving():
                        tables.save(progress)
                report(len(done.shares))
        return tables, self._account(progress)

    def _account(self, progress: dict[str, Any]) -> dict[str, Any]:
        run, match, warnings = self._run, self._match, []
        if n := progress["n_flagged"]:
            warnings.append(
                f"{counted(n, 'sample')}, such as {some(progress['flagged'][:5])}, fit none of the "
                "populations, so their shares mislead. They are flagged in quality.tsv. Include "
                "some in a new run, or check their calls."
            )
        if len(match.sites) < _FEW_SITES * run.data.n_loci:
            warnings.append(
                f"Only {len(match.sites):,} of the run's {run.data.n_loci:,} sites were matched, "
                "so the painting is coarser than the run's."
            )
        if match.by == "name" and run.data.positions is not None:
            warnings.append("Sites were matched by name. The tracts have the run's positions.")
        return {
            "n_samples": self._n,
            "shares": dict(
                zip(run.populations, (progress["sums"] / self._n).tolist(), strict=True)
            ),
            "n_flagged": n,
            "matched_by": match.by,
            "sites": match.counts,
            "notes": self._notes,
            "warnings": warnings,
        }


def painting_in_words(account: dict[str, Any]) -> list[str]:
    sites = dict(account["sites"])
    matched = f"{counted(sites.pop('matched'), 'site')} matched by {account['matched_by']}"
    others = (f"{n:,} {kind.replace('_', ' ')}" for kind, n in sites.items() if n)
    shares = ", ".join(f"{name} {share:.1%}" for name, share in account["shares"].items())
    return [
        "; ".join([matched, *others]) + ".",
        *(f"Warning: {warning}" for warning in account["warnings"]),
        f"Painted {counted(account['n_samples'], 'sample')}: {shares}.",
    ]
