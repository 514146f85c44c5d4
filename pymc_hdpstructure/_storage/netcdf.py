"""The NetCDF files of a run. They hold only numbers and text, so opening them runs no code."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5netcdf
import numpy as np
import xarray as xr

from pymc_hdpstructure._storage.groups import Groups, InferenceData, join_groups
from pymc_hdpstructure._storage.identity import digest
from pymc_hdpstructure._storage.packed_calls import with_calls_packed, with_calls_unpacked
from pymc_hdpstructure._storage.patient_file import PatientFile
from pymc_hdpstructure._storage.ragged import padded, unpadded
from pymc_hdpstructure._storage.record import RESTORE, Record, verified
from pymc_hdpstructure._storage.schema import (
    CONSTANTS_OF_LOCI,
    ESTIMATE_FILE,
    GENOTYPES_FILE,
    GROUPS_OF_DRAWS,
    PACKED_CALLS,
    PAIRING,
    POSTERIOR_FILE,
    RAGGED_THETA,
    Stored,
    check_version,
    departures,
    migrated,
)
from pymc_hdpstructure.errors import InputError

_REMEDY = "Give the folder of a finished run."
_ROUNDING = 0.01  # of a sum of shares, with room to spare


def _write_group(path: Path, name: str | None, group: xr.Dataset) -> None:
    group = with_calls_packed(group) if name == "cohort" else group
    numeric = [key for key, v in group.data_vars.items() if v.dtype.kind in "biuf" and v.ndim]
    # These are most of their files, and hardly shrink.
    numeric = [
        key for key in numeric if key not in ("theta", RAGGED_THETA, PACKED_CALLS, "frequency")
    ]
    encoding = {key: {"zlib": True, "complevel": 1} for key in numeric if group[key].size}
    mode = "a" if path.exists() else "w"
    with PatientFile(path) as file, h5netcdf.File(file, mode) as netcdf:
        store = xr.backends.H5NetCDFStore(netcdf, group=name, mode=mode)
        group.drop_encoding().dump_to_store(store, encoding=encoding)
    if file.error:
        raise file.error


def check_whole(groups: Groups) -> None:
    if faults := departures(groups):
        raise InputError(f"This is not a whole result of hdp.fit or hdp.sample: {faults[0]}.")


def first_file(groups: Groups) -> str:
    return POSTERIOR_FILE if "posterior" in groups else ESTIMATE_FILE


def write_groups(folder: Path, groups: Groups) -> None:
    """The draws to one new file, and whatever may tell of calls or sample columns to another."""
    check_whole(groups)
    draws = {name: group for name, group in groups.items() if name in GROUPS_OF_DRAWS}
    others = {name: group for name, group in groups.items() if name not in draws}
    if sampled := "posterior" in groups:
        constants, posterior = groups["constant_data"], groups["posterior"]
        draws["constant_data"] = constants[[key for key in CONSTANTS_OF_LOCI if key in constants]]
        if np.ptp(n_alleles := constants["n_alleles"].values):
            theta = posterior["theta"]
            flat = (*theta.dims[:3], "allele_of_any_locus"), unpadded(theta, n_alleles)
            draws["posterior"] = posterior.drop_vars("theta").assign({RAGGED_THETA: flat})
            draws["posterior"][RAGGED_THETA].attrs["padded"] = list(theta.dims)
    shares = groups["posterior"]["Q"] if sampled else groups["estimate"]["ancestry"]
    root, first = xr.Dataset(attrs={PAIRING: digest([shares.values])}), first_file(groups)
    with ThreadPoolExecutor(1) as aside:  # where Ctrl-C cannot make one of HDF5's writes fail
        for file, content in (first, draws), (GENOTYPES_FILE, others):
            for name, group in (None, root), *content.items():
                aside.submit(_write_group, folder / file, name, group).result()


def _read_file(path: Path) -> tuple[Groups, str | None]:
    """Its groups, and what it shares with the other file of its run."""
    if path.name in (
        POSTERIOR_FILE,
        ESTIMATE_FILE,
        GENOTYPES_FILE,
    ):  # or else it is the user's copy
        verified(path.parent, path.name)
    try:
        # Given a path, HDF5 would lock the file, which not every file system can.
        with path.open("rb") as file, xr.open_datatree(file, engine="h5netcdf") as tree:
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
            if "cohort" in groups:
                groups["cohort"] = with_calls_unpacked(groups["cohort"])
            return groups, tree.attrs.get(PAIRING)
    except (OSError, ValueError, KeyError, RuntimeError):
        problem = "this is not a NetCDF file, or it is damaged."
        raise InputError(f"{path}: {problem} {_REMEDY} If it was copied, copy it again.") from None


def _wrong_sums(groups: Groups) -> list[str]:
    """The damage that shows without a checksum, which formats 1 and 2 and a lone file lack."""
    posterior, found = groups.get("posterior") or groups["estimate"], []
    for name in (name for name in ("Q", "ancestry", "theta") if name in posterior):
        # A population that a draw lacks is NaN throughout.
        for draw in (draw.values for chain in posterior[name].variable for draw in chain):
            there = ~np.isnan(draw).all(axis=-1)
            if (np.abs(np.nansum(draw, axis=-1) - 1)[there] > _ROUNDING).any():
                found.append(f"a draw of {name} does not sum to 1")
                break
    painted = groups.get("painted")
    if painted is not None and (abs(painted["share"].sum("population") - 1) > _ROUNDING).any():
        found.append("the painted shares do not sum to 1")
    return found


def read_groups(results: str | os.PathLike[str]) -> Groups:
    """Verified, and in the present format. Without genotypes.nc, only those of the draws."""
    given = Path(results).expanduser()
    files = [given / POSTERIOR_FILE, given / ESTIMATE_FILE] if given.is_dir() else [given]
    path = next(filter(Path.is_file, files), files[0])
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. {_REMEDY}")
    groups, pairing = _read_file(path)
    head = groups.get("posterior", groups.get("estimate", xr.Dataset()))
    found = head.attrs.get("format_version")
    if found is None:
        raise InputError(f"{path}: these are not the draws of hdpstructure. {_REMEDY}")
    check_version(path, found)
    if pairing and (beside := path.with_name(GENOTYPES_FILE)).exists():
        others, theirs = _read_file(beside)
        if theirs == pairing:
            groups |= others
        elif path.name == first_file(groups):
            raise InputError(f"{beside}: it is not of the same run as {path.name}. Move it away.")
    if RAGGED_THETA in head:
        flat, n_alleles = head[RAGGED_THETA], groups["constant_data"]["n_alleles"].values
        theta = padded(flat.attrs["padded"], flat.values, n_alleles)
        groups["posterior"] = head.drop_vars(RAGGED_THETA).assign(theta=theta)
    groups = migrated(Stored.POSTERIOR, found, groups)
    has_checksum = Record.of(path.parent).checksums.get(path.name)
    if faults := departures(groups) or ([] if has_checksum else _wrong_sums(groups)):
        raise InputError(f"{path}: it was changed since it was written: {faults[0]}. {RESTORE}")
    return groups


def load(results: str | os.PathLike[str]) -> InferenceData:
    """Open a finished run, whichever release wrote it.

    Parameters
    ----------
    results
        The folder of the run, or its ``posterior.nc``. Files that were changed are refused.

    Returns
    -------
    InferenceData
        As :func:`fit` or :func:`estimate` returned it, with the totals of any painting. Without
        ``genotypes.nc`` beside them it has only the draws.

    Examples
    --------
    >>> idata = hdp.load("results")
    >>> idata["posterior"]["Q"].dims
    ('chain', 'draw', 'individual', 'population')
    """
    return join_groups(**read_groups(results))
