"""Reasons to doubt a run that R-hat cannot see, because every chain shares them."""

import numpy as np

from pymc_hdpstructure.sampling.chains import Chains
from pymc_hdpstructure.sampling.inference_data import population_names
from pymc_hdpstructure.search.dosages import Dosages
from pymc_hdpstructure.search.references import misfits
from pymc_hdpstructure.search.relatives import Pair, name_relatives
from pymc_hdpstructure.search.repair import ChromosomeLabels
from pymc_hdpstructure.steps.structure import Point, Structure
from pymc_hdpstructure.substance import ALIKE_ALPHA, MIN_SHARE_OF_COHORT
from pymc_hdpstructure.summaries.alignment import Alignment

_SAFE_MARGIN = 8.0  # nats


def _labels_are_weakly_matched(structure: Structure, point: Point) -> bool:
    slots = np.flatnonzero(structure.tally(point).site_shares.mean(axis=0) >= MIN_SHARE_OF_COHORT)
    if not structure.layout.linked or len(slots) < 2:
        return False
    r = float(np.mean(structure.rate(point)))
    labels = ChromosomeLabels(structure.layout, point[structure.names.paths], slots, r)
    return labels.best_exchange()[0] > -_SAFE_MARGIN


def mislabelled(structure: Structure, alignment: Alignment) -> dict[str, dict[str, str]]:
    """The individuals of known origin who clearly fit another of the reported populations."""
    layout, (chains, reported) = structure.layout, alignment.answers[0]
    if layout.known is None:
        return {}
    names = population_names(structure, alignment)
    stated = np.append(np.argsort(alignment.labels)[-layout.n_known :], -1)[layout.known]
    shares = alignment.ancestry[chains].mean(axis=(0, 1))[:, : len(reported)]
    found = misfits(Dosages.of(layout, structure.calls), shares, stated)
    return {
        structure.individuals[row]: {"stated": names[stated[row]], "fits": names[column]}
        for row, column in found.items()
    }


def cautions(chains: Chains, alignment: Alignment, relatives: list[Pair]) -> list[str]:
    structure, found = chains.sampler.structure, []
    draws = [draw for chain in chains.draws for draw in chain]
    if relatives:
        found.append(
            f"{name_relatives(relatives, structure.individuals)} They can form false "
            "populations, so consider keeping one of each. Clusters that are one family are not "
            f"counted ({alignment.n_families} here)."
        )
    if alignment.blended >= MIN_SHARE_OF_COHORT / 3:
        found.append(
            f"{alignment.blended:.0%} of the cohort's genome fits a blend of the populations in "
            "which hardly anyone is pure, as older admixture leaves. It is not counted, and its "
            "share is divided among its sources. r then mixes several dates."
        )
    if n_refused := sum(draw.stats["slots_exhausted"] for draw in draws):
        found.append(
            f"New populations found no free slot {n_refused} times, so K is cut off at "
            f"{structure.n_slots}. Raise `slots`, or use a prior that makes alpha0 smaller."
        )
    alike = np.median([draw.scalars["alpha"] for draw in draws]) > ALIKE_ALPHA
    if alike and structure.layout.locations is None and len(alignment.answers[0].populations) > 1:
        found.append(
            "Everyone has nearly the same shares. A small population can then be missed, even if "
            "the chains agree, and LD can pass for populations. Unadmixed samples would help."
        )
    if any(_labels_are_weakly_matched(structure, state.point) for state in chains.states):
        found.append(
            "Two populations could exchange their labels on a whole chromosome and fit nearly as "
            "well. Tracts can be compared within a chromosome, but not safely between chromosomes."
        )
    return found
