"""One whole sweep through `pm.sample` against one of STRUCTURE's linkage model."""

from collections.abc import Iterator

import chain_program
import structure_program
from chain_program import Plan
from cohorts import N_POPULATIONS, TINY_SIZE, describe, linkage_cohort
from tables import MB, figure, print_table, ratio, with_ratio

import pymc_hdpstructure as hdp


def report(smoke: bool) -> None:
    size = TINY_SIZE if smoke else (500, 10_000)
    phased, unphased = (linkage_cohort(*size, phased).genotypes for phased in (True, False))
    print_table(
        "One sweep",
        f"{describe(phased)} from {N_POPULATIONS} populations. Peak memory is that of the whole "
        "process, with the estimate and the trace; in brackets is its multiple of STRUCTURE's.",
        [
            "Sampler",
            "Data",
            "Cores",
            "Mean K",
            "ms a sweep",
            "Times faster than STRUCTURE",
            "Times faster than one core",
            "Peak MB",
        ],
        [*_rows(phased, smoke), *_rows(unphased, smoke)],
    )


def _rows(data: hdp.Genotypes, smoke: bool) -> Iterator[list[object]]:
    tune, sweeps, sweeps_of_structure = (10, 20, 3) if smoke else (60, 300, 10)
    kind = "Phased" if data.phased else "Unphased"
    peer_seconds = peer_bytes = None
    if structure_program.available():
        peer = structure_program.sweep_cost(data, N_POPULATIONS, sweeps_of_structure)
        peer_seconds, peer_bytes = peer.seconds, peer.peak_bytes
        figures = figure(1e3 * peer_seconds), figure(1), "", ratio(peer_bytes, MB)
        yield ["STRUCTURE, linkage model", kind, 1, N_POPULATIONS, *figures]
    plans = {"The model of `hdp.fit`": Plan(tune, sweeps, cores=(1, 2))}
    if data.phased:
        plans["The paper's model"] = Plan(tune, sweeps, papers_model=True)
    for name, plan in plans.items():
        chain = chain_program.run(data, plan)
        for n_cores in plan.cores:
            seconds = chain.seconds_per_sweep(n_cores)
            yield [
                name,
                kind,
                n_cores,
                f"{chain.K.mean():.1f}",
                figure(1e3 * seconds),
                ratio(peer_seconds, seconds),
                ratio(chain.seconds_per_sweep(1), seconds) if n_cores > 1 else "",
                with_ratio(chain.peak_bytes, peer_bytes, MB),
            ]
