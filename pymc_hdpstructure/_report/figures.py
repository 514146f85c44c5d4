"""The plots as SVG, to stand inside the report."""

import io
import re
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib
from matplotlib import style
from matplotlib.figure import Figure

_SETTINGS: Any = {"svg.fonttype": "none", "svg.hashsalt": "hdpstructure", "font.size": 9}
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


def as_svg(plot: Callable[..., Any], width: float, height: float, flatten: bool = False) -> str:
    """Of `plot(ax=...)`, sized in inches. `flatten` turns filled shapes into an image."""
    text = io.StringIO()
    with style.context("default"), matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        # The browser draws the text, with fonts that Matplotlib may lack.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=(width, height), layout="constrained")
        ax = plot(ax=figure.add_subplot())
        for shape in ax.collections if flatten else ():
            shape.set_rasterized(True)
        figure.savefig(text, format="svg", dpi=170, metadata=_NO_METADATA)
    svg = text.getvalue()
    return re.sub(r"\n\s+", "\n", svg[svg.index("<svg") :])
