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
from pymc_hdpstructure._local_ancestry.panel import Panel, can_be_copied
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
        if run.is_uniform:
            self.proportions = run.posterior["ancestry"].values.mean(axis=(0, 1), dtype=np.float64)
            return
        at = spaced_draws(run, _DRAWS_PAINTED // (2 if run.pruned else 1))
        self.proportions = run.posterior["Q"].values[at]
        if "panel" in run.groups:
            self.panel, self.paintable = Panel.of(run), run.paintable.alleles
            self.mean_q = run.posterior["Q"].values.mean(axis=(0, 1), dtype=np.float64)
            self.copied = can_be_copied(self.paintable, self.phred, self.data.phased)
            if self.copied.all():
                return
        centres: np.ndarray | None
        if "fine_loci" in run.groups:
            loci, centres, _, theta = FineLoci.of(run)
            self.painter = Painter(Layout.of(loci), theta, run.rates[at])
        else:
            self.painter, loci = modelled_painter(run, at), run.modelled
            centres = run.posterior["site"].values if run.pruned else None
        self.calls, self.phred = loci.alleles, loci.phred
        if centres is not None:
            if self.data.phred is not None:  # then the loci are single sites
                self.phred = run.paintable.phred.take(centres, axis=2)  # type: ignore[union-attr]
            self.locus_of_site = nearest(self.data, centres, np.arange(self.data.n_loci))

    def block(self, number: int) -> Iterator[tuple[int, np.ndarray]]:
        """Each of its individuals' row, and probabilities (copy, site, population)."""
        rows = slice(number * LANES, (number + 1) * LANES)
        own, panel = np.arange(len(self.calls))[rows], self.panel
        copied = np.zeros(len(own), bool) if panel is None else self.copied[rows]
        if not copied.all():
            by_loci = self._from_frequencies(rows)
        if panel is not None:
            by_windows = panel.paint(self.paintable[rows], own, self.mean_q[rows], self.data.phased)
        for lane, row in enumerate(own.tolist()):
            if panel is not None and copied[lane]:
                yield row, at_sites(by_windows[lane], panel.window_of_site)
            else:
                yield row, at_sites(by_loci[lane], self.locus_of_site)

    def _from_frequencies(self, rows: slice) -> np.ndarray:
        calls = self.calls[rows]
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
