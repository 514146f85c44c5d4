"""What is kept of a point: the user's variables, and the populations without their paths."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pymc_hdpstructure._model.lean_trace import untraced_names
from pymc_hdpstructure._model.operators import COLUMN
from pymc_hdpstructure._model.point_function import Point, PointFunction
from pymc_hdpstructure._model.structure import Structure
from pymc_hdpstructure._storage.draws import Draw
from pymc_hdpstructure._thresholds import MAJOR_SHARE_OF_COHORT, MAJOR_SHARE_OF_ONE
from pymc_hdpstructure.errors import InputError

ALWAYS_KEPT = ("K", "K95", "K99", "Q", "ancestry", "theta")


class BySlot(NamedTuple):
    """One state of the populations, in all the slots."""

    n_occupied: int
    sites: np.ndarray  # (individual, slot): allele copies on the paths
    q: np.ndarray  # (individual, slot), or one row for all
    log_theta: np.ndarray  # (slot, allele)
    alpha: Any
    r: Any


def users_variables(structure: Structure, var_names: Sequence[str] | None) -> list[Any]:
    """Those to keep, beside the ones that are always kept."""
    model = structure.model
    candidates = model.free_RVs + model.deterministics
    names = {variable.name for variable in candidates}
    if var_names is not None and (unknown := set(var_names) - names - set(ALWAYS_KEPT)):
        raise InputError(f"`var_names` has {sorted(unknown)}, which the model does not.")
    wanted = names - untraced_names(model) if var_names is None else set(var_names)
    wanted -= {*ALWAYS_KEPT, structure.specification.public_names.get("ancestry")}
    for name in sorted(wanted) if structure.specification.dim != "population" else ():
        if "population" in model.named_vars_to_dims.get(name, ()):
            raise InputError(
                f"`{name}` has a dimension `population` of your own, and the result needs that "
                "name for the inferred populations. Rename yours."
            )
    return [variable for variable in candidates if variable.name in wanted]


def make_draw(
    structure: Structure, state: BySlot, values: dict[str, np.ndarray], stats: dict[str, Any]
) -> Draw:
    """`values` are the user's variables. Those of populations keep only the recorded slots."""
    specification, layout = structure.specification, structure.layout
    ancestry = state.sites / np.maximum(state.sites.sum(axis=1, keepdims=True), 1)
    largest_first = np.sort(state.sites.sum(axis=0))[::-1]
    covered = largest_first.cumsum() / max(state.sites.sum(), 1)
    values = values | {"K": np.array(state.n_occupied)}
    values["K95"], values["K99"] = 1 + np.searchsorted(covered, [0.95, 0.99])

    # Populations far too small ever to be reported would only fill memory with their θ.
    n_always = structure.n_slots if specification.fixed_k else layout.n_known
    slots = np.flatnonzero(
        (ancestry.mean(axis=0) >= MAJOR_SHARE_OF_COHORT / 3)
        | (ancestry.max(axis=0) >= MAJOR_SHARE_OF_ONE / 3)
        | (np.arange(structure.n_slots) < n_always)
    )
    proportions = np.broadcast_to(state.q[:, slots], (len(ancestry), len(slots)))
    theta = np.exp(state.log_theta[slots])
    if specification.fixed_k:  # an empty slot has no θ of its own
        theta = layout.normalised(theta)
    traits = {
        name: np.moveaxis(values.pop(name), dims.index(specification.dim), 0)[slots]
        for name, dims in structure.model.named_vars_to_dims.items()
        if name in values and specification.dim in dims
    }
    if specification.has_mean_shares:
        traits[COLUMN] = slots
    return Draw(
        values=values,
        stats=stats | ({"jump_rate": np.array(state.r)[()]} if layout.linked else {}),
        scalars={"alpha": float(np.mean(state.alpha)), "r": float(np.mean(state.r))},
        ancestry=ancestry[:, slots].astype(np.float32),
        proportions=layout.permitted(proportions).astype(np.float32),
        theta=theta.astype(np.float32),
        traits=traits,
    )


class Recorder:
    def __init__(self, structure: Structure, var_names: Sequence[str] | None) -> None:
        self.structure, model = structure, structure.model
        kept = users_variables(structure, var_names)
        self.names = [variable.name for variable in kept]
        self.function = PointFunction(model, model.replace_rvs_by_values(kept)) if kept else None

    def record(self, point: Point, stats: dict[str, Any]) -> Draw:
        structure = self.structure
        computed = self.function(point) if self.function else []
        values = {name: np.array(value) for name, value in zip(self.names, computed, strict=True)}
        if structure.specification.inbred:
            values.setdefault("inbreeding", np.array(structure.inbreeding(point)))
        counts, weights = structure.statistics(point), structure.weights(point)
        hierarchy = structure.hierarchy(point)
        # Without admixture, what an individual's population is drawn from is its parent's weights.
        log_q = weights.log_q if structure.layout.admixed else hierarchy.above(weights.log_parents)
        log_theta, r = structure.log_frequencies(point), structure.rate(point)
        state = BySlot(
            len(counts.occupied), counts.sites, np.exp(log_q), log_theta, hierarchy.alpha, r
        )
        return make_draw(structure, state, values, stats)
