"""Giving populations the same label in every draw and chain, and choosing those to report."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from pymc_hdpstructure.substance import is_family, is_substantial
from pymc_hdpstructure.summaries.draws import Draw

PERSISTENT = 0.5  # the share of draws that a population must be present in

_SAME_MEMBERS = 0.5
_FIRMLY, _HARDLY = 0.8, 0.2
_ALLELES_COMPARED = 1000


class _Profiles(NamedTuple):
    """What populations are recognised by, one row for each."""

    ancestry: np.ndarray
    theta: np.ndarray

    def take(self, rows: np.ndarray) -> "_Profiles":
        return _Profiles(self.ancestry[rows], self.theta[rows])


class Answer(NamedTuple):
    """Chains that agree, and the populations that they report, largest first."""

    chains: np.ndarray
    populations: np.ndarray


@dataclass(frozen=True)
class Alignment:
    source: np.ndarray  # (chain, draw, population): its column in that draw, or -1
    present: np.ndarray  # (chain, draw, population)
    ancestry: np.ndarray  # (chain, draw, individual, population)
    answers: list[Answer]  # the first one's populations are numbered from 0
    n_families: int  # persistent clusters that are not reported because they are one family


def _unlikeness(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """0 for equal rows and 1 for orthogonal ones."""
    return 1 - 2 * a @ b.T / ((a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1) + 1e-12)


def _match(reference: _Profiles, draw: _Profiles) -> tuple[np.ndarray, np.ndarray]:
    """For each reference population, its row in the draw or -1, and whether it has its members."""
    of_members = _unlikeness(reference.ancestry, draw.ancestry)
    centre = reference.theta.mean(axis=0) if len(reference.theta) else 0
    cost = 2 * of_members + _unlikeness(reference.theta - centre, draw.theta - centre)
    rows, columns = linear_sum_assignment(cost)
    source, present = np.full(len(cost), -1), np.zeros(len(cost), bool)
    source[rows], present[rows] = columns, of_members[rows, columns] < _SAME_MEMBERS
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


def _persistent(draws: list[_Profiles]) -> _Profiles:
    """The populations that last through one chain, grown from the best of some of its draws."""
    found = []
    for seed in draws[:: max(1, len(draws) // 6)]:
        reference, presence = _refined(seed, draws[:: max(1, len(draws) // 50)])
        lasting = (presence >= PERSISTENT) & is_substantial(reference.ancestry.T)
        lasting[np.argmax(presence * reference.ancestry.sum(axis=1))] = True
        found.append((presence[lasting].sum(), reference.take(lasting)))
    return _refined(max(found, key=lambda entry: entry[0])[1], draws)[0]


def align(chains: list[list[Draw]], family: np.ndarray) -> Alignment:
    """`family` numbers the individuals, with one number for all who are closely related."""
    stride = 1 + chains[0][0].theta.shape[1] // _ALLELES_COMPARED // 2 * 2
    profiles = [[_Profiles(d.ancestry.T, d.theta[:, ::stride]) for d in chain] for chain in chains]
    reference = _persistent(profiles[0])
    for chain in profiles[1:]:
        own = _persistent(chain)
        new = own.take(~_match(own, reference)[1])
        reference = _Profiles(*map(np.concatenate, zip(reference, new, strict=True)))
    reference = _refined(reference, [draw for chain in profiles for draw in chain])[0]

    matches = np.array([[_match(reference, draw) for draw in chain] for chain in profiles])
    source, present = matches[:, :, 0], matches[:, :, 1].astype(bool)
    ancestry = gather(chains, source, "ancestry", 0)
    means = ancestry.mean(axis=1)
    answers, n_families = _answers(means, present.mean(axis=1), family)
    order = np.array(list(dict.fromkeys([*np.concatenate([a.populations for a in answers])])))
    number = {old: new for new, old in enumerate(order)}
    answers = [Answer(a.chains, np.array([number[k] for k in a.populations])) for a in answers]
    return Alignment(source[..., order], present[..., order], ancestry[..., order], answers, n_families)


def gather(chains: list[list[Draw]], source: np.ndarray, field: str, fill: float) -> np.ndarray:
    """A field of every draw as (chain, draw, ..., population), with `fill` for absent populations."""
    by_column = [
        [getattr(d, field).T if field == "theta" else getattr(d, field) for d in chain]
        for chain in chains
    ]
    result = np.full((*source.shape[:2], len(by_column[0][0]), source.shape[2]), fill, np.float32)
    for chain, draw in np.ndindex(source.shape[:2]):
        found = source[chain, draw] >= 0
        result[chain, draw][:, found] = by_column[chain][draw][:, source[chain, draw, found]]
    return result


def _answers(means: np.ndarray, presence: np.ndarray, family: np.ndarray) -> tuple[list[Answer], int]:
    """Group the chains by their (chain, individual, population) `means`; the largest group first."""
    firm = (presence >= _FIRMLY) & np.array(
        [is_substantial(mean) & ~is_family(mean, family) for mean in means]
    )
    lacking = presence <= _HARDLY
    groups: list[list[int]] = []
    for chain in range(len(means)):
        for group in groups:
            if not ((firm[chain] & lacking[group]) | (lacking[chain] & firm[group])).any():
                group.append(chain)
                break
        else:
            groups.append([chain])
    answers, n_families = [], []
    for group in sorted(groups, key=lambda members: -len(members)):
        mean = means[group].mean(axis=0)
        size = mean.sum(axis=0)
        lasting = (presence[group].mean(axis=0) >= PERSISTENT) & is_substantial(mean)
        reported = lasting & ~is_family(mean, family)
        reported[np.argmax(size)] = True
        n_families.append(int((lasting & ~reported).sum()))
        answers.append(Answer(np.array(group), np.array([k for k in np.argsort(-size) if reported[k]])))
    return answers, n_families[0]
