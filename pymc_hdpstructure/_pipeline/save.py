"""`hdp.save` and `hdp.report`: paint, store and report."""

import logging
import os
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from pymc_hdpstructure import stats
from pymc_hdpstructure._local_ancestry.totals import paint_cohort
from pymc_hdpstructure._local_ancestry.tracts import has_rephased_tracts
from pymc_hdpstructure._pipeline.stream import Stream
from pymc_hdpstructure._report.report import report_page
from pymc_hdpstructure._report.summary import summarise
from pymc_hdpstructure._runtime.workers import Workers
from pymc_hdpstructure._storage import tables
from pymc_hdpstructure._storage.cohort import cohort_genotypes
from pymc_hdpstructure._storage.folder import claimed, staged
from pymc_hdpstructure._storage.groups import InferenceData
from pymc_hdpstructure._storage.netcdf import read_groups, write_groups
from pymc_hdpstructure._storage.pace import Pace
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._storage.schema import (
    CHECKPOINT,
    LEVELS,
    POSTERIOR_FILE,
    REPORT_FILE,
    SUMMARY_FILE,
    TABLE_COLUMNS,
    TREE_FILE,
)
from pymc_hdpstructure._storage.whole_files import whole_file
from pymc_hdpstructure.io.batches import Batches
from pymc_hdpstructure.io.cohort.hints import Hints
from pymc_hdpstructure.io.samples.table import join_samples
from pymc_hdpstructure.io.text.files import decoded_as

_log = logging.getLogger("pymc_hdpstructure")

WHOLE_COHORT = "whole_cohort"  # the group in which `fit_on` hands everyone's calls to `save`


def save(
    idata: InferenceData,
    out: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    cores: int | None = None,
    client: Any = None,
    progressbar: bool = True,
) -> None:
    """Paint the chromosomes, and write the files of ``hdpstructure run``.

    Parameters
    ----------
    idata
        The result of :func:`fit`, :func:`sample` or :func:`load`.
    out
        The folder for the tables, the draws and the report.
    overwrite
        Whether to replace earlier results in `out`.
    cores, client
        The cores to use, all by default; or a Dask client, whose workers then do the work.
    progressbar
        Whether to show the progress.

    Examples
    --------
    >>> hdp.save(hdp.load("results"), "copy", progressbar=False)
    >>> Path("copy/admixture.tsv").exists()
    True
    """
    run, folder = Run(Run.of(idata).groups), Path(out).expanduser()
    workers, everyone = Workers(cores, client), None
    if (whole := run.groups.pop(WHOLE_COHORT, None)) is not None:
        everyone = Batches(cohort_genotypes(whole, np.asarray(whole["calls"])))
    with claimed(folder, overwrite):
        store_results(folder, run, workers, progressbar, everyone, False, Pace(None))


def store_results(
    folder: Path,
    run: Run,
    workers: Workers,
    progressbar: bool,
    everyone: Batches | None,
    resume: bool,
    pace: Pace,
) -> dict[str, Any]:
    """Into a claimed `folder`. If the run is of a subset, `everyone` is then projected onto it."""
    with staged(folder) as scratch:
        summary, grown = _write_results(scratch, run, workers, progressbar), None
        if everyone is not None:
            stream = Stream(run, everyone)
            grown = stream.paint(folder / CHECKPOINT, workers, resume, pace, progressbar)
            summary["painted"] = stream.summary()
            grown.move_into(scratch)
        if summary["levels"]:
            tables.write_levels(scratch / "admixture.tsv", summary["levels"], scratch / LEVELS)
        tables.write_json(scratch / SUMMARY_FILE, summary)
    if grown is not None:
        grown.remove()
    return summary


def _write_results(folder: Path, run: Run, workers: Workers, progressbar: bool) -> dict[str, Any]:
    """All but the summary, which is returned. `run` gains its painting."""
    run.groups.pop("painted", None)
    write_groups(folder / POSTERIOR_FILE, run.groups)
    with ExitStack() as stack:
        files = {
            name: stack.enter_context((folder / name).open("w", encoding="utf-8", newline=""))
            for name in ("tracts.tsv", "rephased_tracts.tsv")[: 1 + has_rephased_tracts(run)]
        }
        run.groups["painted"] = paint_cohort(run, workers, files, progressbar)
    write_groups(folder / POSTERIOR_FILE, {"painted": run.groups["painted"]})
    tables.write_admixture(folder / "admixture.tsv", run.proportions())
    for mode in range(2, len(run.modes) + 1):
        tables.write_admixture(folder / f"admixture.answer{mode}.tsv", run.proportions(mode))
    if run.data.sample_columns:
        samples = tables.sample_table(run.data.individuals, run.data.sample_columns)
        tables.write_table(samples, folder / "samples.tsv")
    tables.write_table(stats.frequencies(run), folder / "frequencies.tsv")
    for group in {"relatives", "regions"} & run.groups.keys():
        columns = list(TABLE_COLUMNS[f"{group}.tsv"])
        tables.write_table(run.groups[group].to_dataframe()[columns], folder / f"{group}.tsv", 4)
    if "inbreeding" in run.posterior and run.posterior["inbreeding"].dims[2:] == ("individual",):
        table = stats.inbreeding(run).reset_index()
        table.columns = pd.Index(TABLE_COLUMNS["inbreeding.tsv"])
        tables.write_table(table, folder / "inbreeding.tsv", 4)
    if len(run.populations) > 1:
        newick = stats.tree(run).attrs["newick"]
        (folder / TREE_FILE).write_text(f"{newick}\n", encoding="utf-8", newline="\n")
    _write_report(folder, run)
    return summarise(run)


def report(
    results: str | os.PathLike[str],
    *,
    samples: str | os.PathLike[str] | None = None,
    encoding: str | None = None,
) -> Path:
    """Draw a finished run's ``report.html`` again, perhaps with other groups of samples.

    Parameters
    ----------
    results
        The folder of the run.
    samples
        A table of groups and other columns, joined by name. They take the place of the run's own.
    encoding
        That table's code page, if it is not Unicode.

    Returns
    -------
    Path
        The page.

    Examples
    --------
    >>> hdp.report("results", samples="groups.tsv").name
    'report.html'
    """
    run = Run(read_groups(results))
    if samples:
        table = SimpleNamespace(individuals=run.data.individuals, columns={}, notes=[])
        with decoded_as(Hints(encoding=encoding).encoding):
            join_samples(table, Path(samples).expanduser(), table.individuals)
        run.data.sample_columns = table.columns
        run.data.notes += tuple(table.notes)
        for note in table.notes:
            _log.info(note)
    folder = Path(results).expanduser()
    return _write_report(folder if folder.is_dir() else folder.parent, run)


def _write_report(folder: Path, run: Run) -> Path:
    with threadpool_limits(1):  # so that the page does not depend on the cores
        page = report_page(run)
    with whole_file(folder / REPORT_FILE) as path:
        path.write_text(page, encoding="utf-8", newline="\n")
    return folder / REPORT_FILE
