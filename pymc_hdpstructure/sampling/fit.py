"""`hdp.fit`: the default model, as the command line runs it."""

import json
import logging
import os
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr
from pymc.util import get_random_generator
from threadpoolctl import threadpool_limits

from pymc_hdpstructure.checkpoints.identity import digest, of_genotypes
from pymc_hdpstructure.checkpoints.model_identity import of_model
from pymc_hdpstructure.checkpoints.sampling import Checkpoint, opened
from pymc_hdpstructure.genotypes import Genotypes, check_genotypes, take_individuals
from pymc_hdpstructure.kernels.layout import NO_COPY, Layout
from pymc_hdpstructure.kernels.threads import available_cores, thread_limit
from pymc_hdpstructure.labels import Labels, labels_of, numbered
from pymc_hdpstructure.model.extension import FrequencyPrior
from pymc_hdpstructure.painting.fine_loci import fine_loci_group
from pymc_hdpstructure.sampling.defaults import Choices, Given, default_model
from pymc_hdpstructure.sampling.projection import project
from pymc_hdpstructure.sampling.sample import sample
from pymc_hdpstructure.search.block_order import similar_together
from pymc_hdpstructure.search.dosages import Dosages
from pymc_hdpstructure.search.references import misfits, name_misfits
from pymc_hdpstructure.search.relatives import (
    Pair,
    find_relatives,
    name_relatives,
    surplus_relatives,
)
from pymc_hdpstructure.sites.selection import select_sites
from pymc_hdpstructure.stored.cohort import cohort_group
from pymc_hdpstructure.stored.groups import groups_of, join_groups
from pymc_hdpstructure.stored.run import Run

_log = logging.getLogger("pymc_hdpstructure")


def fit(
    data: Genotypes,
    *,
    model: str = "linkage",
    frequencies: str | FrequencyPrior | None = None,
    k: int | None = None,
    known: Labels | None = None,
    locations: Labels | None = None,
    discount: Given = None,
    alpha: Given = None,
    alpha0: Given = None,
    r: Given = None,
    log_r: Given = None,
    mu: str | None = None,
    c: Given = None,
    prune: bool = True,
    random_seed: Any = None,
    compute_convergence_checks: bool = True,
    checkpoint: Any = None,
    checkpoint_every: float | None = None,
    resume: bool = False,
    **options: Any,
) -> Any:
    """Infer the populations of `data`, under the default priors unless others are given.

    Of close relatives only one shapes the populations; the others' ancestry is drawn given those.

    Parameters
    ----------
    model, k, known, locations
        As in :class:`HDPStructure`. A label in `known` that clearly fits another is not used.
    frequencies
        ``"tree"``, the default; ``"correlated"``; ``"independent"``; or a :class:`FrequencyPrior`.
    discount, alpha, alpha0, r, log_r, c
        Each a number, or a prior written like ``"Gamma(10, 20)"``.
    mu
        The mean of independent frequencies: ``"free"``, ``"observed"`` or ``"equal"``.
    prune
        Whether to look for LD within populations, and if there is some to model fewer loci.
        ``posterior["site"]`` gives the input site that each modelled locus stands at.
    random_seed, compute_convergence_checks, checkpoint, checkpoint_every, resume, **options
        As in :func:`sample`.
    """
    check_genotypes(data)
    choices = Choices(model, frequencies, k, discount, alpha, alpha0, r, log_r, mu, c)
    given = {"known": known, "locations": locations}
    labels = {name: labels_of(own, data, name) for name, own in given.items() if own is not None}
    options["compute_convergence_checks"] = compute_convergence_checks
    with opened(checkpoint, resume, checkpoint_every) as saved:
        random_seed = saved.seed(random_seed)
        saved.expect(lambda: _identity(data, choices, labels, prune))
        settings = _settings(choices, given, prune, random_seed)
        return _fit(data, choices, labels, settings, random_seed, saved, options)


def _fit(
    data: Genotypes,
    choices: Choices,
    labels: dict[str, list[str]],
    settings: dict[str, Any],
    random_seed: Any,
    saved: Checkpoint,
    options: dict[str, Any],
) -> Any:
    of_chains, of_projection, of_fine_loci = get_random_generator(random_seed).spawn(3)
    with threadpool_limits(1):
        relatives, order = _survey(data)
        chosen, account = select_sites(data, settings["prune"])
        released = _release_misfits(chosen.genotypes, labels["known"]) if "known" in labels else {}
    _log.info(account["note"])
    modelled, left_out = chosen.genotypes, _left_out(relatives, labels.get("known"))
    rows = order[~np.isin(order, left_out)]
    labels = {name: [own[row] for row in rows] for name, own in labels.items()}
    built = default_model(take_individuals(modelled, rows), choices, **labels)
    if options.get("var_names") is not None:  # the relatives' ancestry needs these
        options["var_names"] = [*options["var_names"], *{"alpha", "r"} & set(built.named_vars)]
    # Another release or processor might choose otherwise, and the draws could then not be joined.
    saved.expect(lambda: {"the choice of loci or of relatives": digest([rows, modelled.alleles])})
    if isinstance(choices.frequencies, FrequencyPrior):
        saved.expect(lambda: of_model(built))
    groups = groups_of(sample(model=built, random_seed=of_chains, checkpoint=saved, **options))

    groups = _in_order(groups, modelled)
    posterior = groups["posterior"] = groups["posterior"].assign_coords(
        site=("locus", chosen.centres)
    )
    warnings = [f"{name_misfits(released)} They were fitted as of unknown origin."] * bool(released)
    if relatives:
        warnings.append(
            f"{name_relatives(relatives, data.individuals)} So that no family passes for a "
            f"population, {len(left_out)} of them were left out of the fit and painted afterwards."
        )
    if len(left_out):
        projected = project(of_projection, take_individuals(modelled, left_out), posterior)
        for name, values in projected.data_vars.items():
            posterior[name].values[:, :, left_out] = values.values
    posterior.attrs |= {
        "sites": json.dumps(account),
        "settings": json.dumps(settings),
        "warnings": json.dumps(warnings + json.loads(posterior.attrs["warnings"])),
        "mislabelled": json.dumps(released | json.loads(posterior.attrs["mislabelled"])),
    }
    spacing_cm = account["spacing_cm"]
    groups["cohort"] = cohort_group(data, with_calls=spacing_cm is not None)
    if spacing_cm is not None and choices.model != "no-admixture":
        with threadpool_limits(1), thread_limit(options.get("cores") or available_cores()):
            groups["fine_loci"] = fine_loci_group(of_fine_loci, Run(groups), spacing_cm / 100)
        if chosen.windows is not None:
            groups["fine_loci"]["modelled_window"] = ("locus", "bound"), chosen.windows
    for warning in warnings if options["compute_convergence_checks"] else ():
        _log.warning(warning)
    return join_groups(**groups)


def _settings(
    choices: Choices, labels: dict[str, Any], prune: bool, random_seed: Any
) -> dict[str, Any]:
    """For the record, what was given: a class by its name, and a file by its path."""
    settings = {name: value for name, value in vars(choices).items() if value is not None}
    if isinstance(choices.frequencies, FrequencyPrior):
        settings["frequencies"] = type(choices.frequencies).__name__
    for name, given in labels.items():
        if given is not None:
            settings[name] = str(given) if isinstance(given, str | os.PathLike) else "given"
    settings |= {"prune": prune, "seed": random_seed if isinstance(random_seed, Integral) else None}
    return {name: np.asarray(value).item() for name, value in settings.items()}


def _identity(
    data: Genotypes, choices: Choices, labels: dict[str, list[str]], prune: bool
) -> dict[str, Any]:
    settings = _settings(choices, {}, prune, None)
    found = {f"`{name}`": settings.get(name) for name in (*vars(choices), "prune")}
    for name in "known", "locations":
        found[f"`{name}`"] = digest([labels[name]]) if name in labels else None
    return found | of_genotypes(data)


def _dosages(data: Genotypes) -> Dosages:
    layout = Layout.of(data)
    return Dosages.of(layout, layout.pack(data.alleles, NO_COPY))


def _survey(data: Genotypes) -> tuple[list[Pair], np.ndarray]:
    """The close relatives, and the order in which to fit the individuals."""
    dosages = _dosages(data)
    return find_relatives(dosages), similar_together(dosages)


def _release_misfits(data: Genotypes, known: list[str]) -> dict[str, dict[str, str]]:
    """Erase from `known` the labels that clearly fit another, and say what they were."""
    names, stated = numbered(known)
    found = misfits(_dosages(data), stated[:, None] == np.arange(len(names)), stated)
    released = {}
    for row, column in found.items():
        if known.count(known[row]) > 1:  # or its population would be lost
            released[data.individuals[row]] = {"stated": known[row], "fits": names[column]}
            known[row] = ""
    return released


def _left_out(relatives: list[Pair], known: list[str] | None) -> np.ndarray:
    """The surplus relatives, but for any that a known population cannot do without."""
    surplus = np.sort(surplus_relatives(relatives))
    if known is None:
        return surplus
    remaining = {"", *np.delete(known, surplus)}
    return surplus[[known[row] in remaining for row in surplus]] if len(surplus) else surplus


def _in_order(groups: dict[str, xr.Dataset], data: Genotypes) -> dict[str, xr.Dataset]:
    """The groups with the individuals as `data` has them, including those who were not fitted."""
    posterior = groups["posterior"].reindex(individual=data.individuals, copy=False)
    calls = groups["observed_data"]["x"]
    coordinates = {**calls.coords, "individual": posterior["individual"]}
    observed = xr.Dataset({"x": (calls.dims, data.alleles)}, coordinates)
    ordered = groups | {"posterior": posterior, "observed_data": observed}
    if (logs := groups.get("log_likelihood")) is not None:
        fitted = set(logs["individual"].values)
        ordered["log_likelihood"] = logs.sel(
            individual=[i for i in data.individuals if i in fitted]
        )
    return ordered
