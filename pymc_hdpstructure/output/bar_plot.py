"""The geometry and colours of the ancestry bar plot, for the report to draw as SVG."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

WIDTH, HEIGHT = 900, 200

_MAX_NAMED = 70
_MAX_NAME_LENGTH = 24
_LETTER_WIDTH = 7

# Okabe and Ito's colours. Colour-blind readers cannot tell many more apart, so further populations
# repeat them under hatching, each given as a path on a tile of 6 × 6.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#333333")
_INKS = ("#fff", "#000", "#fff", "#fff", "#000", "#fff", "#000", "#fff")
_HATCHINGS = ("", "M-1 1l2-2M0 6l6-6M5 7l2-2", "M2 3h2", "M0 3h6", "M0 0l6 6M0 6l6-6")


class Fill(NamedTuple):
    id: str
    colour: str
    ink: str
    hatching: str


class Label(NamedTuple):
    x: float
    text: str


@dataclass(frozen=True)
class BarPlot:
    """Outlines count x in samples and y in pixels; all else is in pixels."""

    outlines: dict[str, str]  # by population, to be painted over each other in this order
    dividers: list[float]
    groups: list[Label]
    names: list[Label]
    room_for_names: int


def fills(tables: list[pd.DataFrame]) -> dict[str, Fill]:
    """A population that several answers share looks the same in all of them."""
    names = dict.fromkeys(name for table in tables for name in table.columns)
    n = len(_COLOURS)
    return {
        name: Fill(f"fill{k}", _COLOURS[k % n], _INKS[k % n], _HATCHINGS[k // n % len(_HATCHINGS)])
        for k, name in enumerate(names)
    }


def bar_plot(table: pd.DataFrame) -> BarPlot:
    """Of (sample, population) shares, grouped by main population and falling in its share."""
    shares = table.to_numpy()
    main = shares.argmax(axis=1)
    order = np.lexsort((-shares.max(axis=1), main))
    tops = np.rint(HEIGHT * shares[order].cumsum(axis=1)).astype(int)
    bar = WIDTH / len(table)
    sizes = np.bincount(main, minlength=table.shape[1]) * bar
    ends = sizes.cumsum()
    named = [_shortened(str(name)) for name in table.index[order]] * (len(table) <= _MAX_NAMED)
    return BarPlot(
        outlines={name: _outline(tops[:, k]) for k, name in list(enumerate(table.columns))[::-1]},
        dividers=ends[sizes > 0][:-1].round(1).tolist(),
        groups=[
            Label(round(end - size / 2, 1), name)
            for name, size, end in zip(table.columns, sizes, ends, strict=True)
            if size >= _LETTER_WIDTH * len(name)
        ],
        names=[Label(round((i + 0.5) * bar, 1), name) for i, name in enumerate(named)],
        room_for_names=_LETTER_WIDTH * max(map(len, named), default=0),
    )


def _outline(tops: np.ndarray) -> str:
    """All that lies under a row of bars. One path for them all keeps large cohorts' pages small."""
    starts = np.flatnonzero(np.diff(tops, prepend=-1))
    rises, widths = np.diff(tops[starts], prepend=0), np.diff(starts, append=len(tops))
    steps = "".join(f"v{-rise}h{width}" for rise, width in zip(rises, widths, strict=True))
    return f"M0 {HEIGHT}{steps}V{HEIGHT}z"


def _shortened(name: str) -> str:
    """Without its middle, since names often differ only at the end."""
    half = _MAX_NAME_LENGTH // 2
    return name if len(name) <= _MAX_NAME_LENGTH else f"{name[: half - 1]}…{name[-half:]}"
