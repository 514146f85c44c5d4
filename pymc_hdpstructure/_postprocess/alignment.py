"""Giving populations the same label in every draw and chain, and choosing those to report."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import pdist, squareform

from pymc_hdpstructure._model.clusters import is_admixed_cluster, is_distinct, is_family, is_major
from pymc_hdpstructure._postprocess.merging import merge_shares, merging_of
from pymc_hdpstructure._storage.draws import Draw
from pymc_hdpstructure._thresholds import FIRMLY_PRESENT, MIN_PRESENCE, SAME_MEMBERS

_ALLELES_COMPARED = 1000
_CERTAIN = 100  # more than any two populations can differ by


class _Profiles(NamedTuple):
    """What populations are recognised by, one row for each."""

    ancestry: np.ndarray
    theta: np.ndarray
    labels: np.ndarray  # (population, known population): 1 where it is that one

    @classmethod
    def of(cls, draw: Draw, n_known: int) -> "_Profiles":
        stride = 1 + draw.theta.shape[1] // _ALLELES_COMPARED // 2 * 2
        return cls(draw.ancestry.T, draw.theta[:, ::stride], np.eye(len(draw.theta), n_known))

    def take(self, rows: np.ndarray) -> "_Profiles":
        return _Profiles(*(part[rows] for part in self))


class Mode(NamedTuple):
    """Chains that agree, and the populations that they report, largest first."""

    chains: np.ndarray
    populations: np.ndarray


@dataclass(frozen=True)
class Alignment:
    """Draws over the reported populations, with every other cluster merged into them."""

    ancestry: np.ndarray  # (chain, draw, individual, population)
    proportions: np.ndarray  # (chain, draw, individual, population)
    theta: np.ndarray  # (chain, draw, population, allele); NaN in a draw that lacks the population
    merged: np.ndarray  # (chain, draw): the share of the cohort that was in other clusters
    modes: list[Mode]  # the first one's populations are numbered from 0
    in_admixed_clusters: float  # the share of the cohort in lasting admixed clusters
    labels: np.ndarray  # (population): which known population it is, or -1
    traits: dict[str, np.ndarray]  # (chain, draw, population, ...), by name


def _dissimilarity(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """0 for equal rows and 1 for orthogonal ones."""
    return 1 - 2 * a @ b.T / ((a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1) + 1e-12)


def _match(reference: _Profiles, draw: _Profiles) -> tuple[np.ndarray, np.ndarray]:
    """For each reference population, its row in the draw or -1, and whether it has its members."""
    of_members = _dissimilarity(reference.ancestry, draw.ancestry)
    centre = reference.theta.mean(axis=0) if len(reference.theta) else 0
    cost = 2 * of_members + _dissimilarity(reference.theta - centre, draw.theta - centre)
    same_label = reference.labels @ draw.labels.T
    of_members *= 1 - same_label
    rows, columns = linear_sum_assignment(cost - _CERTAIN * same_label)
    source = np.full(len(cost), -1)
    source[rows] = columns
    present = np.zeros(len(cost), bool)
    present[rows] = of_members[rows, columns] < SAME_MEMBERS
    return source, present


def _refined(reference: _Profiles, draws: list[_Profiles]) -> tuple[_Profiles, np.ndarray]:
    """The mean of the populations that match each reference, and how often one does."""
    sums = _Profiles(*(1e-6 * part for part in reference))
    n_present = np.full(len(reference.ancestry), 1e-6)
    for draw in draws:
        source, present = _match(reference, draw)
        for total, part in zip(sums, draw.take(source[present]), strict=True):
            total[present] += part
        n_present += present
    return _Profiles(*(total / n_present[:, None] for total in sums)), n_present / len(draws)


def _persistent(draws: list[_Profiles], fixed_k: bool) -> _Profiles:
    """The populations that last through one chain, grown from the best of some of its draws."""
    found = []
    for seed in draws[:: max(1, len(draws) // 6)]:
        reference, presence = _refined(seed, draws[:: max(1, len(draws) // 50)])
        lasting = (presence >= MIN_PRESENCE) & is_major(reference.ancestry.T)
        lasting |= reference.labels.any(axis=1) | fixed_k
        lasting[np.argmax(presence * reference.ancestry.sum(axis=1))] = True
        found.append((presence[lasting].sum(), reference.take(lasting)))
    return _refined(max(found, key=lambda entry: entry[0])[1], draws)[0]


def _reference(chains: list[list[_Profiles]], fixed_k: bool) -> _Profiles:
    """The populations that last through any chain, each once, as their means over all draws."""
    reference = _persistent(chains[0], fixed_k)
    for chain in chains[1:]:
        lasting = _persistent(chain, fixed_k)
        _, already_seen = _match(lasting, reference)
        new = lasting.take(~already_seen)
        reference = _Profiles(*map(np.concatenate, zip(reference, new, strict=True)))
    return _refined(reference, [draw for chain in chains for draw in chain])[0]


def align(
    chains: list[list[Draw]],
    family: np.ndarray,
    n_known: int = 0,
    fixed_k: bool = False,
    one_gene: bool = False,
) -> Alignment:
    """`family` numbers the individuals, with one number for all who are closely related.

    A draw's first `n_known` populations are always reported, and with `fixed_k` so many as it has.
    The clusters of `one_gene` are haplotypes, which count even if they lie between two others.
    """
    profiles = [[_Profiles.of(draw, n_known) for draw in chain] for chain in chains]
    reference = _reference(profiles, fixed_k)
    labels = (reference.labels @ np.arange(1, n_known + 1)).round().astype(int) - 1
    known = labels >= 0

    # Undo label switching. Both arrays are (chain, draw, reference population), as in `_match`.
    matches = np.array([[_match(reference, draw) for draw in chain] for chain in profiles])
    source, present = matches[:, :, 0], matches[:, :, 1].astype(bool)
    matched = _matched_ancestry(chains, source)

    # A cluster that lies between others is a group of admixed individuals, not a population.
    distances = _mean_distances(profiles, np.where(present, source, -1))
    draws = matched.reshape(-1, *matched.shape[2:])
    sources = known | _is_population(draws, present.mean(axis=(0, 1)), MIN_PRESENCE)
    admixed = is_admixed_cluster(reference.ancestry.T, distances, sources)
    admixed &= ~known & (not (fixed_k or one_gene))
    in_admixed = float((matched.mean(axis=2) * present)[..., admixed].sum(axis=2).mean())
    admixed_source = np.where(admixed & present, source, -1)

    # Choose the populations to report, and number them from the first mode's largest.
    k = len(chains[0][0].theta) if fixed_k else None
    modes = _modes(matched, present.mean(axis=1) * ~admixed, family, known, k)
    del matched, draws  # as large as the result
    order = list(dict.fromkeys(np.concatenate([mode.populations for mode in modes])))
    modes = [Mode(m.chains, np.array([order.index(p) for p in m.populations])) for m in modes]

    # Merge every other cluster into them.
    source = _reported_only(source[..., order], modes)
    merged = _merged_draws(chains, source, admixed_source)
    traits = {name: _matched_trait(chains, source, name) for name in chains[0][0].traits}
    return Alignment(*merged, modes, in_admixed, labels[order], traits)


def _matched_ancestry(chains: list[list[Draw]], source: np.ndarray) -> np.ndarray:
    """(chain, draw, individual, population): that of the clusters `source`, or 0 without one."""
    n_individuals = len(chains[0][0].ancestry)
    ancestry = np.zeros((*source.shape[:2], n_individuals, source.shape[2]), np.float32)
    for chain, draw in np.ndindex(source.shape[:2]):
        clusters = source[chain, draw]
        found = clusters >= 0
        ancestry[chain, draw][:, found] = chains[chain][draw].ancestry[:, clusters[found]]
    return ancestry


def _matched_trait(chains: list[list[Draw]], source: np.ndarray, name: str) -> np.ndarray:
    """(chain, draw, population, ...): that of the clusters `source`, or NaN without one."""
    values = np.empty((*source.shape, *chains[0][0].traits[name].shape[1:]))
    for chain, draw in np.ndindex(source.shape[:2]):
        values[chain, draw] = chains[chain][draw].traits[name][source[chain, draw]]
    values[source < 0] = np.nan
    return values


def _reported_only(source: np.ndarray, modes: list[Mode]) -> np.ndarray:
    """`source`, with -1 for the populations that a chain's mode does not report."""
    reported = np.zeros((len(source), source.shape[2]), bool)
    for mode in modes:
        reported[np.ix_(mode.chains, mode.populations)] = True
    return np.where(reported[:, None], source, -1)


def _merged_draws(
    chains: list[list[Draw]], source: np.ndarray, admixed_source: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Ancestry, Q and θ of the populations `source`, and the share that they took in."""
    first = chains[0][0]
    shape = *source.shape[:2], len(first.ancestry), source.shape[2]
    ancestry, proportions = np.empty((2, *shape), np.float32)
    theta = np.empty((*source.shape, first.theta.shape[1]), np.float32)
    merged_share = np.empty(source.shape[:2])
    for chain, draws in enumerate(chains):
        tables = []
        for number, draw in enumerate(draws):
            at = chain, number
            merging = merging_of(draw, source[at], admixed_source[at][admixed_source[at] >= 0])
            theta[at], merged_share[at] = merging.theta, merging.share
            tables.append(np.stack([merging.settled, merging.nearest]))
        merge_shares([draw.ancestry for draw in draws], tables, ancestry[chain])
        merge_shares([draw.proportions for draw in draws], tables, proportions[chain])
    return ancestry, proportions, theta, merged_share


def _mean_distances(chains: list[list[_Profiles]], source: np.ndarray) -> np.ndarray:
    """Between the θ of each two reference populations, over the draws that have both."""
    total, n_draws = np.zeros((2, source.shape[2], source.shape[2]))
    for chain, draw in np.ndindex(source.shape[:2]):
        found = source[chain, draw] >= 0
        theta = chains[chain][draw].theta[source[chain, draw, found]]
        total[np.ix_(found, found)] += squareform(pdist(theta, "sqeuclidean"))
        n_draws[np.ix_(found, found)] += 1
    return np.divide(total, n_draws, out=np.full_like(total, np.nan), where=n_draws > 0)


def _is_population(draws: np.ndarray, presence: np.ndarray, least_presence: float) -> np.ndarray:
    return (presence >= least_presence) & is_major(draws.mean(axis=0)) & is_distinct(draws)


def _agreeing_chains(
    ancestry: np.ndarray, presence: np.ndarray, family: np.ndarray
) -> list[list[int]]:
    """Group the chains, so that none lacks what another firmly has. The largest group is first."""
    firm = np.zeros(presence.shape, bool)
    lacking = 1 - presence >= FIRMLY_PRESENT
    groups: list[list[int]] = []
    for chain, draws in enumerate(ancestry):
        firm[chain] = _is_population(draws, presence[chain], FIRMLY_PRESENT)
        firm[chain] &= ~is_family(draws.mean(axis=0), family)
        for group in groups:
            if not ((firm[chain] & lacking[group]) | (lacking[chain] & firm[group])).any():
                group.append(chain)
                break
        else:
            groups.append([chain])
    return sorted(groups, key=len, reverse=True)


def _modes(
    ancestry: np.ndarray, presence: np.ndarray, family: np.ndarray, known: np.ndarray, k: int | None
) -> list[Mode]:
    modes = []
    for group in _agreeing_chains(ancestry, presence, family):
        draws = np.concatenate(ancestry[group])
        size = draws.mean(axis=(0, 1))
        lasting = _is_population(draws, presence[group].mean(axis=0), MIN_PRESENCE)
        reported = lasting & ~is_family(draws.mean(axis=0), family)
        reported[np.argmax(size)] = True
        reported |= known
        if k is not None:
            best = np.lexsort((size, presence[group].mean(axis=0), known))[-k:]
            reported = np.isin(np.arange(len(size)), best)
        largest_first = np.argsort(-size, kind="stable")
        modes.append(Mode(np.array(group), largest_first[reported[largest_first]]))
    return modes
