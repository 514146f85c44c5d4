"""The groups of InferenceData, with whichever ArviZ is installed."""

from importlib.metadata import version
from typing import Any

import xarray as xr


def join_groups(**groups: xr.Dataset) -> Any:
    if not version("arviz").startswith("0."):
        return xr.DataTree.from_dict(groups)
    from arviz import InferenceData

    return InferenceData(**groups)


def groups_of(idata: Any) -> dict[str, xr.Dataset]:
    if isinstance(idata, xr.DataTree):
        return {name: child.to_dataset() for name, child in idata.children.items()}
    return {name: idata[name] for name in idata}
