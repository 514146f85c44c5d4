"""The groups of InferenceData, with whichever ArviZ is installed."""

from importlib.metadata import version
from typing import TYPE_CHECKING

import xarray as xr

from pymc_hdpstructure._storage.schema import GENOTYPES_FILE, POSTERIOR_FILE
from pymc_hdpstructure.errors import InputError

if TYPE_CHECKING or version("arviz").startswith("0."):
    from arviz import InferenceData
else:
    from xarray import DataTree as InferenceData

Groups = dict[str, xr.Dataset]


def join_groups(**groups: xr.Dataset) -> InferenceData:
    if InferenceData is xr.DataTree:
        return xr.DataTree.from_dict(groups)
    return InferenceData(**groups)


def groups_of(idata: InferenceData) -> Groups:
    if isinstance(idata, xr.DataTree):
        return {name: child.to_dataset() for name, child in idata.children.items()}
    return {name: idata[name] for name in idata}


def of_genotypes_file(groups: Groups, name: str) -> xr.Dataset:
    """A group that is lacking if the draws were passed on alone."""
    if name not in groups:
        raise InputError(
            f"This needs the run's {GENOTYPES_FILE}, which holds its calls and sample columns. "
            f"Put that file beside {POSTERIOR_FILE}, and load the folder."
        )
    return groups[name]


def observed_calls(groups: Groups) -> xr.DataArray:
    """The HDPStructure variable, among any others that a user's model observes."""
    individual, locus = groups["posterior"]["Q"].dims[2], groups["posterior"]["theta"].dims[3]
    observed = of_genotypes_file(groups, "observed_data").data_vars.values()
    return next(calls for calls in observed if calls.dims[::2] == (individual, locus))
