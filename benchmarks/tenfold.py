"""Time and memory of a quick run at ten times the individuals and ten times the sites."""

from collections.abc import Iterator
from pathlib import Path

import hdpstructure_program
import likelihood_programs
import numpy as np
from accuracy import share_rmse
from cohorts import N_POPULATIONS, linkage_chromosomes
from genotype_files import write_bed
from hdpstructure_program import QUICK
from processes import scratch_folder
from tables import MB, figure, print_table, with_ratio

import pymc_hdpstructure as hdp


def _write_cohort(path: Path, n_individuals: int, n_loci: int) -> np.ndarray:
    """Returns the true shares."""
    truth = np.zeros((n_individuals, N_POPULATIONS))

    def chromosomes() -> Iterator[hdp.Genotypes]:
        for part in linkage_chromosomes(n_individuals, n_loci):
            truth[:] += part.proportions() * part.genotypes.n_loci / n_loci
            yield part.genotypes

    write_bed(path, chromosomes())
    return truth


def report(smoke: bool) -> None:
    n, n_loci = (40, 600) if smoke else (2_000, 10_000)
    rows, smallest = [], {}
    for size in (n, n_loci), (10 * n, n_loci), (n, 10 * n_loci):
        with scratch_folder() as folder:
            truth = _write_cohort(bed := folder / "cohort.bed", *size)
            if not rows:
                hdpstructure_program.analyse(bed, QUICK)  # which compiles
            analyses = {"`hdpstructure run --quick`": hdpstructure_program.analyse(bed, QUICK)}
            analyses |= likelihood_programs.one_fit(bed, N_POPULATIONS)
        for name, analysis in analyses.items():
            cost, first = analysis.cost, smallest.setdefault(name, analysis.cost)
            seconds = with_ratio(cost.seconds, first.seconds)
            memory = with_ratio(cost.peak_bytes, first.peak_bytes, MB)
            error = figure(share_rmse(analysis.proportions, truth))
            rows.append(["{:,} × {:,}".format(*size), name, analysis.n_populations])
            rows[-1] += seconds, memory, error
    print_table(
        "Ten times the data",
        f"From a bed file of {N_POPULATIONS} populations, on two cores. In brackets are multiples "
        "of the same program's first row.",
        ["Diploids × SNPs", "Program", "K", "Seconds", "Peak MB", "Q RMSE"],
        rows,
    )
