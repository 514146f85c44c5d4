"""The user's own file, from reading to report, against its peers on the same genotypes."""

from dataclasses import replace
from pathlib import Path

import hdpstructure_program
import likelihood_programs
import structure_program
from analysis import SCANNED_K
from cohorts import varying_snps
from genotype_files import write_bed
from processes import Cost, in_sequence, scratch_folder
from structure_program import USUAL_SWEEPS
from tables import MB, print_table, with_ratio

import pymc_hdpstructure as hdp

_LINKAGE_SWEEPS = 100
_SHORT_RUN = 2000
_RUNS_FOR_EACH_K = 3


def report(path: Path, genetic_map: Path | None, smoke: bool) -> None:
    data = hdp.read(path, genetic_map=genetic_map)
    options = ("--map", genetic_map) if genetic_map else ()
    hdpstructure_program.warm_up(path, options)
    ours = hdpstructure_program.analyse(path, options + hdpstructure_program.SHORT * smoke)
    estimate = hdpstructure_program.analyse(path, options + hdpstructure_program.QUICK)
    peers, method = {}, ""
    if structure_program.available():
        peers, method = (
            _linkage(data, ours.n_populations, smoke) if data.linked else _admixture(data, smoke)
        )
    others = {"The same with `--quick`": estimate}
    if data.ploidy == data.n_alleles.max() == 2 and data.positions is not None:
        with scratch_folder() as folder:
            bed = write_bed(folder / "cohort.bed", [varying_snps(data)])
            others |= likelihood_programs.one_fit(bed, max(ours.n_populations, 2))
            others |= likelihood_programs.scan(bed)

    def cells(cost: Cost, reference: Cost) -> list[str]:
        seconds = with_ratio(cost.seconds, reference.seconds)
        return [seconds, with_ratio(cost.peak_bytes, reference.peak_bytes, MB)]

    found = [ours.n_populations, "Yes" if ours.converged else "No"]
    print_table(
        f"From file to report: {path.name}",
        f"{data.n_individuals:,} {'phased' if data.phased else 'unphased'} samples × "
        f"{data.n_loci:,} {'linked' if data.linked else 'unlinked'} loci. {method}"
        "In brackets are multiples of the first row.",
        ["Program", "Seconds", "Peak MB", "K", "Converged"],
        [
            ["`hdpstructure run`, two cores", *cells(ours.cost, Cost(0, 0)), *found],
            *([name, *cells(a.cost, ours.cost), a.n_populations, ""] for name, a in others.items()),
            *([name, *cells(cost, ours.cost), "", ""] for name, cost in peers.items()),
        ],
    )


def _linkage(data: hdp.Genotypes, k: int, smoke: bool) -> tuple[dict[str, Cost], str]:
    n_timed = 2 if smoke else 10
    sweep = structure_program.sweep_cost(data, k, n_timed)
    name = f"STRUCTURE, {_LINKAGE_SWEEPS} sweeps of the linkage model at K = {k}"
    costs = {name: replace(sweep, seconds=_LINKAGE_SWEEPS * sweep.seconds)}
    return costs, f"STRUCTURE's time is extrapolated from {n_timed} sweeps. "


def _admixture(data: hdp.Genotypes, smoke: bool) -> tuple[dict[str, Cost], str]:
    # As many sweeps as take a few seconds.
    n_timed = 20 * max(1, min(10 if smoke else 250, 5_000_000 // data.alleles.size))
    sweeps = [structure_program.sweep_cost(data, k, n_timed) for k in SCANNED_K]
    runs = [replace(s, seconds=USUAL_SWEEPS * s.seconds) for s in sweeps] * _RUNS_FOR_EACH_K
    short = replace(sweeps[-1], seconds=_SHORT_RUN * sweeps[-1].seconds)
    costs = {
        f"STRUCTURE, {_SHORT_RUN:,} sweeps at K = {SCANNED_K[-1]}": short,
        "STRUCTURE, one run after another": in_sequence(runs),
        "STRUCTURE, two runs at a time": structure_program.on_two_cores(runs),
    }
    return costs, (
        f"STRUCTURE's time is for its admixture model at K = {SCANNED_K[0]} to {SCANNED_K[-1]}, "
        f"{_RUNS_FOR_EACH_K} runs each of {USUAL_SWEEPS:,} sweeps, extrapolated from {n_timed:,} "
        "sweeps at each K. "
    )
