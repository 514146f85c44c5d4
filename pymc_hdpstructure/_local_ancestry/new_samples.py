"""All that a worker needs of a run to project new samples, and the painting of a block of them."""

import io
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_hdpstructure._findings.departures import PseudoHaploid
from pymc_hdpstructure._kernels.pruning import nearest
from pymc_hdpstructure._kernels.pseudo_haploid import (
    counted_once,
    find_pseudo_haploid,
    site_heterozygosity,
)
from pymc_hdpstructure._kernels.simd import LANES
from pymc_hdpstructure._local_ancestry.misfit import Misfit, is_flagged
from pymc_hdpstructure._local_ancestry.new_sample_loci import choose_loci
from pymc_hdpstructure._local_ancestry.painter import Painter, at_sites, spaced_draws
from pymc_hdpstructure._local_ancestry.panel import Panel, can_be_copied
from pymc_hdpstructure._local_ancestry.projection import (
    Populations,
    Projection,
    least_squares_q,
    project,
    widened,
)
from pymc_hdpstructure._local_ancestry.tracts import (
    TractFinder,
    has_rephased_tracts,
    mean_proportions,
)
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._storage.tables import (
    interval_table,
    sample_table,
    write_admixture,
    write_table,
)
from pymc_hdpstructure.genotypes import ABSENT, take_individuals, without_sites

_DRAWS = 40
# Sweeps of burn-in, and for each draw. Unlinked calls each pull on Q, so it takes smaller steps.
_SWEEPS_IF_LINKED, _SWEEPS_IF_UNLINKED = (12, 2), (80, 6)
_INTERVAL = 0.05, 0.95


class Block(NamedTuple):
    first: int  # its first individual's number in the whole input
    names: list[str]
    calls: np.ndarray  # at the run's sites
    phased: bool
    columns: dict[str, list[str]]
    phred: np.ndarray | None = None


class Painted(NamedTuple):
    tables: dict[str, bytes]  # each file's new rows, under its header in the first block
    proportions: np.ndarray  # (individual, population)
    flagged: list[str]


class Projector:
    def __init__(self, run: Run, matched: np.ndarray, phased: bool) -> None:
        """For new samples with the `matched` ones of the run's sites."""
        self.populations, self.admixed = run.populations, run.admixed
        self.seed = int(run.attrs["painting_seed"])
        self.finder = TractFinder(take_individuals(run.data, np.arange(1)), run.populations)
        self.misfit = Misfit(run)
        self.excluded, self.inbred = run.excluded, "inbreeding" in run.posterior
        # Beside a run of inbred lines, a sample without heterozygotes is another.
        lines = self.inbred and PseudoHaploid.key not in run.findings
        self.heterozygosity = None if lines else site_heterozygosity(run.data.alleles)
        self.coarse, self.fine = choose_loci(run, matched, phased)
        self.panel = Panel.of(run) if "panel" in run.groups else None
        self.dephased, self.rephases = run.dephased, has_rephased_tracts(run)
        self.locus_of_site = None
        if len(self.fine.centres) < run.data.n_loci:
            self.locus_of_site = nearest(run.data, self.fine.centres, np.arange(run.data.n_loci))
        at = tuple(np.resize(index, _DRAWS) for index in spaced_draws(run, _DRAWS))
        weights = run.posterior["Q"].values[at].mean(axis=1, dtype=np.float64) + 1e-6
        self.masses, self.rates = weights * run.alphas[at][:, None], run.rates[at]
        if self.rates.ndim == 3:  # the fitted individuals have their own, and new ones do not
            medians = np.median(self.rates, axis=1)
            self.rates = medians[:, 0] if medians.shape[1] == 1 else medians

    def _as_modelled(self, block: Block) -> Block:
        """With pseudo-haploid calls counted once, and none in the run's excluded regions."""
        calls, phred = without_sites(block.calls, block.phred, self.excluded)
        unphased_calls = calls.shape[1] == 2 and not block.phased and phred is None
        if unphased_calls and self.heterozygosity is not None:
            calls = counted_once(calls, find_pseudo_haploid(calls, self.heterozygosity))
        return block._replace(calls=calls, phred=phred)

    def _draws(self, rng: np.random.Generator, block: Block) -> Projection:
        calls, theta = self.coarse.calls(block.calls), self.coarse.theta
        layout = self.coarse.layout(calls, block.phased and not self.dephased, self.admixed)
        linked = layout.linked and np.isfinite(self.rates).all()
        burn_in, thin = _SWEEPS_IF_LINKED if linked else _SWEEPS_IF_UNLINKED
        tables = (theta[draw * len(theta) // _DRAWS] for draw in range(_DRAWS))
        posterior = map(Populations, tables, self.masses, self.rates)
        start = least_squares_q(layout, theta.mean(axis=0), calls)
        phred, inbred = self.coarse.phred(block.phred), self.inbred and layout.ploidy == 2
        return project(rng, layout, calls, start, posterior, burn_in, thin, phred, inbred)

    def _chances(
        self, rng: np.random.Generator, block: Block, q: np.ndarray
    ) -> Iterator[np.ndarray]:
        """Each individual's (copy, site, population) probabilities."""
        if not self.admixed:
            shape = *block.calls.shape[1:], len(self.populations)
            yield from (np.broadcast_to(mean, shape) for mean in q.mean(axis=0))
            return
        if self.panel is None:
            yield from self._from_frequencies(rng, block, q)
            return
        can_copy = can_be_copied(block.calls, block.phred, block.phased)
        copied = self._from_haplotypes(self.panel, block, q)
        others = self._from_frequencies(rng, block, q)
        if can_copy.all() or not can_copy.any():
            yield from copied if can_copy.all() else others
        else:
            for usable, *both in zip(can_copy, others, copied, strict=True):
                yield both[int(usable)]

    def _from_haplotypes(self, panel: Panel, block: Block, q: np.ndarray) -> Iterator[np.ndarray]:
        for start in range(0, len(block.calls), LANES):
            calls, mean = block.calls[start : start + LANES], q[:, start : start + LANES].mean(0)
            for chances in panel.paint(calls, np.full(len(calls), -1), mean, block.phased):
                yield at_sites(chances, panel.window_of_site)

    def _from_frequencies(
        self, rng: np.random.Generator, block: Block, q: np.ndarray
    ) -> Iterator[np.ndarray]:
        calls = self.fine.calls(block.calls)
        layout = replace(self.fine.layout(calls, block.phased, True), n_individuals=LANES)
        tables = self.fine.theta
        if len(tables) > 1:
            tables = tables[np.arange(_DRAWS) * len(tables) // _DRAWS]
        painter = Painter(layout, tables, self.rates)
        for rows in (slice(start, start + LANES) for start in range(0, len(calls), LANES)):
            phred = None if block.phred is None else self.fine.phred(block.phred[rows])
            for chances in painter.paint(rng, calls[rows], q[:, rows], rows, phred):
                yield at_sites(chances, self.locus_of_site)

    def _intervals(self, draws: np.ndarray, painted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # This method's intervals cover what they say even with few draws.
        lower, upper = np.quantile(draws, _INTERVAL, axis=0, method="weibull")
        figures = {"mean": draws.mean(axis=0), "lower": lower, "upper": upper}
        if self.fine is not self.coarse:
            figures = widened(figures, painted)
        return figures["lower"].ravel(), figures["upper"].ravel()

    def paint(self, block: Block) -> Painted:
        rng = np.random.default_rng([self.seed, block.first, 1])
        block = self._as_modelled(block)
        q, ancestry, _ = self._draws(rng, block)
        tracts, repaired, proportions, fits = [], [], [], []
        everyone = block.names, block.calls, self._chances(rng, block, q)
        for name, calls, chances in zip(*everyone, strict=True):
            present = calls != ABSENT
            tracts.append(self.finder.find(name, chances, present))
            if self.rephases:
                repaired.append(
                    self.finder.find(name, self.finder.rephased(chances, present), present)
                )
            proportions.append(mean_proportions(chances, present))
            fits.append((np.sum(calls >= 0), *self.misfit(calls, proportions[-1])))
        quality = pd.DataFrame(fits, columns=["calls", "misfit", "z"])
        quality.insert(0, "sample", block.names)
        flagged = is_flagged(quality["misfit"].to_numpy(), quality["z"].to_numpy())
        lower, upper = self._intervals(ancestry, np.array(proportions))
        tables = {
            "tracts.tsv": pd.concat(tracts),
            "intervals.tsv": interval_table(block.names, self.populations, lower, upper),
            "quality.tsv": quality.assign(flagged=np.where(flagged, "yes", "no")),
        }
        if self.rephases:
            tables["rephased_tracts.tsv"] = pd.concat(repaired)
        if block.columns:
            tables["samples.tsv"] = sample_table(block.names, block.columns)
        texts = {name: io.StringIO() for name in ("admixture.tsv", *tables)}
        mean = pd.DataFrame(proportions, block.names, self.populations)
        write_admixture(texts["admixture.tsv"], mean, header=block.first == 0)
        for name, table in tables.items():
            write_table(table, texts[name], 4, header=block.first == 0)
        encoded = {name: text.getvalue().encode() for name, text in texts.items()}
        return Painted(encoded, np.array(proportions), quality["sample"][flagged].tolist())
