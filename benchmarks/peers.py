"""Whole analyses on the same two cores, with their accuracy against the simulated truth."""

from dataclasses import replace

import hdpstructure_program
import likelihood_programs
import structure_program
from accuracy import local_accuracy, share_rmse
from analysis import SCANNED_K, Analysis
from cohorts import N_POPULATIONS, TINY_SIZE, describe, linkage_cohort, tiny_cohort, varying_snps
from genotype_files import write_bed
from processes import scratch_folder
from structure_program import USUAL_SWEEPS
from tables import MB, print_table, with_ratio

import pymc_hdpstructure as hdp
from pymc_hdpstructure._model.simulation import Simulated

OURS = "`hdpstructure run`, K unknown"
OURS_QUICK = "The same with `--quick`"


def report(smoke: bool) -> None:
    cohort = linkage_cohort(*(TINY_SIZE if smoke else (200, 5_000)), phased=False)
    data, method = cohort.genotypes, ""
    with scratch_folder() as folder:
        tiny = write_bed(folder / "tiny.bed", [tiny_cohort(phased=False).genotypes])
        hdpstructure_program.warm_up(tiny)
        bed = write_bed(folder / "cohort.bed", [varying_snps(data)])
        analyses = {OURS: hdpstructure_program.analyse(bed, hdpstructure_program.SHORT * smoke)}
        analyses[OURS_QUICK] = hdpstructure_program.analyse(bed, hdpstructure_program.QUICK)
        analyses |= likelihood_programs.one_fit(bed, N_POPULATIONS) | likelihood_programs.scan(bed)
        if structure_program.available():
            of_structure, method = _structure(hdp.read(bed), smoke)
            analyses |= of_structure
    caption = f"{describe(data)} from {N_POPULATIONS} populations, unphased. {method}"
    print_analyses("Whole analyses: the linkage model", caption, analyses, cohort)


def _structure(data: hdp.Genotypes, smoke: bool) -> tuple[dict[str, Analysis], str]:
    n_timed, admixture_burn_in, linkage_burn_in, n_kept = (
        (2, 50, 5, 10) if smoke else (3, 400, 20, 80)
    )
    sweeps = {k: structure_program.sweep_cost(data, k, n_timed) for k in SCANNED_K}
    runs = {k: replace(cost, seconds=USUAL_SWEEPS * cost.seconds) for k, cost in sweeps.items()}
    short = structure_program.sample(
        data,
        N_POPULATIONS,
        admixture_burn_in=admixture_burn_in,
        linkage_burn_in=linkage_burn_in,
        n_blocks=1,
        block_sweeps=n_kept,
        log10_r_step=0.02,
    )
    scan = structure_program.on_two_cores(list(runs.values()))
    analyses = {
        "STRUCTURE, true K": Analysis(runs[N_POPULATIONS], short.block_shares[0]),
        f"STRUCTURE, {span(list(SCANNED_K))}, two runs at a time": Analysis(scan),
    }
    return analyses, (
        f"STRUCTURE's times are for {USUAL_SWEEPS:,} sweeps of its linkage model, extrapolated "
        f"from {n_timed} at each K. Its error is that of only {n_kept} kept sweeps, after "
        f"{admixture_burn_in} of the admixture model and {linkage_burn_in} more; a full run's "
        "would be lower. "
    )


def span(scan: list[int]) -> str:
    return f"K = {scan[0]} to {scan[-1]}"


def print_analyses(
    title: str, caption: str, analyses: dict[str, Analysis], cohort: Simulated, n_painted: int = 0
) -> None:
    """The first `n_painted` individuals count for the local error."""

    def figures(analysis: Analysis) -> dict[str, float | None]:
        proportions, painting = analysis.proportions, analysis.painting
        found = {
            "Seconds": analysis.cost.seconds,
            "Peak MB": analysis.cost.peak_bytes / MB,
            "Q RMSE": None
            if proportions is None
            else share_rmse(proportions, cohort.proportions()),
        }
        if n_painted:
            found["% of sites wrong"] = None
            if painting is not None:
                right = local_accuracy(painting[:n_painted], cohort.ancestry[:n_painted])
                found["% of sites wrong"] = 100 * (1 - right)
        return found

    first = next(iter(analyses))
    ours = figures(analyses[first])
    rows = []
    for name, analysis in analyses.items():
        references = {} if name == first else ours
        cells = [with_ratio(v, references.get(key)) for key, v in figures(analysis).items()]
        rows.append([name, analysis.n_populations or "", *cells])
    verdict = "converged" if analyses[first].converged else "did not converge"
    caption += (
        f"In brackets are multiples of the first row, which {verdict}: under 1, the peer wins."
    )
    print_table(title, caption, ["Program", "K", *ours], rows)
