"""Which of the new sites are the run's, and how their alleles are numbered there."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from pymc_hdpstructure._findings.phrases import some
from pymc_hdpstructure._thresholds import FEW_IN_COMMON, TOLERATED_FLIPS
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import ABSENT, MISSING, Genotypes
from pymc_hdpstructure.io.maps.genetic_map import match_chromosomes

_COMPLEMENT = dict(zip("ACGT", "TGCA", strict=True))
_KINDS = ("same", "swapped", "flipped", "with_new_alleles", "other_alleles", "ambiguous_strand")


def _numbers(theirs: Sequence[str], ours: Sequence[str]) -> tuple[str, list[int]]:
    """How their alleles relate to ours, and the number that each of theirs has among ours."""
    theirs, ours = ([name.upper() for name in names] for names in (theirs, ours))
    direct = [ours.index(name) if name in ours else MISSING for name in theirs]
    if MISSING not in direct:
        return "same" if direct[:1] in ([], [0]) else "swapped", direct
    if all(name in _COMPLEMENT for name in theirs + ours):
        flipped = [_COMPLEMENT[name] for name in theirs]
        if len(theirs) <= 2 and set(flipped) <= set(ours):
            return "flipped", [ours.index(name) for name in flipped]
        if len(theirs) == len(ours) == 2:  # another SNP at the same place
            return "other_alleles", []
    return ("with_new_alleles", direct) if max(direct) >= 0 else ("other_alleles", [])


def _reads_the_same_flipped(names: Sequence[str]) -> bool:
    return len(names) == 2 and _COMPLEMENT.get(names[0].upper()) == names[1].upper()


def _is_numbered(data: Genotypes) -> bool:
    return any(data.loci == [str(j + first) for j in range(data.n_loci)] for first in (0, 1))


def _places(data: Genotypes, positions: np.ndarray, spelling: dict[str, str]) -> list[Hashable]:
    """Each site's chromosome and position, or its name if it has no position."""
    chromosomes = [spelling.get(name, name) for name in data.chromosomes.tolist()]
    sites = zip(chromosomes, positions.tolist(), data.loci, strict=True)
    return [(chromosome, bp) if bp > 0 else name for chromosome, bp, name in sites]


def _keys(ours: Genotypes, theirs: Genotypes) -> tuple[str, Sequence[Hashable], Sequence[Hashable]]:
    """Places, unless the sites have none or far more of their names agree, as on another build."""
    n_named = len(set(ours.loci) & set(theirs.loci))
    numbered = _is_numbered(ours), _is_numbered(theirs)
    if ours.positions is not None and theirs.positions is not None:
        their_chromosomes = dict.fromkeys(theirs.chromosomes.tolist())
        spelling = match_chromosomes(their_chromosomes, ours.chromosomes.tolist())
        our_places = _places(ours, ours.positions, {})
        their_places = _places(theirs, theirs.positions, spelling)
        if any(numbered) or 2 * len(set(our_places) & set(their_places)) >= n_named:
            return "position", our_places, their_places
    if all(numbered) and ours.n_loci == theirs.n_loci:
        return "order", range(ours.n_loci), range(theirs.n_loci)
    if all(numbered):
        raise InputError(
            f"The run has {ours.n_loci:,} loci and the new samples {theirs.n_loci:,}, without "
            "names or positions to match them by. Give the same loci in the same order."
        )
    return "name", ours.loci, theirs.loci


class _Fit(NamedTuple):
    """How one of their sites fits one of ours."""

    kind: str  # one of _KINDS
    numbers: list[int]  # of their alleles among ours
    their_site: int


class SiteMatch:
    """Matches the sites of new samples (`theirs`) to those of a run (`ours`)."""

    def __init__(self, ours: Genotypes, theirs: Genotypes) -> None:
        self.by, our_keys, their_keys = _keys(ours, theirs)
        waiting: dict[Hashable, list[int]] = defaultdict(list)
        for site, key in enumerate(their_keys):
            waiting[key].append(site)
        found = {}
        for site, key in enumerate(our_keys):
            fits = [
                _Fit(*_numbers(theirs.allele_names[other], ours.allele_names[site]), other)
                for other in waiting.get(key, ())
            ]
            if fits:  # of several at one place, the one whose alleles fit best
                found[site] = best = min(fits, key=lambda fit: _KINDS.index(fit.kind))
                if best.kind != "other_alleles":
                    waiting[key].remove(best.their_site)
        if sum(fit.kind == "flipped" for fit in found.values()) > TOLERATED_FLIPS * len(found):
            for site, fit in found.items():
                if _reads_the_same_flipped(ours.allele_names[site]):
                    found[site] = _Fit("ambiguous_strand", [], fit.their_site)
        kinds = Counter(fit.kind for fit in found.values())
        usable = {site: fit for site, fit in found.items() if fit.kind in _KINDS[:4]}
        self.counts = {"matched": len(usable)} | {kind: kinds[kind] for kind in _KINDS[1:]}
        self.counts["missing"] = ours.n_loci - len(found)
        self.counts["extra"] = theirs.n_loci - len({fit.their_site for fit in found.values()})
        if not usable:
            raise _nothing_matches(ours, theirs, self.by, found)
        if len(usable) < FEW_IN_COMMON * min(ours.n_loci, theirs.n_loci):
            raise InputError(
                f"Only {len(usable):,} of the run's {ours.n_loci:,} sites are among the "
                f"{theirs.n_loci:,} of the new samples, by {self.by}. They may be on another "
                "genome build: lift them over. If it is the same, give only the common sites."
            )
        self.sites = np.array(list(usable))
        self._columns = np.array([fit.their_site for fit in usable.values()])
        # ABSENT and MISSING are the last two columns, where their negative numbers index.
        kind = np.result_type(ours.alleles, theirs.alleles)
        self._table = np.full((len(usable), theirs.n_alleles.max() + 2), MISSING, kind)
        self._table[:, ABSENT] = ABSENT
        for row, fit in zip(self._table, usable.values(), strict=True):
            row[: len(fit.numbers)] = fit.numbers
        plain = [fit.numbers == list(range(len(fit.numbers))) for fit in usable.values()]
        self._renumbered = np.flatnonzero(np.logical_not(plain))
        two_alleles = ours.n_alleles[self.sites] == 2
        self._straight = two_alleles & [fit.numbers == [0, 1] for fit in usable.values()]
        self._swapped = two_alleles & [fit.numbers == [1, 0] for fit in usable.values()]
        self._lacking = np.setdiff1d(np.arange(ours.n_loci), self.sites)
        self._neighbour = self._neighbours(ours.chromosomes)

    def _neighbours(self, chromosomes: np.ndarray) -> np.ndarray:
        """For each site that is lacking, a matched one beside it on its chromosome, or -1."""
        following = np.searchsorted(self.sites, self._lacking)
        neighbour = np.full(len(following), -1)
        for index in following - 1, following:
            beside = self.sites.take(index, mode="clip")
            same_chromosome = chromosomes[beside] == chromosomes[self._lacking]
            neighbour = np.where(same_chromosome, beside, neighbour)
        return neighbour

    def aligned(self, alleles: np.ndarray) -> np.ndarray:
        """Their (individual, copy, site) calls at the run's sites, in the run's numbers.

        A chromosome that they lack altogether is absent, so that it is not painted from no data.
        """
        calls = alleles.take(self._columns, axis=2).astype(self._table.dtype, copy=False)
        calls[..., self._renumbered] = self._table[self._renumbered, calls[..., self._renumbered]]
        if not len(self._lacking):
            return calls
        whole = np.empty((*calls.shape[:2], len(self.sites) + len(self._lacking)), calls.dtype)
        whole[..., self.sites] = calls
        absent = (whole[..., self._neighbour] == ABSENT) | (self._neighbour < 0)
        whole[..., self._lacking] = np.where(absent, ABSENT, MISSING)
        return whole

    def aligned_phred(self, phred: np.ndarray) -> np.ndarray:
        """Their (individual, 3, site) likelihoods at the run's sites, in the run's allele order.

        They are 0 at sites that they lack, or that do not map two alleles onto two.
        """
        whole = np.zeros((*phred.shape[:2], len(self.sites) + len(self._lacking)), phred.dtype)
        whole[..., self.sites[self._straight]] = phred[..., self._columns[self._straight]]
        whole[..., self.sites[self._swapped]] = phred[:, ::-1, self._columns[self._swapped]]
        return whole


def _nothing_matches(ours: Genotypes, theirs: Genotypes, by: str, found: dict) -> InputError:
    if found:
        site, fit = next(iter(found.items()))
        old, new = "/".join(ours.allele_names[site]), "/".join(theirs.allele_names[fit.their_site])
        return InputError(
            f"No site of the new samples has the run's alleles: {ours.loci[site]} is {old} in the "
            f"run and {new} here. Give the calls in the run's coding."
        )
    return InputError(
        f"No site of the new samples is one of the run's, by {by}. The run has {some(ours.loci)}; "
        f"they have {some(theirs.loci)}. Give the same markers, on the same genome build."
    )
