"""Reads the sample nodes of a tskit tree sequence."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pymc_hdpstructure.genotypes import ABSENT
from pymc_hdpstructure.io.cohort.hints import Hints
from pymc_hdpstructure.io.cohort.site_calls import SiteCalls, check_ploidy
from pymc_hdpstructure.io.panel import Panel, Sites
from pymc_hdpstructure.io.text.coding import check_alleles
from pymc_hdpstructure.io.text.files import fault

_SOURCE = Path("the tree sequence")
_NAME_KEYS = ("name", "sample_id", "variant_data_sample_id")


def panel_from_tree_sequence(trees: Any, hints: Hints) -> Panel:
    """Phased calls on one chromosome, named 1. Allele 0 is the ancestral state."""
    if not (trees.num_sites and trees.num_samples):
        raise fault(_SOURCE, "it has no sites or no samples. Add sites with msprime.sim_mutations.")
    nodes = trees.samples()
    members = _members(trees, hints.ploidy or 1)
    ploidy = max(map(len, members.values()))
    check_ploidy(_SOURCE, ploidy)
    # A copy that an individual lacks points past the nodes, at an extra ABSENT.
    copies = np.full((len(members), ploidy), len(nodes))
    for individual, places in zip(copies, members.values(), strict=True):
        individual[: len(places)] = places
    calls = SiteCalls(_SOURCE)
    allele_names: list[Sequence[str]] = []
    for site, variant in enumerate(trees.variants(copy=False)):
        names = tuple(allele for allele in variant.alleles if allele is not None)
        check_alleles(_SOURCE, f"site {site}", len(names), "Remove it with delete_sites.")
        calls.add(np.append(variant.genotypes, ABSENT)[copies])
        allele_names.append(names)

    notes = ["Read as a tree sequence."]
    panel = Panel(_SOURCE, calls.stacked(), list(members), None, allele_names, True, notes)
    # A genome of length 1 gives fractions of a chromosome, and no base pairs.
    if trees.discrete_genome or trees.sequence_length > trees.num_sites:
        positions = trees.sites_position.round().clip(1).astype(np.int64)  # 0 would mean unknown
        panel.sites = Sites.on_one_chromosome(_SOURCE, positions)
        panel.loci = [f"1:{position}" for position in positions]
    populations = trees.nodes_population[nodes[copies[:, 0]]]
    if len(set(populations)) > 1:
        groups = {p.id: _name(p.metadata) or str(p.id) for p in trees.populations()}
        panel.columns["group"] = [groups.get(population, "") for population in populations]
    return panel


def _members(trees: Any, ploidy: int) -> dict[str, list[int]]:
    """Each individual's name, and its places among the sample nodes."""
    owners = trees.nodes_individual[trees.samples()]
    if (owners < 0).all():
        if owners.size % ploidy:
            problem = f"its {owners.size} sample nodes do not make individuals of ploidy {ploidy}."
            raise fault(_SOURCE, f"{problem} Give another ploidy.")
        grouped = np.arange(owners.size).reshape(-1, ploidy).tolist()
        return {f"tsk_{i}": places for i, places in enumerate(grouped)}
    ids = np.unique(owners[owners >= 0]).tolist()
    names = [_name(trees.individual(i).metadata) for i in ids]
    if "" in names or len(set(names)) < len(names):
        names = [f"tsk_{i}" for i in ids]  # as in tskit's VCF
    named = dict(zip(ids, names, strict=True))
    members: dict[str, list[int]] = {name: [] for name in names}
    for place, (node, owner) in enumerate(zip(trees.samples(), owners, strict=True)):
        members.setdefault(named.get(owner, f"node_{node}"), []).append(place)
    return members


def _name(metadata: object) -> str:
    known = metadata if isinstance(metadata, dict) else {}
    return next((str(known[key]) for key in _NAME_KEYS if key in known), "")
