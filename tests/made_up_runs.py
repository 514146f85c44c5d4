"""Results whose draws lie close around a simulation's truth, made without sampling."""

import json
from typing import NamedTuple

import numpy as np
import xarray as xr

from pymc_hdpstructure._model.simulation import Simulated, draw_from_model, drifted
from pymc_hdpstructure._plan.sites import every_site
from pymc_hdpstructure._storage.cohort import cohort_group
from pymc_hdpstructure._storage.groups import join_groups
from pymc_hdpstructure._storage.schema import FORMAT_VERSION, SITE_CHOICE
from pymc_hdpstructure._storage.tables import table_groups

N_DRAWS, R = 10, 5.0


class MadeUp(NamedTuple):
    idata: object
    cohort: Simulated
    frequencies: np.ndarray  # (population, locus), of allele 1


def made_up(n=20, k=3, n_loci=300, *, names=(), columns=None, fst=0.3, **options):
    """Each population has a group of its own, and the last third of the cohort is admixed."""
    rng = np.random.default_rng(1)
    frequencies = drifted(rng, rng.uniform(0.2, 0.8, n_loci), fst, k).clip(0.01, 0.99)
    home, n_pure = rng.permutation(n) % k, n - n // 3
    proportions = np.vstack([np.eye(k)[home[:n_pure]], rng.dirichlet([2.5 / k] * k, n - n_pure)])
    cohort = draw_from_model(rng, proportions, frequencies, r=R, **options)
    data = cohort.genotypes
    data.individuals[: len(names)] = names
    groups = [f"site {h + 1}" for h in home[:n_pure]] + ["port"] * (n - n_pure)
    data.sample_columns = {"group": groups} if columns is None else columns
    realised = np.stack([(cohort.ancestry == j).mean(axis=(1, 2)) for j in range(k)], axis=1)
    theta = np.stack([1 - frequencies, frequencies], axis=2)
    return MadeUp(result_of(data, realised, theta), cohort, frequencies)


def result_of(data, proportions, theta, populations=None, **attributes):
    """`proportions` is (individual, population), and `theta` (population, locus, allele)."""
    rng, k, draws = np.random.default_rng(2), len(theta), (2, N_DRAWS)
    populations = populations or [f"pop{j + 1}" for j in range(k)]
    noisy = rng.gamma(2000 * proportions + 0.01, size=(*draws, *proportions.shape)).astype(
        np.float32
    )
    noisy /= noisy.sum(axis=3, keepdims=True)
    at, of_individuals = ("chain", "draw"), ("chain", "draw", "individual", "population")
    variables = {
        "K": (at, np.tile([k] * 6 + [k + 1] * 3 + [k + 3], (2, 1))),
        "K95": (at, np.full(draws, k)),
        "K99": (at, np.tile([k] * 9 + [k + 1], (2, 1))),
        "Q": (of_individuals, noisy),
        "ancestry": (of_individuals, noisy),
        "theta": ((*at, "population", "locus", "allele"), np.tile(theta, (*draws, 1, 1, 1))),
    }
    coordinates = {"chain": [0, 1], "draw": np.arange(N_DRAWS), "population": populations}
    names = {"individual": data.individuals, "locus": data.loci}
    as_json = {
        "answers": [{"chains": [0, 1], "populations": populations}],
        "diagnostics": [
            {"name": "ancestry", "rhat": 1.012, "ess": 1650.2, "required": True, "passed": True},
            {"name": "K", "rhat": 1.579, "ess": 3.6, "required": False, "passed": False},
        ],
        "warnings": [],
        "findings": {},
        "mislabelled": {},
        "sites": SITE_CHOICE.dump(every_site(data)[1]),
        "settings": {"input": "cohort.vcf", "model": "linkage", "prune": True, "seed": 77},
        "versions": {"pymc-hdpstructure": "0.1.0", "pymc": "5.28.5"},
    }
    plain = {
        "format_version": FORMAT_VERSION,
        "converged": 1,
        "message": "The 2 chains agree.",
        "admixture": 1,
        "k_from": "sampled",
    }
    plain |= {"n_populations": k, "tuning_steps": 300, "thin": 2, "painting_seed": 1}
    given = plain | as_json | attributes
    attrs = {name: json.dumps(v) if name in as_json else v for name, v in given.items()}
    rates = {"jump_rate": (at, R + np.linspace(-1, 1, 2 * N_DRAWS).reshape(draws))}
    alphas = {"mean_alpha": (at, np.full(draws, 0.5))}
    of_loci = {"n_alleles": ("locus", data.n_alleles)}
    evidence = [(1, True, np.nan, np.nan, np.nan, "replication")]
    evidence += [
        (j, j <= k, 0.9 if j <= k else 0.1, 0.02, 0.5, "replication") for j in range(2, k + 3)
    ]
    return join_groups(
        posterior=xr.Dataset(variables, coordinates | names, attrs),
        sample_stats=xr.Dataset(
            alphas | (rates if data.linked else {}), {n: coordinates[n] for n in at}
        ),
        observed_data=xr.Dataset({"x": (("individual", "copy", "locus"), data.alleles)}, names),
        constant_data=xr.Dataset(of_loci),
        cohort=cohort_group(data, with_calls=False),
        **table_groups({"evidence": evidence}),
    )


def again(run, data=None, **changes):
    """The same truth, with other genotypes, names or attributes."""
    posterior = run.idata["posterior"]
    proportions, theta = posterior["Q"].values.mean(axis=(0, 1)), posterior["theta"].values[0, 0]
    return result_of(data or run.cohort.genotypes, proportions, theta, **changes)
