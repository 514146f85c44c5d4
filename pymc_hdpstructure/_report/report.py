"""report.html: one page that needs no network. Its script draws the figures."""

import re
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape
from threadpoolctl import threadpool_limits

from pymc_hdpstructure import _thresholds, stats
from pymc_hdpstructure._figures.order import shown_columns
from pymc_hdpstructure._figures.palette import palette
from pymc_hdpstructure._findings.notes import SIMULATED
from pymc_hdpstructure._findings.phrases import counted, some
from pymc_hdpstructure._report import page_data, trust
from pymc_hdpstructure._report.fit import check_fit
from pymc_hdpstructure._report.methods import methods
from pymc_hdpstructure._report.references import cited_in
from pymc_hdpstructure._report.summary import about_convergence, about_fit
from pymc_hdpstructure._storage.naming import mention
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.io.samples.coordinates import has_coordinates
from pymc_hdpstructure.stats.sample_groups import group_tables

_MOST_GROUPS = 100


def _group_tables(run: Run) -> dict[str, tuple[pd.DataFrame, pd.DataFrame] | None]:
    """For each column that is shown; None if it has too many groups for a page."""
    columns = {name: set(run.data.sample_columns[name]) - {""} for name in shown_columns(run)}
    return {
        name: group_tables(run, name) if len(groups) <= _MOST_GROUPS else None
        for name, groups in columns.items()
        if groups
    }


def _prose(populations: list[str], text: str) -> Markup:
    """With backticks as code, and with populations that follow when they are renamed."""
    code, name = Markup("<code>{}</code>"), Markup('<span data-population="{0}">{0}</span>')
    return Markup().join(
        code.format(part) if n % 2 else name.format(piece) if m % 2 else escape(piece)
        for n, part in enumerate(re.split(r"`([^`]+)`", text))
        for m, piece in enumerate([part] if n % 2 else mention(populations).split(part))
    )


def _percent(proportion: float, decimals: int = 1) -> str:
    """A proportion that is there never reads as zero."""
    least = 10.0 ** -(decimals + 2)
    if 0 < proportion < least:
        return f"<{least:.{decimals}%}"
    return f"{proportion:.{decimals}%}"


def report_page(run: Run, summary: dict[str, Any]) -> str:
    environment = Environment(
        loader=PackageLoader("pymc_hdpstructure._report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    colours, numbers = palette(run), range(1, len(run.modes) + 1)
    environment.filters |= {
        "percent": _percent,
        "thousands": "{:,}".format,
        "fixed": lambda value: "–" if pd.isna(value) else f"{round(value, 3) + 0:.3f}",
        "counted": counted,
        "some": some,
        "prose": partial(_prose, list(colours)),
    }
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    # In one short region, everyone who shares a haplotype would look like a relative.
    fit = None if summary["sites"]["short_region"] else check_fit(run)
    intervals = [stats.ancestry(run, answer=number) for number in numbers]
    figures, map_fault = page_data.figures(run, summary, fit), None
    if has_coordinates(run.data.sample_columns):
        try:
            figures["map"] = page_data.sample_map(run)
        except InputError as fault:  # which must not cost a finished run its report
            map_fault = str(fault)
    paragraphs = methods(run, summary)
    return environment.get_template("report.html").render(
        summary=summary,
        simulated=SIMULATED in run.data.notes,
        headline=trust.headline(summary),
        details=list(about_fit(summary)),
        convergence=about_convergence(summary),
        trust=list(trust.trust(run, summary, intervals[0], fit)),
        unanchored=trust.unanchored(run),
        raw_k_is_settled=trust.raw_k_is_settled(summary),
        evidence_caption=trust.about_evidence(summary),
        data=page_data.bars(run, intervals) | {"figures": figures},
        outlines=[page_data.outlines(run, number) for number in numbers],
        map_fault=map_fault,
        colours=colours,
        populations=stats.populations(run).to_dict("index"),
        n_admixed=int((stats.admixed(run)["probability"] >= 0.95).sum()) if run.admixed else None,
        fst=stats.fst(run),
        groups=_group_tables(run),
        classes=Counter(run.groups["hybrids"]["class"].values if "hybrids" in figures else ()),
        fit=fit,
        paragraphs=paragraphs,
        references=cited_in(" ".join(paragraphs)),
        thresholds=_thresholds,
    )


def write_report(path: Path, run: Run, summary: dict[str, Any]) -> None:
    with threadpool_limits(1):  # so that the page does not depend on the cores
        page = report_page(run, summary)
    path.write_text(page, encoding="utf-8", newline="\n")
