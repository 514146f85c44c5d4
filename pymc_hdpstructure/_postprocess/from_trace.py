"""PyMC's predictions and log densities, from a trace that holds no paths.

PyMC would draw whatever a trace lacks from its prior. So the graph is cut at K, Q, theta and
ancestry, and at the variables of populations, and these are read from the trace instead.
"""

from collections.abc import Callable, Container, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.pytensorf import compile as compile_graph
from pytensor.graph import Apply
from pytensor.graph.basic import clone_get_equiv
from pytensor.graph.traversal import ancestors

from pymc_hdpstructure._kernels.latent_calls import inbreed
from pymc_hdpstructure._model.operators import Factor, FixedShapeOp, observed_structures, parts_of
from pymc_hdpstructure._postprocess.inference_data import dims_of, of_modelled
from pymc_hdpstructure._postprocess.predictive import replicate_cohort
from pymc_hdpstructure._storage.groups import Groups, InferenceData, groups_of, join_groups
from pymc_hdpstructure.errors import InputError


class Replicate(FixedShapeOp):
    """New paths and calls, from a seed, Q, θ, r and any F. Calls that were missing stay so."""

    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, inputs, [self.specification.tensor("alleles")])

    def perform(self, node: Any, inputs: Sequence[np.ndarray], outputs: Sequence[list]) -> None:
        seed, q, theta, r, *inbreeding = inputs
        layout, observed = self.specification.layout, self.specification.data.alleles
        flat = theta[:, layout.locus_of_allele, layout.allele_in_locus]
        rng = np.random.default_rng(int(seed))
        alleles = replicate_cohort(rng, layout, q, flat, r)
        if inbreeding:
            alleles = inbreed(rng, alleles, *inbreeding)
        outputs[0][0] = np.where(observed < 0, observed, alleles).astype(node.outputs[0].dtype)


def _stand_in(variable: Any, name: str, axis: int | None, n_slots: int, empty: bool) -> Any:
    """An input that takes the trace's `name`, tagged with how it replaces `variable`.

    An aligned trace has fewer populations than there are slots. The rest are `empty`, or else they
    repeat the last, which keeps a user's variable within its support.
    """
    given = pt.tensor(name, dtype="float64", shape=(None,) * variable.ndim)
    value = pt.switch(pt.isnan(given), 0, given)
    if axis is not None:
        slots = pt.arange(n_slots)
        value = pt.take(value, pt.minimum(slots, given.shape[axis] - 1), axis=axis)
        if empty:
            value *= pt.shape_padright(slots < given.shape[axis], variable.ndim - axis - 1)
    value = pt.specify_shape(value.astype(variable.dtype), variable.type.shape or ())
    given.tag.replaces = variable, value
    return given


def _latent_names(model: Any) -> set[str]:
    return {name for x in observed_structures(model) for name in parts_of(x)[0].latent_names}


def _stand_ins(model: Any, traced: Container[Any]) -> list[Any]:
    found = []
    for observed in observed_structures(model):
        specification = observed.owner.op.specification
        public = {name: role for role, name in specification.public_names.items()}
        for variable in model.free_RVs + model.deterministics:
            dims = tuple(model.named_vars_to_dims.get(variable.name, ()))
            axis = dims.index(specification.dim) if specification.dim in dims else None
            name = variable.name if variable.name in traced else public.get(variable.name)
            of_populations = axis is not None and variable in model.free_RVs
            if name and name in traced and (variable.name in public or of_populations):
                empty = variable.name in public
                found.append(_stand_in(variable, name, axis, specification.n_slots, empty))
    return found


def _cut(outputs: list[Any], stand_ins: list[Any]) -> dict[Any, Any]:
    """For each variable behind `outputs`, its counterpart in the graph that is cut at the trace."""
    replaced = dict(given.tag.replaces for given in stand_ins)
    by_name = {variable.name: value for variable, value in replaced.items()}
    for variable in ancestors(outputs, replaced):
        if variable.owner and isinstance(op := variable.owner.op, Factor) and op.field == "alleles":
            q, theta = (by_name.get(op.specification.public_names[n]) for n in ("Q", "theta"))
            if q is not None and theta is not None:
                seed = pm.Uniform.dist(0, 2.0**53)
                given = parts_of(variable)[1]
                rates = [given.r] if given.inbreeding is None else [given.r, given.inbreeding]
                replaced[variable] = Replicate(op.specification)(seed, q, theta, *rates)
    memo = clone_get_equiv(list(replaced), outputs, False, False, memo=replaced)
    for output in outputs:
        for variable in ancestors([memo[output]]):
            if variable.owner and isinstance(variable.owner.op, Factor):
                raise InputError(
                    f"`{output.name}` needs `{variable.name}`, which the trace lacks and which "
                    "would be drawn from the prior. Give the result of hdp.sample or hdp.align, or "
                    "name only your own variables in `var_names`."
                )
    return memo


def _add_groups(idata: Any, groups: Groups) -> None:
    if isinstance(idata, xr.DataTree):
        idata.update({name: xr.DataTree(group) for name, group in groups.items()})
    else:
        idata.extend(join_groups(**groups), join="right")


def predictions(
    original: Callable[..., Any], trace: Any, model: Any = None, *args: Any, **options: Any
) -> Any:
    """Wraps ``pm.sample_posterior_predictive``, which must see only the model's individuals."""
    ours = observed_structures(pm.modelcontext(model))
    if not (ours and isinstance(trace, xr.Dataset | InferenceData)):
        return original(trace, model, *args, **options)
    groups = groups_of(trace) if "posterior" in trace else {"posterior": trace}
    extend = options.pop("extend_inferencedata", False) and "posterior" in trace
    modelled = join_groups(**of_modelled(groups, pm.modelcontext(model), ours[0].name))
    predicted = original(modelled, model, *args, **options)
    if not (extend and isinstance(predicted, InferenceData)):
        return predicted
    # PyMC's own would replace everyone's calls and the map.
    kept = groups.keys() & {"observed_data", "constant_data"}
    _add_groups(trace, {k: group for k, group in groups_of(predicted).items() if k not in kept})
    return trace


def variables_in_trace(original: Callable[..., Any], trace: Any, model: Any) -> list[Any]:
    """Wraps the step at which ``pm.sample_posterior_predictive`` looks at the trace."""
    found = original(trace, model)
    if not observed_structures(model):
        return found
    # PyMC 5 has just listed the observed variables a second time, in the model's own list.
    for listed in dict.fromkeys([model, model.root]):
        list.__init__(listed.observed_RVs, dict.fromkeys(listed.observed_RVs))
    traced = trace.varnames if hasattr(trace, "varnames") else trace[0]
    if all(name in traced for name in _latent_names(model)):
        return found
    stand_ins = _stand_ins(model, traced)
    cut_off = {given.tag.replaces[0] for given in stand_ins}
    return _Traced([variable for variable in found if variable not in cut_off], stand_ins)


class _Traced(list):
    """The variables in a trace, on their way from one wrapped function to the other."""

    def __init__(self, variables: list[Any], stand_ins: list[Any]) -> None:
        super().__init__(variables)
        self.stand_ins = stand_ins


def forward_function(
    original: Callable[..., Any], outputs: list[Any], vars_in_trace: Any, **options: Any
) -> Any:
    if not isinstance(vars_in_trace, _Traced):
        return original(outputs, vars_in_trace, **options)
    memo = _cut(outputs, vars_in_trace.stand_ins)
    cut_off = {given.tag.replaces[0] for given in vars_in_trace.stand_ins}

    def mapped(variables: Any) -> list[Any]:
        return [memo.get(variable, variable) for variable in variables if variable not in cut_off]

    for name in "basic_rvs", "volatile_vars", "freeze_vars":
        if options.get(name) is not None:
            options[name] = type(options[name])(mapped(options[name]))
    for output in outputs:
        memo[output].name = output.name
    return original([memo[output] for output in outputs], mapped(vars_in_trace), **options)


def evaluate(model: Any, outputs: list[Any], posterior: xr.Dataset) -> list[np.ndarray]:
    """Expressions of the model's variables in every draw, each shaped (chain, draw, ...)."""
    stand_ins = _stand_ins(model, posterior)
    memo = _cut(outputs, stand_ins)
    outputs = [memo[output] for output in outputs]
    free = [memo.get(rv, rv) for rv in model.free_RVs if rv.name not in {s.name for s in stand_ins}]
    needed = set(ancestors(outputs, free))
    inputs = [variable for variable in free + stand_ins if variable in needed]
    if lacking := [variable.name for variable in inputs if variable.name not in posterior]:
        raise InputError(f"The trace lacks `{lacking[0]}`. Sample with it in `var_names`.")
    function = compile_graph(inputs, outputs, on_unused_input="ignore", allow_input_downcast=True)
    draws = [posterior[variable.name].values for variable in inputs]
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    results = [function(*(values[at] for values in draws)) for at in np.ndindex(shape)]
    return [np.reshape(values, shape + values[0].shape) for values in zip(*results, strict=True)]


def log_density(original: Callable[..., Any], idata: Any, **options: Any) -> Any:
    """Wraps ``pm.compute_log_likelihood`` and ``pm.compute_log_prior``."""
    model = pm.modelcontext(options.get("model"))
    if all(name in idata["posterior"] for name in _latent_names(model)):
        return original(idata, **options)
    ours, groups = observed_structures(model), groups_of(idata)
    posterior = of_modelled(groups, model, ours[0].name)["posterior"]
    group = f"log_{options.get('kind', 'likelihood')}"
    candidates = model.observed_RVs if group == "log_likelihood" else model.free_RVs
    theirs = [rv for rv in candidates if rv not in ours and rv.name not in _latent_names(model)]
    result = groups.get(group, xr.Dataset()).copy()
    names = options.get("var_names") or [*result, *(rv.name for rv in theirs)]
    if unknown := set(names) - set(result) - {rv.name for rv in theirs} or not names:
        raise InputError(
            f"This trace holds no paths, so the {group} of {unknown if names else ours} cannot be "
            "computed. hdp.sample and hdp.align give that of the genotypes, with paths summed out."
        )
    wanted = [rv for rv in theirs if rv.name in names]
    values = (model.rvs_to_values[rv] if rv in model.observed_RVs else rv for rv in wanted)
    densities = [pm.logp(*pair, warn_rvs=False) for pair in zip(wanted, values, strict=True)]
    for rv, logs in zip(wanted, evaluate(model, densities, posterior), strict=True):
        dims = dims_of(model.named_vars_to_dims, rv.name, rv.ndim)[: logs.ndim - 2]
        coords: dict[str, Any] = {
            dim: list(model.coords[dim]) for dim in dims if model.coords.get(dim)
        }
        if "population" in dims and rv in model.free_RVs:  # the other slots repeat the last
            logs = logs.take(range(posterior.sizes["population"]), 2 + dims.index("population"))
            coords["population"] = posterior["population"].values
        coords |= {dim: posterior[dim].values for dim in ("chain", "draw")}
        result[rv.name] = xr.DataArray(logs, coords, ("chain", "draw", *dims))
    if not options.get("extend_inferencedata", True):
        return result[list(dict.fromkeys(names))]
    _add_groups(idata, {group: result})
    return idata
