"""Adding an HDPStructure's variables, dimensions and deterministics to a PyMC model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.vartypes import continuous_types
from pytensor.graph.traversal import ancestors

from pymc_hdpstructure._kernels.layout import SLOT_BITS, Layout
from pymc_hdpstructure._model.density import frequencies
from pymc_hdpstructure._model.design import Design
from pymc_hdpstructure._model.lean_trace import keep_trace_lean
from pymc_hdpstructure._model.operators import Variables, observed_structures, parts_of
from pymc_hdpstructure._storage.schema import LATENT_VARIABLES
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import Genotypes

# Above this many slots × alleles, θ would take gigabytes in a trace of pm.sample's default length.
_MAX_TRACED_FREQUENCIES = 20_000


def add_to_model(name: str, design: Design, numbers: Sequence[Any]) -> Any:
    model, observed = pm.modelcontext(None), design.data
    layout, slots = design.layout, design.n_slots
    prefix = f"{name}_" if {"K", "Q", "theta"} & set(model.named_vars) else ""
    *of_parameters, mean_shares = numbers
    _refuse_by_population(model, of_parameters)
    populations: Sequence[Any] = range(slots)
    if mean_shares is not None and len(model.coords.get("population") or ()) == slots:
        populations, known = model.coords["population"], design.known_names
        if isinstance(populations[0], str) and list(populations[: len(known)]) != known:
            raise InputError(f"The coordinate `population` must begin with the known {known}.")
    dims = _add_dimensions(model, name, observed, layout, populations)
    variables = design.variables(numbers, name, prefix, dims["population"], dims["individual"])
    specification = parts_of(variables.alleles)[0]
    for field, variable in zip(Variables._fields[:-1], variables[:-1], strict=True):
        if variable is not None:
            label = f"{prefix}K" if field == "K" else f"{name}_{LATENT_VARIABLES[field]}"
            model.register_rv(variable, label, default_transform=None)
            variable.tag.hdpstructure_latent = True
    site_dims = dims["individual"], dims["copy"], dims["locus"]
    _observe(model, variables.alleles, name, observed.alleles, site_dims)

    proportions = pt.exp(variables.log_q[:, :-1])
    if not layout.admixed:
        assigned = variables.paths[:, 0, 0].ravel()[: layout.n_individuals] & SLOT_BITS
        proportions = pt.eq(assigned[:, None], np.arange(slots)).astype("float64")
    q = pm.Deterministic(f"{prefix}Q", proportions, dims=(dims["individual"], dims["population"]))
    theta = pm.Deterministic(
        f"{prefix}theta",
        _frequencies_by_locus(variables, layout, slots),
        dims=(dims["population"], dims["locus"], dims["allele"]),
    )
    behind = set(ancestors([variables.alleles])).intersection(model.free_RVs)
    others = {name for rv in observed_structures(model) for name in parts_of(rv)[0].latent_names}
    latent = [
        variable
        for variable in behind
        if getattr(variable.tag, "hdpstructure_latent", False) and variable.name not in others
    ]
    for variable in behind:
        variable.tag.hdpstructure_parameter = variable.dtype in continuous_types
    specification.latent_names.update(variable.name for variable in latent)
    specification.public_names.update(K=variables.K.name, Q=q.name, theta=theta.name)
    specification.untraced_names.update(variable.name for variable in latent if variable.ndim)
    if slots * layout.total_alleles > _MAX_TRACED_FREQUENCIES:
        specification.untraced_names.add(theta.name)
    keep_trace_lean(model)
    return variables.alleles


def _refuse_by_population(model: Any, parameters: Sequence[Any]) -> None:
    """A vector of the right length would pass for one over chromosomes or individuals."""
    vectors = [given for given in parameters if isinstance(given, pt.TensorVariable) and given.ndim]
    for variable in ancestors(vectors):
        if "population" in model.named_vars_to_dims.get(variable.name, ()):
            raise InputError(
                f"`{variable.name}` has the dimension `population`, but populations have no "
                "`alpha`, `r` or `inbreeding` of their own. A vector `r` is over chromosomes, and "
                "the others are over individuals. Give it a dimension of another name."
            )


def _observe(model: Any, variable: Any, name: str, alleles: np.ndarray, dims: tuple) -> None:
    """As `model.register_rv` would, without its copies: one of them takes four bytes a call."""
    variable.name = model.name_for(name)
    calls = np.asarray(alleles, variable.dtype)
    variable.tag.observations = pytensor.shared(
        calls, variable.name, borrow=True, shape=calls.shape
    )
    model.create_value_var(
        variable, transform=None, default_transform=None, value_var=variable.tag.observations
    )
    model.add_named_variable(variable, dims)
    model.observed_RVs.append(variable)


def _add_dimensions(
    model: Any, name: str, data: Genotypes, layout: Layout, populations: Sequence[Any]
) -> dict[str, str]:
    """Each dimension's name in the model: prefixed if the plain one has other coordinates."""
    coordinates: dict[str, Any] = {
        "individual": data.individuals,
        "copy": range(data.ploidy),
        "locus": data.loci,
        "allele": range(layout.n_alleles.max()),
        "population": populations,
    }
    names = {}
    for dim, values in coordinates.items():
        is_free = model.coords.get(dim, tuple(values)) == tuple(values)
        names[dim] = dim if is_free else f"{name}_{dim}"
        model.add_coord(names[dim], tuple(values))
    return names


def _frequencies_by_locus(variables: Variables, layout: Layout, n_slots: int) -> Any:
    theta = frequencies(*parts_of(variables.alleles)) * ~pt.isinf(variables.log_weights[:-1, None])
    width = int(layout.n_alleles.max())
    cells = layout.locus_of_allele * width + layout.allele_in_locus
    table = pt.set_subtensor(pt.zeros((n_slots, layout.n_loci * width))[:, cells], theta)
    return table.reshape((n_slots, layout.n_loci, width))
