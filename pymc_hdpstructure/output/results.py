"""Everything that a run writes."""

import os
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from threadpoolctl import threadpool_limits

from pymc_hdpstructure import stats
from pymc_hdpstructure.io.hints import Hints
from pymc_hdpstructure.io.sample_table import join_samples
from pymc_hdpstructure.io.text import decoded_as
from pymc_hdpstructure.output.folder import claimed, staged
from pymc_hdpstructure.output.report import report_page
from pymc_hdpstructure.output.summary import summarise
from pymc_hdpstructure.output.tables import (
    sample_table,
    write_admixture,
    write_json,
    write_table,
    write_tracts,
)
from pymc_hdpstructure.painting.totals import paint_cohort
from pymc_hdpstructure.parallel.workers import Workers
from pymc_hdpstructure.stored.netcdf import FILE_NAME, read_groups, write_groups
from pymc_hdpstructure.stored.run import Run
from pymc_hdpstructure.whole_files import whole_file


def save(
    idata: Any,
    out: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    cores: int | None = None,
    client: Any = None,
    progressbar: bool = True,
) -> None:
    """Paint the chromosomes, and write the tables, draws and report into the folder `out`.

    These are the files of ``hdpstructure run``. Earlier ones are replaced only with `overwrite`.
    `cores` and `client` are as in :func:`sample`.
    """
    run, folder = Run(Run.of(idata).groups), Path(out).expanduser()
    workers = Workers(cores, client)
    with claimed(folder, overwrite), staged(folder) as scratch:
        write_results(scratch, run, workers, progressbar)


def write_results(folder: Path, run: Run, workers: Workers, progressbar: bool) -> dict[str, Any]:
    """Into an empty folder. `run` gains its painting, and the summary is returned."""
    run.groups.pop("painted", None)
    write_groups(folder / FILE_NAME, run.groups)
    with (folder / "tracts.tsv").open("w", encoding="utf-8", newline="") as file:
        run.groups["painted"] = paint_cohort(run, workers, partial(write_tracts, file), progressbar)
    write_groups(folder / FILE_NAME, {"painted": run.groups["painted"]})
    write_admixture(folder / "admixture.tsv", run.shares())
    for answer in range(2, len(run.answers) + 1):
        write_admixture(folder / f"admixture.answer{answer}.tsv", run.shares(answer))
    if run.data.sample_columns:
        write_table(
            sample_table(run.data.individuals, run.data.sample_columns), folder / "samples.tsv"
        )
    write_table(stats.frequencies(run), folder / "frequencies.tsv")
    summary = summarise(run)
    write_json(folder / "summary.json", summary)
    write_report(folder, run)
    return summary


def redraw_report(results: Path, samples: Path | None, encoding: str | None) -> list[str]:
    """With any further sample columns; returns what there is to say."""
    run = Run(read_groups(results))
    table = SimpleNamespace(individuals=run.data.individuals, columns={}, notes=[])
    if samples:
        with decoded_as(Hints(encoding=encoding).encoding):
            join_samples(table, samples.expanduser(), table.individuals)
        # They take the place of the run's own, as those would otherwise group the bars.
        run.data.sample_columns = table.columns
        run.data.notes += tuple(table.notes)
    folder = results.expanduser()
    folder = folder if folder.is_dir() else folder.parent
    write_report(folder, run)
    return [*table.notes, f"Wrote {folder / 'report.html'}"]


def write_report(folder: Path, run: Run) -> None:
    with threadpool_limits(1):  # so that the page does not depend on the cores
        page = report_page(run)
    with whole_file(folder / "report.html") as path:
        path.write_text(page, encoding="utf-8", newline="\n")
