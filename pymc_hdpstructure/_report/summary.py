"""summary.json, and the few lines that end a run."""

import json
import logging
from typing import Any

import numpy as np
import pandas as pd

from pymc_hdpstructure import stats
from pymc_hdpstructure._findings.phrases import counted
from pymc_hdpstructure._model.clusters import is_admixed
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._storage.schema import FORMAT_VERSION, SUMMARY_KEYS
from pymc_hdpstructure.genotypes import Genotypes
from pymc_hdpstructure.io import describe
from pymc_hdpstructure.io.sample_columns import groupings

_log = logging.getLogger("pymc_hdpstructure")
_INTERVAL = 0.9
_ESTIMATED = ("alpha", "alpha0", "discount", "c", "location_effect")


def _estimate(draws: Any) -> dict[str, Any] | None:
    """None unless each draw is one finite number."""
    if np.ndim(draws) != 2 or not np.isfinite(draws).all():
        return None
    low, high = np.quantile(draws, [(1 - _INTERVAL) / 2, (1 + _INTERVAL) / 2]).tolist()
    return {"mean": float(draws.mean()), "interval": [low, high], "interval_probability": _INTERVAL}


def _drift(run: Run) -> dict[str, float] | None:
    if "drift" not in run.posterior or run.posterior["drift"].dims[2:] != ("population",):
        return None
    return run.posterior["drift"].mean(("chain", "draw")).to_series().dropna().to_dict()


def group_proportions(data: Genotypes, proportions: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """For each column that groups the samples, each group's size and mean shares."""
    return {
        heading: {
            name: {"n_samples": len(rows), "shares": proportions.iloc[rows].mean().to_dict()}
            for name, rows in members.items()
        }
        for heading, members in groupings(data.sample_columns).items()
    }


def summarise(run: Run) -> dict[str, Any]:
    """The figures are from the first answer's chains."""
    attributes, proportions, sizes = run.attrs, run.proportions(), run.groups["posterior"].sizes
    lengths = {
        "chains": sizes["chain"],
        "tune": int(attributes["tuning_steps"]),
        "draws": sizes["draw"],
        "thin": int(attributes["thin"]),
    }
    settings, date = json.loads(attributes["settings"]), stats.generations(run)
    summary = {
        "format_version": FORMAT_VERSION,
        "n_populations": len(run.populations),
        "converged": bool(attributes["converged"]),
        "message": attributes["message"],
        "shares": proportions.mean().to_dict(),
        "groups": group_proportions(run.data, proportions),
        "admixed": run.admixed and is_admixed(proportions.to_numpy()),
        "r": _estimate(run.rates.reshape(*run.rates.shape[:2], -1).mean(axis=2)),
        "r_is_date": date["is_date"],
        "r_caveat": date["caveat"],
        **{name: _estimate(run.posterior.get(name)) for name in _ESTIMATED},
        "drift": _drift(run),
        "mislabelled": json.loads(attributes["mislabelled"]),
        **{
            name: {str(k): p for k, p in chances.items() if p}
            for name, chances in stats.k_posterior(run).items()
        },
        "answers": [
            {
                "chains": mode["chains"],
                "n_populations": len(mode["populations"]),
                "shares": run.proportions(number).mean().to_dict(),
            }
            for number, mode in enumerate(run.modes, 1)
        ],
        "diagnostics": json.loads(attributes["diagnostics"]),
        "warnings": json.loads(attributes["warnings"]),
        "input": describe(run.data),
        "sites": json.loads(attributes["sites"]),
        "settings": settings | lengths,
        "seed": settings.get("seed"),
        "versions": json.loads(attributes["versions"]),
    }
    return {key: summary[key] for key in SUMMARY_KEYS}


def cluster_noun(summary: dict[str, Any], n: int) -> str:
    noun = "local haplotype cluster" if summary["sites"]["short_region"] else "ancestral population"
    return f"{n} {noun}{'s' * (n > 1)}"


def in_words(summary: dict[str, Any]) -> list[str]:
    """The answer, and whether to trust it."""
    lines, several = [], len(summary["answers"]) > 1
    for mode in summary["answers"]:
        chains = f"Chain {', '.join(map(str, mode['chains']))}: " * several
        proportions = ", ".join(f"{name} {share:.1%}" for name, share in mode["shares"].items())
        lines.append(f"{chains}{cluster_noun(summary, mode['n_populations'])}: {proportions}.")
    lines.append(_about_generations(summary))
    if summary["location_effect"]:
        lines.append(_about_locations(summary))
    lines.append(
        summary["message"] if summary["converged"] else f"NOT CONVERGED. {summary['message']}"
    )
    return lines


def _about_locations(summary: dict[str, Any]) -> str:
    if summary["n_populations"] == 1:
        return "The locations show no structure."
    mean, (low, high) = (summary["location_effect"][key] for key in ("mean", "interval"))
    return (
        f"Effect of the locations, from 0 (they are alike) to 1 (each has one population): "
        f"{mean:.2f} ({_INTERVAL:.0%} interval {low:.2f} to {high:.2f})."
    )


def _about_generations(summary: dict[str, Any]) -> str:
    if not summary["r_is_date"]:
        return summary["r_caveat"]
    low, high = summary["r"]["interval"]
    figure = f"{summary['r']['mean']:.1f} ({_INTERVAL:.0%} interval {low:.1f} to {high:.1f})"
    return f"Generations since admixture: {figure}."


def _painting_in_words(painted: dict[str, Any]) -> list[str]:
    """How new samples' sites were matched, and their mean proportions."""
    sites = dict(painted["sites"])
    matched = f"{counted(sites.pop('matched'), 'site')} matched by {painted['matched_by']}"
    others = (f"{n:,} {kind.replace('_', ' ')}" for kind, n in sites.items() if n)
    proportions = ", ".join(f"{name} {share:.1%}" for name, share in painted["shares"].items())
    return [
        "; ".join([matched, *others]) + ".",
        f"Painted {counted(painted['n_samples'], 'sample')}: {proportions}.",
    ]


def log_outcome(summary: dict[str, Any]) -> None:
    """The warnings and the answer of a run, of a painting of new samples, or of both."""
    painted = summary.get("painted", {})
    for warning in summary.get("warnings", []) + painted.get("warnings", []):
        _log.warning(warning)
    lines = ["", *in_words(summary)] if "answers" in summary else painted["notes"]
    for line in lines + (_painting_in_words(painted) if painted else []):
        _log.info(line)
