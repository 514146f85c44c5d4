"""Runs the linkage model of STRUCTURE 2.3.4, whose `structure` must be on the PATH."""

import re
import resource
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import pymc_hdpstructure as hdp

_BASELINE_SWEEPS = 2
_SETTINGS = {
    "INFILE": "input",
    "OUTFILE": "output",
    "LABEL": 1,
    "POPDATA": 0,
    "POPFLAG": 0,
    "PHENOTYPE": 0,
    "EXTRACOLS": 0,
    "MISSING": -9,
    "MAPDISTANCES": 1,
    "MARKOVPHASE": 0,
    "LINKAGE": 1,
    "NOADMIX": 0,
    # The first ADMBURNIN sweeps would be those of the much cheaper admixture model.
    "ADMBURNIN": 0,
    "FREQSCORR": 1,
    "INFERALPHA": 1,
    # r is per cM here: it starts at the truth.
    "LOG10RSTART": -1,
    "LOG10RMIN": -3,
    "LOG10RMAX": 1,
    "LOG10RPROPSD": 0.1,
    # In STRUCTURE's favour: burn-in sweeps are timed, without the extra likelihood pass.
    "COMPUTEPROB": 0,
    "NUMREPS": 2,
    "RANDOMIZE": 0,
    "SEED": 1,
}


def seconds_per_sweep(data: hdp.Genotypes, n_populations: int, n_sweeps: int) -> float:
    """CPU time, as the difference of two runs, so that reading and writing files cancel."""
    settings = _SETTINGS | {
        "NUMINDS": data.n_individuals,
        "NUMLOCI": data.n_loci,
        "PLOIDY": data.ploidy,
        "PHASED": int(data.phased),
        "MAXPOPS": n_populations,
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_input(folder / "input", data)
        short, long = (
            _run(folder, settings | {"BURNIN": _BASELINE_SWEEPS + n}) for n in (0, n_sweeps)
        )
    return (long - short) / n_sweeps


def _write_input(path: Path, data: hdp.Genotypes) -> None:
    centimorgans = np.where(np.isfinite(data.distances), 100 * data.distances, -1)
    with path.open("w") as file:
        print(-1, *(f"{distance:.6f}" for distance in centimorgans), file=file)
        for name, copies in zip(data.individuals, data.alleles, strict=True):
            for copy in copies:
                print(name, " ".join(map(str, copy.tolist())), file=file)


def _run(folder: Path, settings: dict[str, object]) -> float:
    (folder / "mainparams").write_text("".join(f"#define {k} {v}\n" for k, v in settings.items()))
    (folder / "extraparams").touch()
    before = _cpu_of_children()
    done = subprocess.run(["structure"], cwd=folder, capture_output=True, text=True)
    seconds = _cpu_of_children() - before
    if done.returncode:
        raise RuntimeError(f"STRUCTURE failed:\n{done.stdout[-1000:]}")
    results = (folder / "output_f").read_text()
    if not all(re.search(rf"\b{used}\b", results) for used in ("LINKAGE=1", "ADMBURNIN=0")):
        raise RuntimeError("STRUCTURE did not run the linkage model from its first sweep.")
    return seconds


def _cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
