"""Users' names, as formats without quoting can hold them."""

import logging
import re
from collections.abc import Iterable
from itertools import count

from pymc_hdpstructure._findings.phrases import some
from pymc_hdpstructure._storage.formulas import as_text

_log = logging.getLogger(__name__)

# What may not stand in a name. A spreadsheet would drop the quote before a formula.
CELL = r'[\x00-\x1f\x7f\x85\u2028\u2029]|^"(?=\s*[-+=@])'
FIRST_CELL = rf"{CELL}|^#"  # which would make its line a comment
WORD = rf"{CELL}|[\s#]"
STRUCTURE_WORD = rf"{CELL}|[\s:]"
VCF_ID = rf"{CELL}|[\s;]"
VCF_ALLELE = rf"{CELL}|[\s,]"
VCF_CONTIG = rf"""{CELL}|[\s\\,"'`()\[\]{{}}<>]|^[-+=@#*]"""
VCF_KEY = r"^(?=[0-9.])|[^A-Za-z0-9_.]"  # htslib drops a header line with any other key


def spelled(names: Iterable[str], forbidden: str = CELL, blank: str = "_") -> dict[str, str]:
    """Each name, with `_` for what is forbidden. Names that differ stay different."""
    pattern = re.compile(forbidden)
    spellings = {name: pattern.sub("_", name) or blank for name in names}
    changed = {name: new for name, new in spellings.items() if new != name}
    taken = spellings.keys() - changed.keys()
    for name, stem in changed.items():
        numbered = (f"{stem}_{number}" if number > 1 else stem for number in count(1))
        spellings[name] = next(new for new in numbered if new not in taken)
        taken.add(spellings[name])
    if shown := [f"{name!r} as {spellings[name]}" for name in changed if name]:
        _log.info(f"This format cannot hold every name, so it has {some(shown)}.")
    return {name: as_text(new) for name, new in spellings.items()}


def in_order(names: Iterable[str], forbidden: str = CELL, blank: str = "_") -> list[str]:
    names = list(names)
    spellings = spelled(names, forbidden, blank)
    return [spellings[name] for name in names]
