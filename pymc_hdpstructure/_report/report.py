"""report.html: one page that needs no network."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from threadpoolctl import threadpool_limits

from pymc_hdpstructure import _thresholds, plots, stats
from pymc_hdpstructure._report.figures import as_svg
from pymc_hdpstructure._report.methods import methods
from pymc_hdpstructure._report.page_data import page_data
from pymc_hdpstructure._report.references import cited_in
from pymc_hdpstructure._report.summary import about_convergence, about_fit, cluster_noun
from pymc_hdpstructure._report.trust import about_evidence, raw_k_is_settled, trust
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.io.samples.coordinates import has_coordinates
from pymc_hdpstructure.plots.bars import LEVEL_HEIGHT
from pymc_hdpstructure.plots.individuals import compared, draw_residuals

_PAIRS_LISTED = 10
_CLEAR_OF_NOISE = 6  # standard deviations
_LEAST_LISTED = 0.15


def _figures(run: Run, summary: dict[str, Any], residuals: pd.DataFrame) -> dict[str, Any]:
    """A figure that these data cannot fill is left out."""
    k = len(run.populations)
    n_polymorphic = run.data.n_loci - summary["input"]["n_monomorphic"]
    comparable = len(run.data.individuals) > 2 and n_polymorphic > 1
    short_region = summary["sites"]["short_region"]
    # Whether each is shown, its plot, and its width and height in inches.
    wanted: dict[str, tuple[bool, Any, float, float]] = {
        "evidence": (len(summary["evidence"]) > 1, plots.evidence, 4.8, 3.2),
        "k_posterior": (summary["k_from"] == "sampled", plots.k_posterior, 4.8, 3.2),
        "tree": (k > 1, plots.tree, 4.8, max(2.2, 0.8 + 0.18 * k)),
        "frequencies": (k > 1, plots.frequencies, 10, 1.5 + 0.24 * k),
        "along_genome": (
            k > 1 and run.admixed and run.data.linked and run.sampled,
            plots.along_genome,
            10,
            2.6,
        ),
        "components": (comparable, plots.components, 4.8 + 0.6 * (k > 10), 4),
        "residuals": (comparable, lambda _, ax: draw_residuals(run, residuals, None, ax), 4.8, 4.2),
        "ld": (short_region, plots.ld, 4.8, 3.6),
        "genotypes": (short_region and run.sampled, plots.genotypes, 5.2, 3.6),
    }
    figures: dict[str, Any] = {
        name: as_svg(partial(plot, run), width, height) if shown else None
        for name, (shown, plot, width, height) in wanted.items()
    }
    figures["map"] = figures["map_fault"] = None
    if has_coordinates(run.data.sample_columns):
        try:
            figures["map"] = as_svg(partial(plots.sample_map, run), 10, 5.4)
        except InputError as fault:  # which must not cost a finished run its report
            figures["map_fault"] = str(fault)
    height = 1.4 + LEVEL_HEIGHT * (k - 1)
    figures["levels"] = as_svg(partial(plots.levels, run), 10, height, True) if k > 2 else None
    # For viewers that run no scripts.
    bars = (partial(plots.ancestry, run, answer=number + 1) for number in range(len(run.modes)))
    figures["bars"] = [as_svg(plot, 10, 3, flatten=True) for plot in bars]
    return figures


def _alike_pairs(residuals: pd.DataFrame) -> tuple[list[tuple[str, str, float]], int]:
    """The pairs whose residuals stand furthest clear of the rest, and how many there are."""
    first, second = np.triu_indices(len(residuals), 1)
    values, names = residuals.to_numpy()[first, second], residuals.index
    noise = np.median(np.abs(values)) / 0.675 if len(values) else 0
    clear = np.flatnonzero(values > max(_LEAST_LISTED, _CLEAR_OF_NOISE * noise))
    listed = clear[np.argsort(-values[clear], kind="stable")[:_PAIRS_LISTED]]
    return [(names[first[i]], names[second[i]], values[i]) for i in listed], len(clear)


def report_page(run: Run, summary: dict[str, Any]) -> str:
    environment = Environment(
        loader=PackageLoader("pymc_hdpstructure._report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"percent": _percent, "thousands": "{:,}".format}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    residuals = stats.residual_correlation(run, compared(run))
    paragraph = methods(summary, "panel" in run.groups)
    pairs, n_pairs = _alike_pairs(residuals)
    figures = _figures(run, summary, residuals)
    return environment.get_template("report.html").render(
        summary=summary,
        found=[cluster_noun(summary, mode["n_populations"]) for mode in summary["answers"]],
        details=about_fit(summary),
        convergence=about_convergence(summary),
        figures=figures,
        trust=trust(run, summary, n_pairs if figures["residuals"] else None),
        raw_k_is_settled=raw_k_is_settled(summary),
        evidence_caption=about_evidence(summary),
        data=page_data(run),
        colours=plots.colours(run),
        populations=stats.populations(run).to_dict("index"),
        n_admixed=int((stats.admixed(run)["probability"] >= 0.95).sum()) if run.admixed else None,
        fst=stats.fst(run).to_dict("index"),
        pairs=pairs,
        n_pairs=n_pairs,
        n_compared=len(residuals),
        paragraph=paragraph,
        references=cited_in(paragraph),
        thresholds=_thresholds,
    )


def write_report(path: Path, run: Run, summary: dict[str, Any]) -> None:
    with threadpool_limits(1):  # so that the page does not depend on the cores
        page = report_page(run, summary)
    path.write_text(page, encoding="utf-8", newline="\n")


def _percent(proportion: float, decimals: int = 1) -> str:
    """A proportion that is there never reads as zero."""
    least = 10.0 ** -(decimals + 2)
    if 0 < proportion < least:
        return f"<{least:.{decimals}%}"
    return f"{proportion:.{decimals}%}"
