"""The `panel` group: the cohort's own haplotypes as donors, and painting by copying from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from pymc_hdpstructure._kernels.copying import Donors, phase_by_copying, window_log_likelihoods
from pymc_hdpstructure._kernels.exchange_hmm import Pairs
from pymc_hdpstructure._kernels.layout import NO_CALL, NO_COPY
from pymc_hdpstructure._kernels.pruning import places
from pymc_hdpstructure._kernels.simd import LANES
from pymc_hdpstructure._local_ancestry.pairs import (
    NO_EXCHANGES,
    Evidence,
    Rates,
    in_lanes,
    marginals,
    with_own_exchanges,
)
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._thresholds import DONOR_SWITCH, LOW_DEPTH_ERROR, MISCOPY, STATED_CERTAINTY
from pymc_hdpstructure.genotypes import ABSENT, MISSING, Genotypes

WHOLE_WEIGHT = 255
_SITES_JUDGED = 2000
_EXCHANGES_OF_OWN_PHASING = 100.0  # per Morgan, roughly; each sample's own may differ


def can_be_copied(alleles: np.ndarray, phred: np.ndarray | None, phased: bool) -> np.ndarray:
    """(individual): whether it has haplotypes, or diploid calls that are sure enough to phase."""
    if phased or alleles.shape[1] != 2:
        return np.full(len(alleles), phased)
    step = 1 + alleles.shape[2] // _SITES_JUDGED
    judged = alleles[:, :, ::step]
    paired = (judged != MISSING).all(axis=1) & (judged[:, 0] >= 0)  # one copy has no phase to lose
    if phred is None:
        return paired.any(axis=1)
    chances = np.float32(10) ** (phred[:, :, ::step] / np.float32(-10))
    errors = (1 - 1 / chances.sum(axis=1)) * (paired & phred[:, :, ::step].any(axis=1))
    return errors.sum(axis=1) < LOW_DEPTH_ERROR * paired.sum(axis=1)


def as_donors(haplotypes: np.ndarray, n_alleles: np.ndarray) -> Donors:
    """From (individual, copy, site) calls."""
    rows = haplotypes.reshape(-1, haplotypes.shape[2])
    calls = np.full((rows.shape[1], len(rows) + 1), NO_CALL, np.uint8)
    calls[:, :-1] = np.maximum(rows, -1).T
    alleles = np.arange(n_alleles.max())
    counts = np.column_stack([(calls == allele).sum(axis=1) for allele in alleles])
    counts = counts + 0.5 * (alleles < n_alleles[:, None])
    return Donors(calls, (counts / counts.sum(axis=1, keepdims=True)).astype(np.float32), MISCOPY)


def window_gaps(data: Genotypes, bounds: np.ndarray) -> np.ndarray:
    """Morgans from the middle of the window before; infinite at the start of a chromosome."""
    line = places(data)
    gaps = np.diff((line[bounds[:-1]] + line[bounds[1:] - 1]) / 2, prepend=0)
    return np.where(np.isinf(np.append(np.inf, data.distances)[bounds[:-1]]), np.inf, gaps)


@dataclass
class Panel:
    rows: np.ndarray  # of the individuals whose copies are the donors
    haplotypes: np.ndarray  # (individual, copy, site)
    n_alleles: np.ndarray
    bounds: np.ndarray  # each window's first site, and the number of sites
    gaps: np.ndarray  # from `window_gaps`
    weights: np.ndarray  # (window, population, donor): the chance of belonging, as a byte
    switch: float  # the chance of a new donor at each site
    power: float  # to which likelihoods are raised, as they overstate the evidence
    rates: Rates
    phased: bool  # whether the cohort came with its phase
    trusts_phase: bool
    offsets: np.ndarray  # (population): added to the log likelihood of each call

    @classmethod
    def of(cls, run: Run) -> "Panel":
        group, data = run.groups["panel"], run.paintable
        rows, bounds = group["row"].values, np.append(group["start"].values, data.n_loci)
        haplotypes = group["haplotypes"].values if "haplotypes" in group else data.alleles[rows]
        rates = Rates(float(group.attrs["r"]), float(group.attrs["exchange_rate"]))
        if "later" in group:
            younger, older = group.attrs["dates"]
            rates = Rates(younger, rates.exchange, older - younger, tuple(group["later"].values))
        return cls(
            rows,
            haplotypes,
            data.n_alleles,
            bounds,
            window_gaps(data, bounds),
            group["weight"].values,
            float(group.attrs["switch"]),
            float(group.attrs["power"]),
            rates,
            data.phased,
            bool(group.attrs["trusts_phase"]),
            group["offset"].values if "offset" in group else np.zeros(len(run.populations)),
        )

    def group(self, populations: list[str]) -> xr.Dataset:
        variables = {
            "row": ("member", self.rows),
            "start": ("window", self.bounds[:-1]),
            "weight": (("window", "population", "donor"), self.weights),
            "offset": ("population", self.offsets),
        }
        if not self.phased:
            variables["haplotypes"] = ("member", "copy", "site"), self.haplotypes
        attributes: dict = {"switch": self.switch, "power": self.power, "r": self.rates.r}
        if self.rates.later:
            variables["later"] = "population", np.array(self.rates.later)
            attributes["dates"] = np.array(self.rates.dates)
        attributes |= {"exchange_rate": self.rates.exchange, "trusts_phase": int(self.trusts_phase)}
        return xr.Dataset(variables, {"population": populations}, attributes)

    @cached_property
    def donors(self) -> Donors:
        return as_donors(self.haplotypes, self.n_alleles)

    @cached_property
    def window_of_site(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.gaps)), np.diff(self.bounds))

    def _allowed(self, rows: np.ndarray) -> np.ndarray:
        """(donor, lane): 0 for an individual's own copies."""
        owners = np.append(self.rows.repeat(self.haplotypes.shape[1]), -2)
        return (owners[:, None] != in_lanes(rows, -1, np.int64)).astype(np.float32)

    def phase(self, alleles: np.ndarray, rows: np.ndarray, backwards: bool) -> np.ndarray:
        """The calls of at most 16 diploids, as one pass along the genome orders them."""
        calls, sites = in_lanes(alleles, NO_COPY, np.uint8), np.arange(alleles.shape[2])
        sites = sites[::-1].copy() if backwards else sites
        phase_by_copying(self.donors, DONOR_SWITCH / 2, sites, self._allowed(rows), calls)
        return np.moveaxis(calls, -1, 0)[: len(alleles)].astype(alleles.dtype)

    def evidence(self, haplotypes: np.ndarray, rows: np.ndarray, q: np.ndarray) -> Evidence:
        """Of at most 16 individuals. Their `rows` are those in the run, or -1."""
        calls, allowed = in_lanes(haplotypes, NO_COPY, np.uint8), self._allowed(rows)
        logs = np.empty((len(calls), *self.weights.shape[:2], LANES), np.float32)
        model = self.donors, self.weights, self.switch, self.bounds, self.gaps
        for of_copy, result in zip(calls, logs, strict=True):
            window_log_likelihoods(*model, of_copy, allowed, result)
        diploid = (calls[:, self.bounds[:-1]] != NO_COPY).all(axis=0) & (len(calls) == 2)
        exposure = np.where(np.isinf(self.gaps), 0, self.gaps)[:, None] * diploid
        return Evidence(logs, in_lanes(q, 1, np.float32), exposure.astype(np.float32))

    def pairs(self, evidence: Evidence) -> list[Pairs]:
        """A window without calls, whose likelihoods are all 1, gets no offset."""
        offsets = np.outer(np.diff(self.bounds), self.offsets).astype(np.float32)[..., None]
        called = evidence.log_likelihoods[:, :, :1] < -1e-3
        return evidence.pairs(self.power, offsets * called)

    def shares(self, chances: np.ndarray, alleles: np.ndarray) -> np.ndarray:
        """Of the sites, from (individual, copy, window, population) probabilities."""
        sites = (alleles[:, :, self.bounds[:-1]] != ABSENT) * np.diff(self.bounds).astype(float)
        totals = np.einsum("icwk,icw->ik", chances, sites) + 1e-30
        return totals / totals.sum(axis=1, keepdims=True)

    def probabilities(self, evidence: Evidence, phased: bool) -> np.ndarray:
        """(order, copy, window, population, lane): of the copies as given, and then as ranked."""
        found = []
        for pairs in self.pairs(evidence):
            rates = self.rates
            if phased != self.phased:
                rates = rates._replace(
                    exchange=NO_EXCHANGES if phased else _EXCHANGES_OF_OWN_PHASING
                )
            if evidence.exposure.any() and not (phased and self.trusts_phase):
                rates = with_own_exchanges(pairs, self.gaps, rates)
            found.append(marginals(pairs, self.gaps, rates))
        by_order = [table.reshape(2, 2, *table.shape[1:]) for table in found]
        return np.concatenate(by_order, axis=1)[:, : len(evidence.log_likelihoods)]

    def paint(
        self, alleles: np.ndarray, rows: np.ndarray, q: np.ndarray, phased: bool
    ) -> np.ndarray:
        """(individual, copy, window, population) probabilities, with arguments as for `evidence`.

        Of unphased copies, the first holds the lower of the two populations. A phasing knows only
        the sites behind it, so they are painted from one in each direction.
        """
        if phased:
            chances = self.probabilities(self.evidence(alleles, rows, q), True)[0]
        else:
            phasings = (self.phase(alleles, rows, backwards) for backwards in (False, True))
            both = [self.probabilities(self.evidence(h, rows, q), False) for h in phasings]
            given, ranked = (both[0] + both[1]) / 2
            whole = (in_lanes(alleles[..., self.bounds[:-1]], 0, np.uint8) != NO_COPY).all(axis=0)
            chances = np.where(whole[:, None], ranked, given)
        chances = np.moveaxis(chances, -1, 0)[: len(alleles)]
        if self.switch < 1:
            # A tract can end inside a window, whose sites lie part of the way to its neighbours.
            step = np.diff(chances, axis=2) * np.isfinite(self.gaps[1:, None]) / 16
            chances[:, :, :-1] += step
            chances[:, :, 1:] -= step
            chances = chances.clip(0) ** np.float32(STATED_CERTAINTY)
        return chances / chances.sum(axis=3, keepdims=True)
