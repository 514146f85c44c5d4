"""Finds and reads the `mainparams` in which STRUCTURE's users declare a file's layout."""

import re
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

from pymc_hdpstructure.io.text import fault, lines

_LEADING = ("LABEL", "POPDATA", "POPFLAG", "LOCDATA", "PHENOTYPE", "EXTRACOLS")
_OTHERS = ("NUMINDS", "NUMLOCI", "PLOIDY", "MISSING", "ONEROWPERIND", "PHASED", "PHASEINFO")
_HEADERS = ("MARKERNAMES", "RECESSIVEALLELES", "MAPDISTANCES")


@dataclass
class MainParams:
    """The declared settings. Whatever is not declared is detected."""

    path: Path | None = None
    values: dict[str, int] = field(default_factory=dict)
    binding: bool = False  # False if it may have been written for another file in the folder

    def get(self, key: str) -> int | None:
        return self.values.get(key)

    @property
    def leading(self) -> int | None:
        """The number of columns before the first locus."""
        if not self.values.keys() & set(_LEADING[1:]):
            return None
        return sum(self.values.get(key, int(key == "LABEL")) for key in _LEADING)


def find_mainparams(data: Path) -> MainParams:
    """The settings in NAME.mainparams or mainparams beside `data`, if there are any."""
    for name in (f"{data.name}.mainparams", f"{data.stem}.mainparams", "mainparams"):
        if (path := data.with_name(name)).is_file() and path != data:
            break
    else:
        return MainParams()
    values, infile = {}, data.name
    for line, text in lines(path):
        if not (match := re.match(r"\s*#define\s+(\w+)\s+(\S+?)(\s|//|$)", text)):
            continue
        key, value = match[1].upper(), match[2]
        if key == "INFILE":
            infile = PureWindowsPath(value).name  # splits at either kind of slash
        elif key in _LEADING + _OTHERS + _HEADERS:
            pattern = r"-?\d+" if key == "MISSING" else r"[1-9]\d*" if key == "PLOIDY" else r"\d+"
            if not re.fullmatch(pattern, value):
                raise fault(path, f"{key} cannot be {value!r}. Give a whole number.", line)
            values[key] = int(value)
    return MainParams(path, values, binding=name != "mainparams" or infile == data.name)
