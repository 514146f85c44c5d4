"""Painting a cohort of any size, a block at a time."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pymc_hdpstructure._findings import records
from pymc_hdpstructure._findings.notes import DistanceNote
from pymc_hdpstructure._local_ancestry.new_samples import Block, Painted, Projector
from pymc_hdpstructure._runtime.progress import stage
from pymc_hdpstructure._runtime.workers import Workers
from pymc_hdpstructure._storage.growing_tables import GrowingTables
from pymc_hdpstructure._storage.identity import digest, digest_of_sites
from pymc_hdpstructure._storage.pace import Pace
from pymc_hdpstructure._storage.privacy import without_strangers
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._storage.schema import PAINTED_KEYS, PAINTING_PROGRESS
from pymc_hdpstructure._thresholds import FEW_SITES
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import Genotypes
from pymc_hdpstructure.io.batches import BATCH_UNIT, Batches
from pymc_hdpstructure.io.cohort.matching import SiteMatch

_NAMED = 10


@dataclass
class _Progress:
    sums: np.ndarray  # of the proportions
    n_done: int = 0
    input_digest: str = ""
    n_flagged: int = 0
    flagged: Sequence[str] = ()

    def add(self, block: Painted, input_digest: str) -> None:
        self.n_done += len(block.proportions)
        self.input_digest = input_digest
        self.sums += block.proportions.sum(axis=0)
        self.n_flagged += len(block.flagged)
        self.flagged = [*self.flagged, *block.flagged][:_NAMED]


class Stream:
    """The loci are chosen for the first batch, which is read at once."""

    def __init__(self, run: Run, batches: Batches) -> None:
        run.check_sampled()
        self._run, self._n, self._later = run, len(batches.names), iter(batches)
        first = next(self._later)
        self._first, self._match = [first], SiteMatch(run.data, first)
        self._projector = Projector(run, self._match.sites, first.phased)
        self._progress = _Progress(np.zeros(len(run.populations)))
        self.notes = [note for note in first.notes if not isinstance(note, DistanceNote)]
        if first.n_individuals < self._n:
            self.notes.insert(0, f"These notes count the first {first.n_individuals:,} samples.")

    def _blocks(self) -> Iterator[Block]:
        batch: Genotypes | None = self._first.pop()
        match, sites, n_before = self._match, None, 0
        while batch is not None:
            before, sites = sites, digest_of_sites(batch)
            if before not in (None, sites):
                match = SiteMatch(self._run.data, batch)
            if self._projector.coarse.windows is not None and not batch.phased:
                raise InputError(
                    f"The first samples are phased, but not all from {batch.individuals[0]!r} on. "
                    "Add --unphased, or paint the two kinds apart with --keep."
                )
            for start in range(0, batch.n_individuals, BATCH_UNIT):
                rows = slice(start, start + BATCH_UNIT)
                columns = {name: texts[rows] for name, texts in batch.sample_columns.items()}
                calls = match.aligned(batch.alleles[rows])
                phred = None if batch.phred is None else match.aligned_phred(batch.phred[rows])
                names = batch.individuals[rows]
                yield Block(n_before + start, names, calls, batch.phased, columns, phred)
            n_before += batch.n_individuals
            del batch
            batch = next(self._later, None)

    def _unpainted(self, progress: _Progress, digests: deque[str]) -> Iterator[Block]:
        """The blocks still to do. For each, `digests` gains one of all the input up to its end."""
        so_far, n_done, expected = "", progress.n_done, progress.input_digest
        for block in self._blocks():
            so_far = digest([so_far, *(part for part in block if part is not None)])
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
    ) -> GrowingTables:
        """The whole tables, still in the checkpoint's `folder`."""
        projector = self._projector
        identity = digest([projector.seed, projector.populations, projector.coarse.theta])
        tables, digests = GrowingTables(folder, identity, resume), deque[str]()
        if tables.progress:
            self._progress = PAINTING_PROGRESS.load(_Progress, tables.progress)
        progress = self._progress
        blocks = self._unpainted(replace(progress), digests)
        with stage("Painting every sample", self._n - progress.n_done, progressbar) as report:
            for done in workers.map(Projector.paint, projector, blocks):
                tables.append(done.tables)
                progress.add(done, digests.popleft())
                if pace.due or progress.n_done == self._n:
                    with pace.saving():
                        tables.save(PAINTING_PROGRESS.dump(progress))
                report(len(done.proportions))
        return tables

    def summary(self, more: Sequence[records.Finding] = ()) -> dict[str, Any]:
        """The "painted" part of summary.json, once everyone is painted."""
        mean_proportions = (self._progress.sums / self._n).tolist()
        summary = {
            "n_samples": self._n,
            "shares": dict(zip(self._run.populations, mean_proportions, strict=True)),
            "n_flagged": self._progress.n_flagged,
            "matched_by": self._match.by,
            "sites": self._match.counts,
            "notes": without_strangers(self.notes),
            "warnings": [str(finding) for finding in (*self._findings(), *more)],
        }
        return {key: summary[key] for key in PAINTED_KEYS}

    def _findings(self) -> Iterator[records.Finding]:
        data, match, progress = self._run.data, self._match, self._progress
        if progress.n_flagged:
            yield records.UnlikeAnyPopulation(progress.n_flagged, progress.flagged)
        if len(match.sites) < FEW_SITES * data.n_loci:
            yield records.FewSitesMatched(len(match.sites), data.n_loci)
        if match.by == "name" and data.positions is not None:
            yield records.MatchedByName()
