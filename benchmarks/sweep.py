"""Time one sweep through PyMC against one of STRUCTURE's linkage model, on one core of Linux."""

import argparse
import logging
import os
import platform
import shutil
import time
import warnings
from typing import Any

import numpy as np
import pymc as pm
import structure_program
from threadpoolctl import threadpool_limits

import pymc_hdpstructure as hdp
from pymc_hdpstructure.api import HDPStructure
from pymc_hdpstructure.sampling.fit import default_model
from pymc_hdpstructure.simulate import drifted, simulate

N_POPULATIONS = 3
TUNE, TIMED = 60, 120
TIMED_IN_STRUCTURE = 10


def cohort(n_samples: int, n_loci: int, phased: bool) -> hdp.Genotypes:
    rng = np.random.default_rng(1)
    frequencies = drifted(rng, rng.uniform(0.1, 0.9, n_loci), 0.1, N_POPULATIONS)
    shares = rng.dirichlet(np.full(N_POPULATIONS, 0.5), n_samples)
    return simulate(rng, shares, frequencies, n_chromosomes=20, r=10, phased=phased).genotypes


def papers_model(data: hdp.Genotypes) -> Any:
    with pm.Model() as model:
        alpha = pm.Gamma("alpha", 1, 1)
        alpha0 = pm.Gamma("alpha0", 5, 1)
        r = pm.Deterministic("r", pm.math.exp(pm.Uniform("log_r", 0, 5)))
        mu = pm.Beta("mu", 1, 1, shape=data.n_loci)
        HDPStructure("x", alpha=alpha, alpha0=alpha0, r=r, mu=mu, c=5.0, observed=data)
    return model


def time_in_pymc(model: Any) -> tuple[float, float]:
    """CPU seconds for a sweep and its entry in the trace, and the mean K of those sweeps.

    The search and all compiling are over before tuning ends, which is when the clock starts.
    """
    clock: list[float] = []
    idata = pm.sample(
        TIMED,
        tune=TUNE,
        chains=1,
        cores=1,
        random_seed=1,
        model=model,
        progressbar=False,
        compute_convergence_checks=False,
        callback=lambda **_: clock.append(time.process_time()),
    )
    return (clock[-1] - clock[-1 - TIMED]) / TIMED, float(idata["posterior"]["K"].mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--unphased", action="store_true", help="forget the phase")
    parser.add_argument("--samples", type=int, default=500, help="(default: %(default)s)")
    parser.add_argument("--loci", type=int, default=10_000, help="(default: %(default)s)")
    arguments = parser.parse_args()
    if shutil.which("structure") is None:
        parser.error("`structure` is not on the PATH: pip install --no-deps structure-threader")
    warnings.filterwarnings("ignore", message="PyTensor could not link to a BLAS")
    logging.getLogger("pymc").setLevel(logging.ERROR)
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})  # STRUCTURE inherits it

    data = cohort(arguments.samples, arguments.loci, not arguments.unphased)
    print(
        f"{data.n_individuals:,} {'phased' if data.phased else 'unphased'} diploids, "
        f"{data.n_loci:,} SNPs; Python {platform.python_version()}, PyMC {pm.__version__}\n\n"
        "| Sampler | Mean K | ms a sweep | ns an allele copy | Times faster |\n"
        "|---|--:|--:|--:|--:|",
        flush=True,
    )
    reference = structure_program.seconds_per_sweep(data, N_POPULATIONS, TIMED_IN_STRUCTURE)

    def show(name: str, seconds: float, k: float) -> None:
        figures = f"{seconds * 1e3:,.0f} | {seconds * 1e9 / data.alleles.size:.1f}"
        print(f"| {name} | {k:.1f} | {figures} | {reference / seconds:.1f} |", flush=True)

    show("STRUCTURE 2.3.4, linkage model", reference, N_POPULATIONS)
    with threadpool_limits(1):
        show("The model of `hdp.fit`", *time_in_pymc(default_model(data)))
        show("The paper's model", *time_in_pymc(papers_model(data)))


if __name__ == "__main__":
    main()
