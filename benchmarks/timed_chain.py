"""The process that `chain_program` starts: samples one chain, and notes when each sweep ends."""

import pickle
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import pymc as pm
from chain_program import Plan
from processes import confine
from threadpoolctl import threadpool_limits

import pymc_hdpstructure as hdp


def build_model(data: hdp.Genotypes, plan: Plan) -> Any:
    if not plan.papers_model and plan.slots is None:
        return hdp.model(data, prune=False, overrule="relatives")
    with pm.Model() as model:
        if plan.papers_model:
            alpha = pm.Gamma("alpha", 1, 1)
            alpha0 = pm.Gamma("alpha0", 5, 1)
            log_r = pm.Uniform("log_r", 0, 5)
            options = {"mu": pm.Beta("mu", 1, 1, shape=data.n_loci), "c": 5.0}
        else:  # the priors of `free_k=True`, which does not take a number of slots
            alpha = pm.Exponential("alpha", scale=2.0)
            alpha0 = pm.Exponential("alpha0", scale=1.0)
            log_r = pm.Uniform("log_r", 0, np.log(500))
            options = {"frequencies": hdp.SharedDrift(), "slots": plan.slots}
        r = pm.Deterministic("r", pm.math.exp(log_r))
        hdp.HDPStructure("x", alpha=alpha, alpha0=alpha0, r=r, observed=data, **options)
    return model


def main(job: Path, result: Path) -> None:
    data, plan = pickle.loads(job.read_bytes())
    cores = plan.cores_of_each_sweep()
    changes = {plan.tune + i: int(cores[i]) for i in np.flatnonzero(np.diff(cores, prepend=0))}
    ends: list[float] = []

    def after_sweep(**_: Any) -> None:
        ends.append(time.perf_counter())
        if len(ends) in changes:
            confine(changes[len(ends)])

    started = time.perf_counter()
    with threadpool_limits(1, user_api="blas"):
        model = build_model(data, plan)
        posterior = pm.sample(
            len(cores),
            tune=plan.tune,
            chains=1,
            cores=1,
            random_seed=1,
            model=model,
            progressbar=False,
            compute_convergence_checks=False,
            callback=after_sweep,
        )["posterior"]
    posterior = posterior.sel(individual=data.individuals)  # the model may have its own order
    np.savez(
        result,
        seconds_in_all=ends[-1] - started,
        seconds=np.diff(ends[plan.tune - 1 :]),
        **{name: posterior[name].values[0] for name in ("K", "r", "Q")},
    )


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
