"""Finds and reads the `mainparams` in which STRUCTURE's users declare a file's layout."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path, PureWindowsPath

from pymc_hdpstructure.io.cohort.hints import MAX_PLOIDY, Hints
from pymc_hdpstructure.io.text.files import decoded_as, fault, lines

_LEADING = ("LABEL", "POPDATA", "POPFLAG", "LOCDATA", "PHENOTYPE", "EXTRACOLS")
_OTHERS = ("NUMINDS", "NUMLOCI", "PLOIDY", "MISSING", "ONEROWPERIND", "PHASED", "PHASEINFO")
_HEADERS = ("MARKERNAMES", "RECESSIVEALLELES", "MAPDISTANCES", "NOTAMBIGUOUS")


@dataclass
class MainParams:
    """The declared settings. Whatever is not declared is detected."""

    path: Path | None = None
    values: dict[str, int] = field(default_factory=dict)
    binding: bool = False  # False if it may have been written for another file in the folder
    blanks: tuple[str, ...] = ()  # the user's marks of a missing allele

    def overridden(self, hints: Hints) -> "MainParams":
        """These settings, with the user's options in place of any that they contradict."""
        values = dict(self.values)
        if hints.ploidy:
            values["PLOIDY"] = hints.ploidy
        if marks := hints.missing:
            values["MISSING"] = next((int(m) for m in marks if re.fullmatch(r"-?\d{1,9}", m)), -9)
        return replace(self, values=values, blanks=marks)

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
    # Only ASCII matters here, and the comments may be in any code page.
    with decoded_as("latin-1"):
        texts = list(lines(path))
    for line, text in texts:
        if not (match := re.match(r"\s*#define\s+(\w+)\s+(\S+?)(\s|//|$)", text)):
            continue
        key, value = match[1].upper(), match[2]
        if key == "INFILE":
            infile = PureWindowsPath(value).name  # splits at either kind of slash
        elif key in _LEADING + _OTHERS + _HEADERS:
            pattern = {"MISSING": "-?", "NOTAMBIGUOUS": "-?", "PLOIDY": "(?!0)"}.get(key, "")
            if not re.fullmatch(pattern + r"\d{1,9}", value):
                raise fault(path, f"{key} cannot be {value!r}. Give a whole number.", line)
            if key == "PLOIDY" and int(value) > MAX_PLOIDY:
                raise fault(path, f"PLOIDY is over the {MAX_PLOIDY} allowed. Correct it.", line)
            values[key] = int(value)
    return MainParams(path, values, binding=name != "mainparams" or infile == data.name)
