"""Aligned draws as the InferenceData of whichever ArviZ is installed."""

import json
from typing import Any

import arviz as az
import numpy as np
import xarray as xr

from pymc_hdpstructure.sampling.schedule import Lengths
from pymc_hdpstructure.steps.structure import Structure
from pymc_hdpstructure.summaries.alignment import Alignment
from pymc_hdpstructure.summaries.convergence import Verdict
from pymc_hdpstructure.summaries.draws import Draw

FORMAT_VERSION = 1


def _stacked(records: list[list[dict[str, Any]]], named_dims: dict[str, Any]) -> xr.Dataset:
    variables = {}
    for name in records[0][0]:
        values = np.array([[record[name] for record in chain] for chain in records])
        dims = named_dims.get(name) or [None] * (values.ndim - 2)
        own = [dim or f"{name}_dim_{axis}" for axis, dim in enumerate(dims)]
        variables[name] = (("chain", "draw", *own), values)
    coordinates = {"chain": np.arange(len(records)), "draw": np.arange(len(records[0]))}
    return xr.Dataset(variables, coordinates)


def to_inference_data(
    structure: Structure,
    chains: list[list[Draw]],
    alignment: Alignment,
    verdict: Verdict,
    lengths: Lengths,
    warnings: list[str],
) -> Any:
    model = structure.model
    individual, copy, locus = model.named_vars_to_dims[structure.name]
    posterior = _stacked([[d.values for d in chain] for chain in chains], model.named_vars_to_dims)
    of_individuals = ("chain", "draw", individual, "population")
    posterior["Q"] = of_individuals, alignment.shares
    posterior["ancestry"] = of_individuals, alignment.ancestry
    theta = structure.layout.by_locus(alignment.theta)
    posterior["theta"] = ("chain", "draw", "population", locus, "allele"), theta
    names = [f"pop{k + 1}" for k in range(theta.shape[2])]
    known = {dim: np.array(values) for dim, values in model.coords.items() if values is not None}
    known["population"] = np.array(names)
    posterior = posterior.assign_coords({dim: known[dim] for dim in posterior.dims if dim in known})

    stats = _stacked([[draw.stats for draw in chain] for chain in chains], {})
    stats["folded_share"] = ("chain", "draw"), alignment.folded
    answers = [
        {"chains": answer.chains.tolist(), "populations": [names[k] for k in answer.populations]}
        for answer in alignment.answers
    ]
    diagnostics = [d._asdict() | {"passed": d.passed} for d in verdict.diagnostics]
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
        "warnings": json.dumps(warnings),
    }
    calls = ((individual, copy, locus), structure.alleles)
    observed = xr.Dataset({structure.name: calls}, {dim: known[dim] for dim in calls[0]})
    return join_groups(posterior=posterior, sample_stats=stats, observed_data=observed)


def join_groups(**groups: xr.Dataset) -> Any:
    old_arviz = az.__version__.startswith("0.")
    return az.InferenceData(**groups) if old_arviz else xr.DataTree.from_dict(groups)


def group(idata: Any, name: str) -> xr.Dataset:
    return idata[name].to_dataset() if isinstance(idata, xr.DataTree) else idata[name]
