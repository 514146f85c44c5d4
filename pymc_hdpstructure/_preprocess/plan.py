"""What will be fitted: decided once, from the data alone, and never changed."""

from dataclasses import dataclass, field

import numpy as np

from pymc_hdpstructure._findings.records import (
    Finding,
    Mislabel,
    Mislabelled,
    NamedPair,
    RelativesLeftOut,
)
from pymc_hdpstructure._findings.sites import SiteChoice
from pymc_hdpstructure._kernels.dosages import Dosages
from pymc_hdpstructure._kernels.pruning import Reduced
from pymc_hdpstructure._model.labels import numbered
from pymc_hdpstructure._preprocess.block_order import similar_together
from pymc_hdpstructure._preprocess.kinship import Pair, find_relatives, surplus_relatives
from pymc_hdpstructure._preprocess.mislabelled import misfits
from pymc_hdpstructure._preprocess.sites import select_sites
from pymc_hdpstructure.genotypes import Genotypes, take_individuals


@dataclass(frozen=True)
class Plan:
    data: Genotypes  # as it was read
    loci: Reduced  # everyone's calls at the modelled loci
    sites: SiteChoice
    fitted: np.ndarray  # rows of `data`, in the order in which the model has them
    fitted_relatives: list[Pair]  # the pairs that the model sees, by their places in it
    labels: dict[str, list[str]] = field(default_factory=dict)  # of the fitted individuals
    findings: tuple[Finding, ...] = ()

    @property
    def projected(self) -> np.ndarray:
        """Rows of those whose ancestry is drawn given the fitted populations."""
        return np.setdiff1d(np.arange(self.data.n_individuals), self.fitted)


def named_pairs(pairs: list[Pair], names: list[str]) -> list[NamedPair]:
    return [NamedPair(names[first], names[second], kinship) for first, second, kinship in pairs]


def plan_as_given(data: Genotypes) -> Plan:
    """For a user's own model, which sees every site and individual."""
    loci, sites = select_sites(data, prune=False)
    relatives = find_relatives(Dosages.of_genotypes(data))
    return Plan(data, loci, sites, np.arange(data.n_individuals), relatives)


def make_plan(data: Genotypes, labels: dict[str, list[str]], prune: bool) -> Plan:
    """`labels` has each individual's "known" population and its "locations", if they were given."""
    dosages = Dosages.of_genotypes(data)
    relatives = find_relatives(dosages)
    order = similar_together(dosages)
    del dosages
    loci, sites = select_sites(data, prune)

    findings: list[Finding] = []
    if "known" in labels:
        known, wrong = _without_wrong_labels(loci.genotypes, labels["known"])
        labels = labels | {"known": known}
        if wrong:
            findings.append(Mislabelled(wrong, labels_used=False))
    left_out = _left_out(relatives, labels.get("known"))
    if relatives:
        findings.append(RelativesLeftOut(named_pairs(relatives, data.individuals), len(left_out)))

    fitted = order[~np.isin(order, left_out)]
    labels = {kind: [texts[row] for row in fitted] for kind, texts in labels.items()}
    # LD makes kinship noisy, so the pruned loci can show pairs that all the sites did not.
    if (modelled := take_individuals(loci.genotypes, fitted)) is not data:
        relatives = find_relatives(Dosages.of_genotypes(modelled))
    return Plan(data, loci, sites, fitted, relatives, labels, tuple(findings))


def _without_wrong_labels(
    data: Genotypes, known: list[str]
) -> tuple[list[str], dict[str, Mislabel]]:
    """`known` without the labels that clearly fit another, and what those were."""
    names, stated = numbered(known)
    membership = stated[:, None] == np.arange(len(names))
    known, wrong = list(known), {}
    for row, column in misfits(Dosages.of_genotypes(data), membership, stated).items():
        if known.count(known[row]) > 1:  # or its population would be lost
            wrong[data.individuals[row]] = Mislabel(known[row], names[column])
            known[row] = ""
    return known, wrong


def _left_out(relatives: list[Pair], known: list[str] | None) -> list[int]:
    """The surplus relatives, but for any that a known population cannot do without."""
    surplus = surplus_relatives(relatives)
    if known is None:
        return list(surplus)
    remaining = {"", *np.delete(known, surplus)}
    return [row for row in surplus if known[row] in remaining]
