"""Which sites were modelled, and why."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SiteChoice:
    n_input: int
    n_modelled: int
    ld_range: float = 0.0  # Morgans
    n_windows: int = 0
    n_haploid: int = 0  # sites that are only painted, because some samples are haploid there
    short_region_length: float | None = None  # Morgans
    n_excluded: int = 0
    n_invariant: int = 0
    uncorrelated: bool = False  # as many as are nearly independent, and taken as unlinked
    window: float = 0.0  # Morgans
    dephased: bool = False  # the input's phase is too poor to be modelled
    remark: str = ""

    @property
    def short_region(self) -> bool:
        return self.short_region_length is not None

    @property
    def spacing_cm(self) -> float | None:
        """None if every site is modelled as it was read."""
        as_given = not (self.ld_range or self.dephased) and self.n_modelled == self.n_input
        return None if as_given else 100 * self.ld_range

    @property
    def note(self) -> str:
        inferred = f"the posterior is sampled on {self.n_modelled:,} of the {self.n_input:,} sites"
        note = (
            f"T{inferred[1:]}."
            if self.n_modelled < self.n_input
            else f"All {self.n_input:,} sites are modelled."
        )
        if self.uncorrelated:
            note = (
                f"Neighbouring sites are in LD, and no tracts can be seen. So {inferred}, which "
                "are nearly uncorrelated and taken as unlinked."
            )
        elif self.n_windows:
            note = (
                f"Neighbouring sites are in LD within populations, so the posterior is sampled on "
                f"classes of haplotypes in {self.n_windows:,} windows of {100 * self.window:.2g} "
                f"cM, which hold {self.n_modelled:,} of the {self.n_input:,} sites. Every site is "
                "painted."
            )
        elif self.ld_range:
            note = (
                f"Neighbouring sites are in LD within populations, so {inferred}, at least "
                f"{100 * self.ld_range:g} cM apart. Every site is painted."
            )
        if self.n_invariant:
            note += f" The {self.n_invariant:,} sites that do not vary are left out."
        if self.n_haploid:
            note += (
                f" The {self.n_haploid:,} sites at which some samples are haploid are only painted."
            )
        if self.short_region_length is not None:
            note += (
                f" They span only {100 * self.short_region_length:.2g} cM, so the clusters are "
                "local haplotypes and not ancestral populations, and r is not a date."
            )
        return note + self.remark
