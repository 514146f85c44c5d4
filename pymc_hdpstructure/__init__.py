"""Population structure under a hierarchical Dirichlet process, for PyMC.

Most names are loaded on first use, so that reading a file does not wait for PyMC.
"""

# ruff: noqa: F401 (these imports are the public names)
from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from pymc_hdpstructure import io
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import Genotypes
from pymc_hdpstructure.io import read

if TYPE_CHECKING:
    from pymc_hdpstructure import plots, stats
    from pymc_hdpstructure._exports import export
    from pymc_hdpstructure._mcmc.ffbs import FFBS
    from pymc_hdpstructure._mcmc.slice_hdp import SliceHDP
    from pymc_hdpstructure._mcmc.split_merge import SplitMerge
    from pymc_hdpstructure._mcmc.summed_paths import SummedPathMoves
    from pymc_hdpstructure._mcmc.table_counts import TableCounts
    from pymc_hdpstructure._model.ancestry import ancestry
    from pymc_hdpstructure._model.extension import FrequencyPrior
    from pymc_hdpstructure._model.priors import SharedDrift
    from pymc_hdpstructure._model.simulation import simulate
    from pymc_hdpstructure._pipeline.align import align
    from pymc_hdpstructure._pipeline.distribution import HDPStructure
    from pymc_hdpstructure._pipeline.fit import fit, model
    from pymc_hdpstructure._pipeline.geweke import geweke_test
    from pymc_hdpstructure._pipeline.paint import paint
    from pymc_hdpstructure._pipeline.prepare import prepare
    from pymc_hdpstructure._pipeline.quick import estimate
    from pymc_hdpstructure._pipeline.run import run
    from pymc_hdpstructure._pipeline.sample import sample
    from pymc_hdpstructure._pipeline.save import report, save
    from pymc_hdpstructure._postprocess.predictive import sample_posterior_predictive
    from pymc_hdpstructure._storage.netcdf import load

__version__ = version("pymc-hdpstructure")
_MODULES = {
    "FFBS": "_mcmc.ffbs",
    "FrequencyPrior": "_model.extension",
    "HDPStructure": "_pipeline.distribution",
    "SharedDrift": "_model.priors",
    "SliceHDP": "_mcmc.slice_hdp",
    "SplitMerge": "_mcmc.split_merge",
    "SummedPathMoves": "_mcmc.summed_paths",
    "TableCounts": "_mcmc.table_counts",
    "align": "_pipeline.align",
    "ancestry": "_model.ancestry",
    "estimate": "_pipeline.quick",
    "export": "_exports",
    "fit": "_pipeline.fit",
    "geweke_test": "_pipeline.geweke",
    "load": "_storage.netcdf",
    "model": "_pipeline.fit",
    "paint": "_pipeline.paint",
    "prepare": "_pipeline.prepare",
    "report": "_pipeline.save",
    "run": "_pipeline.run",
    "sample": "_pipeline.sample",
    "sample_posterior_predictive": "_postprocess.predictive",
    "save": "_pipeline.save",
    "simulate": "_model.simulation",
}
__all__ = sorted([*_MODULES, "Genotypes", "InputError", "plots", "read", "stats"])


def __getattr__(name: str) -> Any:
    if name in ("plots", "stats"):
        return import_module(f"{__name__}.{name}")
    if name in _MODULES:
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
