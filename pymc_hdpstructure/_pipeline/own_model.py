"""The plan of a PyMC model, with the estimate's populations where its mean shares want them."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
import pymc as pm
from scipy.optimize import linear_sum_assignment
from scipy.special import logsumexp

from pymc_hdpstructure._model.operators import parts_of
from pymc_hdpstructure._model.structure import Structure
from pymc_hdpstructure._pipeline.prepare import plan_of
from pymc_hdpstructure._plan.plan import Plan, Start

_PRIOR_DRAWS = 500
_plans: WeakKeyDictionary[Structure, tuple[np.ndarray, Plan]] = WeakKeyDictionary()


def plan_for(structure: Structure) -> Plan:
    """The survey behind it is made once for each set of calls."""
    calls, plan = _plans.get(structure, (None, None))
    if plan is None or calls is not structure.alleles:
        _plans[structure] = structure.alleles, (plan := plan_of(structure))
    if not structure.specification.has_mean_shares:
        return plan
    return replace(plan, start=_in_columns(structure, plan.start))


def _in_columns(structure: Structure, start: Start) -> Start:
    """In the order that the prior makes likeliest, since no chain exchanges two populations."""
    means, n_known = parts_of(structure.variables.alleles)[1].mean_shares, structure.layout.n_known
    try:
        drawn = pm.draw(means, _PRIOR_DRAWS, random_seed=0, mode="FAST_COMPILE")
    except NotImplementedError:  # an improper prior
        return start
    logs = np.log(np.fmax(drawn, 1e-12))[..., n_known:]
    scores = np.einsum("dic,ip->dcp", logs, start.draws.mean(axis=0)[:, n_known:])
    orders = np.unique([linear_sum_assignment(score, True)[1] for score in scores], axis=0)
    evidence = logsumexp(scores[:, np.arange(orders.shape[1]), orders].sum(axis=2), axis=0)
    order = np.append(np.arange(n_known), n_known + orders[evidence.argmax()])
    theta = None if start.theta is None else start.theta[order]
    return start._replace(draws=start.draws[..., order], theta=theta)
