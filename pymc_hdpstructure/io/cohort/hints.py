"""The options with which a user declares what a file leaves ambiguous."""

import codecs
from dataclasses import dataclass, field
from numbers import Integral

from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.io.cohort.filters import Filters

MAX_PLOIDY = 64
_PLOIDIES = None, *range(1, MAX_PLOIDY + 1)
TABLES = "table", "dosage", "alleles", "genotypes"  # the last three say what a cell holds
FORMATS = (
    *("vcf", "bed", "ped", "pgen", "haps", "beagle", "eigenstrat"),
    *("structure", "genepop", "ms", "genalex", "dart", "illumina", "stacks", "hapmap", "raw"),
    *("tped", "fstat", "012", "lea", "pcadapt", "angsd", "long", *TABLES),
)


@dataclass(frozen=True)
class Hints:
    """What the user has declared. Whatever is None is detected."""

    format: str | None = None  # one of FORMATS
    ploidy: int | None = None
    phased: bool | None = None
    likelihoods: bool | None = None
    missing: tuple[str, ...] = ()  # the marks of a missing call
    encoding: str | None = None
    rows: str | None = None  # "samples" or "loci"
    label_columns: tuple[str, ...] = ()  # titles, or numbers from 1
    filters: Filters = field(default_factory=Filters)  # for readers that can skip the unwanted

    def __post_init__(self) -> None:
        if self.format not in (None, *FORMATS):
            raise InputError(f"--format cannot be {self.format!r}. Give {', '.join(FORMATS)}.")
        if self.rows not in (None, "samples", "loci"):
            raise InputError(f"--rows cannot be {self.rows!r}. Give samples or loci.")
        if not isinstance(self.ploidy, Integral | None) or self.ploidy not in _PLOIDIES:
            remedy = f"Give a whole number from 1 to {MAX_PLOIDY}."
            raise InputError(f"--ploidy cannot be {self.ploidy!r}. {remedy}")
        if not isinstance(self.likelihoods, bool | None):
            remedy = "Give an array of them to hdp.Genotypes."
            raise InputError(f"`likelihoods` must be True, False or None. {remedy}")
        if self.likelihoods and self.phased:
            raise InputError("Likelihoods have no phase. Leave out --likelihoods or --phased.")
        try:
            "a".encode(codecs.lookup(self.encoding or "utf-8").name)
        except (LookupError, UnicodeError):
            remedy = "Give a name such as utf-8, cp1252, cp1251, shift_jis or gbk."
            raise InputError(f"--encoding cannot be {self.encoding!r}. {remedy}") from None
