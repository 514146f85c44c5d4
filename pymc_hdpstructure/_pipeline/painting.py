"""What a run needs to paint the sites that it did not model as they are, and to test its date."""

import json

import numpy as np

from pymc_hdpstructure._findings.dates import SeveralDates
from pymc_hdpstructure._findings.departures import PhaseErrors
from pymc_hdpstructure._findings.records import Finding
from pymc_hdpstructure._local_ancestry.fine_loci import fine_loci_group
from pymc_hdpstructure._local_ancestry.panel import can_be_copied
from pymc_hdpstructure._local_ancestry.panel_fit import fit_panel, painted_shares
from pymc_hdpstructure._local_ancestry.waves import Waves, decay_group, modelled_waves
from pymc_hdpstructure._model.structure import Structure
from pymc_hdpstructure._pipeline.prepare import Prepared
from pymc_hdpstructure._plan.plan import Plan
from pymc_hdpstructure._runtime.progress import stage
from pymc_hdpstructure._storage.groups import Groups
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._thresholds import (
    MAJOR_SHARE_OF_COHORT,
    MIN_PHASE_ERRORS,
    PAINTED_WINDOW,
    UNADMIXED_SHARE,
)
from pymc_hdpstructure.stats.proportions import generations


def _paints_from_haplotypes(structure: Structure, plan: Plan) -> bool:
    """Whether the model has tracts, copying can beat its painting, and most samples allow it."""
    data = plan.data
    dense = data.n_loci * PAINTED_WINDOW > data.distances[np.isfinite(data.distances)].sum()
    needed = structure.layout.linked and (plan.sites.dephased or (plan.sites.ld_range and dense))
    return bool(needed and can_be_copied(data.alleles, data.phred, data.phased).mean() > 0.5)


def _has_default_r(structure: Structure) -> bool:
    """If the user has a prior on r, the posterior's is what they want."""
    return isinstance(data := structure.specification.data, Prepared) and data.has_default_r


def is_dated_by_painting(structure: Structure, plan: Plan) -> bool:
    """Its interval is far wider than the posterior's, so the draws of r need not be many."""
    return _has_default_r(structure) and _paints_from_haplotypes(structure, plan)


def _note(run: Run, finding: Finding) -> None:
    run.findings[finding.key] = finding.value
    run.attrs["findings"] = json.dumps(run.findings)
    run.attrs["warnings"] = json.dumps([*json.loads(run.attrs["warnings"]), str(finding)])


def _add_panel(
    rng: np.random.Generator, run: Run, structure: Structure, plan: Plan
) -> Waves | None:
    data, trusts_phase = run.paintable, PhaseErrors.key in plan.overruled
    rows = np.flatnonzero(can_be_copied(data.alleles, data.phred, data.phased))
    donors, holds_r = np.intersect1d(rows, plan.fitted), not _has_default_r(structure)
    fitted = fit_panel(rng, run, donors, plan.sites.ld_range > 0, holds_r, trusts_phase)
    group = run.groups["panel"] = fitted.panel.group(run.populations)
    group["share"] = ("individual", "population"), painted_shares(run, fitted.panel, rows)
    if fitted.waves and not holds_r:
        group.attrs["r"], group.attrs["error_of_log_r"] = fitted.date
    clear = fitted.exchange_rate > MIN_PHASE_ERRORS
    if data.phased and clear and PhaseErrors.key not in run.findings:
        _note(run, PhaseErrors(not trusts_phase, fitted.exchange_rate / 100))
    return fitted.waves


def prepare_painting(
    rng: np.random.Generator, groups: Groups, structure: Structure, plan: Plan, shown: bool
) -> None:
    """Add the `panel` to the `groups`, or failing that `fine_loci`, and `decay`, where needed."""
    run, sites, waves = Run(groups), plan.sites, None
    if run.is_uniform:
        return
    shares = run.proportions().to_numpy()
    admixed = np.intersect1d(plan.fitted, np.flatnonzero(shares.max(axis=1) <= UNADMIXED_SHARE))
    if sites.spacing_cm is not None and _paints_from_haplotypes(structure, plan):
        with stage("Comparing haplotypes", None, shown):
            waves = _add_panel(rng, run, structure, plan)
    elif sites.spacing_cm is not None:
        clades = getattr(structure.prior, "clades", 0)
        run.groups["fine_loci"] = fine_loci_group(rng, run, sites.ld_range, clades)
    if (date := generations(run))["is_date"] and _has_default_r(structure):
        waves = waves or modelled_waves(run, admixed)
    if date["is_date"] and waves:
        blocks, gaps, rates = waves
        run.groups["decay"] = decay_group(
            blocks, gaps, rates.dates if rates.later else [date["mean"]]
        )
        if rates.later:
            carried = shares[admixed].mean(axis=0) >= MAJOR_SHARE_OF_COHORT
            later = {run.populations[k]: rates.later[k] for k in np.flatnonzero(carried)}
            _note(run, SeveralDates(rates.dates, later))
    groups |= run.groups
