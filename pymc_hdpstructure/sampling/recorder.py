"""What is kept of a point: the user's variables, and the populations without their paths."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.steps.structure import Point, PointFunction, Structure
from pymc_hdpstructure.substance import MIN_SHARE_OF_COHORT, MIN_SHARE_OF_ONE
from pymc_hdpstructure.summaries.draws import Draw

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
        self.function = PointFunction(model, model.replace_rvs_by_values(kept)) if kept else None

    def record(self, point: Point, stats: dict[str, Any]) -> Draw:
        structure = self.structure
        counts = structure.tally(point)
        computed = self.function(point) if self.function else []
        values = {name: np.array(value) for name, value in zip(self.names, computed, strict=True)}
        covered = np.sort(counts.sites.sum(axis=0))[::-1].cumsum() / max(counts.sites.sum(), 1)
        values["K"] = np.array(len(counts.occupied))
        values["K95"], values["K99"] = 1 + np.searchsorted(covered, [0.95, 0.99])
        ancestry = counts.site_shares
        # Populations far too small ever to be reported would only fill memory with their θ.
        slots = np.flatnonzero(
            (ancestry.mean(axis=0) >= MIN_SHARE_OF_COHORT / 3)
            | (ancestry.max(axis=0) >= MIN_SHARE_OF_ONE / 3)
        )
        alpha, _, r = structure.scalars(point)
        return Draw(
            values=values,
            stats=stats,
            scalars={"alpha": alpha, "r": r},
            ancestry=ancestry[:, slots].astype(np.float32),
            shares=np.exp(structure.weights(point).log_shares[:, slots]).astype(np.float32),
            theta=np.exp(point[structure.names.log_theta][slots]).astype(np.float32),
        )
