"""Whether r may be read as generations since admixture."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from pymc_hdpstructure._findings.records import Finding
from pymc_hdpstructure._thresholds import MAX_R


def lacks_map(notes: Sequence[str]) -> bool:
    """Whether the reader's notes say that all distances were guessed from base pairs."""
    return any("1 cM per Mb is assumed." in note for note in notes)


class Dating(Enum):
    """Each value is the caveat that users see."""

    DATE = "The date assumes a single pulse of admixture and a true genetic map."
    DATE_GIVEN_PHASE = f"{DATE} Errors of phase, if too few to be found, make it older."
    NO_ADMIXTURE_MODEL = (
        "Without admixture, each sample's shares are its probabilities of assignment."
    )
    UNLINKED_LOCI = "The loci are unlinked, so admixture cannot be dated."
    NOT_SAMPLED = "Only a full run dates admixture."
    LINKAGE_IGNORED = "The model ignores linkage, so admixture is not dated."
    SHORT_REGION = (
        "In so short a region, r is a rate of switches between haplotypes and not a date."
    )
    GRADIENT = "Variation is continuous, so r is not a date."
    INBRED = "The samples are so inbred that few crossovers show, so r is not a date."
    NO_MAP = "Without a genetic map, admixture cannot be dated."
    SEVERAL = "No single date fits the tracts, so r is not a date."
    TOO_OLD = "Tracts are too short for these markers to measure, so r is not a date."
    TOO_LITTLE_ADMIXTURE = "There is too little admixture to date."


@dataclass(frozen=True)
class SeveralDates(Finding):
    key = "several_dates"
    dates: Sequence[float]
    later: dict[str, float]  # of each source's ancestry, the share that came in the later wave

    @property
    def value(self) -> list[float]:
        return [round(date, 1) for date in self.dates]

    def __str__(self) -> str:
        shares = ", ".join(f"{x:.0%} of the shares of {name}" for name, x in self.later.items())
        return (
            f"One date does not fit the tracts. Two waves of admixture, about {self.dates[0]:.0f} "
            f"and {self.dates[1]:.0f} generations ago, fit better; a steady flow would look the "
            f"same. The later wave brought {shares}, and the earlier one the rest."
        )


def moments_of_log_r(rates: np.ndarray) -> tuple[float, float]:
    log_r = np.log(np.maximum(rates, 1))
    return log_r.mean(), log_r.std()


def reaches_oldest_date(centre: float, spread: float) -> bool:
    """Whether the prior's limit is within two standard deviations of log r.

    The prior, and not the data, then sets the upper end of the interval.
    """
    return bool(centre + 2 * spread >= np.log(MAX_R))
