"""What the titles that people give to columns say about them."""

import re
from collections.abc import Sequence


def _titles(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?:#\s*)?(?:{words})s?(?:[ _.-]?(?:id|name|code|no|number|label))?", re.I)


_SAMPLE = "iid|indv?|indiv|individual|sample|specimen|accession|isolate|taxa|taxon|animal|subject"
_GROUP = "pop|population|popdata|group|breed|subpop|cluster"

SAMPLE = _titles(_SAMPLE)
NAME = _titles("id|name|label")  # of samples or of loci
OF_NAMES = _titles(f"{_SAMPLE}|id|name|label")
GROUP = _titles(_GROUP)
ABOUT_SAMPLES = _titles(
    f"{_SAMPLE}|{_GROUP}|id|name|label|fid|family|pat|mat|sire|dam|father|mother|sex|gender|age"
    "|popflag|flag|locdata|location|locality|site|region|country|species|phenotype|pheno|status"
    "|lat|latitude|lon|long|longitude|elevation|altitude|year|date|batch|plate|ploidy|note|comment"
    r"|st|sequence[ _.]type|clonal[ _.]complex"
    r"|weight|mass|length|height|depth|coverage|\w+[ _.][(]?(?:mm|cm|kg)[)]?"
)
SUMMARY = _titles("total|sum|mean|average|median|count|frequency|maf")
LOCUS = _titles("snp|locus|loci|marker|variant|rs#?|probe|probeset")
OF_ROWS = re.compile(f"{OF_NAMES.pattern}|{LOCUS.pattern}", re.I)  # whichever the rows are
CHROMOSOME = _titles("chr|chrom|chromosome|contig|scaffold")
POSITION = _titles("pos|position|bp")
PLACES = CHROMOSOME, POSITION, _titles(r"cm|\(c\)m")
ABOUT_LOCI = _titles(
    "id|name|ref|alt|counted|allele|a1|a2|allele[ _.]?[12ab]|strand|qual|filter|info|maf|gene"
    "|assembly#|center|protlsid|assaylsid|panellsid|panel|qccode"
)
LOCUS_NAME = re.compile(
    r"(rs|ss|snp|loc|locus|marker|ax)[_.-]?\d+.*|(chr|scaffold|contig)\w+[:_.-]\d+.*|\w+:\d+.*",
    re.I,
)
# What R and pandas put in place of an empty title.
UNTITLED = re.compile(r"|Unnamed: \d+|X(\.\d+)?|\.\.\.\d+")

_COPY_MARKS = [
    *([f"{joint}{k}" for k in range(first, 9)] for joint in "_.- " for first in (1, 0)),
    *(
        [joint + c for c in marks]
        for joint in ("_", ".", "-", " ", "")
        for marks in ("abcdefgh", "ABCDEFGH")
    ),
    *([f"{word}{k}" for k in range(1, 9)] for word in ("_A", ".A", "_a", "_allele", " Allele ")),
    ["", *(f".{k}" for k in range(1, 8))],
    ["", *(f"_{k}" for k in range(2, 9))],
    ["", *"bcdefgh"],
    *([f"{joint}2", f"{joint}1"] for joint in "_.- "),
]


def stems(names: Sequence[str], copies: int = 2) -> list[str] | None:
    """One name for each `copies`, if all come in sets such as x x, x_1 x_2, xa xb or x x.1."""
    if not names or len(names) % copies:
        return None
    for marks in ([""] * copies, *(marks[:copies] for marks in _COPY_MARKS)):
        if not names[0].endswith(marks[0]):
            continue
        found = [name.removesuffix(marks[0]) for name in names[::copies]]
        spelled = [(stem + mark).lower() for stem in found for mark in marks]
        if all(found) and spelled == [name.lower() for name in names]:
            return found
    return None
