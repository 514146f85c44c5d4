"""Whether the chains can be trusted, and if not, why."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pymc_hdpstructure._thresholds import LOOSER_RHAT, MAX_ERROR, MAX_RHAT, MIN_DRAWS, MIN_ESS


class Diagnostic(NamedTuple):
    name: str
    rhat: float
    ess: float
    required: bool
    error: float | None = None  # the Monte Carlo standard error of proportions or frequencies

    @property
    def passed(self) -> bool:
        precise = self.error is not None and self.error <= MAX_ERROR
        enough = self.rhat <= MAX_RHAT and self.ess >= MIN_ESS
        return enough or (precise and self.rhat <= LOOSER_RHAT)


@dataclass(frozen=True)
class Convergence:
    n_chains: int
    n_draws: int
    populations_in_modes: Sequence[int]
    diagnostics: Sequence[Diagnostic] = ()
    out_of_budget: bool = False  # the run grew for as long as it could, or as that helped

    @property
    def assessable(self) -> bool:
        return self.n_chains > 1 and self.n_draws >= MIN_DRAWS

    @property
    def failed(self) -> list[Diagnostic]:
        return [check for check in self.diagnostics if check.required and not check.passed]

    @property
    def lacks_only_draws(self) -> bool:
        """Whether the chains are in one mode and past their burn-in."""
        in_one_mode = self.assessable and len(self.populations_in_modes) == 1
        return in_one_mode and all(check.rhat <= LOOSER_RHAT for check in self.failed)

    @property
    def converged(self) -> bool:
        return self.lacks_only_draws and not self.failed

    @property
    def message(self) -> str:
        if self.n_chains < 2:
            return "One chain cannot show convergence. Run at least two."
        if not self.assessable:
            return "Too few draws to judge convergence. Leave the run's length unset."
        if len(self.populations_in_modes) > 1:
            counts = " and ".join(map(str, self.populations_in_modes))
            return (
                f"The chains settled on different answers, with {counts} populations. Each is "
                "shown apart. More chains would show which is the usual one; more markers would "
                "settle it."
            )
        if not self.failed:
            return f"The {self.n_chains} chains agree."
        figures = "; ".join(
            f"{check.name} has R-hat {check.rhat:.2f} and {check.ess:.0f} effective draws"
            for check in self.failed
        )
        advice = "Run longer, with a larger `tune` and `thin`."
        if self.out_of_budget and not self.lacks_only_draws:
            advice = (
                "The run stopped because they stayed apart as it grew, so a longer one is unlikely "
                "to help. "
                "More chains would show how much the result varies."
            )
        return (
            f"The chains have not converged: {figures}, where at most {MAX_RHAT} and at least "
            f"{MIN_ESS} are needed. {advice}"
        )
