"""The distribution that users put in their models."""

from collections.abc import Sequence
from importlib import import_module
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from pymc_hdpstructure.genotypes import Genotypes
from pymc_hdpstructure.kernels.layout import MAX_SLOTS, SLOT_BITS, Layout
from pymc_hdpstructure.labels import Labels
from pymc_hdpstructure.model.design import Design
from pymc_hdpstructure.model.extension import FrequencyPrior
from pymc_hdpstructure.model.lean_trace import leave_out_of_trace
from pymc_hdpstructure.model.operators import Variables, parts_of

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
        admixture. Like `alpha0`, `r`, `mu` and `c`, it is a number or any PyMC expression. It may
        have one value for each individual.
    alpha0
        Concentration of the cohort's shares. Large values mean many populations.
    r
        Jumps per Morgan, roughly the generations since admixture, perhaps one for each chromosome.
        Not needed for unlinked loci.
    mu
        Prior mean frequencies, shaped (locus, allele). With two alleles it may be that of allele 1
        alone, for each locus or for all. By default the alleles are equally frequent.
    c
        Concentration of each population's frequencies around `mu`; 2 by default.
    frequencies
        Another prior in place of `mu` and `c`, such as :class:`SharedDrift` or your own
        :class:`FrequencyPrior`.
    model
        ``"linkage"``; ``"admixture"``, which ignores linkage and has no `r`; or ``"no-admixture"``,
        in which each individual comes from one population and there is no `alpha` either.
    discount
        From 0 to under 1: makes G0 a Pitman-Yor process, which has more small populations.
    k
        A fixed number of populations, whose weights in G0 are Dirichlet(`alpha0` / `k`).
    known
        The populations of individuals who are known to be unadmixed: a mapping from their names, a
        list with None for the others, or a file of samples and labels.
    locations
        Sampling locations, given like `known`. Each has weights DP(`gamma`, G0), from which its
        individuals' shares are drawn.
    gamma
        Large values mean that locations hardly differ. By default the model gains
        ``location_effect`` = 1 / (1 + `gamma`), with a uniform prior.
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
        alpha: Any = None,
        alpha0: Any,
        r: Any = None,
        mu: Any = None,
        c: Any = None,
        frequencies: FrequencyPrior | None = None,
        model: str = "linkage",
        discount: Any = 0,
        k: int | None = None,
        known: Labels | None = None,
        locations: Labels | None = None,
        gamma: Any = None,
        slots: int = 48,
        observed: Genotypes,
    ) -> Any:
        design = Design(observed, model, mu, c, frequencies, slots, k, known, locations)
        return cls._register(name, design, (alpha, alpha0, r, discount, gamma))

    @staticmethod
    def _register(name: str, design: Design, numbers: Sequence[Any]) -> Any:
        model, observed = pm.modelcontext(None), design.data
        layout, slots = design.layout, design.n_slots
        # The steps import the model, so they can only be registered once it is loaded.
        import_module("pymc_hdpstructure.steps.assignment").register()
        prefix = f"{name}_" if {"K", "Q", "theta"} & set(model.named_vars) else ""
        dims = _add_dimensions(model, name, observed, layout, slots)
        variables = design.variables(numbers, name, prefix, dims["population"])
        parameters = parts_of(variables.alleles)[1]
        for field, variable in zip(Variables._fields[:-1], variables[:-1], strict=True):
            if variable is not None:
                label = f"{prefix}K" if field == "K" else f"{name}_{field}"
                model.register_rv(variable, label, default_transform=None)
                variable.tag.hdpstructure_latent = True
        site_dims = dims["individual"], dims["copy"], dims["locus"]
        _observe(model, variables.alleles, name, observed.alleles, site_dims)

        shares = pt.exp(variables.log_shares[:, :-1])
        if not layout.admixed:
            own = variables.paths[:, 0, 0].ravel()[: layout.n_individuals] & SLOT_BITS
            shares = pt.eq(own[:, None], np.arange(slots)).astype("float64")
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
        alpha: Any = None,
        alpha0: Any,
        r: Any = None,
        mu: Any = None,
        c: Any = None,
        frequencies: FrequencyPrior | None = None,
        model: str = "linkage",
        discount: Any = 0,
        k: int | None = None,
        locations: Labels | None = None,
        gamma: Any = None,
        like: Genotypes,
    ) -> Any:
        """Alleles of a cohort with the shape and map of `like`, for ``pm.draw``."""
        design = Design(like, model, mu, c, frequencies, MAX_SLOTS, k, None, locations)
        return design.variables((alpha, alpha0, r, discount, gamma)).alleles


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
