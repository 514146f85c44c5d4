"""Twenty breeds, and a source that has no unadmixed member, beside maximum likelihood."""

import hdpstructure_program
import likelihood_programs
import numpy as np
from cohorts import describe, tiny_cohort, varying_snps
from genotype_files import write_bed
from peers import OURS, print_analyses
from processes import scratch_folder

from pymc_hdpstructure._model.simulation import Simulated, draw_from_model, drifted

_AS_ADMIXTURE = "--k", 3, "--model", "admixture", "--tune", 1000, "--draws", 200, "--thin", 5


def report_breeds(smoke: bool) -> None:
    rng, (n_each, n_loci) = np.random.default_rng(1), (4, 600) if smoke else (20, 3000)
    families = drifted(rng, rng.uniform(0.1, 0.9, n_loci), 0.1, 4).clip(0.01, 0.99)
    breeds = np.vstack([drifted(rng, family, 0.05, 5) for family in families])
    cohort = draw_from_model(rng, np.eye(20).repeat(n_each, axis=0), breeds, n_chromosomes=10)
    _compare("Twenty breeds in four families", cohort, OURS, hdpstructure_program.SHORT * smoke)


def report_unsampled_source(smoke: bool) -> None:
    """Shaped like HapMap's YRI, CEU, ASW and MEX, whose third source has either mean share."""
    for mean_share in 0.4, 0.7:
        rng, n_loci = np.random.default_rng(1), 600 if smoke else 7000
        first = rng.beta(12, 3, 50)
        third = rng.beta(9 * mean_share, 9 * (1 - mean_share), 50)
        mixed = np.c_[first, 1 - first, 0 * first], np.c_[0 * third, 1 - third, third]
        proportions = np.vstack([np.eye(3)[:2].repeat(110, axis=0), *mixed])
        sources = drifted(rng, rng.uniform(0.1, 0.9, n_loci), 0.12, 3)
        cohort = draw_from_model(rng, proportions, sources, n_chromosomes=22, r=12)
        options = _AS_ADMIXTURE + hdpstructure_program.SHORT * smoke
        title = f"A source with a mean share of {mean_share} in one group, and no unadmixed member"
        _compare(title, cohort, "`hdpstructure run --k 3 --model admixture`", options)


def _compare(title: str, cohort: Simulated, ours: str, options: tuple) -> None:
    data = cohort.genotypes
    with scratch_folder() as folder:
        tiny = write_bed(folder / "tiny.bed", [tiny_cohort(phased=False).genotypes])
        hdpstructure_program.warm_up(tiny)
        bed = write_bed(folder / "cohort.bed", [varying_snps(data)])
        analyses = {ours: hdpstructure_program.analyse(bed, options)}
        analyses |= likelihood_programs.one_fit(bed, cohort.proportions().shape[1])
    print_analyses(title, f"{describe(data)}, unphased. ", analyses, cohort)
