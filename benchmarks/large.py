"""Peak memory and time of one chain on a large cohort, from file to report."""

import shlex

import hdpstructure_program
from cohorts import linkage_chromosomes, tiny_cohort
from genotype_files import write_bed, write_vcf
from processes import scratch_folder
from tables import MB, figure, print_table, ratio


def report(phased: bool, more_options: str, quick: bool) -> None:
    n_individuals, n_loci = (50, 1_000) if quick else (2_000, 100_000)
    options = ["--chains", "1", *shlex.split(more_options)]
    write, suffix = (write_vcf, "vcf.gz") if phased else (write_bed, "bed")
    with scratch_folder() as folder:
        tiny = write(folder / f"tiny.{suffix}", [tiny_cohort(phased).genotypes])
        hdpstructure_program.warm_up(tiny, options)
        path = write(folder / f"cohort.{suffix}", linkage_chromosomes(n_individuals, n_loci))
        ours = hdpstructure_program.analyse(path, options)
    figures = figure(ours.cost.seconds), ratio(ours.cost.peak_bytes, MB), ours.n_populations
    print_table(
        "A large cohort",
        f"`hdpstructure run {shlex.join(options)}` on {n_individuals:,} diploids × {n_loci:,} "
        "SNPs, with two cores.",
        ["Input", "Seconds", "Peak MB", "K"],
        [["Phased VCF" if phased else "PLINK bed", *figures]],
    )
