"""Population structure under a hierarchical Dirichlet process, for PyMC.

Most names are loaded on first use, so that reading a file does not wait for PyMC.
"""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import Genotypes
from pymc_hdpstructure.io import read

if TYPE_CHECKING:
    from pymc_hdpstructure import plots, stats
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
    from pymc_hdpstructure.exports import export
    from pymc_hdpstructure.newcomers.paint import paint
    from pymc_hdpstructure.output.results import save
    from pymc_hdpstructure.stored.netcdf import load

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
    "export",
    "fit",
    "geweke_test",
    "load",
    "paint",
    "plots",
    "read",
    "sample",
    "sample_posterior_predictive",
    "save",
    "stats",
]

_WITHOUT_PYMC = {
    "export": "exports",
    "paint": "newcomers.paint",
    "load": "stored.netcdf",
    "save": "output.results",
}


def __getattr__(name: str) -> Any:
    if name in ("plots", "stats"):
        return import_module(f"{__name__}.{name}")
    if name in __all__:
        return getattr(import_module(f"{__name__}.{_WITHOUT_PYMC.get(name, 'api')}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
