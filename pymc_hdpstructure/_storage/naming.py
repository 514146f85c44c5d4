"""Giving a result's populations the user's own names and colours."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from pymc_hdpstructure._findings.phrases import some_quoted
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._storage.schema import COLOURS, TABLE_COLUMNS
from pymc_hdpstructure.errors import InputError

_DIMENSIONS = "population", "other"
_TAKEN = {*TABLE_COLUMNS["admixture.tsv"], *TABLE_COLUMNS["frequencies.tsv"]}
_KEYS = "population", "populations", "stated", "fits"  # under which attributes name populations


def columns_of_populations(table: str) -> tuple[str, ...]:
    """Those whose cells are populations, in the table of this name."""
    return ("first", "second") if table == "hybrids" else ("population",)


def mention(names: list[str]) -> re.Pattern[str]:
    """A population in a warning. A name alone could be any word, so what precedes it counts."""
    either = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    after = "|".join(f"(?<={words} )" for words in ("shares of", "% of", "is labelled", "but fits"))
    return re.compile(rf"(?:{after})({either})(?!\w)")


def _check_known(given: Mapping[str, str], known: list[str]) -> None:
    if unknown := [name for name in given if name not in known]:
        have = some_quoted(list(dict.fromkeys(known)))
        raise InputError(f"There is no population {some_quoted(unknown)}. They are {have}.")


def new_names(run: Run, names: Mapping[str, str]) -> dict[str, str]:
    """For every population, whether it changes or not."""
    old = run.draws["population"].values.tolist()
    _check_known(names, old)
    new = [names.get(name, name) for name in old]
    for name in names.values():
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise InputError(f"{name!r} cannot name a population. Give text on one line.")
        if new.count(name) > 1 or name in _TAKEN:
            other = "a column of the tables" if name in _TAKEN else "another population"
            raise InputError(f"{name!r} is also the name of {other}. Choose another.")
    return dict(zip(old, new, strict=True))


def _hexadecimal(colour: str) -> str:
    from matplotlib.colors import to_hex

    try:
        return to_hex(colour)
    except ValueError:
        raise InputError(f"{colour!r} is no colour. Give one like '#0072b2' or 'teal'.") from None


def _within(value: Any, new: Mapping[str, str], is_population: bool = False) -> Any:
    if isinstance(value, dict):
        return {key: _within(item, new, key in _KEYS) for key, item in value.items()}
    if isinstance(value, list):
        return [_within(item, new, is_population) for item in value]
    return new.get(value, value) if is_population else value


def renamed(run: Run, names: Mapping[str, str], colours: Mapping[str, str]) -> Run:
    """The `colours` are by new names, or else by old ones. The arrays are shared with `run`."""
    new, groups = new_names(run, names), {}
    _check_known(colours, [*new.values(), *new])
    for name, group in run.groups.items():
        groups[name] = group.copy()
        for key in {*_DIMENSIONS, *columns_of_populations(name)} & set(group.variables):
            if group[key].ndim == 1 and group[key].dtype.kind in "OUT":
                cells = [new.get(cell, cell) for cell in group[key].values.tolist()]
                groups[name][key] = group[key].dims, np.array(cells, object)
    attributes = groups["posterior" if run.sampled else "estimate"].attrs
    stored = {key: json.loads(attributes[key]) for key in ("answers", "findings", "mislabelled")}
    stored = {key: _within(value, new) for key, value in stored.items()}
    pattern, warnings = mention(list(new)), json.loads(attributes["warnings"])
    stored["warnings"] = [pattern.sub(lambda found: new[found[0]], text) for text in warnings]
    stored[COLOURS] = {new[n]: c for n, c in json.loads(attributes.get(COLOURS, "{}")).items()}
    for name, colour in colours.items():
        stored[COLOURS][name if name in new.values() else new[name]] = _hexadecimal(colour)
    attributes |= {key: json.dumps(value) for key, value in stored.items()}
    return Run(groups)
