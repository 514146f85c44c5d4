"""STRUCTURE's estimate of log Pr(data | K), for haploid sequences of one chromosome."""

import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import pymc_hdpstructure as hdp


def log_probability(data: hdp.Genotypes, k: int, sweeps: int) -> float:
    """Under the linkage model with independent frequencies, and its default prior on r."""
    settings = {
        "INFILE": "input",
        "OUTFILE": "output",
        "NUMINDS": data.n_individuals,
        "NUMLOCI": data.n_loci,
        "MAXPOPS": k,
        "BURNIN": sweeps // 2,
        "ADMBURNIN": sweeps // 4,
        "NUMREPS": sweeps // 2,
        "LOG10RMIN": -4,
        "LOG10RMAX": 1,
        "LOG10RSTART": -2,
        "LOG10RPROPSD": 0.1,
        "MISSING": -9,
    }
    settings |= dict.fromkeys(["PLOIDY", "LINKAGE", "PHASED", "MAPDISTANCES", "SEED"], 1)
    settings |= dict.fromkeys(["COMPUTEPROB", "INFERALPHA"], 1)
    settings |= dict.fromkeys(["LABEL", "POPDATA", "POPFLAG", "PHENOTYPE", "EXTRACOLS"], 0)
    settings |= dict.fromkeys(["FREQSCORR", "MARKOVPHASE", "RANDOMIZE", "UPDATEFREQ"], 0)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        distances = " ".join(f"{cm:.8f}" for cm in [-1, *100 * data.distances])
        np.savetxt(folder / "input", data.alleles[:, 0], "%d", header=distances, comments="")
        (folder / "mainparams").write_text(
            "".join(f"#define {key} {value}\n" for key, value in settings.items())
        )
        (folder / "extraparams").touch()
        subprocess.run(["structure"], cwd=folder, check=True, capture_output=True)
        text = (folder / "output_f").read_text()
    return float(re.search(r"Estimated Ln Prob of Data\s*=\s*(\S+)", text)[1])
