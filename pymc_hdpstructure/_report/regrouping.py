"""Giving a saved run other sample columns."""

import json
import logging
from pathlib import Path
from types import SimpleNamespace

import pandas as pd

from pymc_hdpstructure._report.columns import Columns, updated_columns
from pymc_hdpstructure._report.summary import summarise
from pymc_hdpstructure._storage import tables
from pymc_hdpstructure._storage.cohort import with_columns
from pymc_hdpstructure._storage.netcdf import write_groups
from pymc_hdpstructure._storage.privacy import without_strangers
from pymc_hdpstructure._storage.record import Record, verified
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._storage.schema import (
    GENOTYPES_FILE,
    SUMMARY_FILE,
)
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.io.samples.table import join_samples

_log = logging.getLogger("pymc_hdpstructure")
FILES_WITH_COLUMNS = "samples.tsv", SUMMARY_FILE, GENOTYPES_FILE


def _everyone(run: Run, folder: Path) -> tuple[list[str], Columns]:
    """The names and columns of a cohort of which the run holds only a subset."""
    if (folder / "samples.tsv").exists():
        columns = tables.read_texts(verified(folder, "samples.tsv"))
        return columns.pop("sample"), columns
    names = tables.read_texts(verified(folder, "admixture.tsv"), ["sample"])["sample"]
    of_subset = pd.DataFrame(run.data.sample_columns, run.individuals)
    return names, of_subset.reindex(names, fill_value="").to_dict("list")


def _is_as_written(folder: Path, run: Run) -> bool:
    """Of samples.tsv, which has no checksum in formats 1 and 2."""
    path = folder / "samples.tsv"
    if not path.exists() or Record.of(folder).checksums.get(path.name):
        return True
    written = tables.sample_table(run.individuals, run.data.sample_columns)
    return tables.read_texts(path) == written.to_dict("list")


def regrouped(run: Run, samples: Path, folder: Path, scratch: Path) -> Run:
    """The run with the columns of `samples`. Each file that has columns is written to `scratch`."""
    painted = json.loads(verified(folder, SUMMARY_FILE).read_bytes()).get("painted")
    names, old = _everyone(run, folder) if painted else (run.individuals, run.data.sample_columns)
    if not (painted or _is_as_written(folder, run)):
        problem = "it was changed since the run wrote it, and would be replaced."
        raise InputError(f"{folder / 'samples.tsv'}: {problem} Move or rename it.")
    table = SimpleNamespace(individuals=names, columns={}, notes=[])
    join_samples(table, samples, names)
    for note in table.notes:
        _log.info(note)
    columns = updated_columns(old, table.columns)
    tables.write_table(tables.sample_table(names, columns), scratch / "samples.tsv")

    own = pd.DataFrame(columns, names).loc[run.individuals].to_dict("list")
    notes = list(dict.fromkeys([*run.data.notes, *table.notes]))
    cohort = with_columns(run.groups["cohort"], own).assign_attrs(notes=json.dumps(notes))
    run = Run(run.groups | {"cohort": cohort})
    write_groups(scratch, run.groups)
    summary = summarise(run)
    if painted:
        summary["painted"] = painted | {"notes": without_strangers(painted["notes"])}
    tables.write_json(scratch / SUMMARY_FILE, summary)
    return run
