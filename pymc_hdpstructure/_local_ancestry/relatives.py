"""The ancestry of relatives who were left out of the fit, in each of its draws."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pymc_hdpstructure._kernels.hmm import MIN_FREQUENCY
from pymc_hdpstructure._kernels.layout import Layout
from pymc_hdpstructure._local_ancestry.projection import Populations, mean_tables, project
from pymc_hdpstructure._storage.groups import Groups
from pymc_hdpstructure.genotypes import Genotypes

_BURN_IN_SWEEPS = 200
_SWEEPS_PER_DRAW = 3


def _populations(
    layout: Layout, groups: Groups, chain: int, tables: np.ndarray
) -> Iterator[Populations]:
    posterior, stats = (groups[name].isel(chain=chain) for name in ("posterior", "sample_stats"))
    weights = np.nanmean(posterior["Q"].values, axis=1)
    flat = tables[..., layout.locus_of_allele, layout.allele_in_locus]
    flat = np.maximum(flat, MIN_FREQUENCY, order="C")
    for draw in range(len(weights)):
        alpha = stats["mean_alpha"].values[draw] if layout.admixed else np.float64(1)
        r = stats["jump_rate"].values[draw] if "jump_rate" in stats else np.inf
        yield Populations(flat[draw * len(flat) // len(weights)], alpha * weights[draw], r)


def fill_in_relatives(
    rng: np.random.Generator, groups: Groups, relatives: Genotypes, rows: np.ndarray
) -> None:
    """Write the `relatives`' draws into their `rows` of the posterior's ``Q`` and ``ancestry``."""
    posterior = groups["posterior"]
    layout = replace(Layout.of(relatives), admixed=bool(posterior.attrs["admixture"]))
    k = posterior.sizes["population"]
    start = np.full((relatives.n_individuals, k), 1 / k)
    for chain, tables in enumerate(mean_tables(posterior["theta"].variable)):
        draws = _populations(layout, groups, chain, tables)
        sweeps, inbred = (_BURN_IN_SWEEPS, _SWEEPS_PER_DRAW), "inbreeding" in posterior
        drawn = project(
            rng, layout, relatives.alleles, start, draws, *sweeps, relatives.phred, inbred
        )
        posterior["Q"].values[chain][:, rows] = drawn.q
        posterior["ancestry"].values[chain][:, rows] = drawn.ancestry
        if inbred:
            posterior["inbreeding"].values[chain][:, rows] = drawn.inbreeding
