"""Aligned draws as the InferenceData of whichever ArviZ is installed."""

import json
from typing import Any

import numpy as np
import xarray as xr
from pymc.backends.arviz import find_constants
from pymc.pytensorf import extract_obs_data

from pymc_hdpstructure._findings.convergence import Convergence
from pymc_hdpstructure._model.labels import unused_names
from pymc_hdpstructure._model.operators import COLUMN
from pymc_hdpstructure._model.structure import Structure
from pymc_hdpstructure._postprocess.alignment import Alignment
from pymc_hdpstructure._postprocess.likelihood import is_tractable, pointwise
from pymc_hdpstructure._storage.draws import Draw
from pymc_hdpstructure._storage.groups import Groups
from pymc_hdpstructure._storage.ragged import padded
from pymc_hdpstructure._storage.schema import DIAGNOSTIC, FORMAT_VERSION
from pymc_hdpstructure._storage.versions import software_versions
from pymc_hdpstructure.genotypes import Genotypes

_OF_EVERYONE = "posterior", "observed_data", "constant_data"


def dims_of(named_dims: dict[str, Any], name: str, ndim: int) -> list[str]:
    dims = named_dims.get(name) or [None] * ndim
    return [dim or f"{name}_dim_{axis}" for axis, dim in enumerate(dims)]


def _with_dims(model: Any, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    """Data that a user gave for every slot stay by slot, since populations move among those."""
    found = {}
    for name, values in arrays.items():
        dims = dims_of(model.named_vars_to_dims, name, np.ndim(values))
        found[name] = ["slot" if dim == "population" else dim for dim in dims], values
    return found


def _stacked(records: list[list[dict[str, Any]]], named_dims: dict[str, Any]) -> xr.Dataset:
    variables = {}
    for name in records[0][0]:
        values = np.array([[record[name] for record in chain] for chain in records])
        dims = dims_of(named_dims, name, values.ndim - 2)
        variables[name] = (("chain", "draw", *dims), values)
    coordinates = {"chain": np.arange(len(records)), "draw": np.arange(len(records[0]))}
    return xr.Dataset(variables, coordinates)


def _columns(structure: Structure, alignment: Alignment) -> np.ndarray | None:
    """Each population's column of the mean shares, if there are those and the chains agree."""
    if not structure.specification.has_mean_shares or len(alignment.modes) > 1:
        return None
    return np.nanmean(alignment.traits[COLUMN], axis=(0, 1)).argsort().argsort()


def population_names(structure: Structure, alignment: Alignment) -> list[str]:
    """The names of known populations and of columns, and for the others pop1, pop2 and so on."""
    known, labels = structure.specification.known_names, alignment.labels
    numbered = unused_names(known, len(labels))
    if (columns := _columns(structure, alignment)) is not None:
        given = structure.model.coords[structure.specification.dim]
        return [(given if isinstance(given[0], str) else [*known, *numbered])[n] for n in columns]
    others = iter(numbered)
    return [known[label] if label >= 0 else next(others) for label in labels]


def groups_of_draws(structure: Structure, chains: list[list[Draw]], alignment: Alignment) -> Groups:
    """Of the individuals and loci that the model saw."""
    model, layout = structure.model, structure.layout
    individual, copy, locus = model.named_vars_to_dims[structure.name]
    coordinates = {dim: np.array(names) for dim, names in model.coords.items() if names is not None}
    coordinates["population"] = np.array(population_names(structure, alignment))

    named_dims = {"inbreeding": (individual,)} if "inbreeding" not in model.named_vars else {}
    named_dims |= model.named_vars_to_dims
    posterior = _stacked([[draw.values for draw in chain] for chain in chains], named_dims)
    of_individuals = ("chain", "draw", individual, "population")
    q = alignment.proportions if layout.admixed else alignment.ancestry.copy()
    posterior["Q"] = of_individuals, q
    posterior["ancestry"] = of_individuals, alignment.ancestry
    of_alleles = "chain", "draw", "population", locus, "allele"
    posterior["theta"] = padded(of_alleles, alignment.theta, layout.n_alleles)
    for name in (name for name in alignment.traits if name != COLUMN):
        values = alignment.traits[name]
        dims = dims_of(model.named_vars_to_dims, name, values.ndim - 2)
        axis = dims.index(str(structure.specification.dim))
        dims[axis] = "population"
        posterior[name] = ("chain", "draw", *dims), np.moveaxis(values, 2, 2 + axis)

    if (columns := _columns(structure, alignment)) is not None:
        posterior = posterior.isel(population=columns.argsort())
        coordinates["population"] = coordinates["population"][columns.argsort()]

    stats = _stacked([[draw.stats for draw in chain] for chain in chains], {})
    stats["folded_share"] = ("chain", "draw"), alignment.merged
    stats["mean_alpha"] = ("chain", "draw"), [[d.scalars["alpha"] for d in c] for c in chains]

    calls = (individual, copy, locus), structure.alleles
    observations = {
        rv.name: extract_obs_data(model.rvs_to_values[rv])
        for rv in model.observed_RVs
        if rv.name != structure.name
    }
    of_loci = {"gap": (locus, layout.gaps), "n_alleles": (locus, layout.n_alleles)}
    groups = {
        "posterior": posterior,
        "sample_stats": stats,
        "observed_data": xr.Dataset({structure.name: calls} | _with_dims(model, observations)),
        "constant_data": xr.Dataset(_with_dims(model, find_constants(model)) | of_loci),
    }

    def log_likelihood(draw: Draw) -> dict[str, np.ndarray]:
        f = draw.values["inbreeding"] if structure.specification.inbred else None
        return {structure.name: pointwise(structure.observations, draw, f)}

    if is_tractable(layout) or structure.specification.has_latent_calls:
        logs = [[log_likelihood(draw) for draw in chain] for chain in chains]
        groups["log_likelihood"] = _stacked(logs, {structure.name: (individual,)})
    return {
        name: group.assign_coords({d: coordinates[d] for d in group.dims if d in coordinates})
        for name, group in groups.items()
    }


def outcome_attributes(
    structure: Structure, alignment: Alignment, convergence: Convergence
) -> dict[str, Any]:
    """Those of the posterior group that say what was found. NetCDF holds only numbers and text."""
    names = population_names(structure, alignment)
    modes = [
        {"chains": mode.chains.tolist(), "populations": [names[k] for k in mode.populations]}
        for mode in alignment.modes
    ]
    if (columns := _columns(structure, alignment)) is not None:
        modes[0]["populations"] = [names[k] for k in columns.argsort()]
    return {
        "inference_library": "pymc",
        "format_version": FORMAT_VERSION,
        "n_populations": len(modes[0]["populations"]),
        "converged": int(convergence.converged),
        "message": convergence.message,
        "answers": json.dumps(modes),
        "diagnostics": json.dumps([DIAGNOSTIC.dump(check) for check in convergence.diagnostics]),
        "admixture": int(structure.layout.admixed),
        "versions": json.dumps(software_versions()),
    }


def of_modelled(groups: Groups, model: Any, name: str) -> Groups:
    """The reverse of `with_everyone`."""
    individual = model.named_vars_to_dims[name][0]
    names, cut = list(model.coords[individual]), dict(groups)
    for key in groups.keys() & _OF_EVERYONE:
        if individual in groups[key].coords and list(groups[key][individual].values) != names:
            cut[key] = groups[key].sel({individual: names})
    return cut


def with_everyone(groups: Groups, data: Genotypes, name: str) -> Groups:
    """With the individuals as `data` has them, including those who were not fitted.

    `name` is the HDPStructure variable's. A user's own variables are NaN for those individuals.
    """
    calls, ordered = groups["observed_data"][name], dict(groups)
    everyone = {calls.dims[0]: data.individuals}
    for key in _OF_EVERYONE:
        group = groups[key].drop_vars(name, errors="ignore")
        ordered[key] = group.reindex(everyone, copy=False) if calls.dims[0] in group.dims else group
    ordered["observed_data"][name] = calls.dims, data.alleles
    ordered["observed_data"] = ordered["observed_data"].assign_coords(everyone)
    if (logs := groups.get("log_likelihood")) is not None:
        fitted = set(logs[calls.dims[0]].values)
        ordered["log_likelihood"] = logs.sel(
            {calls.dims[0]: [n for n in data.individuals if n in fitted]}
        )
    return ordered
