"""The `hybrids` group: who is pure, an F1, an F2, a backcross or of a later generation.

A kind of cross is the two parents' shares of the second population, and the rate at which ancestry
jumps along their gametes. The kinds' frequencies are learnt from the cohort, as in NewHybrids
(Anderson and Thompson 2002).
"""

from itertools import combinations_with_replacement

import numpy as np
import xarray as xr
from scipy.special import gammaln, softmax, xlogy

from pymc_hdpstructure._findings.dates import lacks_map
from pymc_hdpstructure._kernels.crosses import linked_fits, unlinked_fits
from pymc_hdpstructure._kernels.pruning import chromosome_lengths, places
from pymc_hdpstructure._local_ancestry.frequencies import site_frequencies
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._survey.axes import evenly
from pymc_hdpstructure._survey.survey import is_one_gene
from pymc_hdpstructure._thresholds import MAX_LD_RANGE, SHORT_REGION, UNADMIXED_SHARE
from pymc_hdpstructure.genotypes import ABSENT

CLASSES = "pure", "F1", "F2", "backcross", "later"
_PARENTS = 0, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 7 / 8, 1
_TRACE = 0.02  # of other ancestry, in a parent that still counts as pure
_OLDEST = 1000  # jumps per Morgan, which leave every site independent
# The class, each parent's share, the jumps per Morgan, and for data without a map, how many
# segments of the genome are inherited independently.
_KINDS = np.array(
    [(0, a, a, 50, 24) for a in (0, _TRACE, 1 - _TRACE, 1)]
    + [(1, a, 1 - a, 50, 24) for a in (0, _TRACE)]
    + [(c, a, 0.5, 2, n) for c, a in ((2, 0.5), (3, 0), (3, 1)) for n in (12, 30, 75)]
    + [(4, a, b, 4, 48) for a, b in combinations_with_replacement(_PARENTS, 2) if a % 1 or b % 1]
    + [(4, a / 16, a / 16, jumps, 25 * jumps) for a in range(1, 16) for jumps in (12, 50, _OLDEST)]
)
_STEPS = 24  # in which shares of the genome are tried where there is no map
_CALLS, _FEWEST_SITES, _MOST_SITES = 4_000_000, 500, 10_000
_COUNTED, _ROWS_AT_ONCE, _ROUNDS, _SWEEPS = 1000, 64, 6, 300
_TYPING_ERROR = 0.002


def can_have_hybrids(run: Run) -> bool:
    return not run.is_uniform and run.data.ploidy == 2 and not is_one_gene(run.data)


def _chosen_sites(run: Run, theta: np.ndarray, most: int) -> np.ndarray:
    """The most variable of each stretch. Choosing by the populations would favour their noise."""
    merit = 1 - (theta.mean(axis=2) ** 2).sum(axis=1)
    merit[run.excluded] = 0
    some = run.data.alleles[evenly(np.arange(len(run.individuals)), _ROWS_AT_ONCE)]
    lacking = (some == ABSENT).sum(axis=(0, 1))
    merit[lacking > np.median(lacking)] = 0  # a sex chromosome is inherited otherwise
    order = np.argsort(-merit, kind="stable")[: np.count_nonzero(merit > 1e-9)]
    apart = order[np.unique(places(run.data)[order] // (MAX_LD_RANGE / 2), return_index=True)[1]]
    groups = np.arange(len(apart)) * min(most / max(len(apart), 1), 1) // 1
    best = np.lexsort((-merit[apart], groups))
    return apart[best[np.unique(groups[best], return_index=True)[1]]]


class _Sources:
    """The populations' allele counts at some sites, from which each member's own are taken out."""

    def __init__(self, run: Run, most_sites: int) -> None:
        self.data, theta = run.data, site_frequencies(run)
        self.sites = _chosen_sites(run, theta, most_sites)
        self.theta = theta[self.sites].astype(np.float32) + np.float32(1e-4)
        self.counted = evenly(np.arange(self.data.n_individuals), _COUNTED)
        self.at, self.counts = np.arange(len(self.sites)), 0 * self.theta
        self.prior_copies = np.float32(1)

    def count(self, shares: np.ndarray) -> None:
        self.shares, mean = shares.astype(np.float32), self.theta.mean(axis=2, keepdims=True)
        if self.counts.any():
            self.theta = self.counts + self.prior_copies * mean
            self.theta /= self.theta.sum(axis=1, keepdims=True)
        self.counts[:] = 0
        for row in self.counted:
            for calls, copies in zip(*(part[0] for part in self._copies([row])), strict=True):
                self.counts[self.at, calls.clip(0)] += copies
        # The frequencies were shrunk together, so their doubt is part of the drift between them.
        spread = self.theta.var(axis=2, ddof=1).sum() / ((mean * (1 - mean)).sum() + 1e-9)
        n_copies, drift = 2 * shares[self.counted].sum(axis=0), 0.5
        for _ in range(20):
            drift = np.clip(spread + np.mean(1 / (n_copies + 1 / drift)), 1e-3, 0.5)
        self.prior_copies = np.float32(1 / drift - 1)

    def _copies(self, rows: np.ndarray | list) -> tuple[np.ndarray, np.ndarray]:
        """Their calls, and what each adds to each population's counts."""
        calls = self.data.alleles[np.ix_(rows, [0, 1], self.sites)]
        chances = self.theta[self.at, calls.clip(0)] * self.shares[rows, None, None]
        return calls, chances * ((calls >= 0) / np.einsum("icsk->ics", chances))[..., None]

    def emissions(self, rows: np.ndarray, parents: np.ndarray) -> np.ndarray:
        """(individual, site, 3), if the two `parents` (individual, 2, population) are sources."""
        calls, own = self._copies(rows)
        own *= np.isin(rows, self.counted)[:, None, None, None]
        totals = self.counts.sum(axis=1) - own[:, 0] - own[:, 1]
        n_copies = np.einsum("isk->is", totals)

        def chances(alleles: np.ndarray) -> np.ndarray:
            """Of (individual, site) alleles, as (individual, source, site); 1 without a call."""
            counts = self.counts[self.at, alleles.clip(0)]
            for copy in range(2):
                counts -= own[:, copy] * (calls[:, copy] == alleles)[..., None]
            pooled = ((np.einsum("isk->is", counts) + 0.5) / (n_copies + 1))[..., None]
            theta = (counts.clip(0) + self.prior_copies * pooled) / (totals + self.prior_copies)
            theta = parents @ (theta + _TYPING_ERROR * pooled).transpose(0, 2, 1)
            return np.where(alleles[:, None] >= 0, theta, np.float32(1))

        def genotype(x: np.ndarray, y: np.ndarray) -> np.ndarray:
            mixed = (x[:, 0] * y[:, 1] + x[:, 1] * y[:, 0]) / 2
            return np.stack([x[:, 0] * y[:, 0], mixed, x[:, 1] * y[:, 1]], axis=2)

        found = genotype(chances(calls[:, 0]), chances(calls[:, 1]))
        if self.data.phred is not None:
            phred = self.data.phred[np.ix_(rows, range(3), self.sites)]
            x, y = (chances(np.full_like(calls[:, 0], allele)) for allele in (0, 1))
            each = np.stack([genotype(x, x), 2 * genotype(x, y), genotype(y, y)], axis=1)
            read = (each * np.float32(10) ** (phred / np.float32(-10))[..., None]).sum(axis=1)
            found = np.where(phred.any(axis=1)[..., None], read, found)
        return found / np.einsum("isg->is", found)[..., None] + np.float32(1e-4)


def _fits(run: Run, sites: np.ndarray, emissions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(individual, kind) likelihoods, and the interancestry heterozygosity under each kind."""
    _, a, b, jumps, segments = _KINDS.T
    fractions = np.array([(1 - a) * (1 - b), a * (1 - b) + b * (1 - a), a * b])
    if chromosome_lengths(run.data).mean() > SHORT_REGION and not lacks_map(run.data.notes):
        line = places(run.data)[sites]
        starts = np.unique(line // (2 * MAX_LD_RANGE), return_index=True)[1]
        sums = np.add.reduceat(np.log(emissions), starts, axis=1)
        tops = np.maximum(np.maximum(sums[..., 0], sums[..., 1]), sums[..., 2])
        joined = np.exp(sums - tops[..., None]) + np.float32(_TYPING_ERROR / 2)
        switches = 2 * jumps * (a * (1 - a) + b * (1 - b))
        rates = switches / (1 - (fractions**2).sum(axis=0) + 1e-9)
        stays = np.exp(-np.outer(np.diff(line[starts], prepend=0), rates))
        logs, heterozygosity = linked_fits(joined, fractions, stays)
        logs += tops.sum(axis=1, dtype=float)[:, None] - len(starts) * _TYPING_ERROR / 2
        oldest = np.ascontiguousarray(fractions[:, jumps == _OLDEST], np.float32)
        logs[:, jumps == _OLDEST] = unlinked_fits(emissions, oldest)
        heterozygosity[:, jumps == _OLDEST] = oldest[1]
        return softmax(logs, axis=1), heterozygosity
    ends = np.array(list(combinations_with_replacement(range(_STEPS + 1), 2)))
    counts = np.diff(ends, prepend=0, append=_STEPS)
    spread = (xlogy(counts[..., None], fractions) - gammaln(counts + 1)[..., None]).sum(axis=1)
    spread = softmax(spread * segments / _STEPS, axis=0)
    grid = np.ascontiguousarray(counts.T / _STEPS, np.float32)
    fits = softmax(unlinked_fits(emissions, grid), axis=1)
    return (kinds := fits @ spread + 1e-200), (fits * grid[1]) @ spread / kinds


def _posterior(fits: np.ndarray, n_sweeps: int) -> np.ndarray:
    """(individual, kind), over Gibbs draws of the kinds' frequencies in the cohort."""
    rng, classes = np.random.default_rng(0), _KINDS[:, 0].astype(int)
    prior, some = 1 / np.bincount(classes)[classes], fits[evenly(np.arange(len(fits)), _COUNTED)]
    draws = [prior]
    for _ in range(n_sweeps):
        sums = (some * draws[-1]).cumsum(axis=1)
        kinds = (sums < rng.random((len(some), 1)) * sums[:, -1:]).sum(axis=1)
        draws.append(rng.gamma(prior + np.bincount(kinds, minlength=len(prior))) + 1e-6)
    kept = np.array(draws[n_sweeps // 4 :: 3])
    return fits * ((1 / (fits @ kept.T)) @ kept) / len(kept)


def hybrids_group(run: Run) -> xr.Dataset:
    """Between each individual's main population and the rest of its ancestry."""
    shares, draws = run.proportions().to_numpy() + 1e-6, run.posterior["ancestry"].values
    everyone, (first, second) = np.arange(len(shares)), np.argsort(-shares, kind="stable").T[:2]
    main, next_main = (draws[:, :, everyone, column] for column in (first, second))
    main = main + (shares.max(axis=1) - main.mean(axis=(0, 1)))  # which the painting may have moved
    # Few loci leave the shares too sure of who is pure, so they are then estimated again.
    few = run.data.n_loci < _FEWEST_SITES
    judged = np.flatnonzero(few | ((main < (1 + UNADMIXED_SHARE) / 2).mean(axis=(0, 1)) > 0.01))
    fits, heterozygosity = np.zeros((2, len(shares), len(_KINDS)))
    fits[:, 0], home = 1, np.eye(shares.shape[1])[first]
    parents = np.stack([home, shares * (1 - home)], axis=1, dtype=np.float32)
    parents /= parents.sum(axis=2, keepdims=True)
    sources = _Sources(run, np.clip(_CALLS // (len(judged) + 1), _FEWEST_SITES, _MOST_SITES))
    size = _CALLS // 16 // (len(sources.sites) + 1)
    for n_left in reversed(range(_ROUNDS if few else 1)):
        sources.count(shares)
        some = sources.counted if n_left else judged
        for rows in (some[start : start + size] for start in range(0, len(some), size)):
            emissions = sources.emissions(rows, parents[rows])
            fits[rows], heterozygosity[rows] = _fits(run, sources.sites, emissions)
        if not few:  # the shares know every site
            for number, gap in enumerate((1 - main, abs(main - 0.5))):
                allowed = (gap < 1 - UNADMIXED_SHARE).mean(axis=(0, 1)) + 1e-3
                fits[:, _KINDS[:, 0] == number] *= allowed[:, None]
        kinds = _posterior(fits, _SWEEPS // 6 if n_left else _SWEEPS)
        rest = (kinds @ _KINDS[:, 1:3].mean(axis=1))[:, None].clip(1e-4, 1 - 1e-4)
        shares = (1 - rest) * parents[:, 0] + rest * parents[:, 1]
    chances = kinds @ np.eye(len(CLASSES))[_KINDS[:, 0].astype(int)]
    # With a third source, it is none of the first crosses between two.
    chances[:, 1:4] *= (main + next_main > UNADMIXED_SHARE).mean(axis=(0, 1))[:, None]
    chances[:, 4] = (1 - chances[:, :4].sum(axis=1)).clip(0)
    best, names = chances.argmax(axis=1), np.array(run.populations, object)
    columns = {
        "sample": np.array(run.individuals, object),
        "first": names[first],
        "second": names[np.where(best, second, first)],
        "class": np.array(CLASSES, object)[best],
        "hybrid_index": 1 - (shares if few else run.proportions().to_numpy())[everyone, first],
        "probability": chances.max(axis=1),
        "interancestry_heterozygosity": (kinds * heterozygosity).sum(axis=1),
    } | dict(zip(CLASSES, chances.T, strict=True))
    return xr.Dataset({name: ("row", values) for name, values in columns.items()})
