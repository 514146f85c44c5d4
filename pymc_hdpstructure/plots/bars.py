"""The ancestry bar plot."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.plots import style
from pymc_hdpstructure.plots.order import Group, arrange

_LINE = 0.125  # inches that a line of small text needs
_LETTER = 0.07


def ancestry(
    idata: Any,
    *,
    group: Any = None,
    sort: bool | str = True,
    answer: int = 1,
    ax: Axes | None = None,
) -> Axes:
    """One bar for each individual, split by its mean shares.

    Parameters
    ----------
    group
        A sample column's heading; a label for each individual, or a mapping from their names; or
        False for each one's main population. By default, the first column that forms groups.
    sort
        True puts similar groups and individuals together, a population's name sorts by its share,
        and False keeps the order of the input.
    answer
        If the chains disagree, which of their answers to show.
    """
    run = Run.of(idata)
    proportions = run.proportions(answer)
    groups = arrange(run, proportions, group, sort)
    proportions, n = (
        proportions.iloc[np.concatenate([own.rows for own in groups])],
        len(proportions),
    )
    ax, palette = style.axes(ax, 10, 3.2), style.colours(run)
    levels = style.levels_of(proportions.to_numpy())
    style.stack(ax, np.arange(n + 1), levels, [palette[name] for name in proportions])
    ax.set(xlim=(0, n), ylim=(0, 1), ylabel="Share of the genome", xticks=[])
    if n * _LINE <= style.inches(ax)[0]:
        names = [style.label(name) for name in proportions.index]
        ax.set_xticks(np.arange(n) + 0.5, names, rotation=90, fontsize=7)
        ax.vlines(np.arange(1, n), 0, 1, color="white", lw=0.6)
    ax.tick_params(axis="x", length=0)
    mark_groups(ax, groups)
    style.legend(ax, run, list(proportions))
    return ax


def mark_groups(ax: Axes, groups: list[Group]) -> bool:
    """Divide the groups along x and name them above the axes; False if there is no room."""
    sizes = np.array([len(own.rows) for own in groups])
    ends, per_inch = sizes.cumsum(), sizes.sum() / (0.9 * style.inches(ax)[0])
    if len(groups) * _LINE * per_inch > sizes.sum():
        return False
    above, centres = ax.get_xaxis_transform(), ends - sizes / 2
    ax.vlines(ends[:-1], 0, 1, color=style.INK, lw=0.7, transform=above)
    names = [style.label(own.name) for own in groups]
    level = all(len(name) * _LETTER * per_inch <= n for name, n in zip(names, sizes, strict=True))
    places = centres if level else style.spread(centres, _LINE * per_inch, 0, ends[-1])
    for name, centre, place in zip(names, centres, places, strict=True):
        turn, height = (0, 1.02) if level else (90, 1.05)
        ax.text(
            place, height, name, transform=above, ha="center", va="bottom", rotation=turn, size=8
        )
        if not level:
            ax.plot([centre, place], [1, 1.04], c=style.INK, lw=0.5, transform=above, clip_on=False)
    return True
