"""How the populations line up with what else is known of the individuals."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymc_hdpstructure._findings.phrases import some_quoted
from pymc_hdpstructure._storage.groups import InferenceData
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.io.samples.columns import as_numbers, groupings
from pymc_hdpstructure.io.samples.q_files import read_q
from pymc_hdpstructure.stats.components import principal_components


def correlations(idata: InferenceData, other: Any = "components") -> pd.DataFrame:
    """Pearson's correlation of the admixture proportions with other data on the individuals.

    A column of groups gives one column for each group, and individuals without a value are left
    out.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.
    other : str, path, pandas.DataFrame or pandas.Series, default "components"
        ``"components"`` for the principal components; ``"samples"`` for the columns of the sample
        table; the path of another program's Q file; or a table indexed by individual.

    Returns
    -------
    pandas.DataFrame
        A row for each population, and a column for each variable of `other`.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> list(hdp.stats.correlations(idata, "samples").columns)
    ['group: a', 'group: b']
    """
    run = Run.of(idata)
    proportions = run.proportions()
    if isinstance(other, pd.DataFrame | pd.Series):
        table = pd.DataFrame(other).rename(index=str)
        if table.index.has_duplicates or not table.index.isin(proportions.index).any():
            problem = "The table's index must name the individuals, each once."
            raise InputError(f"{problem} They are {some_quoted(list(proportions.index))}.")
        table = table.reindex(proportions.index).astype(object)
        table = _as_variables(table.where(table.notna(), "").astype(str).to_dict("list"))
    elif not isinstance(other, str | os.PathLike):
        raise InputError("`other` must be 'components', 'samples', a Q file's path or a DataFrame.")
    elif other == "components":
        table = principal_components(run)
    elif other == "samples":
        table = _as_variables(run.data.sample_columns)
    else:
        table = read_q(Path(other).expanduser(), run.data.individuals)
    table = table.set_axis(proportions.index)
    with np.errstate(invalid="ignore", divide="ignore"):
        found = {name: proportions.corrwith(table[name]) for name in table}
    return pd.DataFrame(found, proportions.columns)


def _as_variables(columns: dict[str, list[str]]) -> pd.DataFrame:
    """Columns of numbers as they are, and an indicator for each group of the others."""
    variables, grouping = {}, groupings(columns)
    for heading, cells in columns.items():
        if heading != "group" and (numbers := as_numbers(cells)) is not None:
            variables[heading] = numbers
        elif heading in grouping:
            labels = np.array(cells)
            for group in grouping[heading]:
                variables[f"{heading}: {group}"] = np.where(labels == "", np.nan, labels == group)
    if not variables:
        problem = "There is no column of numbers or groups."
        raise InputError(f"{problem} Give a table to `samples` in hdp.read.")
    return pd.DataFrame(variables)
