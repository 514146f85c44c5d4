"""`hdp.save` and `hdp.report`: paint, store and report."""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymc_hdpstructure import stats
from pymc_hdpstructure._local_ancestry.hybrids import can_have_hybrids, hybrids_group
from pymc_hdpstructure._local_ancestry.totals import paint_cohort
from pymc_hdpstructure._local_ancestry.tracts import has_rephased_tracts
from pymc_hdpstructure._pipeline.stream import Stream
from pymc_hdpstructure._report.amending import amended
from pymc_hdpstructure._report.columns import chosen_columns
from pymc_hdpstructure._report.report import write_report
from pymc_hdpstructure._report.summary import summarise
from pymc_hdpstructure._runtime.workers import Workers
from pymc_hdpstructure._storage import tables
from pymc_hdpstructure._storage.cohort import cohort_genotypes
from pymc_hdpstructure._storage.folder import Claim, claimed, files_among, staged
from pymc_hdpstructure._storage.groups import InferenceData
from pymc_hdpstructure._storage.lock import locked
from pymc_hdpstructure._storage.netcdf import check_whole, read_groups, write_groups
from pymc_hdpstructure._storage.pace import Pace
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._storage.schema import (
    CHECKPOINT,
    FILES_OF_PAINTING,
    FILES_OF_RUN,
    LEVELS,
    LISTED,
    PROVISIONAL,
    REPORT_FILE,
    SUMMARY_FILE,
    TABLE_COLUMNS,
    TREE_FILE,
    WHOLE_COHORT,
)
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.io.batches import Batches
from pymc_hdpstructure.io.cohort.hints import Hints
from pymc_hdpstructure.io.text.files import decoded_as
from pymc_hdpstructure.stats.nesting import fitted_levels


def save(
    idata: InferenceData,
    out: str | os.PathLike[str],
    *,
    group_by: str | Sequence[str] | None = None,
    overwrite: bool = False,
    cores: int | None = None,
    client: Any = None,
    progressbar: bool = True,
) -> None:
    """Paint the chromosomes, and write the files of ``hdpstructure run``.

    Parameters
    ----------
    idata
        The result of :func:`estimate`, :func:`fit`, :func:`sample` or :func:`load`.
    out
        The folder for the tables, the draws and the report.
    group_by
        The sample columns that the report shows, in place of the one likeliest to hold groups.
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
    run.group_by = chosen_columns(run.data.sample_columns, group_by)
    workers, everyone = Workers(cores, client), None
    if (whole := run.groups.pop(WHOLE_COHORT, None)) is not None:
        everyone = Batches(cohort_genotypes(whole, np.asarray(whole["calls"])))
    check_whole(run.groups)
    names = FILES_OF_RUN + (() if everyone is None else FILES_OF_PAINTING)
    with claimed(folder, overwrite, names=names) as claim:
        store_results(claim, run, workers, progressbar, everyone, False, Pace(None))


def store_results(
    claim: Claim,
    run: Run,
    workers: Workers,
    progressbar: bool,
    everyone: Batches | None,
    resume: bool,
    pace: Pace,
) -> dict[str, Any]:
    """If the run is of a subset, `everyone` is then projected onto it."""
    with staged(claim) as scratch:
        summary, grown = _write_results(scratch, run, workers, progressbar), None
        if everyone is not None:
            stream = Stream(run, everyone)
            grown = stream.paint(claim.folder / CHECKPOINT, workers, resume, pace, progressbar)
            summary["painted"] = stream.summary()
            grown.move_into(scratch)
        if summary["levels"]:
            levels = [level.of for level in fitted_levels(run)]
            tables.write_levels(scratch / "admixture.tsv", levels, scratch / LEVELS)
        tables.write_json(scratch / SUMMARY_FILE, summary)
    if grown is not None:
        grown.remove()
    return summary


def _write_shares(folder: Path, run: Run) -> None:
    """And the tables that are groups of the result."""
    shares, ends = run.proportions(), stats.ancestry(run)
    tables.write_admixture(folder / "admixture.tsv", shares)
    intervals = tables.interval_table(shares.index, shares.columns, ends["lower"], ends["upper"])
    tables.write_table(intervals, folder / "intervals.tsv", 4)
    for name in run.groups.keys() & LISTED:
        columns = list(TABLE_COLUMNS[f"{name}.tsv"])
        tables.write_table(run.groups[name].to_dataframe()[columns], folder / f"{name}.tsv", 4)


def store_provisional(claim: Claim, run: Run) -> dict[str, Any]:
    """An estimate, which stays if the run is stopped and gives way to its results if not."""
    summary = {"provisional": True} | summarise(run)
    with staged(claim, amend=True) as scratch:
        (folder := scratch / PROVISIONAL).mkdir()
        _write_shares(folder, run)
        tables.write_json(folder / SUMMARY_FILE, summary)
    return summary


def _paint(folder: Path, run: Run, workers: Workers, progressbar: bool) -> None:
    with ExitStack() as stack:
        files = {
            name: stack.enter_context((folder / name).open("w", encoding="utf-8", newline=""))
            for name in ("tracts.tsv", "rephased_tracts.tsv")[: 1 + has_rephased_tracts(run)]
        }
        run.groups["painted"] = paint_cohort(run, workers, files, progressbar)


def _write_results(folder: Path, run: Run, workers: Workers, progressbar: bool) -> dict[str, Any]:
    """All but the summary, which is returned. `run` gains its painting."""
    if run.sampled:
        _paint(folder, run, workers, progressbar)
    if can_have_hybrids(run):
        run.groups["hybrids"] = hybrids_group(run)
    write_groups(folder, run.groups)
    _write_shares(folder, run)
    for mode in range(2, len(run.modes) + 1):
        tables.write_admixture(folder / f"admixture.answer{mode}.tsv", run.proportions(mode))
    if run.data.sample_columns:
        samples = tables.sample_table(run.data.individuals, run.data.sample_columns)
        tables.write_table(samples, folder / "samples.tsv")
    tables.write_table(stats.frequencies(run), folder / "frequencies.tsv")
    if "inbreeding" in run.posterior and run.posterior["inbreeding"].dims[2:] == ("individual",):
        table = stats.inbreeding(run).reset_index()
        table.columns = pd.Index(TABLE_COLUMNS["inbreeding.tsv"])
        tables.write_table(table, folder / "inbreeding.tsv", 4)
    if len(run.populations) > 1:
        newick = stats.tree(run).attrs["newick"]
        (folder / TREE_FILE).write_text(f"{newick}\n", encoding="utf-8", newline="\n")
    write_report(folder / REPORT_FILE, run, summary := summarise(run))
    return summary


def report(
    results: str | os.PathLike[str],
    *,
    samples: str | os.PathLike[str] | None = None,
    encoding: str | None = None,
    group_by: str | Sequence[str] | None = None,
    names: Mapping[str, str] | None = None,
    colours: Mapping[str, str] | None = None,
) -> Path:
    """Draw a finished run's ``report.html`` again, perhaps with other groups, names or colours.

    Parameters
    ----------
    results
        The folder of the run.
    samples
        A table of groups and other columns, joined by name. They become the run's own, for
        :func:`load` and :func:`export` too. A column that they displace is kept under a heading
        such as ``"earlier group"``.
    encoding
        That table's code page, if it is not Unicode.
    group_by
        The sample columns that the page shows, in place of the one likeliest to hold groups.
    names, colours
        For populations, as ``hdp.plots.rename`` takes them. They too become the run's own, and its
        tables are rewritten with the new names.

    Returns
    -------
    Path
        The page.

    Examples
    --------
    >>> hdp.report("results", samples="groups.tsv").name
    'report.html'
    """
    given = Path(results).expanduser()
    if not given.exists():
        raise InputError(f"{given}: there is no such file. Give the folder of a finished run.")
    claim = Claim(given if given.is_dir() else given.parent, files_among([samples]))
    with locked(claim.folder):
        run = Run(read_groups(given))
        with staged(claim, amend=True) as scratch, decoded_as(Hints(encoding=encoding).encoding):
            run = amended(run, claim, scratch, samples, names or {}, colours or {})
            run.group_by = chosen_columns(run.data.sample_columns, group_by)
            write_report(scratch / REPORT_FILE, run, summarise(run))
    return claim.folder / REPORT_FILE
