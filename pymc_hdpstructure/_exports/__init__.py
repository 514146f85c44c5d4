"""A saved run in the formats of other programs."""

import gzip
import logging
import os
from contextlib import ExitStack
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from pymc_hdpstructure._findings.phrases import some
from pymc_hdpstructure._model.names import check_choice
from pymc_hdpstructure._storage.whole_files import whole_file
from pymc_hdpstructure.errors import InputError

FORMATS = ("admixture", "structure", "rfmix", "flare", "bed")

_log = logging.getLogger(__name__)


def _check_free(paths: list[Path]) -> None:
    if taken := [path.name for path in paths if os.path.lexists(path)]:
        remedy = "Choose another --out, or add --overwrite."
        raise InputError(f"{paths[0].parent} already has {some(taken)}. {remedy}")


def export(
    results: str | PathLike[str], format: str, out: str | PathLike[str], *, overwrite: bool = False
) -> list[Path]:
    """Write a saved run in the format of another program.

    Parameters
    ----------
    results : str or path
        The folder of a finished run.
    format : {"admixture", "structure", "rfmix", "flare", "bed"}
        ``"admixture"`` gives ADMIXTURE's .Q and .P files, with the side files that pong reads.
        ``"structure"`` gives STRUCTURE's output file, for CLUMPAK and pophelper. ``"rfmix"`` gives
        local ancestry as RFMix's msp.tsv, and ``"flare"`` as a VCF with each copy's ancestry and
        its probabilities, in FLARE's fields. Both need phased diploids. ``"bed"`` gives the
        ancestry tracts. The last three need the sites' positions.
    out : str or path
        The folder to write into, which is made if need be.
    overwrite : bool, default False
        Whether to replace files of the same names.

    Returns
    -------
    list of pathlib.Path
        The files that were written.

    Examples
    --------
    >>> files = hdp.export("results", "admixture", "for_pong")
    >>> [file.name for file in files[:2]]
    ['hdpstructure.2.Q', 'hdpstructure.2.P']
    """
    # Imported late, as the command reads FORMATS before it knows whether it will export.
    from pymc_hdpstructure._exports import admixture, bed, flare, rfmix, structure
    from pymc_hdpstructure._exports.saved import Saved

    check_choice("format", format, FORMATS)
    saved, folder = Saved(Path(results).expanduser()), Path(out).expanduser()
    writers = dict(zip(FORMATS, (admixture, structure, rfmix, flare, bed), strict=True))
    files = writers[format].files(saved)
    paths = [folder / name for name in files]
    protected = [] if overwrite else paths
    _check_free(protected)
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as finishing:  # so that none appears unless all are whole
        for path, lines in zip(paths, files.values(), strict=True):
            scratch = finishing.enter_context(whole_file(path))
            opener: Any = partial(gzip.open, compresslevel=4) if path.suffix == ".gz" else open
            with opener(scratch, "wt", encoding="utf-8", newline="\n") as file:
                file.writelines(f"{line}\n" for line in lines)
        _check_free(protected)  # again, as writing can take minutes
    if saved.caution:
        _log.warning(saved.caution)
    return paths
