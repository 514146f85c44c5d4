"""Effective draws per second of Q and r, against STRUCTURE's linkage model given the true K."""

from dataclasses import dataclass

import chain_program
import numpy as np
import structure_program
from accuracy import matching_columns, share_rmse
from chain_program import Plan
from cohorts import N_POPULATIONS, TINY_SIZE, describe, linkage_cohort
from scipy.stats import norm
from tables import MB, figure, print_table, with_ratio

_N_BLOCKS = 40
_BEST_STEP_IN_SDS = 2.4  # for random-walk Metropolis on a normal target


@dataclass(frozen=True)
class _Mixing:
    seconds_sampling: float
    seconds_in_all: float
    peak_bytes: int
    r: np.ndarray
    block_shares: np.ndarray
    interval_widths: np.ndarray

    def effective_draws(self) -> tuple[float, float]:
        """Of Q, as the median over individuals for each one's largest share; and of r.

        STRUCTURE gives only block means and intervals of Q, so both samplers are judged by those:
        effective draws are the posterior variance over the squared error of the mean.
        """
        sizes = []
        for individual, largest in enumerate(self.block_shares.mean(axis=0).argmax(axis=1)):
            blocks = self.block_shares[:, individual, largest]
            spread = self.interval_widths[individual, largest] / (2 * norm.ppf(0.95))
            sizes.append(spread**2 * _ess(blocks) / blocks.var(ddof=1) if np.ptp(blocks) else 1.0)
        return float(np.median(sizes)), _ess(self.r)


def report(smoke: bool) -> None:
    size, burn_in, block_sweeps = (TINY_SIZE, 20, 5) if smoke else ((100, 2_000), 300, 60)
    cohort = linkage_cohort(*size, phased=True)
    data, truth, n_kept = cohort.genotypes, cohort.proportions(), _N_BLOCKS * block_sweeps

    chain = chain_program.run(data, Plan(burn_in, n_kept, cores_of_tuning=1))
    proportions = np.stack([draw[:, matching_columns(draw, truth)] for draw in chain.Q])
    ours = _Mixing(
        chain.seconds.sum(),
        float(chain.seconds_in_all),
        chain.peak_bytes,
        chain.r,
        proportions.reshape(_N_BLOCKS, block_sweeps, *truth.shape).mean(axis=1),
        np.ptp(np.quantile(proportions, [0.05, 0.95], axis=0), axis=0),
    )
    peer = None
    if structure_program.available():
        draws = structure_program.sample(
            data,
            N_POPULATIONS,
            admixture_burn_in=2 * burn_in,
            linkage_burn_in=burn_in,
            n_blocks=_N_BLOCKS,
            block_sweeps=block_sweeps,
            log10_r_step=_BEST_STEP_IN_SDS * np.log10(ours.r).std(),
        )
        peer = _Mixing(
            draws.seconds_sampling,
            draws.cost.seconds,
            draws.cost.peak_bytes,
            draws.r,
            draws.block_shares,
            draws.interval_widths,
        )

    def figures(run: _Mixing, whole: bool) -> list[float]:
        seconds = run.seconds_in_all if whole else run.seconds_sampling
        rates = [size / seconds for size in run.effective_draws()]
        return [*rates, run.peak_bytes / MB, share_rmse(run.block_shares.mean(axis=0), truth)]

    def row(name: str, run: _Mixing, whole: bool, reference: _Mixing | None) -> list[str]:
        seconds = run.seconds_in_all if whole else run.seconds_sampling
        references = figures(reference, whole) if reference else [None] * 4
        cells = map(with_ratio, figures(run, whole), references)
        sizes = map(figure, run.effective_draws())
        return [name, figure(seconds), *sizes, *cells, figure(run.r.mean())]

    rows = [
        row("The model of `hdp.fit`, sampling", ours, False, peer),
        row("The model of `hdp.fit`, with its start and tuning", ours, True, peer),
    ]
    if peer:
        rows.insert(0, row("STRUCTURE, sampling", peer, False, None))
        rows.insert(2, row("STRUCTURE, with burn-in", peer, True, None))
    print_table(
        "Effective draws",
        f"{describe(data)}, phased; {n_kept:,} kept sweeps of one chain on one core. STRUCTURE is "
        "given the true K. In brackets are multiples of its figures.",
        [
            "Sampler",
            "Seconds",
            "ESS of Q",
            "ESS of r",
            "Of Q a second",
            "Of r a second",
            "Peak MB",
            "Q RMSE",
            "Mean r",
        ],
        rows,
    )


def _ess(draws: np.ndarray) -> float:
    import arviz  # slow to import, and no other section needs it

    return float(arviz.ess(draws[None], method="mean"))
