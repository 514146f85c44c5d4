"""How `pm.sample` finds our steps and puts them in order, with the built-ins among them."""

from collections.abc import Sequence
from typing import Any

import pymc as pm
from pymc.step_methods import STEP_METHODS
from pymc.step_methods.compound import BlockedStep, Competence, CompoundStep
from pymc.vartypes import continuous_types

from pymc_hdpstructure._mcmc import collapsed
from pymc_hdpstructure._mcmc.ffbs import FFBS
from pymc_hdpstructure._mcmc.locus_metropolis import LocusMetropolis, separates_by_locus
from pymc_hdpstructure._mcmc.slice_hdp import SliceHDP
from pymc_hdpstructure._mcmc.split_merge import SplitMerge
from pymc_hdpstructure._mcmc.summed_paths import SummedPathMoves
from pymc_hdpstructure._mcmc.table_counts import TableCounts
from pymc_hdpstructure._mcmc.tree_gibbs import MeanGibbs, TreeGibbs
from pymc_hdpstructure._model.operators import observed_structures
from pymc_hdpstructure._model.priors import CommonMean, SharedDrift
from pymc_hdpstructure._model.structure import Point, Structure
from pymc_hdpstructure._pipeline.warm_start import WarmStart

# Slice costs a density for each element and NUTS many gradients, each over all loci.
_MAX_SIZE_FOR_SLICE = 12
_MAX_LOCI_FOR_NUTS = 200
_OPTIONAL: tuple[Any, ...] = SplitMerge, SummedPathMoves


class HDPSweep(BlockedStep):
    """Claims the latent variables and hyperparameters, and becomes a CompoundStep of their steps.

    Its options are given as ``pm.sample(hdp={...})``: `moves` lists the optional steps' classes,
    and `search=False` starts from one population instead of searching.
    """

    name = "hdp"

    def __new__(
        cls,
        vars: Sequence[Any],
        *,
        model: Any,
        initial_point: Point,
        compile_kwargs: dict[str, Any] | None = None,
        moves: Sequence[type] | None = None,
        search: bool = True,
    ) -> Any:
        options = {"initial_point": initial_point, "compile_kwargs": compile_kwargs}
        steps: list[Any] = []
        unassigned = list(vars)
        for observed in observed_structures(model):
            structure = Structure.of(observed, model)
            ours = structure.values.paths in unassigned
            of_parameters: list[Any] = []
            if isinstance(structure.prior, SharedDrift):
                of_parameters.append(TreeGibbs(structure, before_slice_hdp=ours))
            elif isinstance(structure.prior, CommonMean) and structure.prior.mean is None:
                of_parameters.append(MeanGibbs(structure, before_slice_hdp=ours))
            unassigned = [v for v in unassigned if not any(v in s.vars for s in of_parameters)]
            if not ours:
                steps += of_parameters
                continue
            parameters = [
                v for v in unassigned if structure.feeds(v, *structure.parameters._fields)
            ]
            unassigned = [v for v in unassigned if v not in parameters + structure.latent_values]
            of_parameters += [_collapsed_step(structure, value, options) for value in parameters]
            if search:
                steps.append(WarmStart(structure, of_parameters))
            steps += of_parameters
            usual = [kind for kind in _OPTIONAL if not kind.objection(structure)]
            kinds = TableCounts, SliceHDP, FFBS, *(usual if moves is None else moves)
            steps += [kind(observed, model=model) for kind in kinds]
        # These come after steps that the user placed, so nothing redraws a collapsed Q or θ.
        for value in unassigned:
            small = initial_point[value.name].size <= _MAX_SIZE_FOR_SLICE
            steps.append((pm.Slice if small else pm.NUTS)([value], model=model, **options))
        return CompoundStep(steps)

    @staticmethod
    def competence(var: Any, has_grad: bool) -> Any:
        latent = getattr(var.tag, "hdpstructure_latent", False)
        parameter = getattr(var.tag, "hdpstructure_parameter", False)
        claimed = latent or (parameter and var.dtype in continuous_types)
        return Competence.IDEAL if claimed else Competence.INCOMPATIBLE


def _collapsed_step(structure: Structure, value: Any, options: dict[str, Any]) -> Any:
    point = options["initial_point"]
    if structure.layout.n_loci > _MAX_LOCI_FOR_NUTS and separates_by_locus(structure, value):
        return LocusMetropolis(structure, value)
    kind = collapsed.Slice if point[value.name].size <= _MAX_SIZE_FOR_SLICE else collapsed.NUTS
    return kind([value], model=collapsed.CollapsedModel(structure, [value], point), **options)


def register_steps() -> None:
    # First, because PyMC breaks ties by order and rates some of its own steps ideal too.
    if HDPSweep not in STEP_METHODS:
        STEP_METHODS.insert(0, HDPSweep)
