"""Reasons to doubt a run that R-hat cannot see, because every chain shares them."""

from collections.abc import Iterator, Sequence

import numpy as np

from pymc_hdpstructure._findings import records
from pymc_hdpstructure._findings.departures import Gradient
from pymc_hdpstructure._kernels.sufficient_statistics import sufficient_statistics
from pymc_hdpstructure._model.structure import Structure
from pymc_hdpstructure._plan.plan import Plan
from pymc_hdpstructure._postprocess.alignment import Alignment
from pymc_hdpstructure._search.relabelling import ChromosomeLabels
from pymc_hdpstructure._storage.draws import Draw
from pymc_hdpstructure._thresholds import (
    ALIKE_ALPHA,
    MAJOR_SHARE_OF_COHORT,
    SAFE_LABEL_MARGIN,
    SHORTEST_TRACTS,
)


def findings_of_sampling(
    structure: Structure,
    chains: list[list[Draw]],
    last_paths: Sequence[np.ndarray],
    alignment: Alignment,
    plan: Plan,
) -> Iterator[records.Finding]:
    draws = [draw for chain in chains for draw in chain]
    if gradient := find_gradient(structure, plan, alignment, chains):
        yield gradient
    if alignment.in_admixed_clusters >= MAJOR_SHARE_OF_COHORT / 3:
        yield records.AdmixedCluster(alignment.in_admixed_clusters)
    if n_refused := sum(draw.stats.get("slots_exhausted", 0) for draw in draws):
        yield records.SlotsExhausted(n_refused, structure.n_slots)
    alike = _shares_are_alike(chains)
    if alike and structure.layout.locations is None and len(alignment.modes[0].populations) > 1:
        yield records.UniformProportions()
    last = zip(last_paths, (chain[-1].scalars["r"] for chain in chains), strict=True)
    if any(_labels_are_weakly_matched(structure, paths, r) for paths, r in last):
        yield records.ExchangeableLabels()


def _shares_are_alike(chains: list[list[Draw]]) -> bool:
    alphas = [draw.scalars["alpha"] for chain in chains for draw in chain]
    return bool(np.median(alphas) > ALIKE_ALPHA)


def find_gradient(
    structure: Structure, plan: Plan, alignment: Alignment, chains: list[list[Draw]]
) -> Gradient | None:
    """Recent admixture fills the line between its sources too, but with long tracts."""
    filled, wave = plan.continuum
    if not filled or len(alignment.modes[0].populations) < 2:
        return None
    if not structure.layout.linked:
        return Gradient(bool(wave), None) if wave else None
    r = float(np.median([draw.scalars["r"] for chain in chains for draw in chain]))
    return Gradient(bool(wave), r) if r > SHORTEST_TRACTS / (2 if wave else 1) else None


def _labels_are_weakly_matched(structure: Structure, paths: np.ndarray, r: float) -> bool:
    counts = sufficient_statistics(
        structure.layout, paths, structure.observations.calls, structure.n_slots
    )
    sizes = counts.ancestry.mean(axis=0)
    slots = np.flatnonzero(sizes >= MAJOR_SHARE_OF_COHORT)
    if not structure.layout.linked or len(slots) < 2:
        return False
    labels = ChromosomeLabels(structure.layout, paths, slots, r)
    gain, *_ = labels.best_exchange()
    return gain > -SAFE_LABEL_MARGIN
