"""`hdp.paint`."""

import logging
import os
from pathlib import Path
from typing import Any

from pymc_hdpstructure._findings.records import PaintedFromUnconverged
from pymc_hdpstructure._machine import check_addresses
from pymc_hdpstructure._pipeline.stream import Stream
from pymc_hdpstructure._report.summary import log_outcome
from pymc_hdpstructure._runtime.workers import Workers, connected
from pymc_hdpstructure._storage.folder import claimed, files_among, staged
from pymc_hdpstructure._storage.groups import InferenceData
from pymc_hdpstructure._storage.netcdf import load
from pymc_hdpstructure._storage.pace import Pace
from pymc_hdpstructure._storage.run import Run
from pymc_hdpstructure._storage.schema import (
    CHECKPOINT,
    ESTIMATE_FILE,
    FILES_OF_PAINTING,
    FORMAT_VERSION,
    POSTERIOR_FILE,
    SUMMARY_FILE,
)
from pymc_hdpstructure._storage.tables import write_json
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.io.batches import Batches

_log = logging.getLogger("pymc_hdpstructure")


def paint(
    results: str | os.PathLike[str] | InferenceData,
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
        `Genotypes`, or what :func:`read` takes. VCF, BCF, bed, pgen and EIGENSTRAT files are read
        in batches.
        No map is needed, since the run's distances are used.
    out
        The folder for ``admixture.tsv``, ``tracts.tsv``, ``intervals.tsv``, ``quality.tsv`` and
        ``summary.json``.
    overwrite
        Whether to replace earlier results in `out`.
    resume, checkpoint_every
        Whether to go on from the checkpoint in `out`, and the seconds between checkpoints.
    cores, client
        The cores to use, all by default; or a Dask client or scheduler address, whose workers
        then do the work.
    progressbar
        Whether to show the progress.

    Returns
    -------
    dict
        The content of ``summary.json``.

    Examples
    --------
    >>> summary = hdp.paint("results", "new.vcf.gz", "painted", progressbar=False)
    >>> summary["painted"]["matched_by"]
    'position'
    """
    folder, pace = Path(out).expanduser(), Pace(checkpoint_every)
    if (folder / POSTERIOR_FILE).exists() or (folder / ESTIMATE_FILE).exists():
        raise InputError(f"{folder} holds a run, which would be lost. Choose another --out.")
    if given := [name for name in ("min_maf", "max_missing") if read_options.get(name)]:
        raise InputError(f"`{given[0]}` would depend on who is painted together. Leave it out.")
    check_addresses(cores)
    inputs = files_among([source, *read_options.values()])
    with (
        claimed(folder, overwrite, resume, names=FILES_OF_PAINTING, inputs=inputs) as claim,
        connected(client) as client,
    ):
        run = Run.of(load(results) if isinstance(results, str | os.PathLike) else results)
        stream = Stream(run, Batches(source, **read_options))
        grown = stream.paint(folder / CHECKPOINT, Workers(cores, client), resume, pace, progressbar)
        converged = bool(run.attrs["converged"])
        summary = {
            "format_version": FORMAT_VERSION,
            "n_populations": len(run.populations),
            "converged": converged,
            "painted": stream.summary([] if converged else [PaintedFromUnconverged()]),
        }
        with staged(claim) as scratch:
            write_json(scratch / SUMMARY_FILE, summary)
            grown.move_into(scratch)
        grown.remove()
    for note in stream.notes:
        _log.info(note)
    log_outcome(summary)
    return summary
