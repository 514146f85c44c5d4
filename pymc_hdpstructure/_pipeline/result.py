"""From the chains' draws to the groups of a result: align, assess and record."""

import json
import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymc_hdpstructure._findings.convergence import Convergence
from pymc_hdpstructure._findings.departures import Inbred
from pymc_hdpstructure._findings.records import Noted
from pymc_hdpstructure._model.structure import Structure
from pymc_hdpstructure._pipeline.checks import findings_of_sampling
from pymc_hdpstructure._pipeline.painting import is_dated_by_painting
from pymc_hdpstructure._plan.plan import Plan
from pymc_hdpstructure._postprocess.alignment import Alignment, align
from pymc_hdpstructure._postprocess.convergence import assess_convergence
from pymc_hdpstructure._postprocess.inference_data import groups_of_draws, outcome_attributes
from pymc_hdpstructure._postprocess.users_variables import variables_to_assess
from pymc_hdpstructure._storage.cohort import cohort_group
from pymc_hdpstructure._storage.draws import Draw
from pymc_hdpstructure._storage.groups import Groups
from pymc_hdpstructure._storage.schema import SITE_CHOICE
from pymc_hdpstructure._storage.tables import findings_attributes, table_groups
from pymc_hdpstructure._thresholds import MAX_DATED_INBREEDING

_log = logging.getLogger("pymc_hdpstructure")


class Assessed(NamedTuple):
    draws: list[list[Draw]]
    alignment: Alignment
    convergence: Convergence


def _findings(structure: Structure, plan: Plan, draws: list[list[Draw]]) -> list[Noted]:
    """The plan's, with the posterior mean of F in place of its first estimate."""
    if not (structure.specification.inbred and any(f.key == Inbred.key for f in plan.findings)):
        return list(plan.findings)
    f = np.mean([draw.values["inbreeding"] for chain in draws for draw in chain], axis=0)
    paired = [(calls.min(axis=0) >= 0).any() for calls in structure.alleles]
    inferred = Inbred(True, float(np.broadcast_to(f, len(paired))[paired].mean())).noted
    return [inferred if finding.key == Inbred.key else finding for finding in plan.findings]


def assess(structure: Structure, plan: Plan, draws: list[list[Draw]]) -> Assessed:
    layout, fixed_k = structure.layout, structure.specification.fixed_k
    alignment = align(draws, plan.family, layout.n_known, fixed_k, layout.local)
    inbreeding = [f.value for f in _findings(structure, plan, draws) if f.key == Inbred.key]
    selfing = max(inbreeding, default=0) > MAX_DATED_INBREEDING
    reports_r = not (is_dated_by_painting(structure, plan) or selfing)
    variables = variables_to_assess(structure)
    convergence = assess_convergence(draws, alignment, layout.linked, variables, reports_r)
    _log.debug("%s %s", convergence.message, convergence.diagnostics)
    return Assessed(draws, alignment, convergence)


def result_groups(
    structure: Structure,
    plan: Plan,
    assessed: Assessed,
    last_paths: Sequence[np.ndarray],
    attributes: dict[str, int | str],
) -> Groups:
    """Of the individuals and loci that the model saw."""
    draws, alignment, convergence = assessed
    noticed = findings_of_sampling(structure, draws, last_paths, alignment, plan)
    findings = _findings(structure, plan, draws) + [finding.noted for finding in noticed]
    groups = groups_of_draws(structure, draws, alignment) | table_groups(plan.tables)
    groups["cohort"] = cohort_group(plan.data, plan.sites.spacing_cm is not None, plan.excluded)
    if plan.loci.windows is not None:
        groups["cohort"]["modelled_window"] = ("locus", "bound"), plan.loci.windows
    if plan.sites.dephased:
        groups["cohort"].attrs["dephased"] = 1
    groups["posterior"].attrs = (
        outcome_attributes(structure, alignment, convergence)
        | findings_attributes(findings, plan.tables)
        | {"sites": json.dumps(SITE_CHOICE.dump(plan.sites)), "settings": "{}"}
        | {"k_from": "given" if structure.specification.fixed_k else "sampled"}
        | attributes
    )
    return groups
