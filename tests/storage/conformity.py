"""Whether a folder holds the names that the schema says."""

import json

import pandas as pd

from pymc_hdpstructure._storage import schema
from pymc_hdpstructure._storage.netcdf import read_groups

ADDED_IN = {2: ("findings", "levels", "mutation"), 3: ("k_from", "evidence")}


def summary_in(folder):
    return json.loads((folder / schema.SUMMARY_FILE).read_text(encoding="utf-8"))


def assert_tables_conform(folder, *expected):
    assert {path.name for path in folder.glob("*.tsv")} == {f"{name}.tsv" for name in expected}
    for path in folder.glob("*.tsv"):
        first = schema.TABLE_COLUMNS[path.name]
        assert tuple(pd.read_csv(path, sep="\t", nrows=0).columns[: len(first)]) == first


def assert_run_conforms(folder, *more_tables):
    groups, summary = read_groups(folder), summary_in(folder)
    assert {"posterior", "sample_stats", "constant_data", "cohort", "painted"} <= set(groups)
    assert schema.departures(groups) == []
    assert groups["posterior"].attrs["format_version"] == schema.FORMAT_VERSION
    version = summary["format_version"]
    lacking = {key for later, keys in ADDED_IN.items() if later > version for key in keys}
    assert [*summary] == [key for key in schema.SUMMARY_KEYS if key not in lacking]
    assert {tuple(row) for row in summary["diagnostics"]} == {tuple(schema.DIAGNOSTIC.values())}
    more_tables += ("intervals",) * (version >= 3) + tuple({"evidence", "hybrids"} & set(groups))
    more_tables += ("rephased_tracts",) * ("panel" in groups)
    assert_tables_conform(folder, "admixture", "tracts", "frequencies", *more_tables)


def assert_painting_conforms(folder):
    assert tuple(summary_in(folder)["painted"]) == schema.PAINTED_KEYS
    assert_tables_conform(folder, "admixture", "tracts", "intervals", "quality")
