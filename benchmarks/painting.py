"""Whole analyses of dense SNPs beside hapla: with errors of phase, and at ten times the size."""

import sys
from importlib.util import find_spec

import hapla_program
import hdpstructure_program
from analysis import Analysis
from cohorts import describe
from genotype_files import write_vcf
from peers import OURS, print_analyses, span
from processes import scratch_folder

from pymc_hdpstructure._model.simulation import Simulated

_PHASE_ERRORS = 0.5  # per cM
_FIXED_LENGTH = "--tune", 100, "--draws", 100, "--thin", 2


def report(quick: bool, scaled: bool) -> None:
    if not find_spec("msprime"):
        print("The dense cohorts are left out. To get them: pip install msprime", file=sys.stderr)
        return
    from coalescent import coalescent_cohort, with_phase_errors

    with scratch_folder() as folder:
        tiny = coalescent_cohort(20, 10, 16).genotypes
        hdpstructure_program.warm_up(write_vcf(folder / "tiny.vcf.gz", [tiny]))
    options = hdpstructure_program.SHORT if quick else _FIXED_LENGTH * scaled
    n, centimorgans = (8, 16) if quick else (25, 100)
    if scaled:
        for more_people, more_sites in (1, 1), (10, 1), (1, 10):
            people, chromosomes = n * more_people, 2 * more_sites
            cohort = coalescent_cohort(
                3 * people, people, centimorgans * more_sites / 2, chromosomes
            )
            _compare("a fixed number of sweeps", cohort, 3 * people, options)
        return
    anchored = coalescent_cohort(3 * n, n, centimorgans)
    _compare("half are unadmixed", anchored, 3 * n, options)
    title = f"{_PHASE_ERRORS} errors of phase per cM"
    _compare(title, with_phase_errors(anchored, _PHASE_ERRORS), 3 * n, options)
    _compare("nobody is unadmixed", coalescent_cohort(6 * n, 0, centimorgans), 6 * n, options)


def _compare(title: str, cohort: Simulated, n_admixed: int, options: tuple) -> None:
    data = cohort.genotypes
    with scratch_folder() as folder:
        vcf = write_vcf(folder / "cohort.vcf.gz", [data])
        analyses = {OURS: hdpstructure_program.analyse(vcf, options, data)}
    if hapla_program.available():
        n_sources = cohort.proportions().shape[1]
        analyses["hapla, true K"], scan = hapla_program.analyse_and_scan(data, n_sources)
        analyses[f"hapla, {span(hapla_program.SCAN)}"] = Analysis(scan)
    caption = f"{describe(data)}, phased. Only the {n_admixed} admixed count for the local error. "
    print_analyses(f"Dense SNPs: {title}", caption, analyses, cohort, n_painted=n_admixed)
