"""Summaries and tables like those of a run, without the sampling."""

import numpy as np
import pandas as pd


def shares_table(n_samples=20, n_populations=3, concentration=0.2, seed=0):
    shares = np.random.default_rng(seed).dirichlet([concentration] * n_populations, n_samples)
    names = [f"ind{i + 1}" for i in range(n_samples)]
    return pd.DataFrame(shares, names, [f"pop{k + 1}" for k in range(n_populations)])


def summary_of(tables, **changes):
    n_samples, k = tables[0].shape
    answers = [
        {"chains": [chain], "n_populations": table.shape[1], "shares": table.mean().to_dict()}
        for chain, table in enumerate(tables)
    ]
    return {
        "n_populations": k,
        "converged": True,
        "message": "The 2 chains agree.",
        "admixed": k > 1,
        "r": {"mean": 10.1, "interval": [9.4, 10.8], "interval_probability": 0.9},
        "K": {str(k): 0.6, str(k + 1): 0.398, str(k + 3): 0.002},
        "K95": {str(k): 1.0},
        "K99": {str(k): 0.9, str(k + 1): 0.1},
        "answers": answers,
        "diagnostics": [
            {"name": "ancestry", "rhat": 1.012, "ess": 1650.2, "required": True, "passed": True},
            {"name": "K", "rhat": 1.579, "ess": 3.6, "required": False, "passed": False},
        ],
        "warnings": [],
        "input": {
            "n_samples": n_samples,
            "n_loci": 16000,
            "ploidy": 2,
            "missing": 0.012,
            "phased": True,
            "linked": True,
            "n_chromosomes": 4,
            "length_morgans": 3.99,
            "max_alleles": 2,
            "n_monomorphic": 1,
            "notes": ["Assumed 1 cM per Mb."],
        },
        "sites": {
            "short_region": False,
            "n_input": 16000,
            "n_modelled": 1500,
            "spacing_cm": 0.25,
            "note": "Neighbouring sites are in LD.",
        },
        "settings": {"input": "cohort.vcf", "map": None, "prune": True, "seed": 77, "chains": 2},
        "versions": {"python": "3.11.7", "pymc": "5.28.5"},
    } | changes
