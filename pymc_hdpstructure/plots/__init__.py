"""Plots of the result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.

Each draws on ``ax``, or else in a new figure, and returns the Matplotlib axes.
"""

from pymc_hdpstructure.plots.bars import ancestry, levels
from pymc_hdpstructure.plots.genome import along_genome, painting
from pymc_hdpstructure.plots.geography import sample_map
from pymc_hdpstructure.plots.history import decay, hybrids
from pymc_hdpstructure.plots.individuals import components, residuals
from pymc_hdpstructure.plots.markers import frequencies, genotypes, ld
from pymc_hdpstructure.plots.populations import evidence, k_posterior, tree
from pymc_hdpstructure.plots.style import colours, rename

__all__ = [
    "along_genome",
    "ancestry",
    "colours",
    "components",
    "decay",
    "evidence",
    "frequencies",
    "genotypes",
    "hybrids",
    "k_posterior",
    "ld",
    "levels",
    "painting",
    "rename",
    "residuals",
    "sample_map",
    "tree",
]
