"""summary.json, and the few lines that end a run."""

import json
import platform
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from pymc_hdpstructure.genotypes import Genotypes
from pymc_hdpstructure.io import describe
from pymc_hdpstructure.output.groups import group_shares
from pymc_hdpstructure.substance import is_admixed

FORMAT_VERSION = 1
_INTERVAL = 0.9
_ESTIMATED = ("r", "alpha", "alpha0", "discount", "c", "location_effect")


def _estimate(draws: Any) -> dict[str, Any]:
    low, high = np.quantile(draws, [(1 - _INTERVAL) / 2, (1 + _INTERVAL) / 2])
    return {"mean": float(draws.mean()), "interval": [low, high], "interval_probability": _INTERVAL}


def _distribution(draws: Any) -> dict[str, float]:
    values, counts = np.unique(draws, return_counts=True)
    return {str(value): count / draws.size for value, count in zip(values, counts, strict=True)}


def _drift(posterior: Any, populations: Any) -> dict[str, float] | None:
    if "drift" not in posterior:
        return None
    means = posterior["drift"].mean(("chain", "draw")).to_pandas()
    return means[populations].dropna().to_dict()


def summarise(
    data: Genotypes, posterior: Any, tables: list[pd.DataFrame], settings: dict[str, Any]
) -> dict[str, Any]:
    """`tables` has the shares under each answer. The figures are from the first one's chains."""
    attributes, answers = posterior.attrs, json.loads(posterior.attrs["answers"])
    first = posterior.drop_dims(["individual", "locus"]).sel(chain=answers[0]["chains"])
    lengths = {
        "chains": posterior.sizes["chain"],
        "tune": int(attributes["tuning_steps"]),
        "draws": posterior.sizes["draw"],
        "thin": int(attributes["thin"]),
    }
    packages = "pymc-hdpstructure", "pymc", "arviz", "numba", "numpy"
    return {
        "format_version": FORMAT_VERSION,
        "n_populations": len(tables[0].columns),
        "converged": bool(attributes["converged"]),
        "message": attributes["message"],
        "shares": tables[0].mean().to_dict(),
        "groups": group_shares(data, tables[0]),
        "admixed": bool(attributes["admixture"]) and is_admixed(tables[0].to_numpy()),
        **{name: _estimate(first[name].values) if name in first else None for name in _ESTIMATED},
        "drift": _drift(first, tables[0].columns),
        "mislabelled": json.loads(attributes["mislabelled"]),
        **{name: _distribution(first[name].values) for name in ("K", "K95", "K99")},
        "answers": [
            {
                "chains": answer["chains"],
                "n_populations": table.shape[1],
                "shares": table.mean().to_dict(),
            }
            for answer, table in zip(answers, tables, strict=True)
        ],
        "diagnostics": json.loads(attributes["diagnostics"]),
        "warnings": json.loads(attributes["warnings"]),
        "input": describe(data),
        "sites": json.loads(attributes["sites"]),
        "settings": settings | lengths,
        "seed": settings["seed"],
        "versions": {"python": platform.python_version()}
        | {name: version(name) for name in packages},
    }


def in_words(summary: dict[str, Any]) -> list[str]:
    """The answer, and whether to trust it."""
    lines, several = [], len(summary["answers"]) > 1
    noun = "local haplotype cluster" if summary["sites"]["short_region"] else "ancestral population"
    for answer in summary["answers"]:
        n, chains = answer["n_populations"], ", ".join(map(str, answer["chains"]))
        shares = ", ".join(f"{name} {share:.1%}" for name, share in answer["shares"].items())
        lines.append(f"{f'Chain {chains}: ' * several}{n} {noun}{'s' * (n > 1)}: {shares}.")
    lines.append(_about_generations(summary))
    if summary.get("location_effect"):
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
    model = summary["settings"].get("model", "linkage")
    if model == "no-admixture":
        return "Without admixture, each sample's shares are its probabilities of assignment."
    if model == "admixture":
        return "The model ignores linkage, so admixture is not dated."
    if summary["r"] is None:
        return "The loci are unlinked, so admixture cannot be dated."
    if not summary["admixed"]:
        return "There is too little admixture to date."
    low, high = summary["r"]["interval"]
    figure = f"{summary['r']['mean']:.1f} ({_INTERVAL:.0%} interval {low:.1f} to {high:.1f})"
    if summary["sites"]["short_region"]:
        return f"r is {figure} per Morgan. In so short a region it is not a date."
    return f"Generations since admixture: {figure}."
