"""Giving a saved run other sample columns, and its populations other names and colours."""

import json
import logging
import os
from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace

import pandas as pd

from pymc_hdpstructure import stats
from pymc_hdpstructure._report.columns import Columns, updated_columns
from pymc_hdpstructure._report.summary import summarise
from pymc_hdpstructure._storage import tables
from pymc_hdpstructure._storage.cohort import with_columns
from pymc_hdpstructure._storage.folder import Claim
from pymc_hdpstructure._storage.formulas import as_text
from pymc_hdpstructure._storage.naming import columns_of_populations, new_names, renamed
from pymc_hdpstructure._storage.netcdf import first_file, write_groups
from pymc_hdpstructure._storage.privacy import without_strangers
from pymc_hdpstructure._storage.record import Record, verified
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._storage.schema import (
    GENOTYPES_FILE,
    LEVELS,
    REPORT_FILE,
    SUMMARY_FILE,
    TABLE_COLUMNS,
    TREE_FILE,
)
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.io.samples.table import join_samples

_log = logging.getLogger("pymc_hdpstructure")
_ROWS_AT_ONCE = 100_000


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


def _regrouped(run: Run, samples: Path, folder: Path, scratch: Path, of_subset: bool) -> Run:
    names, old = _everyone(run, folder) if of_subset else (run.individuals, run.data.sample_columns)
    if not (of_subset or _is_as_written(folder, run)):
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
    return Run(run.groups | {"cohort": cohort})


def _tables_of_populations(record: Record) -> dict[str, list[str]]:
    """Each with the columns whose cells are populations; with none if its headings are."""
    found = {}
    for name in record.checksums:
        named = columns_of_populations(name.removesuffix(".tsv"))
        columns = [column for column in TABLE_COLUMNS.get(name, ()) if column in named]
        in_headings = name.startswith(("admixture.", "frequencies.", f"{LEVELS}/"))
        if (columns or in_headings) and (record.folder / name).exists():
            found[name] = columns
    return found


def _rewrite(source: Path, target: Path, columns: list[str], new: Mapping[str, str]) -> None:
    """As text and in parts, since a table may have more samples than the run or memory holds."""
    written = {as_text(old): as_text(name) for old, name in new.items()}
    target.parent.mkdir(exist_ok=True)
    chunks = pd.read_csv(source, sep="\t", dtype=str, na_filter=False, chunksize=_ROWS_AT_ONCE)
    with chunks, target.open("w", encoding="utf-8", newline="") as file:
        for chunk in chunks:
            for column in columns:
                chunk[column] = [written.get(cell, cell) for cell in chunk[column].tolist()]
            chunk = chunk if columns else chunk.rename(columns=written)
            chunk.to_csv(file, sep="\t", index=False, header=not file.tell(), lineterminator="\n")


def amended(
    run: Run,
    claim: Claim,
    scratch: Path,
    samples: str | os.PathLike[str] | None,
    names: Mapping[str, str],
    colours: Mapping[str, str],
) -> Run:
    """The run with these changes. Each file that they touch is written to `scratch`."""
    folder, record, new = claim.folder, Record.of(claim.folder), new_names(run, names)
    claim.check_free(record, [REPORT_FILE])
    if not (samples or names or colours):
        return run
    stale = _tables_of_populations(record) if names else {}
    others = SUMMARY_FILE, GENOTYPES_FILE, first_file(run.groups), *["samples.tsv"] * bool(samples)
    claim.check_free(record, [*others, *stale])
    painted = json.loads(verified(folder, SUMMARY_FILE).read_bytes()).get("painted")
    if samples:
        run = _regrouped(run, Path(samples).expanduser(), folder, scratch, bool(painted))
    run = renamed(run, names, colours) if names or colours else run
    for name, columns in stale.items():
        _rewrite(folder / name, scratch / name, columns, new)
    if names and TREE_FILE in record.checksums:
        newick = stats.tree(run).attrs["newick"]
        (scratch / TREE_FILE).write_text(f"{newick}\n", encoding="utf-8", newline="\n")
    write_groups(scratch, run.groups)
    summary = summarise(run)
    if painted:
        shares = {new[name]: share for name, share in painted["shares"].items()}
        notes = without_strangers(painted["notes"])
        summary["painted"] = painted | {"shares": shares, "notes": notes}
    tables.write_json(scratch / SUMMARY_FILE, summary)
    return run
