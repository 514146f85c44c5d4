"""Where PyMC's own functions need to know about an HDPStructure.

PyMC lets a step claim a variable, but shows it neither the model nor the trace. So a few functions
that PyMC calls internally are wrapped. For a model without an HDPStructure each does what it did.
"""

from collections.abc import Callable
from functools import cache, partial, update_wrapper
from importlib import import_module
from typing import Any

import pymc as pm
from pymc.step_methods import STEP_METHODS
from pymc.step_methods.compound import CompoundStep, flatten_steps

from pymc_hdpstructure._mcmc.base import StructureStep
from pymc_hdpstructure._mcmc.latent_calls import LatentCallGibbs
from pymc_hdpstructure._mcmc.table_counts import TableCounts
from pymc_hdpstructure._model.lean_trace import keep_trace_lean
from pymc_hdpstructure._model.operators import observed_structures
from pymc_hdpstructure._model.structure import Structure
from pymc_hdpstructure._pipeline.step_assignment import HDPSweep, claims
from pymc_hdpstructure._postprocess import from_trace
from pymc_hdpstructure._postprocess.users_variables import refuse_empty_slots

_BUILT_IN = pm.NUTS.name, pm.Slice.name


def _instantiate_steppers(
    original: Callable[..., Any], model: Any, steps: list[Any], selected_steps: Any, **options: Any
) -> Any:
    """Called once before any sampling: read the model afresh, and give `HDPSweep` its variables."""
    structures = [Structure.of(observed, model) for observed in observed_structures(model)]
    if not structures:
        return original(model, steps, selected_steps, **options)
    keep_trace_lean(model)
    for structure in structures:
        structure.refresh()
        _ = structure.downstream  # which refuses what cannot be honoured
        refuse_empty_slots(structure, options.get("initial_point") or model.initial_point())
    placed: list[Any] = []
    for step in flatten_steps(CompoundStep(steps)):
        if isinstance(step, StructureStep):
            step.check_applies()
        if isinstance(step, TableCounts) and step.structure.specification.has_latent_calls:
            placed.append(LatentCallGibbs(step.structure))
        placed.append(step)
    if any(isinstance(step, LatentCallGibbs) for step in placed):
        steps = placed

    chosen = {value: kind for kind, values in selected_steps.items() for value in values}
    selected: dict[Any, list[Any]] = {}
    for value in filter(chosen.__contains__, model.value_vars):
        ours = any(claims(structure, value, chosen[value] is pm.NUTS) for structure in structures)
        selected.setdefault(HDPSweep if ours else chosen[value], []).append(value)

    given = dict(options.get("step_kwargs") or {})
    built_in = {name: given[name] for name in _BUILT_IN if name in given}
    for name in built_in.keys() - {kind.name for kind in selected}:
        del given[name]
    if HDPSweep in selected:
        given[HDPSweep.name] = given.get(HDPSweep.name, {}) | {"built_in": built_in}
    return original(model, steps, selected, **options | {"step_kwargs": given})


_HOOKS: dict[tuple[str, str], Callable[..., Any]] = {
    ("sampling.mcmc", "instantiate_steppers"): _instantiate_steppers,
    ("", "sample_posterior_predictive"): from_trace.predictions,
    ("sampling.forward", "get_vars_in_point_list"): from_trace.variables_in_trace,
    ("sampling.forward", "compile_forward_sampling_function"): from_trace.forward_function,
    ("stats.log_density", "compute_log_density"): from_trace.log_density,
}


@cache
def install_hooks() -> None:
    # First, because PyMC breaks ties by order and rates some of its own steps ideal too.
    STEP_METHODS.insert(0, HDPSweep)
    for (module_name, name), hook in _HOOKS.items():
        module = import_module(f".{module_name}", "pymc")
        original = getattr(module, name)
        setattr(module, name, update_wrapper(partial(hook, original), original))
