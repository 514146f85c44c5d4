"""The public names that need PyMC."""

from pymc_hdpstructure.model.distribution import HDPStructure
from pymc_hdpstructure.model.priors import SharedDrift
from pymc_hdpstructure.sampling.fit import fit
from pymc_hdpstructure.sampling.sample import sample
from pymc_hdpstructure.steps.ffbs import FFBS
from pymc_hdpstructure.steps.slice_hdp import SliceHDP
from pymc_hdpstructure.steps.split_merge import SplitMerge
from pymc_hdpstructure.steps.summed_paths import SummedPathMoves
from pymc_hdpstructure.steps.table_counts import TableCounts

__all__ = [
    "FFBS",
    "HDPStructure",
    "SharedDrift",
    "SliceHDP",
    "SplitMerge",
    "SummedPathMoves",
    "TableCounts",
    "fit",
    "sample",
]
