"""Which of a user's variables `converged` waits for, and which could not be right."""

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from pymc_hdpstructure._model.operators import parts_of
from pymc_hdpstructure._model.point_function import Point
from pymc_hdpstructure._model.structure import Structure
from pymc_hdpstructure.errors import InputError


def variables_to_assess(structure: Structure) -> list[str]:
    """The names of all that must converge.

    The exceptions are those that only govern the passing clusters and the frequencies, as α and μ
    do, and a cohort's r, which has a check of its own. What they change shows in the proportions.
    """
    model, specification = structure.model, structure.specification
    parameters = parts_of(structure.variables.alleles)[1]
    feeding = set(ancestors(parameters.given()))
    individual = [parameters.alpha] if parameters.alpha.ndim else []
    individual += [parameters.r] if parameters.r.ndim == 2 else []
    individual += [parameters.mean_shares] if specification.has_mean_shares else []
    wanted = set(ancestors(individual))
    wanted |= {model.values_to_rvs[value] for value in structure.downstream.variables}

    free = [rv for rv in model.free_RVs if rv.name not in specification.latent_names]
    required = {rv for rv in free if rv in wanted or rv not in feeding}
    derived = [
        variable
        for variable in model.deterministics
        if required.intersection(ancestors([variable], model.basic_RVs))
    ]
    return [variable.name for variable in free + derived if variable in {*required, *derived}]


def refuse_empty_slots(structure: Structure, point: Point) -> None:
    """Refuse a Deterministic, such as a range, that changes when only the empty slots do."""
    model, specification = structure.model, structure.specification
    dims, theta = model.named_vars_to_dims, model[specification.public_names["theta"]]
    by_slot = [rv for rv in model.free_RVs if specification.dim in dims.get(rv.name, ())]
    theirs = [
        variable
        for variable in model.deterministics
        if variable is not theta and {theta, *by_slot}.intersection(ancestors([variable]))
    ]
    if specification.fixed_k or not theirs:
        return
    empty, rng = np.isinf(point[structure.names.log_weights][:-1]), np.random.default_rng(0)
    moved = dict(point)
    for rv in by_slot:
        name, axis = model.rvs_to_values[rv].name, dims[rv.name].index(specification.dim)
        value = np.swapaxes(point[name], axis, -1)
        if value.dtype.kind == "f":
            noise = rng.uniform(-0.5, 0.5, value.shape) * empty[: value.shape[-1]]
            moved[name] = np.swapaxes(value + noise.astype(value.dtype), axis, -1)
    theta, *graphs = model.replace_rvs_by_values([theta, *theirs])
    filled = pt.switch(empty[:, None, None], 0.3, theta).astype(theta.dtype)
    before, after = (
        model.compile_fn(
            part, inputs=model.value_vars, on_unused_input="ignore", mode="FAST_COMPILE"
        )(at)
        for part, at in [
            (graphs, point),
            (graph_replace(graphs, {theta: filled}, strict=False), moved),
        ]
    )
    for variable, old, new in zip(theirs, before, after, strict=True):
        changed = ~np.isclose(old, new, equal_nan=True)
        if len(empty) in changed.shape:  # where it has a value for each slot, the others matter
            changed = changed.compress(~empty, changed.shape.index(len(empty)))
        if changed.any():
            raise InputError(
                f"`{variable.name}` takes in the empty slots, of which there are many while K is "
                "free. Compute it from the result, which has only the populations, or fix their "
                "number with `k=`."
            )
