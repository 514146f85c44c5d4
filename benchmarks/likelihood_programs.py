"""Runs the two fastest programs for ADMIXTURE's maximum likelihood, on two cores.

ADAMIXTURE is timed on one fit, and fastmixture2 on choosing K by cross-validation.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from analysis import SCANNED_K, Analysis
from processes import in_sequence, measure, on_path, scratch_folder

_SCAN = [k for k in SCANNED_K if k > 1]
_N_FOLDS = 5


def one_fit(bed: Path, k: int) -> dict[str, Analysis]:
    """By the name of its row. Empty if the program is missing, as is the next."""
    if not on_path("adamixture", "pip install adamixture"):
        return {}
    command = ["adamixture", "--data_path", bed, "--k", k, "--threads", 2, "--chrom_mode", "all"]
    with scratch_folder() as folder:
        # It always draws its bars, so let those cost it little.
        cost = measure(
            [*command, "--save_dir", folder, "--name", "fit", "--plot", "png", 50], 2
        ).cost
        return {f"ADAMIXTURE, told K = {k}": Analysis(cost, np.loadtxt(folder / f"fit.{k}.Q"))}


def scan(bed: Path) -> dict[str, Analysis]:
    """The cost of all the fits, and the result with the least cross-validation error."""
    if not on_path("fastmixture2", "pip install fastmixture2"):
        return {}
    analyses, errors = zip(*(_cross_validated(bed, k) for k in _SCAN), strict=True)
    best = replace(analyses[np.nanargmin(errors)], cost=in_sequence([a.cost for a in analyses]))
    return {f"fastmixture2, K = {_SCAN[0]} to {_SCAN[-1]} with `--cv {_N_FOLDS}`": best}


def _cross_validated(bed: Path, k: int) -> tuple[Analysis, float]:
    command = ["fastmixture2", "--bfile", bed.with_suffix(""), "--K", k, "--threads", 2]
    with scratch_folder() as folder:
        run = measure([*command, "--cv", _N_FOLDS, "--seed", 1, "--out", "fit"], 2, folder)
        printed = "".join(line for _, line in run.lines)
        error = float(re.search(r"Cross-validation error \(SD\): (\S+)", printed)[1])
        return Analysis(run.cost, np.loadtxt(folder / f"fit.K{k}.s1.Q")), error
