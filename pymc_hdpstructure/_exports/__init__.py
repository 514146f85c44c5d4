"""A saved run in the formats of other programs."""

import os
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path

from pymc_hdpstructure._model.names import check_choice
from pymc_hdpstructure._storage.whole_files import whole_file
from pymc_hdpstructure.errors import InputError

FORMATS = ("admixture", "structure", "rfmix", "bed")


def export(
    results: str | os.PathLike[str],
    format: str,
    out: str | os.PathLike[str],
    *,
    overwrite: bool = False,
) -> list[Path]:
    """Write the run saved in the folder `results` into the folder `out`; returns the files.

    `format` is ``"admixture"``, ``"structure"``, ``"rfmix"`` or ``"bed"``.
    """
    from pymc_hdpstructure._exports.saved import Saved

    check_choice("format", format, FORMATS)
    saved, folder = Saved(Path(results).expanduser()), Path(out).expanduser()
    files = import_module(f"{__name__}.{format}").files(saved)
    paths = [folder / name for name in files]
    if not overwrite and (taken := [path for path in paths if path.exists()]):
        raise InputError(f"{taken[0]} exists. Choose another --out, or add --overwrite.")
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as finishing:  # so that none appears unless all are whole
        for path, lines in zip(paths, files.values(), strict=True):
            scratch = finishing.enter_context(whole_file(path))
            with scratch.open("w", encoding="utf-8", newline="\n") as file:
                file.writelines(f"{line}\n" for line in lines)
    return paths
