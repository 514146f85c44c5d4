"""The public names that need PyMC."""

from pymc_hdpstructure.model.distribution import HDPStructure
from pymc_hdpstructure.model.extension import FrequencyPrior
from pymc_hdpstructure.model.priors import SharedDrift
from pymc_hdpstructure.sampling.fit import fit
from pymc_hdpstructure.sampling.geweke import geweke_test
from pymc_hdpstructure.sampling.predictive import sample_posterior_predictive
from pymc_hdpstructure.sampling.sample import sample
from pymc_hdpstructure.steps.ffbs import FFBS
from pymc_hdpstructure.steps.slice_hdp import SliceHDP
from pymc_hdpstructure.steps.split_merge import SplitMerge
from pymc_hdpstructure.steps.summed_paths import SummedPathMoves
from pymc_hdpstructure.steps.table_counts import TableCounts

__all__ = [
    "FFBS",
    "FrequencyPrior",
    "HDPStructure",
    "SharedDrift",
    "SliceHDP",
    "SplitMerge",
    "SummedPathMoves",
    "TableCounts",
    "fit",
    "geweke_test",
    "sample",
    "sample_posterior_predictive",
]
