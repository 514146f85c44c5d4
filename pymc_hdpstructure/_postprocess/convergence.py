"""Whether the chains can be trusted, from R-hat and effective sample sizes."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import arviz as az
import numpy as np
import xarray as xr

from pymc_hdpstructure._findings.convergence import Convergence, Diagnostic
from pymc_hdpstructure._findings.dates import moments_of_log_r, reaches_oldest_date
from pymc_hdpstructure._model.clusters import is_admixed
from pymc_hdpstructure._postprocess.alignment import Alignment
from pymc_hdpstructure._storage.draws import Draw
from pymc_hdpstructure._thresholds import NEGLIGIBLE_SPREAD, WORST_EXCUSED

_ENTRIES_CHECKED = 200


def _diagnose(name: str, values: np.ndarray, required: bool) -> Diagnostic:
    """Of (chain, draw, ...) values; of the worst twentieth, if there are several."""
    entries = values.reshape(*values.shape[:2], -1)
    draws = xr.Dataset({"value": (("chain", "draw", "entry"), entries)})
    # Proportions and frequencies are judged on their scale: by rank, 1e-9 and 1e-6 would differ.
    rhat_method, ess_method = ("rank", "bulk") if values.ndim == 2 else ("split", "mean")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rhat = np.asarray(az.rhat(draws, method=rhat_method)["value"])
        ess = np.asarray(az.ess(draws, method=ess_method)["value"])
    worst_rhat = np.quantile(np.nan_to_num(rhat, nan=1.0, posinf=1e3), 1 - WORST_EXCUSED)
    ess = np.nan_to_num(ess, nan=1.0)
    errors = values.std(axis=(0, 1)) / np.sqrt(ess)
    error = None if values.ndim == 2 else float(np.quantile(errors, 1 - WORST_EXCUSED))
    worst_ess = np.quantile(ess, WORST_EXCUSED)
    return Diagnostic(name, float(worst_rhat), float(worst_ess), required, error)


def _uncertain(values: np.ndarray) -> np.ndarray:
    """An even selection of the entries that vary enough for their mixing to matter."""
    entries = values.reshape(*values.shape[:2], -1)
    entries = np.nan_to_num(entries[..., :: 1 + entries.shape[2] // 20_000 * 2])
    varying = np.flatnonzero(entries.std(axis=(0, 1)) > NEGLIGIBLE_SPREAD)
    return entries[..., varying[:: 1 + len(varying) // _ENTRIES_CHECKED]]


def _standardised(values: np.ndarray) -> np.ndarray:
    """A user's variable has no scale of its own on which an error could be negligible."""
    if values.ndim == 2:
        return values
    entries = values.reshape(*values.shape[:2], -1)
    entries = entries[..., :: 1 + entries.shape[2] // 2000]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # NaN marks a draw that lacks the population
        scores = (entries - np.nanmean(entries, axis=(0, 1))) / np.nanstd(entries, axis=(0, 1))
    return _uncertain(scores)


def assess_convergence(
    chains: list[list[Draw]],
    alignment: Alignment,
    linked: bool,
    variables: Sequence[str] = (),
    reports_r: bool = True,
) -> Convergence:
    """`variables` names those of the user's that must converge too."""
    sizes = [len(mode.populations) for mode in alignment.modes]
    convergence = Convergence(len(chains), len(chains[0]), sizes)
    if not convergence.assessable:
        return convergence

    def series(source: str, name: str) -> np.ndarray:
        values = [[getattr(draw, source)[name] for draw in chain] for chain in chains]
        return np.array(values, float)

    n_reported = sizes[0]
    admixed = is_admixed(alignment.ancestry.mean(axis=(0, 1)))
    rates = series("scalars", "r") * linked
    # Where each chain alone finds tracts too short to measure, no date waits on them.
    measured = linked and not all(reaches_oldest_date(*moments_of_log_r(own)) for own in rates)
    quantities = [
        ("ancestry", _uncertain(alignment.ancestry[..., :n_reported]), True),
        ("frequencies", _uncertain(alignment.theta[:, :, :n_reported]), True),
        ("r", rates, admixed and measured and reports_r),
        # These follow the passing clusters. What they change in the result shows in the above.
        ("alpha", series("scalars", "alpha"), False),
        ("K", series("values", "K"), False),
    ]
    if "log_likelihood" in chains[0][0].stats:
        quantities.append(("log likelihood", series("stats", "log_likelihood"), False))
    for name in variables:
        if name in alignment.traits:
            values = alignment.traits[name][:, :, :n_reported]
        elif name in chains[0][0].values:
            values = series("values", name)
        else:
            continue
        quantities.append((name, _standardised(values), True))
    diagnostics = [
        _diagnose(name, values, required)
        for name, values, required in quantities
        if values.size and np.ptp(values) > 0
    ]
    return replace(convergence, diagnostics=diagnostics)
