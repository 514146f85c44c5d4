"""From the chains' draws to the groups of a result: align, assess and record."""

import json
import logging
from typing import NamedTuple

import numpy as np

from pymc_hdpstructure._findings.convergence import Convergence
from pymc_hdpstructure._model.structure import Structure
from pymc_hdpstructure._pipeline.checks import findings_of_sampling
from pymc_hdpstructure._postprocess.alignment import Alignment, align
from pymc_hdpstructure._postprocess.convergence import assess_convergence
from pymc_hdpstructure._postprocess.inference_data import groups_of_draws, outcome_attributes
from pymc_hdpstructure._postprocess.users_variables import variables_to_assess
from pymc_hdpstructure._preprocess.kinship import families
from pymc_hdpstructure._preprocess.plan import Plan
from pymc_hdpstructure._storage.cohort import cohort_group
from pymc_hdpstructure._storage.draws import Draw
from pymc_hdpstructure._storage.groups import Groups
from pymc_hdpstructure._storage.schema import SITE_CHOICE

_log = logging.getLogger("pymc_hdpstructure")


class Assessed(NamedTuple):
    draws: list[list[Draw]]
    alignment: Alignment
    convergence: Convergence


def assess(structure: Structure, plan: Plan, draws: list[list[Draw]]) -> Assessed:
    layout = structure.layout
    family = families(plan.fitted_relatives, layout.n_individuals)
    alignment = align(draws, family, layout.n_known, structure.specification.fixed_k)
    variables = variables_to_assess(structure)
    convergence = assess_convergence(draws, alignment, layout.linked, variables)
    _log.debug("%s %s", convergence.message, convergence.diagnostics)
    return Assessed(draws, alignment, convergence)


def result_groups(
    structure: Structure,
    plan: Plan,
    assessed: Assessed,
    last_paths: list[np.ndarray],
    attributes: dict[str, int],
    warn: bool,
) -> Groups:
    """It empties `last_paths`, whose memory is needed for the groups."""
    draws, alignment, convergence = assessed
    of_sampling = findings_of_sampling(
        structure, draws, last_paths, alignment, plan.fitted_relatives
    )
    findings = [*plan.findings, *of_sampling]
    last_paths.clear()
    groups = groups_of_draws(structure, draws, alignment)
    groups["cohort"] = cohort_group(plan.data, with_calls=plan.sites.spacing_cm is not None)
    of_plan = {"sites": json.dumps(SITE_CHOICE.dump(plan.sites)), "settings": "{}"}
    outcome = outcome_attributes(structure, alignment, convergence, findings)
    groups["posterior"].attrs = outcome | attributes | of_plan
    if warn:
        for warning in findings if convergence.converged else [*findings, convergence.message]:
            _log.warning(str(warning))
    return groups
