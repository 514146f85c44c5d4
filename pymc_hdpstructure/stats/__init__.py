"""Summaries of the result of ``hdp.estimate``, ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.

Where chains disagree, they describe the first mode of the posterior.
"""

from pymc_hdpstructure.stats.binder import binder_clustering
from pymc_hdpstructure.stats.comparison import correlations
from pymc_hdpstructure.stats.components import principal_components
from pymc_hdpstructure.stats.crosses import hybrids
from pymc_hdpstructure.stats.divergence import fst, tree
from pymc_hdpstructure.stats.genome import (
    along_genome,
    common_haplotypes,
    local_ancestry,
    tract_lengths,
    tracts,
)
from pymc_hdpstructure.stats.markers import distinguishing_sites, frequencies, informative_markers
from pymc_hdpstructure.stats.nesting import levels
from pymc_hdpstructure.stats.number import evidence, k_posterior
from pymc_hdpstructure.stats.parameters import summary
from pymc_hdpstructure.stats.proportions import (
    admixed,
    ancestry,
    generations,
    inbreeding,
    populations,
)
from pymc_hdpstructure.stats.residuals import residual_correlation
from pymc_hdpstructure.stats.sample_groups import group_fst, groups

__all__ = [
    "admixed",
    "along_genome",
    "ancestry",
    "binder_clustering",
    "common_haplotypes",
    "correlations",
    "distinguishing_sites",
    "evidence",
    "frequencies",
    "fst",
    "generations",
    "group_fst",
    "groups",
    "hybrids",
    "inbreeding",
    "informative_markers",
    "k_posterior",
    "levels",
    "local_ancestry",
    "populations",
    "principal_components",
    "residual_correlation",
    "summary",
    "tract_lengths",
    "tracts",
    "tree",
]
