"""Writing the tables of a run."""

import json
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_hdpstructure._storage.formulas import as_text, as_written
from pymc_hdpstructure._storage.schema import TABLE_COLUMNS

DECIMALS = 6
_ROWS_AT_ONCE = 20_000


def write_table(
    table: pd.DataFrame, target: Path | IO[str], decimals: int = DECIMALS, header: bool = True
) -> None:
    safe = table.copy(deep=False)
    for name in table.select_dtypes(exclude="number"):
        codes, texts = pd.factorize(table[name])
        safe[name] = np.array([as_text(text) for text in texts], dtype=object)[codes]
    safe.to_csv(
        target,
        sep="\t",
        index=False,
        header=header and [as_text(name) for name in table],
        float_format=f"%.{decimals}f",
        lineterminator="\n",
    )


def rounded(proportions: np.ndarray) -> np.ndarray:
    """The rounding error goes into each row's largest share, so that rows still sum to 1."""
    proportions = proportions.round(DECIMALS)
    proportions[np.arange(len(proportions)), proportions.argmax(axis=1)] += 1 - proportions.sum(
        axis=1
    )
    return proportions


def write_admixture(target: Path | IO[str], proportions: pd.DataFrame, header: bool = True) -> None:
    table = pd.DataFrame(rounded(proportions.to_numpy()), proportions.index, list(proportions))
    write_table(table.rename_axis("sample").reset_index(), target, header=header)


def write_levels(admixture: Path, members: list[dict[str, list[str]]], folder: Path) -> None:
    """From the `admixture` table, which may have more samples than memory or the run holds."""
    folder.mkdir(exist_ok=True)
    chunks = pd.read_csv(admixture, sep="\t", dtype=str, na_filter=False, chunksize=_ROWS_AT_ONCE)
    with chunks:
        for number, chunk in enumerate(chunks):
            names = [as_written(name) for name in chunk.iloc[:, 0]]
            shares = chunk.iloc[:, 1:].astype(float).rename(columns=as_written).set_axis(names)
            for level in members:
                table = pd.DataFrame({name: shares[of].sum(axis=1) for name, of in level.items()})
                with (folder / f"K{len(level)}.tsv").open(
                    "a", encoding="utf-8", newline=""
                ) as file:
                    write_admixture(file, table, header=number == 0)


def write_tracts(file: IO[str], tracts: pd.DataFrame) -> None:
    """Append to an open file."""
    write_table(tracts[list(TABLE_COLUMNS["tracts.tsv"])], file, 4, header=file.tell() == 0)


def sample_table(names: list[str], columns: dict[str, list[str]]) -> pd.DataFrame:
    table = pd.DataFrame(columns, dtype=object).rename(columns={"sample": "sample.1"})
    table.insert(0, "sample", names)
    return table


def read_texts(path: Path, headings: list[str] | None = None) -> dict[str, list[str]]:
    """The columns of a table that `write_table` wrote."""
    table = pd.read_csv(path, sep="\t", dtype=str, na_filter=False, usecols=headings)
    return table.rename(columns=as_written).map(as_written).to_dict("list")


def write_json(path: Path, content: dict[str, Any]) -> None:
    text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8")


def table_group(rows: list[tuple], name: str) -> xr.Dataset:
    """A table as a group of a result, with its text as objects."""
    columns = zip(TABLE_COLUMNS[name], zip(*rows, strict=True), strict=True)
    return xr.Dataset(
        {
            heading: ("row", np.array(cells, object if isinstance(cells[0], str) else None))
            for heading, cells in columns
        }
    )
