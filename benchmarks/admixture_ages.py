"""Painting of coalescent cohorts by the age of admixture and the sources' size, beside hapla."""

import hapla_program
import numpy as np
from coalescent import SOURCES, coalescent_cohort
from scipy.optimize import linear_sum_assignment

import pymc_hdpstructure as hdp

_N_ADMIXED, _N_UNADMIXED, _CENTIMORGANS, _SNPS_PER_CM = 60, 20, 200, 50
_HISTORIES = (5, 1000), (20, 1000), (100, 1000), (5, 10_000), (20, 10_000), (100, 10_000)
_LENGTH = {"chains": 1, "tune": 200, "draws": 100, "thin": 2}


def _matched(called: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """For each source, the population that was called for it."""
    k = len(SOURCES)
    together = np.bincount((k * truth + called).ravel(), minlength=k * k).reshape(k, k)
    return linear_sum_assignment(-together)[1]


def _wrong(called: np.ndarray, truth: np.ndarray) -> str:
    columns, mixed = _matched(called, truth), slice(_N_ADMIXED)
    copies = ((truth[mixed] == k, called[mixed] == column) for k, column in enumerate(columns))
    right = sum(np.minimum(a.sum(axis=1), b.sum(axis=1)).sum() for a, b in copies)
    return f"{1 - right / truth[mixed].size:.1%}"


def row(generations: int, size: int) -> list[object]:
    shape = _N_ADMIXED, _N_UNADMIXED, _CENTIMORGANS, 4
    cohort = coalescent_cohort(*shape, generations, size, _SNPS_PER_CM)
    data, truth = cohort.genotypes, cohort.ancestry
    idata = hdp.fit(data, k=len(SOURCES), random_seed=1, cores=1, progressbar=False, **_LENGTH)
    chances = hdp.stats.local_ancestry(idata).values
    called, stated = chances.argmax(axis=3), chances.max(axis=3)[:_N_ADMIXED]
    columns = _matched(called, truth)
    right = (called == columns[truth])[:_N_ADMIXED]
    excess = [stated[band].mean() - right[band].mean() for band in (stated > 0.9, stated <= 0.9)]
    errors = hdp.stats.ancestry(idata)["mean"].values[:, columns] - cohort.proportions()
    peer = "not installed"
    if hapla_program.available():
        peer = _wrong(hapla_program.analyse_and_scan(data, len(SOURCES), False)[0].painting, truth)
    date = hdp.stats.generations(idata)
    return [
        *(generations, f"{size:,}", _wrong(called, truth), peer),
        f"{np.abs(errors[:_N_ADMIXED].mean(axis=0)).max():.3f}",
        *(f"{value:+.3f}" for value in excess),
        f"{date['mean']:.1f}" if date["is_date"] else date["caveat"],
    ]


if __name__ == "__main__":
    print("Generations | Size | Wrong | hapla's | Bias | Excess, sure | Excess, unsure | Date")
    for history in _HISTORIES:
        print(*row(*history), sep=" | ", flush=True)
