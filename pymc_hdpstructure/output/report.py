"""report.html: one page that needs no network."""

from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from pymc_hdpstructure import substance
from pymc_hdpstructure.output.bar_plot import HEIGHT, WIDTH, bar_plot, fills
from pymc_hdpstructure.output.summary import in_words
from pymc_hdpstructure.summaries.convergence import MAX_ERROR, MAX_RHAT, MIN_ESS


def write_report(path: Path, summary: dict[str, Any], tables: list[pd.DataFrame]) -> None:
    """`tables` has the (sample, population) shares under each of the summary's answers."""
    environment = Environment(
        loader=PackageLoader("pymc_hdpstructure.output"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"percent": _percent, "thousands": "{:,}".format}
    *answer, verdict = in_words(summary)
    counts = [int(k) for name in ("K", "K95", "K99") for k in summary[name]]
    page = environment.get_template("report.html").render(
        summary=summary,
        answer_in_words=answer,
        verdict=verdict,
        plots=[bar_plot(table) for table in tables],
        fills=fills(tables),
        width=WIDTH,
        height=HEIGHT,
        x_scale=WIDTH / len(tables[0]),
        k_values=range(min(counts), max(counts) + 1),
        substance=substance,
        max_rhat=MAX_RHAT,
        min_ess=MIN_ESS,
        max_error=MAX_ERROR,
    )
    path.write_text(page, encoding="utf-8", newline="\n")


def _percent(share: float, decimals: int = 1) -> str:
    """A share that is there never reads as zero."""
    least = 10.0 ** -(decimals + 2)
    return f"<{least:.{decimals}%}" if 0 < share < least else f"{share:.{decimals}%}"
