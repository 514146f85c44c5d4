"""Whether the chains can be trusted, from R-hat and effective sample sizes."""

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import arviz as az
import numpy as np
import xarray as xr

from pymc_hdpstructure.substance import is_admixed
from pymc_hdpstructure.summaries.alignment import Alignment
from pymc_hdpstructure.summaries.draws import Draw
from pymc_hdpstructure.summaries.limits import MAX_ERROR, MAX_RHAT, MIN_ESS

_LOOSER_RHAT = 1.1

_MIN_DRAWS = 8
_NEGLIGIBLE_SPREAD = 0.005  # of a share or a frequency
_ENTRIES_CHECKED = 200
_WORST = 0.05  # among hundreds of shares, a few always look poor by chance


class Diagnostic(NamedTuple):
    name: str
    rhat: float
    ess: float
    required: bool
    error: float | None = None  # the Monte Carlo standard error of shares or frequencies

    @property
    def passed(self) -> bool:
        precise = self.error is not None and self.error <= MAX_ERROR
        enough = self.rhat <= MAX_RHAT and self.ess >= MIN_ESS
        return enough or (precise and self.rhat <= _LOOSER_RHAT)


@dataclass(frozen=True)
class Verdict:
    converged: bool
    message: str
    diagnostics: list[Diagnostic]
    settled: bool = False  # the chains give one answer and seem to lack only draws


def _diagnose(name: str, values: np.ndarray, required: bool) -> Diagnostic:
    """Of (chain, draw, ...) values; of the worst twentieth, if there are several."""
    draws = xr.Dataset(
        {"value": (("chain", "draw", "entry"), values.reshape(*values.shape[:2], -1))}
    )
    # Shares and frequencies are judged on their own scale: by rank, 1e-9 and 1e-6 would differ.
    methods = ("rank", "bulk") if values.ndim == 2 else ("split", "mean")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rhat = np.asarray(az.rhat(draws, method=methods[0])["value"])
        ess = np.asarray(az.ess(draws, method=methods[1])["value"])
    worst_rhat = np.quantile(np.nan_to_num(rhat, nan=1.0, posinf=1e3), 1 - _WORST)
    ess = np.nan_to_num(ess, nan=1.0)
    errors = values.std(axis=(0, 1)) / np.sqrt(ess)
    error = None if values.ndim == 2 else float(np.quantile(errors, 1 - _WORST))
    return Diagnostic(name, float(worst_rhat), float(np.quantile(ess, _WORST)), required, error)


def _uncertain(values: np.ndarray) -> np.ndarray:
    """An even selection of the entries that vary enough for their mixing to matter."""
    entries = values.reshape(*values.shape[:2], -1)
    entries = np.nan_to_num(entries[..., :: 1 + entries.shape[2] // 20_000 * 2])
    varying = np.flatnonzero(entries.std(axis=(0, 1)) > _NEGLIGIBLE_SPREAD)
    return entries[..., varying[:: 1 + len(varying) // _ENTRIES_CHECKED]]


def judge(chains: list[list[Draw]], alignment: Alignment, linked: bool) -> Verdict:
    if len(chains) < 2:
        return Verdict(False, "One chain cannot show convergence. Run at least two.", [])
    if len(chains[0]) < _MIN_DRAWS:
        return Verdict(
            False, "Too few draws to judge convergence. Leave the run's length unset.", []
        )

    def series(source: str, name: str) -> np.ndarray:
        return np.array(
            [[getattr(draw, source)[name] for draw in chain] for chain in chains], float
        )

    n_reported = len(alignment.answers[0].populations)
    mixed = is_admixed(alignment.ancestry.mean(axis=(0, 1)))
    quantities = [
        ("ancestry", _uncertain(alignment.ancestry[..., :n_reported]), True),
        ("frequencies", _uncertain(alignment.theta[:, :, :n_reported]), True),
        ("r", series("scalars", "r") * linked, mixed),
        # These follow the passing clusters. What they change in the answer shows in the above.
        ("alpha", series("scalars", "alpha"), False),
        ("K", series("values", "K"), False),
        ("log likelihood", series("stats", "log_likelihood"), False),
    ]
    diagnostics = [_diagnose(*q) for q in quantities if q[1].size and np.ptp(q[1]) > 0]
    failed = [d for d in diagnostics if d.required and not d.passed]
    if len(alignment.answers) > 1:
        counts = " and ".join(str(len(answer.populations)) for answer in alignment.answers)
        message = (
            f"The chains settled on different answers, with {counts} populations. Each is shown "
            "apart. More chains would show which is the usual one; more markers would settle it."
        )
    elif failed:
        figures = "; ".join(
            f"{d.name} has R-hat {d.rhat:.2f} and {d.ess:.0f} effective draws" for d in failed
        )
        message = (
            f"The chains have not converged: {figures}, where at most {MAX_RHAT} and at least "
            f"{MIN_ESS} are needed. Run longer, with a larger `tune` and `thin`."
        )
    else:
        return Verdict(True, f"The {len(chains)} chains agree.", diagnostics)
    settled = len(alignment.answers) == 1 and all(d.rhat <= _LOOSER_RHAT for d in failed)
    return Verdict(False, message, diagnostics, settled)
