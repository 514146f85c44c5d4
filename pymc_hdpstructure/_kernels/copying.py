"""Li and Stephens' (2003) model, in which a haplotype is a mosaic of imperfect copies of donors.

Calls are bytes shaped (site, lane) and donors' are (site, donor). The last donor has no calls, and
so stands for the cohort's allele frequencies.
"""

from typing import Any, NamedTuple

import numpy as np

from pymc_hdpstructure._kernels.compiler import inlined, kernel
from pymc_hdpstructure._kernels.elementary import log
from pymc_hdpstructure._kernels.layout import NO_CALL, NO_COPY
from pymc_hdpstructure._kernels.simd import (
    aligned_table,
    as_bytes,
    item,
    load,
    numbered,
    splat,
    store,
    where,
)


class Donors(NamedTuple):
    calls: np.ndarray  # (site, donor), with NO_CALL where there is none
    frequencies: np.ndarray  # (site, allele)
    miscopy: float  # the chance that a call is drawn from those instead


@inlined
def _emissions(donors: Donors, site: int, calls: Any, table: np.ndarray, column: int) -> None:
    """Fill in the chance of the `calls` given each byte that a donor may have."""
    frequency = splat(np.float32(1))
    for allele in range(donors.frequencies.shape[1]):
        frequency = where(calls == allele, donors.frequencies[site, allele], frequency)
    store(table, (NO_CALL, column), frequency)
    unlike = where(calls < NO_COPY, frequency * donors.miscopy, 1)
    for allele in range(donors.frequencies.shape[1]):
        store(table, (allele, column), where(calls == allele, unlike + 1 - donors.miscopy, unlike))


@kernel
def window_log_likelihoods(
    donors: Donors,
    weights: np.ndarray,
    switch: float,
    bounds: np.ndarray,
    gaps: np.ndarray,
    calls: np.ndarray,
    allowed: np.ndarray,
    result: np.ndarray,
) -> None:
    """Of each window's calls given those before, if they are copied from one population.

    `weights` is (window, population, donor), `allowed` is (donor, lane), and the `result` is
    (window, population, lane). A new donor is drawn with chance `switch` at each call.
    """
    n_donors = weights.shape[2]
    states, priors = aligned_table(weights.shape[1], n_donors), aligned_table(1, n_donors)
    emissions, members = aligned_table(256, 1), np.empty(n_donors, np.int64)
    zero = splat(np.float32(0))
    for window in range(len(gaps)):
        if np.isinf(gaps[window]):
            states[:] = 0
        for k in range(weights.shape[1]):
            n, total, mass = 0, zero, zero
            for donor in range(n_donors):
                if weights[window, k, donor]:
                    prior = load(allowed, donor) * weights[window, k, donor]
                    store(priors, (0, n), prior)
                    members[n], n = donor, n + 1
                    total, mass = total + load(states, (k, donor)), mass + prior
                elif window and weights[window - 1, k, donor]:
                    store(states, (k, donor), zero)
            log_likelihood = zero
            for site in range(bounds[window], bounds[window + 1]):
                here = numbered(load(calls, site))
                _emissions(donors, site, here, emissions, 0)
                chance = where(total > 1e-20, where(here < NO_COPY, switch, zero), 1)
                stay, jump, total = (1 - chance) / (total + 1e-30), chance / mass, zero
                for member in range(n):
                    donor = item(members, member)
                    value = load(states, (k, donor)) * stay + load(priors, (0, member)) * jump
                    value = value * load(emissions, (item(donors.calls, (site, donor)), 0))
                    store(states, (k, donor), value)
                    total += value
                log_likelihood += log(total)
            store(result, (window, k), log_likelihood)


@kernel
def phase_by_copying(
    donors: Donors, switch: float, sites: np.ndarray, allowed: np.ndarray, calls: np.ndarray
) -> None:
    """Put (copy, site, lane) calls, along `sites`, in the order that each copy's donors predict."""
    n_donors, zero = len(allowed), splat(np.float32(0))
    states, emissions, mass = aligned_table(n_donors, 2), aligned_table(256, 2), zero
    for donor in range(n_donors):
        mass += load(allowed, donor)
        store(states, (donor, 0), load(allowed, donor))
        store(states, (donor, 1), load(allowed, donor))
    total_0 = total_1 = mass
    for site in sites:
        x, y = numbered(load(calls, (0, site))), numbered(load(calls, (1, site)))
        chance = where(x < NO_COPY, switch, zero)
        stay_0, stay_1, jump = (1 - chance) / total_0, (1 - chance) / total_1, chance / mass
        _emissions(donors, site, x, emissions, 0)
        _emissions(donors, site, y, emissions, 1)
        x_on_0 = x_on_1 = y_on_0 = y_on_1 = zero
        for donor in range(n_donors):
            allele, fresh = item(donors.calls, (site, donor)), load(allowed, donor) * jump
            first = load(states, (donor, 0)) * stay_0 + fresh
            second = load(states, (donor, 1)) * stay_1 + fresh
            store(states, (donor, 0), first)
            store(states, (donor, 1), second)
            of_x, of_y = load(emissions, (allele, 0)), load(emissions, (allele, 1))
            x_on_0, y_on_0 = x_on_0 + first * of_x, y_on_0 + first * of_y
            x_on_1, y_on_1 = x_on_1 + second * of_x, y_on_1 + second * of_y
        exchanged = (y_on_0 * x_on_1 > x_on_0 * y_on_1) & (x != NO_COPY) & (y != NO_COPY)
        total_0, total_1 = where(exchanged, y_on_0, x_on_0), where(exchanged, x_on_1, y_on_1)
        x, y = where(exchanged, y, x), where(exchanged, x, y)
        store(calls, (0, site), as_bytes(x))
        store(calls, (1, site), as_bytes(y))
        _emissions(donors, site, x, emissions, 0)
        _emissions(donors, site, y, emissions, 1)
        for donor in range(n_donors):
            allele = item(donors.calls, (site, donor))
            for copy in range(2):
                value = load(states, (donor, copy)) * load(emissions, (allele, copy))
                store(states, (donor, copy), value)
