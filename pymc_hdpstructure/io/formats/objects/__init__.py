"""Reads genotypes that are already in Python's memory."""

import numpy as np

from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.io.cohort.hints import Hints
from pymc_hdpstructure.io.formats.objects.arrays import panel_from_array, panel_from_frame
from pymc_hdpstructure.io.formats.objects.datasets import panel_from_dataset
from pymc_hdpstructure.io.formats.objects.tree_sequences import panel_from_tree_sequence
from pymc_hdpstructure.io.panel import Panel


def panel_from_object(source: object, hints: Hints) -> Panel:
    """The calls in an array, a DataFrame, a tree sequence or a dataset in sgkit's layout."""
    # By name, so that no library need be installed or imported to be ruled out.
    kinds = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(source).__mro__}
    if ("pandas", "DataFrame") in kinds:
        return panel_from_frame(source, hints)
    if ("tskit", "TreeSequence") in kinds:
        return panel_from_tree_sequence(source, hints)
    if ("xarray", "Dataset") in kinds:
        return panel_from_dataset(source, hints)
    if isinstance(source, np.ndarray | list | tuple):
        return panel_from_array(source, hints)
    raise InputError(
        f"A {type(source).__name__} cannot be read as genotypes. Give a path, a NumPy array, a "
        "pandas DataFrame, a tskit tree sequence or an xarray Dataset in sgkit's layout."
    )
