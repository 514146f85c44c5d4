"""Runs fastmixture, which fits ADMIXTURE's model by maximum likelihood, on two cores."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from analysis import SCANNED_K, Analysis
from processes import in_sequence, measure, on_path, scratch_folder

SCAN = [k for k in SCANNED_K if k > 1]  # it refuses K = 1
N_FOLDS = 5


def available() -> bool:
    return on_path("fastmixture", "pip install fastmixture")


def analyse(bed: Path, n_populations: int) -> Analysis:
    return _run(bed, n_populations)[0]


def scan(bed: Path) -> Analysis:
    """The cost of all the runs, and the result with the least cross-validation error."""
    analyses, logs = zip(*(_run(bed, k, "--cv", N_FOLDS) for k in SCAN), strict=True)
    errors = [float(re.search(r"Cross-validation error \(SD\): (\S+)", log)[1]) for log in logs]
    return replace(analyses[np.nanargmin(errors)], cost=in_sequence([a.cost for a in analyses]))


def _run(bed: Path, k: int, *options: object) -> tuple[Analysis, str]:
    with scratch_folder() as folder:
        command = ["fastmixture", "--bfile", bed.with_suffix(""), "--K", k, "--threads", 2]
        cost = measure([*command, "--seed", 1, "--out", "fit", *options], 2, folder).cost
        proportions = np.loadtxt(folder / f"fit.K{k}.s1.Q")
        return Analysis(cost, proportions), (folder / f"fit.K{k}.s1.log").read_text()
