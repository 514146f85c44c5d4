"""What the report's script needs to draw its figures, at whatever width is asked of it."""

import base64
import zlib
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_hdpstructure import stats
from pymc_hdpstructure._figures import chromosomes, history, markers
from pymc_hdpstructure._figures.atlas import atlas
from pymc_hdpstructure._figures.order import arrange, selection, shown_columns
from pymc_hdpstructure._figures.palette import palette
from pymc_hdpstructure._local_ancestry.totals import painted
from pymc_hdpstructure._report.fit import Fit
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.stats.nesting import fitted_levels

_MOST_DRAWN = 2000  # samples, in the levels
_MAX_PAINTING_BYTES = 4_000_000  # compressed; as text they take a third more
_PERCENT_STEP = 5
_MAP_SIZE = 460, 270  # typographic points, at two columns
_SITES_NAMED, _SITES_DRAWN = 24, 150


def _packed(values: Any, kind: str) -> dict[str, Any]:
    """The script unpacks this into a typed array for each row."""
    cells = np.ascontiguousarray(np.rint(values) if values.dtype.kind == "f" else values, kind)
    text = base64.b64encode(zlib.compress(cells.tobytes(), 4)).decode()
    return {"packed": text, "kind": kind, "n_rows": len(cells)}


def _per_mille(proportions: Any) -> dict[str, Any]:
    return _packed(1000 * np.asarray(proportions), "<u2")


def _rounded(values: Any) -> list:
    return np.round(np.asarray(values, float), 5).tolist()


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _grouping(run: Run, proportions: pd.DataFrame, heading: str | bool) -> dict[str, Any]:
    """By a sample column, or for False by the main population."""
    arranged = arrange(run, proportions, heading, True)
    groups = [{"name": name, "rows": rows.tolist()} for name, rows in arranged]
    return {"heading": heading or None, "groups": groups}


def _mode(run: Run, number: int, interval: xr.Dataset) -> dict[str, Any]:
    proportions = run.proportions(number)
    headings: list[str | bool] = [*shown_columns(run), False]
    return {
        "populations": list(proportions),
        "shares": _per_mille(proportions),
        "lower": _per_mille(interval["lower"]),
        "upper": _per_mille(interval["upper"]),
        "groupings": [_grouping(run, proportions, heading) for heading in headings],
    }


def _levels(run: Run) -> dict[str, Any]:
    rows = selection(run, _MOST_DRAWN)
    tables = [level.of(run.proportions().iloc[rows]) for level in fitted_levels(run)]
    each = [{"populations": list(table), "shares": _per_mille(table)} for table in tables]
    return {"rows": rows.tolist(), "tables": each}


def _genome(run: Run, names: list[str], unit: str, **of_bins: np.ndarray) -> dict[str, Any]:
    return {name: _rounded(values) for name, values in of_bins.items()} | {
        "names": chromosomes.chromosome_names(run.data, names),
        "label": chromosomes.axis_label(unit),
        "empty": chromosomes.empty_stretches(run.data, names, unit),
    }


def _painting(run: Run) -> dict[str, Any]:
    """Bins are dropped until the rest are small enough for the page."""
    group = painted(run)
    percent = (group["percent"].values + _PERCENT_STEP // 2) // _PERCENT_STEP * _PERCENT_STEP
    runner_up = np.where(percent < 100, group["runner_up"].values, 0)
    planes = np.stack([group["likeliest"].values, runner_up, percent], axis=2)
    row, stride = group["row"].values, 1
    while True:
        kept = np.flatnonzero((np.arange(len(row)) % stride == 0) | (np.diff(row, prepend=-1) != 0))
        cells = _packed(planes[..., kept], "u1")
        excess = 0.75 * len(cells["packed"]) / _MAX_PAINTING_BYTES
        if excess <= 1 or stride > len(row):
            break
        stride = max(stride + 1, int(stride * excess))
    left = group["left"].values[kept]
    right = group["right"].values[np.append(kept[1:], len(row)) - 1]
    names, unit = group["row_name"].values.tolist(), group.attrs["unit"]
    genome = _genome(run, names, unit, row=row[kept], left=left, right=right)
    return genome | {"ploidy": planes.shape[1], "cells": cells}


def _along_genome(run: Run) -> dict[str, Any]:
    bins, means = chromosomes.cohort_means(run)
    genome = _genome(run, bins.names, bins.unit, row=bins.row, left=bins.left, right=bins.right)
    return genome | {"shares": _per_mille(means)}


def sample_map(run: Run) -> dict[str, Any]:
    drawn = atlas(run, *_MAP_SIZE)._asdict()
    shores = [
        (_rounded(outline.clip(drawn["low"], drawn["high"])), fill)
        for outline, fill in drawn.pop("shores")
    ]
    drawn["radii"] = drawn["radii"] / _MAP_SIZE[0]
    return {name: _rounded(values) for name, values in drawn.items()} | {"shores": shores}


def _frequencies(run: Run) -> dict[str, Any]:
    sites, alleles, values = markers.telling_frequencies(run, None, _SITES_NAMED)
    names = [f"{run.data.loci[site]} {allele}" for site, allele in zip(sites, alleles, strict=True)]
    return {"names": names, "values": _rounded(values)}


def _ld(run: Run) -> dict[str, Any]:
    sites, squared = markers.disequilibrium(run.data, None, _SITES_DRAWN)
    return {"names": [run.data.loci[site] for site in sites], "cells": _packed(255 * squared, "u1")}


def _genotypes(run: Run) -> dict[str, Any]:
    sites, homes, strength = markers.sorted_calls(run, None, _SITES_DRAWN)
    return {
        "names": [run.data.loci[site] for site in sites],
        "homes": homes.tolist(),
        "label": f"{len(homes):,} {'haplotypes' if run.data.phased else 'individuals'}",
        "cells": _packed(255 * strength, "u1"),
    }


def _of_fit(fit: Fit) -> dict[str, Any]:
    rows, limit = fit.rows.tolist(), fit.residuals.limit
    cells = _packed(np.tril(50 * (fit.residuals.values / limit).clip(-1, 1)), "i1")
    labels = [f"{name} ({part:.1%})" for name, part in fit.components.attrs["explained"].items()]
    return {
        "residuals": {"rows": rows, "limit": limit, "cells": cells},
        "components": {"rows": rows, "labels": labels, "points": _rounded(fit.components)},
    }


def figures(run: Run, summary: dict[str, Any], fit: Fit | None) -> dict[str, Any]:
    """By their names in the page. One that these data cannot fill is left out."""
    k, short_region = len(run.populations), summary["sites"]["short_region"]
    has_tracts = run.sampled and run.data.linked and not run.is_uniform
    classes = run.groups["hybrids"]["class"].values if "hybrids" in run.groups else ()
    has_hybrids = bool(np.isin(classes, ["F1", "F2", "backcross"]).any())
    # Whether each is shown, and what makes its data.
    wanted: dict[str, tuple[bool, Any]] = {
        "evidence": (len(summary["evidence"]) > 1, lambda _: summary["evidence"]),
        "k_posterior": (
            summary["k_from"] == "sampled",
            lambda run: _records(stats.k_posterior(run).reset_index()),
        ),
        "levels": (k > 2, _levels),
        "painting": (has_tracts, _painting),
        "hybrids": (has_hybrids, history.triangle),
        "decay": ("decay" in run.groups, history.decay_curve),
        "along_genome": (has_tracts, _along_genome),
        "tree": (k > 2, lambda run: _records(stats.tree(run))),
        "frequencies": (k > 1, _frequencies),
        "ld": (short_region and run.data.n_loci > 1, _ld),
        "genotypes": (short_region and run.sampled, _genotypes),
    }
    made = {name: make(run) for name, (shown, make) in wanted.items() if shown}
    return made | (_of_fit(fit) if fit else {})


def bars(run: Run, intervals: list[xr.Dataset]) -> dict[str, Any]:
    return {
        "names": run.individuals,
        "colours": list(palette(run).items()),
        "answers": [_mode(run, number, ends) for number, ends in enumerate(intervals, 1)],
    }


def outlines(run: Run, number: int) -> list[tuple[str, str]]:
    """For viewers that run no scripts: each population's bars as a path in a square of 1,000."""
    proportions = run.proportions(number)
    order = np.concatenate([rows for _, rows in arrange(run, proportions, None, True)])
    tops = 1000 - np.rint(1000 * proportions.to_numpy()[order].cumsum(axis=1)).astype(int)
    columns = tops[np.arange(1000) * len(tops) // 1000].T.tolist()
    paths = ("".join(f"V{top}h1" for top in column) for column in columns)
    return [(name, f"M0 1000{d}V1000z") for name, d in zip(proportions, paths, strict=True)][::-1]
