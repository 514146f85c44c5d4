"""`hdp.paint`."""

import os
from pathlib import Path
from typing import Any

from pymc_hdpstructure.checkpoints.pace import Pace
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.io.batches import Batches
from pymc_hdpstructure.newcomers.stream import Stream
from pymc_hdpstructure.output.folder import CHECKPOINT, check_folder, claimed, staged
from pymc_hdpstructure.output.summary import FORMAT_VERSION
from pymc_hdpstructure.output.tables import write_json
from pymc_hdpstructure.parallel.workers import Workers
from pymc_hdpstructure.stored.netcdf import FILE_NAME, read_groups
from pymc_hdpstructure.stored.run import Run


def paint(
    results: Any,
    source: Any,
    out: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    resume: bool = False,
    checkpoint_every: float | None = None,
    cores: int | None = None,
    client: Any = None,
    progressbar: bool = True,
    **read_options: Any,
) -> dict[str, Any]:
    """Give new individuals their shares and tracts from a finished run, without fitting again.

    Parameters
    ----------
    results
        The folder of a run, or its InferenceData.
    source, **read_options
        `Genotypes`, or what :func:`read` takes. VCF, BCF, bed and pgen files are read in batches.
        No map is needed, since the run's distances are used.
    out
        The folder for ``admixture.tsv``, ``tracts.tsv``, ``intervals.tsv``, ``quality.tsv`` and
        ``summary.json``. Earlier ones are replaced only with `overwrite`.
    resume, checkpoint_every, cores, client, progressbar
        As in :func:`sample`. The checkpoint is inside `out`.

    Returns
    -------
    dict
        The content of ``summary.json``.
    """
    folder, workers, pace = Path(out).expanduser(), Workers(cores, client), Pace(checkpoint_every)
    if (folder / FILE_NAME).exists():
        raise InputError(f"{folder} holds a run, which would be lost. Choose another --out.")
    if given := [name for name in ("min_maf", "max_missing") if read_options.get(name)]:
        raise InputError(f"`{given[0]}` would depend on who is painted together. Leave it out.")
    tables = [str(read_options["samples"])] if read_options.get("samples") else []
    check_folder(folder, overwrite, resume, tables)
    run = Run(read_groups(results)) if isinstance(results, str | os.PathLike) else Run.of(results)
    stream = Stream(run, Batches(source, **read_options))
    with claimed(folder, overwrite, resume, tables):
        grown, account = stream.paint(folder / CHECKPOINT, workers, resume, pace, progressbar)
        if not run.attrs["converged"]:
            account["warnings"].append("The run that gave the populations had not converged.")
        summary = {
            "format_version": FORMAT_VERSION,
            "n_populations": len(run.populations),
            "converged": bool(run.attrs["converged"]),
            "painted": account,
        }
        with staged(folder) as scratch:
            write_json(scratch / "summary.json", summary)
            grown.move_into(scratch)
        grown.remove()
    return summary
