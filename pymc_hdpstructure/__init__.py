"""Population structure under a hierarchical Dirichlet process, for PyMC.

Names that need PyMC are loaded on first use, so that reading a file does not wait for it.
"""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import Genotypes
from pymc_hdpstructure.io import read

if TYPE_CHECKING:
    from pymc_hdpstructure.api import (
        FFBS,
        FrequencyPrior,
        HDPStructure,
        SharedDrift,
        SliceHDP,
        SplitMerge,
        SummedPathMoves,
        TableCounts,
        fit,
        geweke_test,
        sample,
        sample_posterior_predictive,
    )

__version__ = version("pymc-hdpstructure")

__all__ = [
    "FFBS",
    "FrequencyPrior",
    "Genotypes",
    "HDPStructure",
    "InputError",
    "SharedDrift",
    "SliceHDP",
    "SplitMerge",
    "SummedPathMoves",
    "TableCounts",
    "fit",
    "geweke_test",
    "read",
    "sample",
    "sample_posterior_predictive",
]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(import_module("pymc_hdpstructure.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
