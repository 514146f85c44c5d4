"""What is kept of a point: the user's variables, and the populations without their paths."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pymc_hdpstructure._model.structure import Point, PointFunction, Structure
from pymc_hdpstructure._storage.draws import Draw
from pymc_hdpstructure._thresholds import MAJOR_SHARE_OF_COHORT, MAJOR_SHARE_OF_ONE
from pymc_hdpstructure.errors import InputError

ALWAYS_KEPT = ("K", "K95", "K99", "Q", "ancestry", "theta")


class Recorder:
    def __init__(self, structure: Structure, var_names: Sequence[str] | None) -> None:
        self.structure, model = structure, structure.model
        candidates = model.free_RVs + model.deterministics
        if var_names is None:
            kept = [v for v in candidates if not getattr(v.tag, "hdpstructure_untraced", False)]
        elif unknown := set(var_names) - {v.name for v in candidates} - set(ALWAYS_KEPT):
            raise InputError(f"`var_names` has {sorted(unknown)}, which the model does not.")
        else:
            kept = [v for v in candidates if v.name in var_names]
        kept = [v for v in kept if v.name not in ALWAYS_KEPT]
        self.names = [variable.name for variable in kept]
        dims, by_slot = model.named_vars_to_dims, (structure.specification.dim,)
        self.traits = [name for name in self.names if tuple(dims.get(name, ())) == by_slot]
        self.function = PointFunction(model, model.replace_rvs_by_values(kept)) if kept else None

    def record(self, point: Point, stats: dict[str, Any]) -> Draw:
        structure = self.structure
        counts = structure.statistics(point)
        computed = self.function(point) if self.function else []
        values = {name: np.array(value) for name, value in zip(self.names, computed, strict=True)}
        largest_first = np.sort(counts.sites.sum(axis=0))[::-1]
        covered = largest_first.cumsum() / max(counts.sites.sum(), 1)
        values["K"] = np.array(len(counts.occupied))
        values["K95"], values["K99"] = 1 + np.searchsorted(covered, [0.95, 0.99])
        ancestry = counts.ancestry
        # Populations far too small ever to be reported would only fill memory with their θ.
        specification, layout = structure.specification, structure.layout
        n_always = structure.n_slots if specification.fixed_k else layout.n_known
        slots = np.flatnonzero(
            (ancestry.mean(axis=0) >= MAJOR_SHARE_OF_COHORT / 3)
            | (ancestry.max(axis=0) >= MAJOR_SHARE_OF_ONE / 3)
            | (np.arange(structure.n_slots) < n_always)
        )
        hierarchy = structure.hierarchy(point)
        weights = structure.weights(point)
        r = structure.rate(point)
        # Without admixture, what an individual's population is drawn from is its parent's weights.
        log_q = weights.log_q if layout.admixed else hierarchy.above(weights.log_parents)
        proportions = np.broadcast_to(np.exp(log_q[:, slots]), (len(ancestry), len(slots)))
        theta = np.exp(point[structure.names.log_theta][slots])
        if specification.fixed_k:  # an empty slot has no θ of its own
            theta = layout.normalised(theta)
        traits = {name: values.pop(name)[slots] for name in self.traits}
        return Draw(
            values=values,
            stats=stats | ({"jump_rate": r.copy()} if layout.linked else {}),
            scalars={"alpha": float(np.mean(hierarchy.alpha)), "r": float(np.mean(r))},
            ancestry=ancestry[:, slots].astype(np.float32),
            proportions=layout.permitted(proportions).astype(np.float32),
            theta=theta.astype(np.float32),
            traits=traits,
        )
