"""The painting of the individuals in a run."""

from collections.abc import Iterator

import numpy as np

from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._kernels.pruning import nearest
from pymc_hdpstructure._kernels.simd import LANES
from pymc_hdpstructure._local_ancestry.fine_loci import FineLoci
from pymc_hdpstructure._local_ancestry.painter import (
    Painter,
    at_sites,
    modelled_painter,
    spaced_draws,
)
from pymc_hdpstructure._local_ancestry.panel import Panel
from pymc_hdpstructure._storage.run import Run

_DRAWS_PAINTED = 80


class CohortPainting:
    """Each block of 16 has its own seed, so a few individuals come out as they do among all."""

    def __init__(self, run: Run) -> None:
        run.check_sampled()
        self.data, self.populations = run.data, run.populations
        self.seed = int(run.attrs["painting_seed"])
        self.n_blocks = Layout.of(run.data).n_blocks
        self.calls, self.phred = run.data.alleles, run.data.phred
        self.painter, self.panel, self.locus_of_site = None, None, None
        if "panel" in run.groups:
            self.panel, self.calls = Panel.of(run), run.paintable.alleles
            self.proportions = run.posterior["Q"].values.mean(axis=(0, 1), dtype=np.float64)
            self.locus_of_site = self.panel.window_of_site
            return
        if run.is_uniform:
            self.proportions = run.posterior["ancestry"].values.mean(axis=(0, 1), dtype=np.float64)
            return
        at = spaced_draws(run, _DRAWS_PAINTED // (2 if run.pruned else 1))
        self.proportions = run.posterior["Q"].values[at]
        if not run.pruned:
            self.painter = modelled_painter(run, at)
            return
        fine = FineLoci.of(run)
        self.painter = Painter(Layout.of(fine.genotypes), fine.theta, run.rates[at])
        self.calls, self.phred = fine.genotypes.alleles, fine.genotypes.phred
        self.locus_of_site = nearest(self.data, fine.centres, np.arange(self.data.n_loci))

    def block(self, number: int) -> Iterator[tuple[int, np.ndarray]]:
        """Each of its individuals' row, and probabilities (copy, site, population)."""
        rows = slice(number * LANES, (number + 1) * LANES)
        for row, chances in enumerate(self._painted(rows), rows.start):
            yield row, at_sites(chances, self.locus_of_site)

    def _painted(self, rows: slice) -> np.ndarray:
        calls = self.calls[rows]
        if self.panel is not None:
            own = np.arange(len(self.calls))[rows]
            return self.panel.paint(calls, own, self.proportions[rows], self.data.phased)
        if self.painter is None:
            shape = *calls.shape, len(self.populations)
            return np.broadcast_to(self.proportions[rows, None, None], shape)
        rng = np.random.default_rng([self.seed, rows.start // LANES])
        phred = None if self.phred is None else self.phred[rows]
        return self.painter.paint(rng, calls, self.proportions[:, rows], rows, phred)

    def of_rows(self, rows: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """As `block`, for these rows in rising order."""
        wanted = set(rows.tolist())
        for number in np.unique(rows // LANES).tolist():
            yield from (pair for pair in self.block(number) if pair[0] in wanted)
