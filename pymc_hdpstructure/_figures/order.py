"""The order of the individuals in a bar plot."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_hdpstructure._findings.phrases import some_quoted
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._survey.axes import evenly
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.io.samples.columns import groupings
from pymc_hdpstructure.stats.nesting import fitted_levels

_NO_GROUP = "(none)"
_MOSTLY = 0.7


class Group(NamedTuple):
    name: str
    rows: np.ndarray


def shown_columns(run: Run) -> list[str]:
    """Unless others were chosen, only the likeliest, since any other may be private."""
    if run.group_by is not None:
        return run.group_by
    return list(groupings(run.data.sample_columns))[:1] if "cohort" in run.groups else []


def _labels(run: Run, proportions: pd.DataFrame, group: Any) -> list[str]:
    group = next(iter(shown_columns(run)), False) if group is None else group
    if group is False:
        return proportions.idxmax(axis=1).tolist()
    if isinstance(group, str):
        if group not in (columns := run.data.sample_columns):
            have = f"They are {some_quoted(list(columns))}" if columns else "There are none"
            raise InputError(f"There is no sample column {group!r}. {have}.")
        return columns[group]
    if hasattr(group, "items"):
        by_name = {str(name): value for name, value in group.items()}
        if not by_name.keys() & set(proportions.index):
            raise InputError(f"`group` names none of {some_quoted(list(proportions.index))}.")
        group = [by_name.get(name) for name in proportions.index]
    if len(group) != len(proportions):
        raise InputError(f"`group` has {len(group)} labels. Give {len(proportions)}, one for each.")
    return ["" if pd.isna(value) else str(value) for value in group]


def _kin_together(run: Run) -> dict[str, int]:
    """Each population's place, so that those which are one at some level lie side by side."""
    lineages: dict[str, list[int]] = {name: [] for name in run.populations}
    # The levels of a pruned run would have to wait for its painting.
    if "cohort" in run.groups and ("painted" in run.groups or not (run.sampled and run.pruned)):
        for level in fitted_levels(run) if len(lineages) > 2 else ():
            for head, members in level.members.items():
                for name in members:
                    lineages[name].append(run.column(head))
    return {name: place for place, name in enumerate(sorted(lineages, key=lineages.__getitem__))}


def arrange(run: Run, proportions: pd.DataFrame, group: Any, sort: bool | str) -> list[Group]:
    """As `plots.ancestry` describes `group` and `sort`."""
    if isinstance(sort, str) and sort not in proportions:
        known = some_quoted(list(proportions))
        raise InputError(f"There is no population {sort!r}. They are {known}.")
    labels = np.array(_labels(run, proportions, group), dtype=object)
    values = proportions.to_numpy()
    groups = [Group(n or _NO_GROUP, np.flatnonzero(labels == n)) for n in dict.fromkeys(labels)]
    if not sort:
        return groups
    keyed, order_of_kin = [], _kin_together(run)
    places = [order_of_kin.get(name, len(order_of_kin)) for name in proportions]
    for name, rows in groups:
        mean = values[rows].mean(axis=0)
        if sort is True:
            first = mean.argmax()
            rank = np.argsort(np.argsort(-mean, kind="stable"))
            order = np.lexsort((-values[rows, first], rank[values[rows].argmax(axis=1)]))
        else:
            first = proportions.columns.get_loc(sort)
            order = np.argsort(-values[rows, first], kind="stable")
        mixed = sort is True and mean[first] < _MOSTLY  # such groups come last
        keyed.append(((mixed, places[first], -mean[first]), Group(name, rows[order])))
    return [members for _, members in sorted(keyed, key=lambda pair: pair[0])]


def selection(run: Run, most: int) -> np.ndarray:
    """Everyone's rows, or about `most` of them, taken evenly from each group of bars."""
    proportions = run.proportions()
    if len(proportions) <= most:
        return np.arange(len(proportions))
    groups = arrange(run, proportions, None, True)
    each = (evenly(rows, -(-most * len(rows) // len(proportions))) for _, rows in groups)
    rows = np.concatenate(list(each))
    return np.sort(rows if len(rows) <= 1.1 * most else evenly(rows, most))
