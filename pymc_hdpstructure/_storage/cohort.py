"""The `cohort` group: the input as it was read, so that results can do without the files."""

import json

import numpy as np
import xarray as xr

from pymc_hdpstructure.genotypes import Genotypes, with_changes


def _texts(values: object) -> np.ndarray:
    """As objects, or one long indel would set the width of every allele's name."""
    return np.array(values, dtype=object)


def cohort_group(
    data: Genotypes, with_calls: bool, excluded: np.ndarray | None = None
) -> xr.Dataset:
    """The calls are left out where `observed_data` has them all."""
    variables = {
        "chrom": ("site", _texts(data.chromosomes.tolist())),
        "gap": ("site", np.concatenate([[np.inf], data.distances])),
        "n_names": ("site", np.array([len(names) for names in data.allele_names])),
        "allele_name": ("named_allele", _texts([n for names in data.allele_names for n in names])),
    }
    group = xr.Dataset(
        variables, {"individual": _texts(data.individuals), "site": _texts(data.loci)}
    )
    if data.positions is not None:
        group["position"] = "site", data.positions
    if excluded is not None and excluded.any():
        group["excluded"] = "site", excluded.astype(np.int8)
    if with_calls:
        group["calls"] = ("individual", "copy", "site"), data.alleles
    if data.phred is not None:
        group["phred"] = ("individual", "genotype", "site"), data.phred
    return with_columns(group, data.sample_columns).assign_attrs(
        phased=int(data.phased), notes=json.dumps(data.notes), set_aside=json.dumps(data.set_aside)
    )


def with_columns(group: xr.Dataset, columns: dict[str, list[str]]) -> xr.Dataset:
    """The group with these sample columns, and no others."""
    group = group.drop_dims("heading", errors="ignore")
    if columns:
        group["column"] = ("heading", "individual"), _texts(list(columns.values()))
        group["heading"] = _texts(list(columns))
    return group


def cohort_genotypes(group: xr.Dataset, calls: np.ndarray) -> Genotypes:
    names, ends = group["allele_name"].values.tolist(), group["n_names"].values.cumsum().tolist()
    columns = {}
    if "column" in group:
        columns = dict(zip(group["heading"].values, group["column"].values.tolist(), strict=True))
    data = Genotypes(
        calls,
        group["gap"].values[1:],
        phased=bool(group.attrs["phased"]),
        individuals=group["individual"].values.tolist(),
        loci=group["site"].values.tolist(),
        chromosomes=group["chrom"].values,
        positions=group["position"].values if "position" in group else None,
        allele_names=[names[start:end] for start, end in zip([0, *ends], ends, strict=False)],
        sample_columns=columns,
        set_aside=json.loads(group.attrs["set_aside"]),
        notes=json.loads(group.attrs["notes"]),
    )
    return with_changes(data, phred=group["phred"].values) if "phred" in group else data
