"""The points of the triangle of hybrids, and the curve of the decay of ancestry."""

from typing import Any

import numpy as np

from pymc_hdpstructure import stats
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.errors import InputError

CLASS_COLOURS = {
    "pure": "#bbbbbb",
    "F1": "#d55e00",
    "F2": "#0072b2",
    "backcross": "#009e73",
    "later": "#222222",
}


def triangle(run: Run, pair: Any = None) -> dict[str, Any]:
    """Of two populations; by default, those with the most first crosses or else other hybrids."""
    table = stats.hybrids(run)
    if pair is None:
        weights = (1 - table["pure"] - 0.999 * table["later"]) * (table["class"] != "pure")
        columns = np.sort(table[["first", "second"]].map(run.column), axis=1)
        totals = np.zeros((len(run.populations),) * 2)
        np.add.at(totals, tuple(columns.T), weights)
        best = divmod(int(totals.argmax()), len(totals)) if totals.any() else (0, 1)
        pair = [run.populations[column] for column in best]
    elif len({run.column(name) for name in pair}) != len(pair) or len(pair) != 2:
        raise InputError(f"`populations` is {pair!r}. Give two different ones.")
    table = table[table["first"].isin(pair) & table["second"].isin(pair)]
    x = table["hybrid_index"].where(table["first"] == pair[0], 1 - table["hybrid_index"])
    points = np.column_stack([x, table["interancestry_heterozygosity"]]).round(3)
    classes = [
        (name, colour, np.unique(points[table["class"] == name], axis=0).tolist())
        for name, colour in CLASS_COLOURS.items()
    ]
    return {"pair": list(pair), "classes": [entry for entry in classes if entry[2]]}


def decay_curve(run: Run) -> dict[str, Any]:
    if "decay" not in run.groups:
        raise InputError("This needs a full run in which tracts date the admixture.")
    group = run.groups["decay"]
    dates = " and ".join(f"{date:.0f}" for date in np.atleast_1d(group.attrs["dates"]))
    curve = {name: group[name].values.round(4).tolist() for name in ("cM", "observed", "fitted")}
    return curve | {"label": f"Admixture {dates} generations ago"}
