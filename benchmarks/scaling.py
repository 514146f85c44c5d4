"""How a sweep's time and the peak memory grow with individuals, loci, slots and sweeps."""

from dataclasses import dataclass, replace
from pathlib import Path

import chain_program
import hdpstructure_program
import structure_program
from chain_program import Plan
from cohorts import N_POPULATIONS, describe, linkage_cohort, tiny_cohort
from genotype_files import write_vcf
from processes import Cost, scratch_folder
from tables import MB, print_table, ratio, with_ratio

import pymc_hdpstructure as hdp

_FEW_SLOTS, _MANY_SLOTS = 8, 63
_SWEEPS_OF_STRUCTURE = 3


@dataclass(frozen=True)
class _Point:
    size: tuple[int, int]
    mean_k: float
    ours: Cost  # of one sweep, as is the next
    structure: Cost | None


def report(plot: Path | None, smoke: bool) -> None:
    n_individuals, n_loci = (20, 400) if smoke else (200, 5_000)
    plan = Plan(tune=10, sweeps=20) if smoke else Plan(tune=30, sweeps=120)
    data = linkage_cohort(n_individuals, n_loci, phased=True).genotypes
    base = _measure(data, plan)

    def grown(individuals: int, loci: int) -> _Point:
        cohort = linkage_cohort(individuals * n_individuals, loci * n_loci, phased=True)
        return _measure(cohort.genotypes, plan)

    factors = (3, 10) if plot else (10,)
    series = {
        "individuals": [base, *(grown(factor, 1) for factor in factors)],
        "loci": [base, *(grown(1, factor) for factor in factors)],
    }
    few, many = (
        _measure(data, replace(plan, slots=slots), with_peer=False)
        for slots in (_FEW_SLOTS, _MANY_SLOTS)
    )
    print_table(
        "Scaling",
        "Phased data on one core, each row in a fresh process. In brackets are multiples of the "
        "first row, or of the row with fewer slots.",
        [
            "Diploids × SNPs",
            "Mean K",
            "ms a sweep",
            "Peak MB",
            "STRUCTURE's ms",
            "STRUCTURE's MB",
            "Times faster",
        ],
        [
            _row(base),
            *(_row(point, base) for points in series.values() for point in points[1:]),
            _row(few, remark=f", `slots={_FEW_SLOTS}`"),
            _row(many, few, remark=f", `slots={_MANY_SLOTS}`"),
        ],
    )
    if plot:
        _draw(plot, series)
    _report_longer_run(data, n_draws=20 if smoke else 100)


def _measure(data: hdp.Genotypes, plan: Plan, with_peer: bool = True) -> _Point:
    chain, peer = chain_program.run(data, plan), None
    if with_peer and structure_program.available():
        peer = structure_program.sweep_cost(data, N_POPULATIONS, _SWEEPS_OF_STRUCTURE)
    ours = Cost(chain.seconds_per_sweep(), chain.peak_bytes)
    return _Point((data.n_individuals, data.n_loci), chain.K.mean(), ours, peer)


def _row(point: _Point, base: _Point | None = None, remark: str = "") -> list[str]:
    def cells(cost: Cost | None, reference: Cost | None) -> list[str]:
        return [
            with_ratio(cost and cost.seconds, reference and reference.seconds, 1e-3),
            with_ratio(cost and cost.peak_bytes, reference and reference.peak_bytes, MB),
        ]

    return [
        "{:,} × {:,}".format(*point.size) + remark,
        f"{point.mean_k:.1f}",
        *cells(point.ours, base and base.ours),
        *cells(point.structure, base and base.structure),
        ratio(point.structure and point.structure.seconds, point.ours.seconds),
    ]


def _report_longer_run(data: hdp.Genotypes, n_draws: int) -> None:
    with scratch_folder() as folder:
        tiny = write_vcf(folder / "tiny.vcf.gz", [tiny_cohort(phased=True).genotypes])
        hdpstructure_program.warm_up(tiny, ("--chains", 1))
        vcf = write_vcf(folder / "cohort.vcf.gz", [data])
        options = "--chains", 1, "--tune", 20, "--draws", n_draws, "--thin"
        short, long = (hdpstructure_program.analyse(vcf, (*options, n)).cost for n in (1, 10))
    print_table(
        "Memory against sweeps",
        f"`hdpstructure run --chains 1 --draws {n_draws}` on {describe(data)}.",
        ["Option", "Sweeps after tuning", "Peak MB"],
        [
            ["`--thin 1`", f"{n_draws:,}", ratio(short.peak_bytes, MB)],
            ["`--thin 10`", f"{10 * n_draws:,}", with_ratio(long.peak_bytes, short.peak_bytes, MB)],
        ],
    )


def _draw(path: Path, series: dict[str, list[_Point]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.6), dpi=100, layout="constrained")
    panels = figure.subplots(1, len(series), sharey=True)
    for varied, (panel, points) in enumerate(zip(panels, series.values(), strict=True)):
        sizes = [point.size[varied] for point in points]
        if points[0].structure:
            peer = [1e3 * point.structure.seconds for point in points]
            panel.loglog(sizes, peer, "s-", color="0.45", label="STRUCTURE, linkage model")
        ours = [1e3 * point.ours.seconds for point in points]
        panel.loglog(sizes, ours, "o-", color="tab:blue", label="pymc-hdpstructure")
        panel.set_xticks(sizes, [f"{size:,}" for size in sizes])
        panel.set_xticks([], minor=True)
        panel.yaxis.set_minor_formatter("")
        panel.yaxis.set_major_formatter("{x:,g}")
        panel.grid(color="0.9")
    n_individuals, n_loci = series["loci"][0].size
    panels[0].set(xlabel=f"Diploids, at {n_loci:,} SNPs", ylabel="ms a sweep, on one core")
    panels[1].set(xlabel=f"SNPs, in {n_individuals:,} diploids")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False
    )
    figure.savefig(path)
