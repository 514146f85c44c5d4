"""The distribution that users put in their models."""

from importlib import import_module
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import Genotypes, check_genotypes
from pymc_hdpstructure.kernels.layout import MAX_SLOTS, Layout
from pymc_hdpstructure.model.lean_trace import leave_out_of_trace
from pymc_hdpstructure.model.operators import (
    Parameters,
    Specification,
    Variables,
    make_variables,
    parts_of,
)
from pymc_hdpstructure.model.priors import FrequencyPrior, Independent, scalar_parameter

# Above this many slots × alleles, θ would take gigabytes in a trace of pm.sample's default length.
_MAX_TRACED_FREQUENCIES = 20_000


class HDPStructure(pm.Discrete):
    """Genotypes under STRUCTURE's linkage model with a hierarchical Dirichlet process prior.

    Besides the observed variable, the model gains ``K``, ``Q`` and ``theta``, and latent variables
    named ``<name>_...``. In a model that already has those three names they get the prefix too.

    Parameters
    ----------
    name
        The observed variable's name.
    alpha
        Concentration of each individual's shares around the cohort's. Small values mean little
        admixture. Like `alpha0`, `r`, `mu` and `c`, it is a number or any PyMC expression.
    alpha0
        Concentration of the cohort's shares. Large values mean many populations.
    r
        Jumps per Morgan, roughly the generations since admixture. Not needed for unlinked loci.
    mu
        Prior mean frequencies, shaped (locus, allele). With two alleles it may be that of allele 1
        alone, for each locus or for all. By default the alleles are equally frequent.
    c
        Concentration of each population's frequencies around `mu`; 2 by default.
    frequencies
        Another prior in place of `mu` and `c`, such as :class:`SharedDrift`.
    slots
        Room for populations, at most 63. It is no truncation: a sweep that finds it too small is
        counted in the sampler statistic ``slots_exhausted``.
    observed
        The :class:`Genotypes`.
    """

    def __new__(
        cls,
        name: str,
        *,
        alpha: Any,
        alpha0: Any,
        r: Any = None,
        mu: Any = None,
        c: Any = None,
        frequencies: FrequencyPrior | None = None,
        slots: int = 48,
        observed: Genotypes,
    ) -> Any:
        model = pm.modelcontext(None)
        # The steps import the model, so they can only be registered once it is loaded.
        import_module("pymc_hdpstructure.steps.assignment").register()
        variables = _variables(name, observed, alpha, alpha0, r, mu, c, frequencies, slots)
        specification, parameters, _ = parts_of(variables.alleles)
        layout = specification.layout
        prefix = f"{name}_" if {"K", "Q", "theta"} & set(model.named_vars) else ""
        dims = _add_dimensions(model, name, observed, layout, slots)
        for field, variable in zip(Variables._fields[:-1], variables[:-1], strict=True):
            if variable is not None:
                label = f"{prefix}K" if field == "K" else f"{name}_{field}"
                model.register_rv(variable, label, default_transform=None)
                variable.tag.hdpstructure_latent = True
        site_dims = dims["individual"], dims["copy"], dims["locus"]
        _observe(model, variables.alleles, name, observed.alleles, site_dims)

        shares = pt.exp(variables.log_shares[:, :-1])
        pm.Deterministic(f"{prefix}Q", shares, dims=(dims["individual"], dims["population"]))
        theta = pm.Deterministic(
            f"{prefix}theta",
            _frequencies_by_locus(variables, layout, slots),
            dims=(dims["population"], dims["locus"], dims["allele"]),
        )
        feeding = set(ancestors(parameters))
        for variable in feeding.intersection(model.free_RVs):
            variable.tag.hdpstructure_parameter = True
        bulky = [
            variable
            for variable in model.free_RVs
            if getattr(variable.tag, "hdpstructure_latent", False) and variable.ndim > 0
        ]
        if slots * layout.total_alleles > _MAX_TRACED_FREQUENCIES:
            bulky.append(theta)
        leave_out_of_trace(model, bulky)
        return variables.alleles

    @classmethod
    def dist(
        cls,
        *,
        alpha: Any,
        alpha0: Any,
        r: Any = None,
        mu: Any = None,
        c: Any = None,
        frequencies: FrequencyPrior | None = None,
        like: Genotypes,
    ) -> Any:
        """Alleles of a cohort with the shape and map of `like`, for ``pm.draw``."""
        return _variables(None, like, alpha, alpha0, r, mu, c, frequencies, MAX_SLOTS).alleles


def _variables(
    name: str | None,
    data: Genotypes,
    alpha: Any,
    alpha0: Any,
    r: Any,
    mu: Any,
    c: Any,
    prior: FrequencyPrior | None,
    n_slots: int,
) -> Variables:
    check_genotypes(data)
    if not 1 <= n_slots <= MAX_SLOTS:
        raise InputError(f"`slots` is {n_slots}. It must be from 1 to {MAX_SLOTS}.")
    if r is None and data.linked:
        raise InputError("The loci are linked, so `r` is needed. Give a number or a prior.")
    if prior is None:
        prior = Independent(mu, 2.0 if c is None else c)
    elif mu is not None or c is not None:
        raise InputError("`frequencies` replaces `mu` and `c`. Give one or the other.")
    scalars = {"alpha": alpha, "alpha0": alpha0, "r": 1.0 if r is None else r}
    checked = [scalar_parameter(value, label) for label, value in scalars.items()]
    layout = Layout.of(data, prior.n_alleles(data))
    parameters = Parameters(*checked, *prior.build(name, layout, n_slots))
    return make_variables(Specification(layout, n_slots, prior), parameters)


def _observe(model: Any, variable: Any, name: str, alleles: np.ndarray, dims: tuple) -> None:
    """As `model.register_rv` would, without its copies: one of them takes four bytes a call."""
    variable.name = model.name_for(name)
    own = np.asarray(alleles, variable.dtype)
    variable.tag.observations = pytensor.shared(own, variable.name, borrow=True, shape=own.shape)
    model.create_value_var(
        variable, transform=None, default_transform=None, value_var=variable.tag.observations
    )
    model.add_named_variable(variable, dims)
    model.observed_RVs.append(variable)


def _add_dimensions(
    model: Any, name: str, data: Genotypes, layout: Layout, n_slots: int
) -> dict[str, str]:
    """Each dimension's name in the model: prefixed if the plain one has other coordinates."""
    coordinates: dict[str, Any] = {
        "individual": data.individuals,
        "copy": range(data.ploidy),
        "locus": data.loci,
        "allele": range(layout.n_alleles.max()),
        "population": range(n_slots),
    }
    names = {}
    for dim, values in coordinates.items():
        names[dim] = (
            dim if model.coords.get(dim, tuple(values)) == tuple(values) else f"{name}_{dim}"
        )
        model.add_coord(names[dim], tuple(values))
    return names


def _frequencies_by_locus(variables: Variables, layout: Layout, n_slots: int) -> Any:
    theta = pt.exp(variables.log_theta) * ~pt.isinf(variables.log_weights[:-1, None])
    width = int(layout.n_alleles.max())
    cells = layout.locus_of_allele * width + layout.allele_in_locus
    table = pt.set_subtensor(pt.zeros((n_slots, layout.n_loci * width))[:, cells], theta)
    return table.reshape((n_slots, layout.n_loci, width))
