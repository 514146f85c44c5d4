"""summary.json, and the few lines that end a run."""

import json
import logging
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pymc_hdpstructure import stats
from pymc_hdpstructure._findings.dates import Dating
from pymc_hdpstructure._findings.departures import PseudoHaploid
from pymc_hdpstructure._findings.phrases import counted
from pymc_hdpstructure._findings.records import OnlyInTracts
from pymc_hdpstructure._model.clusters import is_admixed
from pymc_hdpstructure._storage.privacy import without_strangers
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._storage.schema import FORMAT_VERSION, SUMMARY_KEYS
from pymc_hdpstructure.genotypes import ABSENT, Genotypes, with_changes
from pymc_hdpstructure.io import describe
from pymc_hdpstructure.io.samples.columns import groupings
from pymc_hdpstructure.stats.nesting import fitted_levels

_log = logging.getLogger("pymc_hdpstructure")
_INTERVAL = 0.9
_ESTIMATED = ("alpha", "alpha0", "discount", "c", "location_effect", "mutation")
_STORED_AS_JSON = ("mislabelled", "diagnostics", "warnings", "sites", "versions")


def _estimate(draws: Any) -> dict[str, Any] | None:
    """None unless each draw is one finite number."""
    if np.ndim(draws) != 2 or not np.isfinite(draws).all():
        return None
    low, high = np.quantile(draws, [(1 - _INTERVAL) / 2, (1 + _INTERVAL) / 2]).tolist()
    return _stated(float(draws.mean()), low, high)


def _stated(mean: float, low: float, high: float) -> dict[str, Any]:
    return {"mean": mean, "interval": [low, high], "interval_probability": _INTERVAL}


def _drift(run: Run) -> dict[str, float] | None:
    if "drift" not in run.posterior or run.posterior["drift"].dims[2:] != ("population",):
        return None
    return run.posterior["drift"].mean(("chain", "draw")).to_series().dropna().to_dict()


def group_proportions(data: Genotypes, proportions: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """For each column that groups the samples, each group's size and mean admixture proportions."""
    return {
        heading: {
            name: {"n_samples": len(rows), "shares": proportions.iloc[rows].mean().to_dict()}
            for name, rows in members.items()
        }
        for heading, members in groupings(data.sample_columns).items()
    }


def _mode(run: Run, number: int) -> dict[str, Any]:
    """The chains that found one mode of the posterior, and the cohort's proportions in it."""
    chains = run.modes[number - 1]["chains"]
    proportions = run.proportions(number).mean().to_dict()
    return {"chains": chains, "n_populations": len(proportions), "shares": proportions}


def _as_read(run: Run) -> Genotypes:
    """The input, with pseudo-haploid samples' calls written twice again."""
    if not (names := run.findings.get(PseudoHaploid.key)):
        return run.data
    alleles, rows = run.data.alleles.copy(), run.rows(names)
    alleles[rows, 1] = np.where(alleles[rows, 1] == ABSENT, ABSENT, alleles[rows, 0])
    return with_changes(run.data, alleles=alleles)


def _evidence(run: Run) -> list[dict[str, Any]]:
    if "evidence" not in run.groups:
        return []
    return json.loads(stats.evidence(run).reset_index().to_json(orient="records"))


def summarise(run: Run) -> dict[str, Any]:
    """The figures are from the first mode's chains."""
    attributes, proportions, lengths = run.attrs, run.proportions(), {}
    if run.sampled:
        lengths = {"chains": run.draws.sizes["chain"], "tune": int(attributes["tuning_steps"])}
        lengths |= {"draws": run.draws.sizes["draw"], "thin": int(attributes["thin"])}
    settings, date = json.loads(attributes["settings"]), stats.generations(run)
    read = describe(_as_read(run))
    summary = {
        "format_version": FORMAT_VERSION,
        "n_populations": len(run.populations),
        "converged": bool(attributes["converged"]) if run.sampled else None,
        "k_from": attributes["k_from"],
        "evidence": _evidence(run),
        "message": attributes["message"],
        "shares": proportions.mean().to_dict(),
        "groups": group_proportions(run.data, proportions),
        "admixed": run.admixed and is_admixed(proportions.to_numpy()),
        "r": _stated(*date[["mean", "lower", "upper"]]) if np.isfinite(date["mean"]) else None,
        "r_is_date": date["is_date"],
        "r_caveat": date["caveat"],
        **{name: _estimate(run.posterior.get(name)) for name in _ESTIMATED},
        "drift": _drift(run),
        **{
            name: {str(k): p for k, p in probabilities.items() if p > 0}
            for name, probabilities in stats.k_posterior(run).items()
        },
        "answers": [_mode(run, number + 1) for number in range(len(run.modes))],
        "input": read | {"notes": without_strangers(read["notes"])},
        "findings": run.findings,
        "levels": [level.members for level in fitted_levels(run)],
        "settings": settings | lengths,
        "seed": settings.get("seed"),
        **{name: json.loads(attributes.get(name, "[]")) for name in _STORED_AS_JSON},
    }
    return {key: summary[key] for key in SUMMARY_KEYS}


def cluster_noun(summary: dict[str, Any], n: int) -> str:
    noun = "local haplotype cluster" if summary["sites"]["short_region"] else "ancestral population"
    return counted(n, noun)


def _listed(proportions: dict[str, float]) -> str:
    return ", ".join(f"{name} {proportion:.1%}" for name, proportion in proportions.items())


def _about_modes(summary: dict[str, Any]) -> Iterator[str]:
    """A line for each mode of the posterior, with its populations."""
    several = len(summary["answers"]) > 1
    for mode in summary["answers"]:
        chains = f"Chain {', '.join(map(str, mode['chains']))}: " if several else ""
        yield f"{chains}{cluster_noun(summary, mode['n_populations'])}: {_listed(mode['shares'])}."


def about_fit(summary: dict[str, Any]) -> Iterator[str]:
    """The date of admixture, and the effect of the sampling locations if they were given."""
    if summary["r_caveat"] != Dating.UNLINKED_LOCI.value:
        yield _about_generations(summary)
    if summary["location_effect"]:
        yield _about_locations(summary)


def about_convergence(summary: dict[str, Any]) -> str:
    return "NOT CONVERGED. " * (summary["converged"] is False) + summary["message"]


def _with_interval(estimate: dict[str, Any], decimals: int) -> str:
    low, high = (f"{end:.{decimals}f}" for end in estimate["interval"])
    return f"{estimate['mean']:.{decimals}f} ({_INTERVAL:.0%} interval {low} to {high})"


def _about_locations(summary: dict[str, Any]) -> str:
    if summary["n_populations"] == 1:
        return "The locations show no structure."
    scale = "from 0 (they are alike) to 1 (each has one population)"
    return f"Effect of the locations, {scale}: {_with_interval(summary['location_effect'], 2)}."


def _about_generations(summary: dict[str, Any]) -> str:
    if not summary["r_is_date"]:
        return summary["r_caveat"]
    return f"Generations since admixture: {_with_interval(summary['r'], 1)}."


def _painting_in_words(painted: dict[str, Any]) -> list[str]:
    """How new samples' sites were matched, and their mean proportions."""
    sites = dict(painted["sites"])
    matched = f"{counted(sites.pop('matched'), 'site')} matched by {painted['matched_by']}"
    others = (f"{n:,} {kind.replace('_', ' ')}" for kind, n in sites.items() if n)
    samples = counted(painted["n_samples"], "sample")
    about_sites = "; ".join([matched, *others])
    return [f"{about_sites}.", f"Painted {samples}: {_listed(painted['shares'])}."]


def log_estimate(summary: dict[str, Any]) -> None:
    """What a full run knows before it samples."""
    if OnlyInTracts.key in summary["findings"]:
        _log.info(
            "Whole genomes may not show all the sources, so they are looked for in the tracts."
        )
    else:
        _log.info(f"Provisionally, {next(_about_modes(summary))}")


def log_outcome(summary: dict[str, Any]) -> None:
    """The warnings and the result of a run, of a painting of new samples, or of both."""
    painted = summary.get("painted", {})
    for warning in summary.get("warnings", []) + painted.get("warnings", []):
        _log.warning(warning)
    lines = []
    if "answers" in summary:
        lines = ["", *_about_modes(summary), *about_fit(summary), about_convergence(summary)]
    for line in lines + (_painting_in_words(painted) if painted else []):
        _log.info(line)
