"""The options with which a user declares what a file leaves ambiguous."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Integral

import numpy as np

from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.io.cohort.filters import Filters
from pymc_hdpstructure.io.cohort.haploids import apply_ploidy
from pymc_hdpstructure.io.panel import Panel

MAX_PLOIDY = 64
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
    missing: str | int | Sequence[str | int] | None = None  # the marks of a missing call
    encoding: str | None = None
    rows: str | None = None  # "samples" or "loci"
    label_columns: tuple[str, ...] = ()  # titles, or numbers from 1
    filters: Filters = field(default_factory=Filters)  # for readers that can skip the unwanted

    def __post_init__(self) -> None:
        if self.format is not None:
            object.__setattr__(self, "format", str(self.format).lower())
            if self.format not in FORMATS:
                raise InputError(f"--format cannot be {self.format!r}. Give {', '.join(FORMATS)}.")
        if len(marks := self.missing_words) < 2:
            object.__setattr__(self, "missing", marks[0] if marks else None)
        if self.rows not in (None, "samples", "loci"):
            raise InputError(f"--rows cannot be {self.rows!r}. Give samples or loci.")
        if self.ploidy is not None and not (
            isinstance(self.ploidy, Integral) and 1 <= self.ploidy <= MAX_PLOIDY
        ):
            raise InputError(
                f"--ploidy cannot be {self.ploidy!r}. Give a whole number from 1 to {MAX_PLOIDY}."
            )
        if self.likelihoods is not None:
            if not isinstance(self.likelihoods, bool | np.bool_):
                raise InputError(
                    "`likelihoods` must be True, False or None. Give an array of them to "
                    "hdp.Genotypes."
                )
            object.__setattr__(self, "likelihoods", bool(self.likelihoods))
        if self.likelihoods and self.phased:
            raise InputError("Likelihoods have no phase. Leave out --likelihoods or --phased.")
        if self.encoding is not None:
            try:
                "a".encode(codecs.lookup(self.encoding).name)
            except (LookupError, UnicodeError):
                raise InputError(
                    f"--encoding cannot be {self.encoding!r}. Give a name such as utf-8, cp1252, "
                    "cp1251, shift_jis or gbk."
                ) from None

    @property
    def missing_words(self) -> tuple[str, ...]:
        """`missing` as a file would write it."""
        marks = self.missing if isinstance(self.missing, list | tuple | set) else [self.missing]
        return tuple(str(mark).strip() for mark in marks if mark is not None)


def follow_hints(panel: Panel, hints: Hints) -> Panel:
    """Apply the declared phase and ploidy."""
    if hints.phased is not None:
        panel.phased = hints.phased
    return apply_ploidy(panel, hints.ploidy)
