"""Everything that a run writes."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from pymc_hdpstructure.genotypes import Genotypes
from pymc_hdpstructure.output.groups import write_samples
from pymc_hdpstructure.output.report import write_report
from pymc_hdpstructure.output.summary import summarise
from pymc_hdpstructure.output.tables import write_admixture, write_frequencies, write_tracts
from pymc_hdpstructure.progress import stage
from pymc_hdpstructure.sampling.inference_data import group
from pymc_hdpstructure.summaries.local_ancestry import local_ancestry


def write_results(
    folder: Path, data: Genotypes, idata: Any, settings: dict[str, Any], progressbar: bool
) -> dict[str, Any]:
    """Write the six files, any sample columns and any further answers; return the summary."""
    idata.to_netcdf(str(folder / "posterior.nc"), engine="h5netcdf")
    posterior = group(idata, "posterior")
    answers = json.loads(posterior.attrs["answers"])
    first, *others = (
        (
            posterior.sel(chain=answer["chains"], population=answer["populations"])
            for answer in answers
        )
        if len(answers) > 1
        else [posterior]
    )
    populations = first["population"].values.tolist()
    spacing_cm = json.loads(posterior.attrs["sites"])["spacing_cm"]
    with (
        threadpool_limits(1),
        stage("Painting chromosomes", data.n_individuals, progressbar) as report,
    ):
        rng, observed = np.random.default_rng(settings["seed"]), idata["observed_data"]["x"].values
        painted = local_ancestry(rng, data, first, observed, spacing_cm and spacing_cm / 100)
        shares, counts = write_tracts(folder / "tracts.tsv", data, populations, painted, report)
    write_admixture(folder / "admixture.tsv", shares)
    if data.sample_columns:
        write_samples(folder / "samples.tsv", data)
    if spacing_cm is None:
        theta = first["theta"].mean(("chain", "draw")).transpose(..., "population").values
    else:
        # One allele's worth of the cohort's frequencies steadies populations with few copies.
        pooled = counts.sum(axis=2, keepdims=True) + 1e-9
        theta = counts + pooled / pooled.sum(axis=1, keepdims=True)
    write_frequencies(folder / "frequencies.tsv", data, populations, theta.astype(np.float64))

    tables: list[pd.DataFrame] = [shares]
    for number, other in enumerate(others, start=2):
        tables.append(other["ancestry"].astype(float).mean(("chain", "draw")).to_pandas())
        write_admixture(folder / f"admixture.answer{number}.tsv", tables[-1])
    summary = summarise(data, posterior, tables, settings)
    text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False)
    (folder / "summary.json").write_text(text + "\n", encoding="utf-8")
    write_report(folder / "report.html", summary, tables)
    return summary
