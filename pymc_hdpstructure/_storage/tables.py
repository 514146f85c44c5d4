"""Writing the tables of a run."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_hdpstructure._findings.records import Noted
from pymc_hdpstructure._storage.formulas import as_text, as_written
from pymc_hdpstructure._storage.schema import LISTED, TABLE_COLUMNS

DECIMALS = 6
_ROWS_AT_ONCE = 20_000


def write_table(
    table: pd.DataFrame, target: Path | IO[str], decimals: int = DECIMALS, header: bool = True
) -> None:
    safe = table.copy(deep=False)
    for name in table.select_dtypes(exclude=["number", "bool"]):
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


def write_levels(admixture: Path, levels: Sequence[Callable[..., Any]], folder: Path) -> None:
    """From the `admixture` table, which may have more samples than memory or the run holds."""
    folder.mkdir(exist_ok=True)
    chunks = pd.read_csv(admixture, sep="\t", dtype=str, na_filter=False, chunksize=_ROWS_AT_ONCE)
    with chunks:
        for number, chunk in enumerate(chunks):
            names = [as_written(name) for name in chunk.iloc[:, 0]]
            shares = chunk.iloc[:, 1:].astype(float).rename(columns=as_written).set_axis(names)
            for table in (level(shares) for level in levels):
                path = folder / f"K{table.shape[1]}.tsv"
                with path.open("a", encoding="utf-8", newline="") as file:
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


def table_groups(tables: dict[str, list[tuple]]) -> dict[str, xr.Dataset]:
    """Those that have files, as groups of a result with their text as objects."""
    groups = {}
    for name in tables.keys() & LISTED:
        columns = zip(TABLE_COLUMNS[f"{name}.tsv"], zip(*tables[name], strict=True), strict=True)
        groups[name] = xr.Dataset(
            {
                heading: ("row", np.array(cells, object if isinstance(cells[0], str) else None))
                for heading, cells in columns
            }
        )
    return dict(sorted(groups.items()))


def findings_attributes(findings: list[Noted], tables: dict[str, list[tuple]]) -> dict[str, str]:
    """NetCDF holds only numbers and text."""
    wrong = tables.get("mislabelled", ())
    return {
        "warnings": json.dumps([finding.text for finding in findings]),
        "findings": json.dumps({finding.key: finding.value for finding in findings}),
        "mislabelled": json.dumps({name: {"stated": a, "fits": b} for name, a, b in wrong}),
    }


def interval_table(names: Any, populations: Any, lower: Any, upper: Any) -> pd.DataFrame:
    """From (individual, population) ends, which are rounded outwards."""
    table = pd.MultiIndex.from_product([names, populations]).to_frame(
        False, ["sample", "population"]
    )
    ends = np.floor(1e4 * np.ravel(lower) + 1e-3), np.ceil(1e4 * np.ravel(upper) - 1e-3)
    return table.assign(lower=ends[0] / 1e4, upper=abs(ends[1]) / 1e4)
