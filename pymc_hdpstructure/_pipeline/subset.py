"""`fit_on`: reading a cohort in batches, to choose those whom the model is fitted on."""

from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pymc_hdpstructure._plan.subset import ROWS_AT_ONCE, PilotComponents
from pymc_hdpstructure._runtime.progress import stage
from pymc_hdpstructure._survey.panel import covering_rows
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import Genotypes
from pymc_hdpstructure.io.batches import Batches
from pymc_hdpstructure.io.cohort.matching import SiteMatch

_MAX_PILOT, _MAX_PILOT_CALLS = 5000, 500_000_000


def choose_subset(batches: Batches, n: int, progressbar: bool) -> np.ndarray:
    """`n` rows, in order. They belong to the data, and not to a run's seed."""
    rng, n_all = np.random.default_rng(0), len(batches.names)
    with stage("Choosing the samples to fit", n_all, progressbar) as report, threadpool_limits(1):
        affordable = max(_MAX_PILOT_CALLS // batches.take([0]).alleles.size, ROWS_AT_ONCE)
        pilot = np.sort(rng.choice(n_all, min(n_all, _MAX_PILOT, affordable), replace=False))
        components, scores = PilotComponents(batches.take(pilot)), []
        for batch in batches:
            match = SiteMatch(components.sites, batch)
            for start in range(0, batch.n_individuals, ROWS_AT_ONCE):
                calls = match.aligned(batch.alleles[start : start + ROWS_AT_ONCE])
                scores.append(components.scores(calls))
            report(batch.n_individuals)
    return covering_rows(rng, np.concatenate(scores), n)


def subset_to_fit(batches: Batches, n: int, progressbar: bool, **filters: Any) -> Genotypes | None:
    """None if the cohort is no larger than `n`. `filters` are `read`'s on sites."""
    if not isinstance(n, int | np.integer) or n < 2:
        raise InputError(f"`fit_on` is {n!r}. Give a number of samples, at least 2.")
    if len(batches.names) <= n:
        return None
    data = batches.take(choose_subset(batches, n, progressbar), **filters)
    data.notes += (
        f"These are {data.n_individuals:,} of {len(batches.names):,} samples, chosen to cover "
        "their diversity, so rare kinds are over-represented. admixture.tsv has all the samples.",
    )
    return data
