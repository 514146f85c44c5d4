"""`hdp.align`: the result of a plain ``pm.sample``, as ``hdp.sample`` would have returned it."""

from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.util import get_random_generator
from threadpoolctl import threadpool_limits

from pymc_hdpstructure._local_ancestry.untraced import Untraced
from pymc_hdpstructure._mcmc.recorder import BySlot, make_draw, users_variables
from pymc_hdpstructure._model.operators import parts_of
from pymc_hdpstructure._model.structure import Structure
from pymc_hdpstructure._pipeline.own_model import plan_for
from pymc_hdpstructure._pipeline.result import assess, result_groups
from pymc_hdpstructure._pipeline.sample import for_everyone, log_warnings, with_painting
from pymc_hdpstructure._postprocess.from_trace import evaluate
from pymc_hdpstructure._runtime.workers import Workers
from pymc_hdpstructure._storage.groups import InferenceData, groups_of, join_groups
from pymc_hdpstructure.errors import InputError


def align(
    idata: InferenceData, *, model: pm.Model | None = None, random_seed: Any = 0
) -> InferenceData:
    """Give the populations of a plain ``pm.sample`` the same labels in every draw and chain.

    A plain trace has no paths, and above about 200 SNPs no ``theta``. What it lacks of ``ancestry``
    and ``theta`` is drawn here given each draw's Q and r, so only :func:`sample` has those as exact
    joint draws on any data.

    Parameters
    ----------
    idata
        The result of ``pm.sample``. One that is aligned already is returned as it is.
    model
        The model that was sampled; by default, the one whose ``with`` block this is called in.
    random_seed
        For what the trace lacks, and for the painting.

    Returns
    -------
    InferenceData
        As from :func:`sample`, for ``hdp.stats``, ``hdp.plots`` and :func:`save`.

    Examples
    --------
    >>> data = hdp.read("cohort.vcf.gz", "cohort.map")
    >>> with pm.Model():
    ...     x = hdp.HDPStructure("x", alpha=1.0, alpha0=1.0, r=10.0, observed=data)
    ...     idata = hdp.align(pm.sample(random_seed=1, progressbar=False))
    >>> str(idata["posterior"]["population"].values[0])
    'pop1'
    """
    groups = groups_of(idata)
    if "cohort" in groups:
        return idata
    if model is None and pm.Model.get_context(error_if_none=False) is None:
        raise InputError(
            "hdp.align needs the model. Call it in the `with` block, or give `model=`."
        )
    structure = Structure.of(model=model)
    structure.refresh()
    posterior, names = groups["posterior"], structure.specification.public_names
    if names["Q"] not in posterior or names["K"] not in posterior:
        raise InputError(f"The trace needs `{names['Q']}` and `{names['K']}` in its `var_names`.")

    parameters = parts_of(structure.variables.alleles)[1]
    alphas, rates = evaluate(structure.model, [parameters.alpha, parameters.r], posterior)
    kept = [v.name for v in users_variables(structure, None) if v.name in posterior]
    values = _arrays(posterior[kept])
    if parameters.inbreeding is not None:
        values.setdefault(
            "inbreeding", *evaluate(structure.model, [parameters.inbreeding], posterior)
        )
    traced = {role: posterior[name].values for role, name in names.items() if name in posterior}
    stats = _arrays(groups.get("sample_stats", xr.Dataset()))
    rng, draws, last_paths = get_random_generator(random_seed), [], []
    with threadpool_limits(1):
        for chain in range(posterior.sizes["chain"]):
            untraced, of_chain = Untraced(rng, structure.observations), []
            for at in ((chain, draw) for draw in range(posterior.sizes["draw"])):
                given = {role: array[at] for role, array in traced.items()}
                sites, log_theta = untraced.draw(given, rates[at])
                state = BySlot(given["K"], sites, given["Q"], log_theta, alphas[at], rates[at])
                of_draw = ({name: array[at] for name, array in d.items()} for d in (values, stats))
                of_chain.append(make_draw(structure, state, *of_draw))
            draws.append(of_chain)
            last_paths.append(untraced.paths.haplotypes.paths)

        plan = plan_for(structure)
        attributes: dict[str, Any] = {
            "tuning_steps": int(posterior.attrs.get("tuning_steps", 0)),
            "thin": 1,
        }
        attributes["painting_seed"] = int(rng.integers(2**31))
        assessed = assess(structure, plan, draws)
        groups = result_groups(structure, plan, assessed, last_paths, attributes)
        groups = for_everyone(rng, groups, structure, plan, False)
    log_warnings(groups)
    return join_groups(**with_painting(groups, Workers(), False))


def _arrays(group: xr.Dataset) -> dict[str, np.ndarray]:
    return {str(name): array.values for name, array in group.items() if array.dtype != object}
