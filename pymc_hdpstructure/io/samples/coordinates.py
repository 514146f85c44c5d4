"""Where the samples were taken, from their columns of latitude and longitude."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.io.samples.columns import NO_NUMBER

# Each axis's titles, its letters for positive and negative degrees, and its limits.
_AXES = (r"lon|long|lng|longitude", "EW", (-180, 360)), (r"lat|latitude", "NS", (-90, 90))
_UNIT = r"dd|deg|degrees|dec|decimal|wgs84|°?[NE]|°"
_TITLE = rf"(decimal[ _.]?|gps[ _.]?)?({{}})([ _.]*[(\[]?({_UNIT})[)\]]?)*\.?"
_PART = r"(\d+(?:[.,]\d*)?)"
_DEGREES = re.compile(
    rf"([NSEW]?)\s*([-+−]?)(\d+(?:[.,]\d*)?(?:E[-+]?\d+)?)"
    rf"(?:[°º˚:\s]+{_PART}(?:['′’:\s]+{_PART})?)?[°º˚'′’\"″”\s]*([NSEW]?)",
    re.I,
)


def _headings(columns: Mapping[str, Sequence[str]]) -> list[str | None]:
    titled = (re.compile(_TITLE.format(words), re.I).fullmatch for words, *_ in _AXES)
    return [next(filter(is_titled, columns), None) for is_titled in titled]


def has_coordinates(columns: Mapping[str, Sequence[str]]) -> bool:
    return all(_headings(columns))


def _degrees(cell: str, letters: str) -> float:
    """Infinite for what is none."""
    if cell in NO_NUMBER:
        return np.nan
    if not (match := _DEGREES.fullmatch(cell)):
        return np.inf
    side = (match[1] + match[6]).upper()
    parts = [float((part or "0").replace(",", ".")) for part in match.groups()[2:5]]
    # 54°30" is not 54°30', and in 54.5 30 the second number is not minutes.
    skipped = match[4] and ((not match[5] and re.search('["″”]', cell)) or parts[0] % 1)
    if side not in ("", *letters) or max(parts[1:]) > 60 or skipped:
        return np.inf
    negative = match[2] in ("-", "−") or side == letters[1]
    return (parts[0] + parts[1] / 60 + parts[2] / 3600) * (-1 if negative else 1)


def coordinates(columns: Mapping[str, Sequence[str]], names: Sequence[str]) -> np.ndarray:
    """(sample, 2) longitudes and latitudes, with NaN for unknown ones."""
    found = []
    for heading, (_, letters, (low, high)) in zip(_headings(columns), _AXES, strict=True):
        if heading is None:
            problem = "A map needs sample columns titled 'latitude' and 'longitude'."
            raise InputError(f"{problem} Add them to the table that --samples reads.")
        values = np.array([_degrees(cell, letters) for cell in columns[heading]])
        if (wrong := (values < low) | (values > high)).any():
            row = int(wrong.argmax())
            raise InputError(
                f"The {heading} of {names[row]} is {columns[heading][row]!r}. Give degrees from "
                f"{low} to {high}, such as 12.5 or 12°30'{letters[0]}, or leave the cell empty."
            )
        found.append(values)
    if np.isnan(found).any(axis=0).all():
        raise InputError("No sample has both a latitude and a longitude. Fill in those columns.")
    return np.column_stack(found)
