"""How many populations there are, who has how much of each, and since when."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_hdpstructure._findings.dates import Dating
from pymc_hdpstructure._local_ancestry.projection import widened
from pymc_hdpstructure._model.clusters import is_admixed
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure.errors import InputError


def _interval(draws: np.ndarray, probability: float) -> dict[str, np.ndarray]:
    """The mean and the central interval of (chain, draw, ...) values."""
    if not 0 < probability < 1:
        raise InputError(f"`probability` is {probability}. Give one between 0 and 1, such as 0.9.")
    tail = (1 - probability) / 2
    lower, upper = np.quantile(draws, [tail, 1 - tail], axis=(0, 1))
    return {"mean": draws.mean(axis=(0, 1), dtype=np.float64), "lower": lower, "upper": upper}


def k_posterior(idata: Any) -> pd.DataFrame:
    """The probability of each number of clusters.

    Column ``K`` counts all that are occupied, and ``K95`` and ``K99`` the fewest that cover 95% and
    99% of the calls.
    """
    posterior = Run.of(idata).posterior
    draws = pd.DataFrame({name: posterior[name].values.ravel() for name in ("K", "K95", "K99")})
    numbers = pd.RangeIndex(draws.min().min(), draws.max().max() + 1, name="k")
    return draws.apply(pd.Series.value_counts, normalize=True).reindex(numbers).fillna(0.0)


def populations(idata: Any, *, probability: float = 0.9) -> pd.DataFrame:
    """Each population's share of the cohort, largest first: ``mean``, ``lower`` and ``upper``.

    ``in_95`` and ``in_99`` mark the fewest whose means cover 95% and 99%.
    """
    run = Run.of(idata)
    draws = run.posterior["ancestry"].values.mean(axis=2, dtype=np.float64)
    figures = _interval(draws, probability)
    if run.pruned:
        figures = widened(figures, run.proportions().mean().to_numpy())
    table = pd.DataFrame(figures, pd.Index(run.populations, name="population"))
    table = table.sort_values("mean", ascending=False, kind="stable")
    before = table["mean"].cumsum() - table["mean"]
    return table.assign(in_95=before < 0.95, in_99=before < 0.99)


def ancestry(idata: Any, *, probability: float = 0.9, answer: int = 1) -> xr.Dataset:
    """Each individual's share of each population: its ``mean``, ``lower`` and ``upper``.

    If the chains disagree, `answer` chooses among their answers.
    """
    run, dims = Run.of(idata), ("individual", "population")
    draws = run.draws_of(answer)["ancestry"]
    figures = _interval(draws.values, probability)
    if run.pruned:
        figures = widened(figures, run.proportions(answer).to_numpy())
    variables = {name: (dims, values) for name, values in figures.items()}
    return xr.Dataset(variables, {dim: draws[dim].values for dim in dims})


def admixed(idata: Any, *, threshold: float = 0.05) -> pd.DataFrame:
    """Each individual's main ``population``, its ``share``, and the ``probability`` of admixture.

    That is the probability that more than `threshold` of its genome lies outside its largest
    population in a draw. Doubt about which population is its own does not count.
    """
    if not 0 <= threshold < 1:
        raise InputError(f"`threshold` is {threshold}. Give a share such as 0.05.")
    run = Run.of(idata)
    proportions, outside = run.proportions(), 1 - run.posterior["ancestry"].values.max(axis=3)
    return pd.DataFrame(
        {
            "population": proportions.idxmax(axis=1),
            "share": proportions.max(axis=1),
            "probability": (outside > threshold + 1e-6).mean(axis=(0, 1)),
        }
    )


def generations(idata: Any, *, probability: float = 0.9) -> pd.Series:
    """r as generations since admixture: ``mean``, ``lower``, ``upper``, ``is_date``, ``caveat``.

    Where r differs between chromosomes, this is their mean. Where there is none, it is NaN.
    """
    run = Run.of(idata)
    rates = run.rates.reshape(*run.rates.shape[:2], -1).mean(axis=2)
    figures = _interval(np.where(np.isfinite(rates), rates, np.nan), probability)
    numbers = {name: float(value) for name, value in figures.items()}
    dating = _dating(run)
    reading = {"is_date": dating is Dating.DATE, "caveat": dating.value}
    return pd.Series(numbers | reading, name="generations")


def _dating(run: Run) -> Dating:
    if not run.admixed:
        return Dating.NO_ADMIXTURE_MODEL
    if not run.data.linked:
        return Dating.UNLINKED_LOCI
    if np.isinf(run.rates).all():
        return Dating.LINKAGE_IGNORED
    if json.loads(run.attrs["sites"])["short_region"]:
        return Dating.SHORT_REGION
    return Dating.DATE if is_admixed(run.proportions().to_numpy()) else Dating.TOO_LITTLE_ADMIXTURE
