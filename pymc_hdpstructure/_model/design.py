"""Checks that the arguments of an HDPStructure go together, and makes its variables from them."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
import pymc as pm

from pymc_hdpstructure._kernels.hierarchy import UNADMIXED_ALPHA
from pymc_hdpstructure._kernels.layout import MAX_SLOTS, Layout
from pymc_hdpstructure._model.arguments import (
    checked_discount,
    checked_inbreeding,
    checked_mean_shares,
    checked_rate,
    positive,
)
from pymc_hdpstructure._model.extension import BaseMeasure, FrequencyPrior, Populations
from pymc_hdpstructure._model.labels import numbered
from pymc_hdpstructure._model.names import MODELS, check_choice
from pymc_hdpstructure._model.operators import Parameters, Specification, Variables, make_variables
from pymc_hdpstructure._model.priors import Independent
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import Genotypes


class Design:
    """All of a model that is not a number."""

    def __init__(
        self,
        data: Genotypes,
        model: str,
        mu: Any,
        c: Any,
        prior: FrequencyPrior | None,
        n_slots: int,
        k: int | None,
        known: list[str] | None = None,
        locations: list[str] | None = None,
    ) -> None:
        check_choice("model", model, MODELS)
        for name, number in ("slots", n_slots), ("k", 1 if k is None else k):
            if not (isinstance(number, Integral) and 1 <= number <= MAX_SLOTS):
                raise InputError(f"`{name}` is {number}. It must be from 1 to {MAX_SLOTS}.")
        if prior is None:
            prior = Independent(mu, 2.0 if c is None else c)
        elif not isinstance(prior, FrequencyPrior):
            raise InputError(f"`frequencies` is {prior!r}. Give a prior such as hdp.SharedDrift().")
        elif mu is not None or c is not None:
            raise InputError("`frequencies` replaces `mu` and `c`. Give one or the other.")
        self.data, self.model, self.prior, self.k = data, model, prior, k
        self.n_slots = n_slots if k is None else int(k)
        self.known_names: list[str] = []
        layout = Layout.of(data, prior.n_alleles(data))
        if model != "linkage":
            layout = replace(layout, distances=np.full(data.n_loci - 1, np.inf))
        if model == "admixture":
            layout = replace(layout, local=False)
        if model == "no-admixture":  # the copies share a population, so their order is immaterial
            layout = replace(layout, phased=True, paired=False, admixed=False)
        if known is not None:
            self.known_names, slots = numbered(known)
            layout = replace(layout, known=slots)
        if locations is not None:
            layout = replace(layout, locations=1 + numbered(locations)[1])
        if layout.n_known > self.n_slots:
            problem = f"There are {layout.n_known} known populations, but room for {self.n_slots}."
            raise InputError(f"{problem} Merge some, or give a `k` that has room for all.")
        self.layout = layout

    def variables(
        self,
        given: Sequence[Any],
        name: str | None = None,
        prefix: str = "",
        dim: str | None = None,
        individual_dim: str | None = None,
    ) -> Variables:
        """From α, α0, r, the discount, γ, F and mean shares. Only a model's have a `name`."""
        alpha, alpha0, r, discount, gamma, inbreeding, means = given
        layout = self.layout
        if means is not None:
            if self.k is None or alpha0 is not None or layout.locations is not None:
                raise InputError(
                    "`mean_shares` needs `k`, and takes the place of `alpha0` and `locations`. "
                    "Give `k`, and leave those two out."
                )
            means = checked_mean_shares(means, layout.n_individuals, self.k)
        if alpha0 is None and self.k is None:
            raise InputError("`alpha0` is needed, unless `k` is given. Give a number or a prior.")
        alpha0 = positive(self.k if alpha0 is None else alpha0, "alpha0")
        discounted = not (isinstance(discount, Real) and discount == 0)
        self._check(alpha, r, discounted, gamma)
        if gamma is None and layout.locations is not None:
            effect = pm.Uniform(f"{prefix}location_effect") if name else pm.Uniform.dist()
            gamma = 1 / effect - 1
        alpha = UNADMIXED_ALPHA if alpha is None else alpha
        alpha = positive(alpha, "alpha", layout.n_individuals, "individuals")
        r = checked_rate(1.0 if r is None else r, layout.n_individuals, layout.n_chromosomes)
        discount = checked_discount(discount) if self.k is None else -alpha0 / self.k
        gamma = positive(1.0 if gamma is None else gamma, "gamma")
        inbreeding = self._inbreeding(inbreeding, name and f"{prefix}inbreeding", individual_dim)
        base = self.prior.build(Populations(name, self.n_slots, dim, layout))
        if not isinstance(base, BaseMeasure):
            remedy = "`populations.dirichlet(...)` or `populations.drawn_from(...)`"
            raise InputError(f"{type(self.prior).__name__}.build must return {remedy}.")
        fixed = self.k is not None
        specification = Specification(
            layout,
            self.n_slots,
            self.prior,
            base.nonconjugate,
            discounted or fixed,
            fixed,
            self.known_names,
            dim,
            self.data,
            inbreeding is not None,
            base.mutation is not None,
            means is not None,
        )
        of_frequencies = base.means, base.group, base.c, base.packed
        optional = inbreeding, base.mutation, means
        parameters = Parameters(alpha, alpha0, r, discount, gamma, *of_frequencies, *optional)
        return make_variables(specification, parameters)

    def _inbreeding(self, given: Any, name: str | None, dim: str | None) -> Any:
        if given is None or given is False:
            return None
        n, ploidy = self.layout.n_individuals, self.layout.ploidy
        if ploidy != 2:
            raise InputError(f"`inbreeding` is for diploids, not ploidy {ploidy}. Leave it out.")
        if given is True:
            given = pm.Uniform(name, dims=dim) if name else pm.Uniform.dist(shape=n)
        return checked_inbreeding(given, self.data)

    def _check(self, alpha: Any, r: Any, discounted: bool, gamma: Any) -> None:
        layout = self.layout
        if alpha is None and layout.admixed:
            raise InputError("`alpha` is needed. Give a number or a prior.")
        if alpha is not None and not layout.admixed:
            raise InputError("Without admixture, `alpha` has nothing to govern. Leave it out.")
        if r is None and layout.linked:
            raise InputError("The loci are linked, so `r` is needed. Give a number or a prior.")
        if r is not None and self.model != "linkage":
            raise InputError(
                f"The {self.model} model ignores linkage, so it has no `r`. Leave it out."
            )
        if discounted and self.k is not None:
            raise InputError(
                "`discount` shapes an unbounded number of populations, and `k` fixes it. Give one."
            )
        if gamma is not None and layout.locations is None:
            raise InputError("`gamma` says how alike the locations are. Give `locations` too.")
