"""`hdp.estimate`: the answer without sampling, as the groups of a result."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from pymc_hdpstructure._estimate.shares import Fit
from pymc_hdpstructure._findings.departures import Gradient
from pymc_hdpstructure._findings.records import OnlyInTracts
from pymc_hdpstructure._pipeline.choices import Choices
from pymc_hdpstructure._pipeline.prepare import first_answer
from pymc_hdpstructure._plan.plan import Answer
from pymc_hdpstructure._runtime.workers import Workers, connected
from pymc_hdpstructure._storage.cohort import cohort_group
from pymc_hdpstructure._storage.groups import Groups, InferenceData, join_groups
from pymc_hdpstructure._storage.schema import FORMAT_VERSION
from pymc_hdpstructure._storage.tables import findings_attributes, table_groups
from pymc_hdpstructure._storage.versions import software_versions
from pymc_hdpstructure._survey.survey import is_one_gene
from pymc_hdpstructure.genotypes import Genotypes, check_genotypes
from pymc_hdpstructure.io.samples.labels import Labels


def _frequencies(answer: Answer) -> np.ndarray:
    """(site, allele, population), also at the sites that do not vary."""
    data, counts, theta = answer.survey.data, answer.survey.counts, answer.estimate.fit.theta
    table = np.zeros((data.n_loci, data.n_alleles.max(), theta.shape[1]), np.float32)
    table[counts.locus, counts.allele] = theta.clip(1e-4, 1 - 1e-4)
    lowest = data.alleles.view(f"u{data.alleles.itemsize}").min(axis=(0, 1))
    first = np.where(lowest < data.n_alleles, lowest, 0)
    first[counts.locus[counts.alone & (first[counts.locus] == counts.allele)]] = 0
    sites = np.delete(np.arange(data.n_loci), counts.locus[~counts.alone])
    table[sites, first[sites]] = 1 - table[sites].sum(axis=1)
    return table / table.sum(axis=1, keepdims=True)


def _heterozygosity(frequencies: np.ndarray, fit: Fit) -> np.ndarray:
    """For each two populations, the number of sites at which an allele from each would differ."""
    flat, weights = frequencies.reshape(-1, len(fit.drift)).astype(float), fit.shares.mean(axis=0)
    between = len(frequencies) - flat.T @ flat
    # The doubt was reckoned at the cohort's diversity, of which a drifted population has less.
    own = np.sqrt(np.diag(between).clip(0) / max(weights @ between @ weights, 1e-9))
    return between - fit.doubt * np.outer(own, own)


def _about_sites(answer: Answer) -> dict[str, Any]:
    survey = answer.survey
    n_used = len(np.unique(survey.counts.locus[survey.counts.weight > 0]))
    weighted = ", weighted down where they are in LD" * (survey.ld_range > 0)
    note = f"The estimate uses {n_used:,} sites that vary{weighted}.{survey.remark}"
    sites = {"n_input": survey.data.n_loci, "n_modelled": n_used, "spacing_cm": None}
    return sites | {"short_region": is_one_gene(survey.data), "note": note}


def quick_groups(answer: Answer, settings: dict[str, Any]) -> Groups:
    survey, question, fitted, findings, tables = answer
    data, fit, frequencies = survey.data, fitted.fit, _frequencies(answer)
    if fitted.only_in_tracts:
        findings = [*findings, OnlyInTracts().noted]
    if all(fitted.continuum) and fitted.k > 1:
        findings = [*findings, Gradient(True, None).noted]
    variables = {
        "ancestry": (("chain", "draw", "individual", "population"), fit.draws[None]),
        "frequency": (("site", "allele", "population"), frequencies),
        "heterozygosity": (("population", "other"), _heterozygosity(frequencies, fit)),
    }
    names = {"individual": np.array(data.individuals), "population": np.array(fitted.names)}
    order = np.argsort(-fit.shares.sum(axis=0), kind="stable")
    group = xr.Dataset(variables, names | {"chain": [0]}).isel(population=order, other=order)
    group.attrs = findings_attributes(findings, tables) | {
        "format_version": FORMAT_VERSION,
        "n_populations": fitted.k,
        "k_from": "given" if question.k else "evidence",
        "message": "This is an estimate without sampling. A full run adds the posterior"
        + (" and tracts." if data.linked and question.admixed else "."),
        "answers": json.dumps(
            [{"chains": [0], "populations": group["population"].values.tolist()}]
        ),
        "admixture": int(question.admixed),
        "versions": json.dumps(software_versions()),
        "sites": json.dumps(_about_sites(answer)),
        "settings": json.dumps(settings | {"quick": True}, default=str),
    }
    cohort = cohort_group(data, with_calls=True, excluded=survey.excluded)
    return {"estimate": group, "cohort": cohort} | table_groups(tables)


def estimate(
    data: Genotypes,
    *,
    model: str = "linkage",
    k: int | None = None,
    known: Labels | None = None,
    locations: Labels | None = None,
    overrule: str | Sequence[str] = (),
    cores: int | None = None,
    client: Any = None,
) -> InferenceData:
    """Find the number of populations and everyone's shares in seconds, without sampling.

    This is ``hdpstructure run --quick``. It uses every site, needs no seed and does not load PyMC.

    Parameters
    ----------
    data
        The genotypes, from :func:`read`.
    model, k, known, locations, overrule
        As for :func:`fit`.
    cores, client
        The cores to use, all by default; or a Dask client, whose workers then do the work.

    Returns
    -------
    InferenceData
        For :func:`save`, and for those of ``hdp.stats`` and ``hdp.plots`` that need neither a
        posterior nor tracts. ``estimate.attrs`` has ``n_populations``, ``findings`` and
        ``warnings``.

    Examples
    --------
    >>> quick = hdp.estimate(hdp.read("cohort.vcf.gz", "cohort.map"))
    >>> quick["estimate"].attrs["n_populations"]
    2
    """
    check_genotypes(data)
    choices = Choices(model, k=k, known=known, locations=locations, overrule=overrule)
    with connected(client) as client:
        answer = first_answer(data, choices, Workers(cores, client))
    return join_groups(**quick_groups(answer, choices.settings))
