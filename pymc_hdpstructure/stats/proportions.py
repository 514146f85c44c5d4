"""Who has how much of each population, and since when."""

import json

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from pymc_hdpstructure._findings.dates import (
    Dating,
    SeveralDates,
    lacks_map,
    moments_of_log_r,
    reaches_oldest_date,
)
from pymc_hdpstructure._findings.departures import Gradient, Heterozygous, Inbred
from pymc_hdpstructure._local_ancestry.projection import widened
from pymc_hdpstructure._model.clusters import is_admixed
from pymc_hdpstructure._storage.groups import InferenceData
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._thresholds import MAX_DATED_INBREEDING
from pymc_hdpstructure.errors import InputError


def _interval(draws: np.ndarray, probability: float) -> dict[str, np.ndarray]:
    """The mean and the central interval of (chain, draw, ...) values."""
    if not 0 < probability < 1:
        raise InputError(f"`probability` is {probability}. Give one between 0 and 1, such as 0.9.")
    tail = (1 - probability) / 2
    lower, upper = np.quantile(draws, [tail, 1 - tail], axis=(0, 1))
    mean = draws.mean(axis=(0, 1), dtype=np.float64)  # which a few far draws can pull outside
    return {"mean": mean, "lower": np.minimum(lower, mean), "upper": np.maximum(upper, mean)}


def _shift(run: Run, answer: int = 1) -> np.ndarray:
    """From the posterior's mean shares to the painted ones, where there are some."""
    mean = run.draws_of(answer)["ancestry"].values.mean(axis=(0, 1), dtype=np.float64)
    return run.proportions(answer).to_numpy() - mean


def populations(idata: InferenceData, *, probability: float = 0.9) -> pd.DataFrame:
    """The proportion of the whole cohort's ancestry that comes from each population.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.
    probability : float, default 0.9
        The posterior probability of the central credible interval.

    Returns
    -------
    pandas.DataFrame
        A row for each population, largest first: the posterior ``mean``, and the ``lower`` and
        ``upper`` ends of the interval. ``in_95`` and ``in_99`` mark the fewest populations whose
        means cover 95% and 99%.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> list(hdp.stats.populations(idata).columns)
    ['mean', 'lower', 'upper', 'in_95', 'in_99']
    """
    run = Run.of(idata)
    draws = run.posterior["ancestry"].values.mean(axis=2, dtype=np.float64)
    estimates = widened(_interval(draws, probability), run.proportions().mean().to_numpy())
    table = pd.DataFrame(estimates, pd.Index(run.populations, name="population"))
    table = table.sort_values("mean", ascending=False, kind="stable")
    before = table["mean"].cumsum() - table["mean"]
    return table.assign(in_95=before < 0.95, in_99=before < 0.99)


def ancestry(idata: InferenceData, *, probability: float = 0.9, answer: int = 1) -> xr.Dataset:
    """Each individual's admixture proportions, Q, with credible intervals.

    These are the shares of its sites, as in ``admixture.tsv`` and ``intervals.tsv``.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.
    probability : float, default 0.9
        The posterior probability of the central credible interval.
    answer : int, default 1
        If the chains found different modes of the posterior, which to use, counted from 1.

    Returns
    -------
    xarray.Dataset
        The posterior ``mean``, and the ``lower`` and ``upper`` ends of the interval, each shaped
        (individual, population).

    References
    ----------
    Pritchard JK, Stephens M, Donnelly P (2000). Inference of population structure using multilocus
    genotype data. Genetics 155: 945–959.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> q = hdp.stats.ancestry(idata, probability=0.95)
    >>> list(q), dict(q.sizes)
    (['mean', 'lower', 'upper'], {'individual': 32, 'population': 2})
    """
    run, dims = Run.of(idata), ("individual", "population")
    draws = run.draws_of(answer)["ancestry"]
    estimates, shift = _interval(draws.values, probability), _shift(run, answer)
    variables = {name: (dims, (values + shift).clip(0, 1)) for name, values in estimates.items()}
    return xr.Dataset(variables, {dim: draws[dim].values for dim in dims})


def admixed(idata: InferenceData, *, threshold: float = 0.05) -> pd.DataFrame:
    """Each individual's main population, and the posterior probability that it is admixed.

    Doubt about which population is the main one does not count as admixture.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.
    threshold : float, default 0.05
        An individual is admixed in a draw if more than this proportion of its genome lies outside
        its largest population in that draw.

    Returns
    -------
    pandas.DataFrame
        A row for each individual: its main ``population``, its admixture proportion from that one
        (``share``), and the ``probability`` that it is admixed.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> list(hdp.stats.admixed(idata, threshold=0.1).columns)
    ['population', 'share', 'probability']
    """
    if not 0 <= threshold < 1:
        raise InputError(f"`threshold` is {threshold}. Give a share such as 0.05.")
    run = Run.of(idata)
    proportions = run.proportions()
    outside = 1 - (run.posterior["ancestry"].values + _shift(run).astype(np.float32)).max(axis=3)
    probability = (outside > threshold + 1e-6).mean(axis=(0, 1))
    main = {"population": proportions.idxmax(axis=1), "share": proportions.max(axis=1)}
    return pd.DataFrame(main).assign(probability=probability)


def inbreeding(idata: InferenceData, *, probability: float = 0.9) -> pd.DataFrame:
    """Each individual's inbreeding coefficient F, from a run whose model has it.

    F is the probability that its two copies at a locus are one draw from their populations, so it
    is what remains of an excess of homozygotes once ancestry is accounted for.

    Parameters
    ----------
    idata
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.
    probability
        The posterior probability between ``lower`` and ``upper``.

    Returns
    -------
    DataFrame
        The ``mean``, ``lower`` and ``upper`` of each individual. They are NaN for one that has two
        calls at no locus, as a pseudo-haploid sample does.

    Examples
    --------
    >>> idata = hdp.fit(hdp.read("cohort.vcf.gz"), inbreeding=True, progressbar=False)
    >>> list(hdp.stats.inbreeding(idata))
    ['mean', 'lower', 'upper']
    """
    run = Run.of(idata)
    if "inbreeding" not in run.posterior:
        raise InputError("This run did not model inbreeding. Fit with `inbreeding=True`.")
    draws = run.posterior["inbreeding"].values
    draws = np.broadcast_to(np.atleast_3d(draws), (*draws.shape[:2], run.data.n_individuals))
    index = pd.Index(run.individuals, name="individual")
    table = pd.DataFrame(_interval(draws, probability), index)
    table[[calls.min(axis=0).max() < 0 for calls in run.observed]] = np.nan
    return table


def generations(idata: InferenceData, *, probability: float = 0.9) -> pd.Series:
    """The number of generations since admixture, estimated by the linkage model's rate r.

    After one pulse of admixture, ancestry is drawn anew about r times per Morgan. Where r differs
    between chromosomes or individuals, this is the plain mean of all those rates in each draw. The
    interval is that of the mean, and not the spread between individuals. For dense SNPs, the
    interval comes from the painting, and so does r if the phase is unknown or has errors. It is no
    date without a genetic map, or if the run found ``several_dates``.

    Parameters
    ----------
    idata : InferenceData
        The result of ``hdp.fit``, ``hdp.sample`` or ``hdp.load``.
    probability : float, default 0.9
        The posterior probability of the central credible interval.

    Returns
    -------
    pandas.Series
        The posterior ``mean``, and the ``lower`` and ``upper`` ends of the interval, which are NaN
        if the model has no r. ``is_date`` says whether r can be read as a date, and ``caveat`` why
        not, or with what care.

    References
    ----------
    Falush D, Stephens M, Pritchard JK (2003). Inference of population structure using multilocus
    genotype data: linked loci and correlated allele frequencies. Genetics 164: 1567–1587.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> list(hdp.stats.generations(idata).index)
    ['mean', 'lower', 'upper', 'is_date', 'caveat']
    """
    run = Run.of(idata)
    rates = _mean_rates(run)
    estimates = _interval(np.where(np.isfinite(rates), rates, np.nan), probability)
    if painted := _painted_log_r(run):
        centre, reach = painted[0], ndtri((1 + probability) / 2) * painted[1]
        estimates = dict(zip(estimates, np.exp(centre + np.array([0, -reach, reach])), strict=True))
    numbers = {name: float(value) for name, value in estimates.items()}
    dating = _dating(run)
    reading = {"is_date": dating in (Dating.DATE, Dating.DATE_GIVEN_PHASE), "caveat": dating.value}
    return pd.Series(numbers | reading, name="generations")


def _dating(run: Run) -> Dating:
    if not run.admixed:
        return Dating.NO_ADMIXTURE_MODEL
    if not run.data.linked:
        return Dating.UNLINKED_LOCI
    if not run.sampled:
        return Dating.NO_MAP if lacks_map(run.data.notes) else Dating.NOT_SAMPLED
    if np.isinf(run.rates).all():
        return Dating.LINKAGE_IGNORED
    if json.loads(run.attrs["sites"])["short_region"]:
        return Dating.SHORT_REGION
    if lacks_map(run.data.notes):
        return Dating.NO_MAP
    if Gradient.key in run.findings:
        return Dating.GRADIENT
    mixed_tubes = run.findings.get(Heterozygous.key, [])
    if not is_admixed(run.proportions().drop(mixed_tubes, errors="ignore").to_numpy()):
        return Dating.TOO_LITTLE_ADMIXTURE
    if run.findings.get(Inbred.key, 0) > MAX_DATED_INBREEDING:
        return Dating.INBRED
    if SeveralDates.key in run.findings:
        return Dating.SEVERAL
    if reaches_oldest_date(*(_painted_log_r(run) or moments_of_log_r(_mean_rates(run)))):
        return Dating.TOO_OLD
    trusts_phase = run.data.phased and run.data.ploidy > 1 and "panel" not in run.groups
    return Dating.DATE_GIVEN_PHASE if trusts_phase else Dating.DATE


def _mean_rates(run: Run) -> np.ndarray:
    return run.rates.reshape(*run.rates.shape[:2], -1).mean(axis=2)


def _painted_log_r(run: Run) -> tuple[float, float] | None:
    """The estimate of a painting from haplotypes, and its standard error."""
    panel = run.groups.get("panel") if run.pruned else None
    if panel is None or "error_of_log_r" not in panel.attrs:
        return None
    return np.log(panel.attrs["r"]), panel.attrs["error_of_log_r"]
