"""`run --fit-on` on a cohort with one rare population, and painting on one and two Dask workers."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from genotype_files import write_bed
from processes import Finished, measure, scratch_folder
from scipy.optimize import linear_sum_assignment
from tables import MB, figure, print_table, ratio

import pymc_hdpstructure as hdp
from pymc_hdpstructure._model.simulation import draw_from_model, drifted

_RARE, _COMMON, _ADMIXED, _FST = 0.005, [0.7, 0.2, 0.1], 0.2, 0.1
_N_CHROMOSOMES = 10
_COMMAND = sys.executable, "-P", "-m", "pymc_hdpstructure"


def _write_cohort(path: Path, n: int, n_loci: int) -> np.ndarray:
    """Returns the realised shares. The last population is the rare one."""
    rng, truth = np.random.default_rng(1), np.zeros((n, 4))
    proportions = np.eye(4)[rng.choice(3, n, p=_COMMON)]
    order, n_admixed = rng.permutation(n), round(_ADMIXED * n)
    proportions[order[:n_admixed], :3] = rng.dirichlet([1, 1, 1], n_admixed)
    proportions[order[-round(_RARE * n) :]] = np.eye(4)[3]

    def chromosomes() -> Iterator[hdp.Genotypes]:
        for name in range(1, _N_CHROMOSOMES + 1):
            frequencies = drifted(rng, rng.uniform(0.1, 0.9, n_loci // _N_CHROMOSOMES), _FST, 4)
            part = draw_from_model(rng, proportions, frequencies, n_chromosomes=1)
            part.genotypes.chromosomes = np.full(part.genotypes.n_loci, str(name))
            truth[:] += part.proportions() / _N_CHROMOSOMES
            yield part.genotypes

    write_bed(path, chromosomes())
    return truth


def _seconds_from(run: Finished, words: str) -> float:
    return run.lines[-1][0] - next(at for at, line in run.lines if words in line)


def _on_dask(folder: Path, n_workers: int, n_painted: int) -> float:
    """Seconds of the whole command, once the workers have loaded the kernels."""
    from distributed import LocalCluster

    options = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(n_workers=n_workers, **options) as cluster:
        for n in 256, n_painted:
            (folder / "keep.txt").write_text("".join(f"ind{i + 1}\n" for i in range(n)))
            words = "paint", "run", "cohort.bed", "--keep", "keep.txt", "--out", "painted"
            words += "--overwrite", "--scheduler", cluster.scheduler_address
            seconds = measure([*_COMMAND, *words], 2, folder).cost.seconds
    return seconds


def report(smoke: bool) -> None:
    n, n_loci, n_fitted, n_painted = (
        (2_000, 1_000, 200, 512) if smoke else (50_000, 10_000, 1_000, 6_400)
    )
    with scratch_folder() as folder:
        truth = _write_cohort(folder / "cohort.bed", n, n_loci)
        words = "run", "cohort.bed", "--fit-on", n_fitted, "--seed", 1, "--out", "run"
        run = measure([*_COMMAND, *words], 2, folder)
        summary = json.loads((folder / "run/summary.json").read_text())
        proportions = pd.read_csv(folder / "run/admixture.tsv", sep="\t", index_col=0).to_numpy()
        errors = ((truth[:, :, None] - proportions[:, None]) ** 2).mean(axis=0)
        rows, columns = linear_sum_assignment(errors)
        rare = truth[:, 3] > 0.5
        assigned = proportions[:, columns[-1]] > 0.9 if rows[-1] == 3 else np.zeros(n, bool)
        fitting, painting = (_seconds_from(run, w) for w in ("samples and", "Painting every"))
        results = {
            "Populations; converged": f"{summary['n_populations']}; {summary['converged']}",
            "Rare individuals given over 90% of it": f"{assigned[rare].sum()} of {rare.sum()}",
            "Others with as much": assigned[~rare].sum(),
            "RMSE of the shares": figure(np.sqrt(errors[rows, columns].mean())),
            "Flagged": summary["painted"]["n_flagged"],
            "Seconds to choose the subset": figure(run.cost.seconds - fitting),
            "Seconds to fit it": figure(fitting - painting),
            "Seconds to paint everyone": figure(painting),
            "Peak MB": ratio(run.cost.peak_bytes, MB),
            "MB of tracts.tsv": ratio((folder / "run/tracts.tsv").stat().st_size, MB),
        }
        caption = f"`run --fit-on {n_fitted}` on {n:,} diploids × {n_loci:,} SNPs, with two cores."
        print_table("A biobank", caption, ["Figure", "Value"], results.items())
        seconds = {n_workers: _on_dask(folder, n_workers, n_painted) for n_workers in (1, 2)}
    print_table(
        "Painting on Dask",
        f"`paint` on {n_painted:,} of them. The scheduler and the client share the two cores.",
        ["Workers", "Seconds", "Times faster"],
        [[n_workers, figure(own), ratio(seconds[1], own)] for n_workers, own in seconds.items()],
    )
