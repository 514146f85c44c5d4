"""Giving populations the same label in every draw and chain, and choosing those to report."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import pdist, squareform

from pymc_hdpstructure._model.clusters import is_admixed_cluster, is_distinct, is_family, is_major
from pymc_hdpstructure._postprocess.merging import merge_clusters
from pymc_hdpstructure._storage.draws import Draw
from pymc_hdpstructure._thresholds import FIRMLY_PRESENT, HARDLY_PRESENT, MIN_PRESENCE, SAME_MEMBERS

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
    """Draws over the reported populations, with every other cluster folded into them."""

    ancestry: np.ndarray  # (chain, draw, individual, population)
    proportions: np.ndarray  # (chain, draw, individual, population)
    theta: np.ndarray  # (chain, draw, population, allele); NaN in a draw that lacks the population
    merged: np.ndarray  # (chain, draw): the share of the cohort that was in other clusters
    modes: list[Mode]  # the first one's populations are numbered from 0
    n_families: int  # lasting clusters that are not reported because they are one family
    in_admixed_clusters: float  # the share of the cohort in lasting blends of other populations
    labels: np.ndarray  # (population): which known population it is, or -1
    traits: dict[str, np.ndarray]  # (chain, draw, population), by name


def _unlikeness(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """0 for equal rows and 1 for orthogonal ones."""
    return 1 - 2 * a @ b.T / ((a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1) + 1e-12)


def _match(reference: _Profiles, draw: _Profiles) -> tuple[np.ndarray, np.ndarray]:
    """For each reference population, its row in the draw or -1, and whether it has its members."""
    of_members = _unlikeness(reference.ancestry, draw.ancestry)
    centre = reference.theta.mean(axis=0) if len(reference.theta) else 0
    cost = 2 * of_members + _unlikeness(reference.theta - centre, draw.theta - centre)
    same_label = reference.labels @ draw.labels.T
    of_members *= 1 - same_label
    rows, columns = linear_sum_assignment(cost - _CERTAIN * same_label)
    source, present = np.full(len(cost), -1), np.zeros(len(cost), bool)
    source[rows], present[rows] = columns, of_members[rows, columns] < SAME_MEMBERS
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


def align(
    chains: list[list[Draw]], family: np.ndarray, n_known: int = 0, fixed_k: bool = False
) -> Alignment:
    """`family` numbers the individuals, with one number for all who are closely related.

    A draw's first `n_known` populations are always reported, and with `fixed_k` so many as it has.
    """
    profiles = [[_Profiles.of(draw, n_known) for draw in chain] for chain in chains]
    reference = _persistent(profiles[0], fixed_k)
    for chain in profiles[1:]:
        own = _persistent(chain, fixed_k)
        new = own.take(~_match(own, reference)[1])
        reference = _Profiles(*map(np.concatenate, zip(reference, new, strict=True)))
    pooled = [draw for chain in profiles for draw in chain]
    reference = _refined(reference, pooled)[0]

    matches = np.array([[_match(reference, draw) for draw in chain] for chain in profiles])
    source, present = matches[:, :, 0], matches[:, :, 1].astype(bool)
    ancestry = np.zeros((*source.shape[:2], *reference.ancestry.T.shape), np.float32)
    for index in np.ndindex(source.shape[:2]):
        found = source[index] >= 0
        ancestry[index][:, found] = chains[index[0]][index[1]].ancestry[:, source[index][found]]
    held = np.where(present, source, -1)
    admixed = is_admixed_cluster(
        reference.ancestry.T, _mean_distances(pooled, np.concatenate(held))
    )
    labels = (reference.labels @ np.arange(1, n_known + 1)).round().astype(int) - 1
    admixed &= (labels < 0) & (not fixed_k)
    k = len(pooled[0].theta) if fixed_k else None
    modes, n_families = _modes(ancestry, present.mean(axis=1) * ~admixed, family, labels >= 0, k)
    order = list(dict.fromkeys(np.concatenate([mode.populations for mode in modes])))
    shape = (*source.shape[:2], len(family), len(order))
    in_admixed_clusters = float((ancestry.mean(axis=2) * present)[..., admixed].sum(axis=2).mean())
    ancestry, proportions, elsewhere = *np.empty((2, *shape), np.float32), np.empty(shape[:2])
    theta = np.empty((*shape[:2], len(order), chains[0][0].theta.shape[1]), np.float32)
    traits = {name: np.empty(theta.shape[:3]) for name in chains[0][0].traits}
    for at in np.ndindex(shape[:2]):
        reported = next(mode.populations for mode in modes if at[0] in mode.chains)
        rows = np.where(np.isin(order, reported), source[at][order], -1)
        parts = merge_clusters(chains[at[0]][at[1]], rows, held[at][admixed & present[at]])
        ancestry[at], proportions[at], theta[at], elsewhere[at] = parts
        for name, values in chains[at[0]][at[1]].traits.items():
            traits[name][at] = np.where(rows >= 0, values[rows], np.nan)
    modes = [Mode(a.chains, np.array([order.index(k) for k in a.populations])) for a in modes]
    return Alignment(
        ancestry,
        proportions,
        theta,
        elsewhere,
        modes,
        n_families,
        in_admixed_clusters,
        labels[order],
        traits,
    )


def _mean_distances(draws: list[_Profiles], sources: np.ndarray) -> np.ndarray:
    """Between the θ of each two reference populations, over the draws that have both."""
    total, n_draws = np.zeros((2, sources.shape[1], sources.shape[1]))
    for draw, source in zip(draws, sources, strict=True):
        both = np.ix_(source >= 0, source >= 0)
        total[both] += squareform(pdist(draw.theta[source[source >= 0]], "sqeuclidean"))
        n_draws[both] += 1
    return np.divide(total, n_draws, out=np.full_like(total, np.nan), where=n_draws > 0)


def _counts(draws: np.ndarray, presence: np.ndarray, least_presence: float) -> np.ndarray:
    return (presence >= least_presence) & is_major(draws.mean(axis=0)) & is_distinct(draws)


def _modes(
    ancestry: np.ndarray, presence: np.ndarray, family: np.ndarray, known: np.ndarray, k: int | None
) -> tuple[list[Mode], int]:
    """Group the chains, so that none lacks what another firmly has. The largest group is first."""
    firm = np.array(
        [
            _counts(draws, own, FIRMLY_PRESENT) & ~is_family(draws.mean(axis=0), family)
            for draws, own in zip(ancestry, presence, strict=True)
        ]
    )
    lacking = presence <= HARDLY_PRESENT
    groups: list[list[int]] = []
    for chain in range(len(ancestry)):
        for group in groups:
            if not ((firm[chain] & lacking[group]) | (lacking[chain] & firm[group])).any():
                group.append(chain)
                break
        else:
            groups.append([chain])
    modes, n_families = [], []
    for group in sorted(groups, key=lambda members: -len(members)):
        draws = np.concatenate(ancestry[group])
        size = draws.mean(axis=(0, 1))
        lasting = _counts(draws, presence[group].mean(axis=0), MIN_PRESENCE)
        reported = lasting & ~is_family(draws.mean(axis=0), family)
        reported[np.argmax(size)] = True
        reported |= known
        n_families.append(int((lasting & ~reported).sum()) if k is None else 0)
        if k is not None:
            best = np.lexsort((size, presence[group].mean(axis=0), known))[-k:]
            reported = np.isin(np.arange(len(size)), best)
        largest_first = np.argsort(-size, kind="stable")
        modes.append(Mode(np.array(group), largest_first[reported[largest_first]]))
    return modes, n_families[0]
