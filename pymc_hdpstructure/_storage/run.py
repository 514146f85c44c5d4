"""A run's InferenceData, as the summaries and plots read it."""

import json
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_hdpstructure._findings.phrases import some_quoted
from pymc_hdpstructure._storage.cohort import cohort_genotypes
from pymc_hdpstructure._storage.groups import (
    InferenceData,
    groups_of,
    observed_calls,
    of_genotypes_file,
)
from pymc_hdpstructure.errors import InputError
from pymc_hdpstructure.genotypes import Genotypes, with_changes, without_sites


class Run:
    """Where chains disagree, everything here is of the first mode unless it says otherwise."""

    def __init__(self, groups: dict[str, xr.Dataset]) -> None:
        self.sampled = "estimate" not in groups
        posterior = groups.get("posterior" if self.sampled else "estimate", xr.Dataset())
        if "answers" not in posterior.attrs:
            raise InputError(
                "This needs the whole result of hdp.estimate, hdp.fit, hdp.sample or hdp.load. "
                "That of a plain pm.sample needs hdp.align first."
            )
        self.groups, self.attrs, self.draws = dict(groups), posterior.attrs, posterior
        if self.sampled:  # in a user's model, these names may have been taken
            usual = {posterior["Q"].dims[2]: "individual", posterior["theta"].dims[3]: "locus"}
            usual = {given: name for given, name in usual.items() if given != name}
            self.draws = posterior.drop_dims(usual.values(), errors="ignore").rename(usual)
        chains = set(posterior["chain"].values.tolist())
        self.modes = [
            mode | {"chains": kept}
            for mode in json.loads(self.attrs["answers"])
            if (kept := [chain for chain in mode["chains"] if chain in chains])
        ]
        self.populations: list[str] = self.modes[0]["populations"]
        self.remembered: dict[str, Any] = {}  # what is costly to make, and is not stored
        self.group_by: list[str] | None = None  # the sample columns to show, if they were chosen

    @classmethod
    def of(cls, idata: "InferenceData | Run") -> "Run":
        if isinstance(idata, Run):
            return idata
        is_result = isinstance(idata, xr.DataTree) or hasattr(idata, "groups")
        has_draws = hasattr(idata, "posterior") or hasattr(idata, "estimate")
        return cls(groups_of(idata) if is_result and has_draws else {})

    def check_sampled(self) -> None:
        if not self.sampled:
            raise InputError(
                "This needs a full run, and a quick estimate has no posterior or tracts."
            )

    def theta_at(self, at: Any, entries: tuple = ()) -> np.ndarray:
        """(draw, population, locus, allele) in the draws with these (chain, draw) indices.

        With (locus, allele) `entries` it has only those, and so takes no memory for padding.
        """
        theta = self.posterior["theta"].variable
        return np.stack([theta[one].values[:, *entries] for one in zip(*at, strict=True)])

    def draws_of(self, mode: int) -> xr.Dataset:
        """The posterior in one mode, counted from 1."""
        if mode not in range(1, len(self.modes) + 1):
            raise InputError(f"`answer` is {mode}. Give one from 1 to {len(self.modes)}.")
        chosen, draws = self.modes[mode - 1], self.draws
        wanted = {"chain": chosen["chains"], "population": chosen["populations"]}
        # Selecting copies, and θ can take gigabytes.
        return draws.sel({dim: to for dim, to in wanted.items() if to != list(draws[dim].values)})

    @cached_property
    def posterior(self) -> xr.Dataset:
        return self.draws_of(1)

    @property
    def _cohort(self) -> xr.Dataset:
        return of_genotypes_file(self.groups, "cohort")

    @cached_property
    def individuals(self) -> list[str]:
        return [str(name) for name in self.groups.get("cohort", self.draws)["individual"].values]

    @cached_property
    def observed(self) -> np.ndarray:
        """The calls at the modelled loci."""
        self.check_sampled()
        return observed_calls(self.groups).values

    @cached_property
    def data(self) -> Genotypes:
        """The input, with every site."""
        return cohort_genotypes(
            self._cohort, self._cohort["calls"].values if self.pruned else self.observed
        )

    @cached_property
    def findings(self) -> dict[str, Any]:
        return json.loads(self.attrs.get("findings", "{}"))

    @cached_property
    def excluded(self) -> np.ndarray:
        """The input sites whose calls say nothing of ancestry, as in an inversion."""
        return np.flatnonzero(self._cohort.get("excluded", False))

    @cached_property
    def paintable(self) -> Genotypes:
        """The input, without the calls at the `excluded` sites."""
        if not len(self.excluded):
            return self.data
        alleles, phred = without_sites(self.data.alleles, self.data.phred, self.excluded)
        return with_changes(self.data, alleles=alleles, phred=phred)

    @cached_property
    def modelled(self) -> Genotypes:
        if not self.pruned:
            return self.data
        gaps = self.groups["constant_data"]["gap"].values
        return Genotypes(self.observed, gaps[1:], phased=self.data.phased and not self.dephased)

    @property
    def dephased(self) -> bool:
        """Whether the model ignored the input's phase, for its errors."""
        return bool(self._cohort.attrs.get("dephased"))

    @property
    def pruned(self) -> bool:
        """Whether the modelled loci are others than the input sites."""
        return "calls" in self._cohort

    @property
    def admixed(self) -> bool:
        """Whether the model allows admixture."""
        return bool(self.attrs["admixture"])

    @property
    def is_uniform(self) -> bool:
        """Whether each individual's ancestry is the same all along its genome."""
        return not self.admixed or len(self.populations) == 1

    @cached_property
    def rates(self) -> np.ndarray:
        """r shaped (chain, draw), and then as in the model; infinite where nothing is linked."""
        stats = self.groups.get("sample_stats", xr.Dataset())
        if "jump_rate" not in stats:
            return np.full(self.posterior["ancestry"].shape[:2], np.inf)
        at = {dim: self.posterior[dim] for dim in ("chain", "draw")}
        return stats["jump_rate"].sel(at).values

    @cached_property
    def alphas(self) -> np.ndarray:
        """α shaped (chain, draw): its mean if individuals differ in it."""
        at = {dim: self.posterior[dim] for dim in ("chain", "draw")}
        return self.groups["sample_stats"]["mean_alpha"].sel(at).values

    def proportions(self, mode: int = 1) -> pd.DataFrame:
        """Mean (individual, population) proportions: those of admixture.tsv."""
        draws = self.draws_of(mode)
        names = draws["population"].values.tolist()
        painted = self.groups.get("painted", self.groups.get("panel", xr.Dataset()))
        if mode == 1 and "share" in painted:
            values = painted["share"].sel(population=names).values
        else:
            if (key := f"mean shares {mode}") not in self.remembered:
                self.remembered[key] = draws["ancestry"].values.mean(axis=(0, 1), dtype=np.float64)
            values = self.remembered[key].copy()
        index = pd.Index(self.individuals, name="individual")
        return pd.DataFrame(values, index, pd.Index(names, name="population"))

    def rows(self, individuals: Any) -> np.ndarray:
        """The rows of one individual or of several, by name; of everyone for None."""
        names = self.individuals
        if individuals is None:
            return np.arange(len(names))
        wanted = [str(name) for name in np.atleast_1d(np.array(individuals, dtype=object))]
        rows = pd.Index(names).get_indexer(wanted)
        if (rows < 0).any() or not wanted:
            strangers = some_quoted([name for name in wanted if name not in names]) or "given"
            raise InputError(f"There is no individual {strangers}. They are {some_quoted(names)}.")
        return rows

    def column(self, population: str) -> int:
        if population not in self.populations:
            known = some_quoted(self.populations)
            raise InputError(f"There is no population {population!r}. They are {known}.")
        return self.populations.index(population)
