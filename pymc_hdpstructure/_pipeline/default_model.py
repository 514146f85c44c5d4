"""The model that `hdp.fit` builds from its options and its plan."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.pytensorf import floatX

from pymc_hdpstructure._findings.departures import Clones, Inbred
from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._model.extension import FrequencyPrior
from pymc_hdpstructure._model.names import Prior, parse_prior
from pymc_hdpstructure._model.priors import CommonMean, SharedDrift
from pymc_hdpstructure._pipeline.choices import Choices
from pymc_hdpstructure._pipeline.distribution import HDPStructure
from pymc_hdpstructure._pipeline.prepare import Prepared
from pymc_hdpstructure._plan.plan import Plan
from pymc_hdpstructure._thresholds import CALLS_FOR_FREE_K
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import Genotypes

# Many alleles show even short shared branches, and one that the tree lacks is read as admixture.
_MICROSATELLITE_CLADES = 10


def _shows_mutation(data: Genotypes) -> bool:
    """Whether these are microsatellites or the like, with rare alleles enough to mislead.

    Without mutation, a copy whose allele its population has lost can only be foreign ancestry.
    Among linked loci its neighbours rule that out, and among few alleles the two look alike.
    """
    further_alleles = np.maximum(data.n_alleles - 2, 0).sum()
    plenty = further_alleles > max(data.n_individuals, data.n_loci)
    return bool(data.ploidy == 2 and not data.linked and plenty)


def _alpha_of(draws: np.ndarray) -> float:
    """By the method of moments, from (draw, individual, population) shares."""
    purity, of_cohort = (draws**2).sum(axis=2).mean(), (draws.mean(axis=(0, 1)) ** 2).sum()
    return round(float(np.clip((1 - purity) / (purity - of_cohort + 1e-9), 0.01, 10)), 3)


def defaults(plan: Plan, choices: Choices) -> dict[str, Any]:
    """What stands for the choices that were not made, as values that a checkpoint can hold."""
    data, layout = plan.modelled, Layout.of(plan.modelled)
    asked = choices.free_k or choices.alpha0 is not None or choices.discount is not None
    # The lineages of a partly clonal species each hold a cluster, which chains seldom leave.
    crosses = layout.n_calls <= CALLS_FOR_FREE_K and not plan.has(Clones)
    free = asked or layout.local or crosses
    k = choices.k or (None if free else plan.k)
    # A fixed number of populations has uniform weights, so that none is pressed to fall empty.
    usual: dict[str, Any] = {"k": k, "alpha0": float(k) if k else "Exponential(1)"}
    if choices.model != "no-admixture":
        # The LD that is left would pass for admixture. The estimate has measured it, and α too.
        held = plan.sites.uncorrelated and k and k > 1
        usual["alpha"] = _alpha_of(plan.start.draws) if held else "Exponential(0.5)"
    if choices.r is None and data.linked and choices.model == "linkage":
        usual["log_r"] = "Uniform({}, {})".format(*floatX(np.log(layout.r_limits)).tolist())
    usual = {name: value for name, value in usual.items() if getattr(choices, name) is None}
    inbred = bool(choices.inbreeding) or plan.has(Inbred)
    return usual | {"inbreeding": inbred, "mutation": _shows_mutation(data)}


def _variable(name: str, given: Any) -> Any:
    """In the posterior under its name, even if it is fixed."""
    if given is None:
        return None
    if isinstance(given, str | Real):
        given = parse_prior(name, given)  # type: ignore[arg-type]
        if isinstance(given, Prior):
            return getattr(pm, given.distribution)(name, *given.arguments)
        return pm.Deterministic(name, pt.as_tensor(given, dtype="float64"))
    model = pm.modelcontext(None)
    if isinstance(given, pt.TensorVariable) and hasattr(getattr(given.owner, "op", 0), "ndim_supp"):
        return model.register_rv(given.owner.clone().outputs[given.index], name)
    if isinstance(given, pt.TensorVariable) or not callable(given):
        raise InputError(
            f"`{name}` must be a number, text such as 'Gamma(2, 1)', a distribution such as "
            "pm.Gamma.dist(2, 1), or a function that takes the name and makes the variable."
        )
    made = given(name)
    return made if name in model.named_vars else pm.Deterministic(name, pt.as_tensor(made))


def _rate(data: Genotypes, choices: Choices) -> Any:
    if choices.r is None and choices.log_r is None:
        return None
    if not data.linked:
        raise InputError("The loci are unlinked, so there is no r. Give a map, or leave r out.")
    if choices.r is not None:
        return _variable("r", choices.r)
    return pm.Deterministic("r", pm.math.exp(_variable("log_r", choices.log_r)))


def _frequency_prior(data: Genotypes, choices: Choices, mutation: bool) -> FrequencyPrior:
    if isinstance(choices.frequencies, FrequencyPrior):
        return choices.frequencies
    if not choices.independent:
        if choices.frequencies == "correlated":
            return SharedDrift(clades=0)
        return SharedDrift(_MICROSATELLITE_CLADES, mutation=True) if mutation else SharedDrift()
    mean = None
    if choices.mu in ("observed", "equal"):
        mean = np.full((data.n_loci, data.n_alleles.max()), 0.5)  # so that no frequency is 0
        for calls in data.alleles.reshape(-1, data.n_loci) if choices.mu == "observed" else ():
            mean[calls >= 0, calls[calls >= 0]] += 1
    return CommonMean(mean, _variable("c", choices.c))


def default_model(data: Prepared, usual: dict[str, Any]) -> Any:
    """With the choices that the `data` were prepared with, and for the others the `usual`."""
    filled = {name: value for name, value in usual.items() if name != "mutation"}
    choices, labels = replace(data.choices, **filled), data.plan.labels
    discount = choices.discount
    plain = discount is None or (
        isinstance(discount, str) and not parse_prior("discount", discount)
    )
    plain = plain or (isinstance(discount, Real) and discount == 0)
    with pm.Model(model=None) as model:
        HDPStructure(
            "x",
            alpha=_variable("alpha", choices.alpha),
            alpha0=_variable("alpha0", choices.alpha0),
            r=_rate(data, choices),
            discount=0 if plain else _variable("discount", discount),
            frequencies=_frequency_prior(data, choices, usual["mutation"]),
            model=choices.model,
            k=choices.k,
            known=labels.get("known"),
            locations=labels.get("locations"),
            inbreeding=choices.inbreeding,
            observed=data,
        )
    return model
