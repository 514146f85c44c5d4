"""Aligned draws as the InferenceData of whichever ArviZ is installed."""

import json
import platform
from importlib.metadata import version
from itertools import count
from typing import Any

import numpy as np
import xarray as xr

from pymc_hdpstructure.sampling.schedule import Lengths
from pymc_hdpstructure.steps.structure import Structure
from pymc_hdpstructure.stored.cohort import cohort_group
from pymc_hdpstructure.stored.groups import join_groups
from pymc_hdpstructure.stored.netcdf import FORMAT_VERSION
from pymc_hdpstructure.summaries.alignment import Alignment
from pymc_hdpstructure.summaries.convergence import Verdict
from pymc_hdpstructure.summaries.draws import Draw
from pymc_hdpstructure.summaries.likelihood import is_tractable, pointwise


def _stacked(records: list[list[dict[str, Any]]], named_dims: dict[str, Any]) -> xr.Dataset:
    variables = {}
    for name in records[0][0]:
        values = np.array([[record[name] for record in chain] for chain in records])
        dims = named_dims.get(name) or [None] * (values.ndim - 2)
        own = [dim or f"{name}_dim_{axis}" for axis, dim in enumerate(dims)]
        variables[name] = (("chain", "draw", *own), values)
    coordinates = {"chain": np.arange(len(records)), "draw": np.arange(len(records[0]))}
    return xr.Dataset(variables, coordinates)


def population_names(structure: Structure, alignment: Alignment) -> list[str]:
    """The known ones' own, and for the others pop1, pop2 and so on."""
    known = structure.specification.known_names
    numbered = (name for n in count(1) if (name := f"pop{n}") not in known)
    return [known[label] if label >= 0 else next(numbered) for label in alignment.labels]


def to_inference_data(
    structure: Structure,
    chains: list[list[Draw]],
    alignment: Alignment,
    verdict: Verdict,
    lengths: Lengths,
    findings: dict[str, Any],
    painting_seed: int,
) -> Any:
    model, layout = structure.model, structure.layout
    individual, copy, locus = model.named_vars_to_dims[structure.name]
    posterior = _stacked([[d.values for d in chain] for chain in chains], model.named_vars_to_dims)
    of_individuals = ("chain", "draw", individual, "population")
    posterior["Q"] = (
        of_individuals,
        alignment.shares if layout.admixed else alignment.ancestry.copy(),
    )
    posterior["ancestry"] = of_individuals, alignment.ancestry
    theta = layout.by_locus(alignment.theta)
    posterior["theta"] = ("chain", "draw", "population", locus, "allele"), theta
    for name, values in alignment.traits.items():
        posterior[name] = ("chain", "draw", "population"), values
    names = population_names(structure, alignment)
    known = {dim: np.array(values) for dim, values in model.coords.items() if values is not None}
    known["population"] = np.array(names)
    posterior = posterior.assign_coords({dim: known[dim] for dim in posterior.dims if dim in known})

    stats = _stacked([[draw.stats for draw in chain] for chain in chains], {})
    stats["folded_share"] = ("chain", "draw"), alignment.folded
    stats["mean_alpha"] = ("chain", "draw"), [[d.scalars["alpha"] for d in c] for c in chains]
    answers = [
        {"chains": answer.chains.tolist(), "populations": [names[k] for k in answer.populations]}
        for answer in alignment.answers
    ]
    diagnostics = [d._asdict() | {"passed": d.passed} for d in verdict.diagnostics]
    packages = "pymc-hdpstructure", "pymc", "arviz", "numba", "numpy"
    versions = {"python": platform.python_version()} | {name: version(name) for name in packages}
    # NetCDF attributes hold only numbers and text.
    posterior.attrs = {
        "inference_library": "pymc",
        "format_version": FORMAT_VERSION,
        "n_populations": len(answers[0]["populations"]),
        "converged": int(verdict.converged),
        "message": verdict.message,
        "tuning_steps": lengths.tune,
        "thin": lengths.thin,
        "answers": json.dumps(answers),
        "diagnostics": json.dumps(diagnostics),
        "admixture": int(layout.admixed),
        "painting_seed": painting_seed,
        "versions": json.dumps(versions),
    } | {name: json.dumps(found) for name, found in findings.items()}
    calls = ((individual, copy, locus), structure.alleles)
    observed = xr.Dataset({structure.name: calls}, {dim: known[dim] for dim in calls[0]})
    of_loci = {"gap": (locus, layout.gaps), "n_alleles": (locus, layout.n_alleles)}
    groups = {
        "observed_data": observed,
        "constant_data": xr.Dataset(of_loci, {locus: known[locus]}),
        "cohort": cohort_group(structure.specification.data, with_calls=False),
    }
    if is_tractable(layout):
        logs = [
            [{structure.name: pointwise(layout, structure.calls, d)} for d in c] for c in chains
        ]
        by_individual = _stacked(logs, {structure.name: (individual,)})
        groups["log_likelihood"] = by_individual.assign_coords({individual: known[individual]})
    return join_groups(posterior=posterior, sample_stats=stats, **groups)
