"""Which steps a model gets and in what order, with PyMC's built-ins among them."""

from collections.abc import Sequence
from typing import Any

import pymc as pm
from pymc.step_methods.compound import BlockedStep, Competence, CompoundStep

from pymc_hdpstructure._mcmc import collapsed
from pymc_hdpstructure._mcmc.ffbs import FFBS
from pymc_hdpstructure._mcmc.latent_calls import LatentCallGibbs
from pymc_hdpstructure._mcmc.locus_metropolis import LocusMetropolis, separates_by_locus
from pymc_hdpstructure._mcmc.slice_hdp import SliceHDP
from pymc_hdpstructure._mcmc.split_merge import SplitMerge
from pymc_hdpstructure._mcmc.summed_paths import SummedPathMoves
from pymc_hdpstructure._mcmc.table_counts import TableCounts
from pymc_hdpstructure._mcmc.tree_gibbs import MeanGibbs, TreeGibbs
from pymc_hdpstructure._model.operators import Parameters, observed_structures
from pymc_hdpstructure._model.point_function import Point
from pymc_hdpstructure._model.priors import CommonMean, SharedDrift
from pymc_hdpstructure._model.structure import Structure
from pymc_hdpstructure._pipeline.own_model import plan_for
from pymc_hdpstructure._pipeline.warm_start import WarmStart

# Slice costs a density for each element and NUTS many gradients, each over all loci.
_MAX_SIZE_FOR_SLICE = 12
_MAX_LOCI_FOR_NUTS = 200
_OPTIONAL: dict[Any, dict] = {SplitMerge: {}, SummedPathMoves: {"rate": None}}


class HDPSweep(BlockedStep):
    """Becomes a CompoundStep for the latent variables, the hyperparameters and what builds on them.

    Its options are given as ``pm.sample(hdp={...})``: `moves` lists the optional steps' classes,
    and `search=False` starts from one population instead of from the estimate. `built_in` has the
    options that the user gave for PyMC's own samplers, by their names.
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
        built_in: dict[str, dict] | None = None,
    ) -> Any:
        def make(kind: Any, values: list[Any], model: Any) -> Any:
            options = (built_in or {}).get(kind.name, {}) | {"compile_kwargs": compile_kwargs}
            return kind(values, model=model, initial_point=initial_point, **options)

        def on_own_terms(kind: Any, structure: Structure, values: list[Any]) -> Any:
            return make(kind, values, collapsed.CollapsedModel(structure, values, initial_point))

        def is_small(value: Any) -> bool:
            return initial_point[value.name].size <= _MAX_SIZE_FOR_SLICE

        def parameter_step(structure: Structure, value: Any) -> Any:
            many_loci = structure.layout.n_loci > _MAX_LOCI_FOR_NUTS
            if many_loci and separates_by_locus(structure, value):
                return LocusMetropolis(structure, value)
            kind = collapsed.Slice if is_small(value) else collapsed.NUTS
            return on_own_terms(kind, structure, [value])

        steps: list[Any] = []
        unassigned = list(vars)
        structures = [Structure.of(observed, model) for observed in observed_structures(model)]
        for structure in structures:
            ours = structure.values.paths in unassigned
            of_parameters = _tree_steps(structure, before_slice_hdp=ours)
            if ours and structure.specification.has_latent_calls:
                of_parameters.insert(0, LatentCallGibbs(structure))
            unassigned = [v for v in unassigned if not any(v in s.vars for s in of_parameters)]
            if not ours:
                steps += of_parameters
                continue
            parameters = [v for v in unassigned if structure.feeds(v, *Parameters._fields)]
            unassigned = [v for v in unassigned if v not in parameters + structure.latent_values]
            of_means = [value for value in parameters if structure.feeds(value, "mean_shares")]
            if of_means:  # in one block, as a regression's coefficients are correlated
                of_parameters.append(on_own_terms(collapsed.NUTS, structure, of_means))
            of_parameters += [parameter_step(structure, v) for v in parameters if v not in of_means]
            if search:
                steps.append(WarmStart(structure, of_parameters))
                steps[-1].start = plan_for(structure).start
            steps += of_parameters
            usual = [kind for kind in _OPTIONAL if not kind.objection(structure)]
            kinds = TableCounts, SliceHDP, FFBS, *(usual if moves is None else moves)
            steps += [
                kind(structure.variables.alleles, model=model, **_OPTIONAL.get(kind, {}))
                for kind in kinds
            ]

        # Hyperparameters are left only beside steps that the user placed, and then nothing would
        # redraw a Q or θ that was integrated out. Their own parents need no such care.
        for value in list(unassigned):
            feeds = any(structure.feeds(value, *Parameters._fields) for structure in structures)
            if feeds or not any(value in s.downstream.variables for s in structures):
                unassigned.remove(value)
                no_gradient = any(structure.feeds(value, "inbreeding") for structure in structures)
                kind = pm.Slice if is_small(value) or no_gradient else pm.NUTS
                steps.append(make(kind, [value], model))
        if unassigned:
            structure = next(s for s in structures if unassigned[0] in s.downstream.variables)
            steps.append(on_own_terms(collapsed.NUTS, structure, unassigned))
        return CompoundStep(steps)

    @staticmethod
    def competence(var: Any, has_grad: bool) -> Any:
        tags = "hdpstructure_latent", "hdpstructure_parameter"
        claimed = any(getattr(var.tag, tag, False) for tag in tags)
        return Competence.IDEAL if claimed else Competence.INCOMPATIBLE


def claims(structure: Structure, value: Any, has_gradient: bool) -> bool:
    """As `competence`, but from the whole model, which may be a copy or have downstream terms."""
    if value.name in structure.specification.latent_names:
        return True
    if structure.feeds(value, *Parameters._fields):
        return value in structure.model.continuous_value_vars
    return has_gradient and value in structure.downstream.variables


def _tree_steps(structure: Structure, before_slice_hdp: bool) -> list[Any]:
    if isinstance(structure.prior, SharedDrift):
        return [TreeGibbs(structure, before_slice_hdp=before_slice_hdp)]
    if isinstance(structure.prior, CommonMean) and structure.prior.mean is None:
        return [MeanGibbs(structure, before_slice_hdp=before_slice_hdp)]
    return []
