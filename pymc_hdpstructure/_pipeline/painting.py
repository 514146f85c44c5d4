"""What a run needs to paint the sites that it did not model as they are."""

import json

import numpy as np

from pymc_hdpstructure._findings.departures import PhaseErrors, PseudoHaploid
from pymc_hdpstructure._local_ancestry.fine_loci import fine_loci_group
from pymc_hdpstructure._local_ancestry.panel_fit import fit_panel
from pymc_hdpstructure._model.structure import Structure
from pymc_hdpstructure._pipeline.prepare import Prepared
from pymc_hdpstructure._plan.plan import Plan
from pymc_hdpstructure._runtime.progress import stage
from pymc_hdpstructure._storage.groups import Groups
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._thresholds import MIN_PHASE_ERRORS, PHASE_ERROR_GAIN


def _paints_from_haplotypes(structure: Structure, plan: Plan) -> bool:
    """Whether that is needed, the calls are whole enough to be phased, and the model has tracts."""
    data, needed = plan.data, plan.sites.ld_range > 0 or plan.sites.dephased
    read_once = any(finding.key == PseudoHaploid.key for finding in plan.findings)
    whole = data.phased or (data.ploidy == 2 and data.phred is None and not read_once)
    return needed and whole and structure.layout.linked


def is_dated_by_painting(structure: Structure, plan: Plan) -> bool:
    """Not if the user has a prior on r, since the posterior's is then what they want."""
    data = structure.specification.data
    by_default = isinstance(data, Prepared) and data.has_default_r
    return by_default and _paints_from_haplotypes(structure, plan)


def prepare_painting(
    rng: np.random.Generator, groups: Groups, structure: Structure, plan: Plan, shown: bool
) -> None:
    """Add the `panel` to the `groups`, or failing that `fine_loci`, if either is needed."""
    run, sites = Run(groups), plan.sites
    if sites.spacing_cm is None or run.is_uniform:
        return
    if not _paints_from_haplotypes(structure, plan):
        clades = getattr(structure.prior, "clades", 0)
        groups["fine_loci"] = fine_loci_group(rng, run, sites.ld_range, clades)
        return
    holds_r, trusts_phase = (
        not is_dated_by_painting(structure, plan),
        PhaseErrors.key in plan.overruled,
    )
    with stage("Comparing haplotypes", None, shown):
        fitted = fit_panel(
            rng, run, np.sort(plan.fitted), sites.ld_range > 0, holds_r, trusts_phase
        )
    groups["panel"] = fitted.group
    clear = fitted.exchange_rate > MIN_PHASE_ERRORS and 2 * fitted.exchange_gain > PHASE_ERROR_GAIN
    if run.data.phased and clear and PhaseErrors.key not in run.findings:
        finding, attributes = PhaseErrors(not trusts_phase, fitted.exchange_rate / 100), run.attrs
        attributes["findings"] = json.dumps(run.findings | {finding.key: finding.value})
        attributes["warnings"] = json.dumps([*json.loads(attributes["warnings"]), str(finding)])
